"""Layers flags over environment variables over the file, and refuses what is wrong."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, NamedTuple, get_type_hints

from swingd.config import values
from swingd.config.file import read_text, read_toml
from swingd.config.sections import PASSWORD_MECHANISMS, InputSettings, Settings, fallback_topic
from swingd.errors import UsageError
from swingd.text import shown
from swingd.weights import fault_in_weights, usual_common_users

_PREFIX = "SWINGD_"
_FLAG = "a flag"
_TABLES = ("kafka.options", "kafka.oauth_extensions", "input.types", "catalog.attributes")


class Key(NamedTuple):
    section: str
    attribute: str
    read: values.Reader
    optional: bool


_SECTIONS: dict[str, Any] = {
    name: kind for name, kind in get_type_hints(Settings).items() if is_dataclass(kind)
}
KEYS = {
    f"{section}.{field.metadata.get('key', field.name)}": Key(
        section,
        field.name,
        get_type_hints(kind, include_extras=True)[field.name].__metadata__[0],
        optional=field.default is None,
    )
    for section, kind in _SECTIONS.items()
    for field in fields(kind)
}
_SECRETS = [name for name, key in KEYS.items() if key.read is values.secret]


class _Given(NamedTuple):
    """One assignment, as the user wrote it."""

    name: str
    value: object
    source: str
    typed: bool  # from the file; anything else is text that may spell a TOML value


def load_settings(
    config: Path | None = None,
    overrides: Sequence[str] = (),
    environ: Mapping[str, str] | None = None,
) -> Settings:
    """`overrides` are `section.key=value`. Raises UsageError, which never quotes a secret."""
    chosen: dict[str, Any] = {}
    for given in (
        *(_from_file(config) if config is not None else ()),
        *_from_environment(os.environ if environ is None else environ),
        *map(_from_flag, overrides),
    ):
        _assign(chosen, given)
    for name in _SECRETS:
        if file := chosen.get(f"{name}_file"):
            chosen[name] = _read_secret(file, f"{name}_file")
    given_keys = frozenset(chosen)
    nearness_weight = chosen.get("nearness.weight", 0)
    chosen.setdefault("swing.min_common_users", usual_common_users(nearness_weight))
    sections: dict[str, Any] = {
        section: kind(
            **{KEYS[name].attribute: chosen[name] for name in chosen if KEYS[name][0] == section}
        )
        for section, kind in _SECTIONS.items()
    }
    settings = Settings(**sections, given_keys=given_keys)
    _check_lists(settings)
    _check_security(settings)
    _check_schemas(settings.input)
    _check_catalog(settings)
    return settings


def _from_file(config: Path) -> Iterator[_Given]:
    seen = set()
    for section, table in read_toml(config).items():
        entries = table.items() if isinstance(table, dict) else [("", table)]
        if not entries and _spelling(section) not in _SECTIONS:
            raise UsageError(
                f"unknown section {shown(section)} in {config}; "
                f"the nearest valid one is [{values.nearest(_spelling(section), _SECTIONS)}]"
            )
        for key, value in entries:
            name = f"{section}.{key}" if key else section
            if _spelling(name) in seen:
                raise UsageError(f"{shown(name)} is set twice in {config}")
            seen.add(_spelling(name))
            yield _Given(name, value, str(config), typed=True)


def _from_environment(environ: Mapping[str, str]) -> Iterator[_Given]:
    for variable in sorted(environ):
        if variable.startswith(_PREFIX) and "__" in variable:
            name = variable.removeprefix(_PREFIX).lower().replace("__", ".")
            yield _Given(name, environ[variable], variable, typed=False)


def _from_flag(override: str) -> _Given:
    name, equals, value = override.partition("=")
    if not equals:
        start = re.split(r"[^\w.-]", override)[0]
        raise UsageError(f"--set takes section.key=value, and {shown(start)} has no '='")
    return _Given(name.strip(), value, _FLAG, typed=False)


def _spelling(name: str) -> str:
    return name.lower().replace("-", "_")


def _assign(chosen: dict[str, Any], given: _Given) -> None:
    section, key, entry = [*given.name.split(".", 2), "", ""][:3]
    name = _spelling(f"{section}.{key}")
    if name not in KEYS or (entry and name not in _TABLES):
        raise UsageError(
            f"unknown setting {shown(given.name)} (from {given.source}); "
            f"the nearest valid one is {_nearest_key(_spelling(given.name))}"
        )
    if name in _SECRETS and given.source == _FLAG:
        raise UsageError(
            f"{name} cannot be a flag, which other users of the machine can see; "
            f"set {_PREFIX}{name.upper().replace('.', '__')} or {name}_file"
        )
    if name.removesuffix("_file") in _SECRETS:  # a secret and its file replace each other
        chosen.pop(name.removesuffix("_file") if name.endswith("_file") else f"{name}_file", None)
    try:
        if entry:
            added = _read(name, {entry.strip('"'): _toml_value(str(given.value))}, typed=True)
            chosen[name] = {**(chosen.get(name) or {}), **added}
        else:
            chosen[name] = _read(name, given.value, given.typed)
    except ValueError as error:
        raise UsageError(f"{name} (from {given.source}) {error}") from None


def _read(name: str, value: object, typed: bool) -> Any:
    key = KEYS[name]
    if value == "" and key.optional:
        return None
    if typed or name in _SECRETS:
        return key.read(value)
    parsed = _toml_value(str(value))
    try:
        return key.read(parsed)
    except ValueError as error:
        # Bare text may look like another type: a group named 2024, or the path [0].
        if isinstance(parsed, str | dict) or parsed == []:
            raise
        try:
            return key.read(value)
        except ValueError:
            raise error from None


def _toml_value(text: str) -> object:
    # In bare text, a # starts no comment.
    try:
        return tomllib.loads(f"value = {{ is = {text} }}")["value"]["is"]
    except (ValueError, RecursionError):
        return text


def _nearest_key(name: str) -> str:
    """A right key in the wrong section is nearer than any misspelling."""
    section, _, key = name.rpartition(".")
    near = values.nearest(name, KEYS)
    if KEYS[near].section == section and near.endswith(key[-3:]):
        return near
    return values.nearest(name, [known for known in KEYS if known.endswith(f".{key}")] or KEYS)


def _read_secret(file: Path, name: str) -> values.Secret:
    password = read_text(file, name).rstrip("\n")
    if not password:
        raise UsageError(f"{name} {file} is empty")
    return values.Secret(password)


def _check_lists(settings: Settings) -> None:
    """How lists are made, and where they go."""
    swing, output, graph = settings.swing, settings.output, settings.graph
    if fault := fault_in_weights(swing.method, swing.weight, settings.nearness.weight, "."):
        raise UsageError(fault)
    if output.topic in settings.input.topics:
        raise UsageError(
            f"output.topic {output.topic} is also in input.topic: swingd would read its own lists"
        )
    if output.dead_letter_topic in settings.input.topics:
        raise UsageError(
            f"output.dead_letter_topic {output.dead_letter_topic} is also in input.topic: "
            "swingd would reject the same records for ever"
        )
    if output.dead_letter_topic == output.topic:
        raise UsageError("output.dead_letter_topic must differ from output.topic")
    if len(output.dead_letter_topic) > values.MAX_TOPIC_LENGTH:
        raise UsageError(
            "output.topic is too long to add '.rejected' to; set output.dead_letter_topic"
        )
    if settings.given("output.compression") and "compression_type" in settings.kafka.options:
        raise UsageError("set output.compression or compression_type in kafka.options, not both")
    if graph.min_user_items > graph.max_user_items:
        raise UsageError(
            "graph.min_user_items is above graph.max_user_items, which leaves out every user"
        )


def _check_security(settings: Settings) -> None:
    kafka = settings.kafka
    sasl = kafka.security_protocol.startswith("SASL")
    mechanism = kafka.sasl_mechanism
    by_password = mechanism in PASSWORD_MECHANISMS
    oauth = any(value for name, value in vars(kafka).items() if name.startswith("oauth_"))
    tls_files = kafka.ssl_ca_file or kafka.ssl_cert_file or kafka.ssl_key_file
    if sasl and by_password and not (kafka.sasl_username and kafka.sasl_password):
        raise UsageError(
            f"kafka.security_protocol {kafka.security_protocol} needs kafka.sasl_username, and "
            "kafka.sasl_password (as SWINGD_KAFKA__SASL_PASSWORD) or kafka.sasl_password_file"
        )
    if not sasl and kafka.sasl_username:
        raise UsageError(
            "kafka.sasl_username needs kafka.security_protocol SASL_SSL or SASL_PLAINTEXT"
        )
    if not sasl and not by_password:
        raise UsageError(f"kafka.sasl_mechanism {mechanism} needs kafka.security_protocol SASL_SSL")
    if not by_password and (kafka.sasl_username or kafka.sasl_password):
        raise UsageError(
            f"kafka.sasl_mechanism {mechanism} takes no kafka.sasl_username or password"
        )
    if oauth and mechanism != "OAUTHBEARER":
        raise UsageError("the kafka.oauth_* settings need kafka.sasl_mechanism OAUTHBEARER")
    if tls_files and not kafka.security_protocol.endswith("SSL"):
        raise UsageError("the kafka.ssl_* files need kafka.security_protocol SSL or SASL_SSL")
    if kafka.ssl_key_file and not kafka.ssl_cert_file:
        raise UsageError("kafka.ssl_key_file needs kafka.ssl_cert_file")


def _check_catalog(settings: Settings) -> None:
    catalog, output = settings.catalog, settings.output
    others = (*settings.input.topics, output.topic, output.dead_letter_topic)
    fallback = fallback_topic(output.topic)
    if catalog.topic in others:
        raise UsageError(f"catalog.topic {catalog.topic} is also an input or an output")
    if not catalog.item:
        raise UsageError("catalog.item must name at least one path")
    if both := set(settings.swing.same) & set(settings.swing.different):
        raise UsageError(f"swing.same and swing.different both have {', '.join(sorted(both))}")
    if output.fallback and fallback in (*others, catalog.topic):
        raise UsageError(
            f"output.fallback writes to the topic {fallback}, which another setting names"
        )
    if output.fallback and len(fallback) > values.MAX_TOPIC_LENGTH:
        raise UsageError("output.topic is too long to add '.fallback' to")


def _check_schemas(given: InputSettings) -> None:
    urls = given.registry_urls or ()
    basic = given.registry_username or given.registry_password
    tls = given.registry_ca_file or given.registry_cert_file
    needs_file = given.schema_message or given.key_schema_file or given.schema_prefix is not None
    if urls and given.schema_file:
        raise UsageError("set input.registry_url or input.schema_file, not both")
    if needs_file and not given.schema_file:
        raise UsageError(
            "input.schema_message, schema_prefix and key_schema_file need input.schema_file"
        )
    if not urls and (basic or given.registry_token or tls):
        raise UsageError("the input.registry_* settings need input.registry_url")
    if basic and not (given.registry_username and given.registry_password):
        raise UsageError(
            "input.registry_username goes with input.registry_password "
            "(as SWINGD_INPUT__REGISTRY_PASSWORD) or input.registry_password_file"
        )
    if basic and given.registry_token:
        raise UsageError("set input.registry_username or input.registry_token, not both")
    if tls and not all(url.startswith("https:") for url in urls):
        raise UsageError(
            "input.registry_ca_file and registry_cert_file need an https input.registry_url"
        )
    if (given.registry_key_file or given.registry_key_password) and not given.registry_cert_file:
        raise UsageError("input.registry_key_file and its password need input.registry_cert_file")
