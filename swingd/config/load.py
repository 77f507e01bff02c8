"""Layers flags over environment variables over the file, and refuses what is wrong."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, get_type_hints

from swingd.config import values
from swingd.config.checks import check
from swingd.config.file import read_text, read_toml
from swingd.config.sections import DEFAULT_INDEX, INPUT_KEYS, Settings
from swingd.errors import UsageError
from swingd.text import shown
from swingd.weights import usual_common_users

_PREFIX = "SWINGD_"
_FLAG = "a flag"
_HEADERS = "input.registry_headers"
_TABLES = (
    "kafka.options",
    "kafka.oauth_extensions",
    "input.types",
    _HEADERS,
    "catalog.attributes",
    "catalog.split",
    "catalog.words",
)
_INDEX = "index"
# What an index's table may set: these sections, and these keys.
_OF_AN_INDEX = ("graph.", "swing.", "nearness.", "output.")
_OF_AN_INDEX_TOO = {
    "catalog.available",
    "catalog.require",
    "input.topic",
    *(f"input.{key}" for key in INPUT_KEYS),
}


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
    tables: dict[str, list[_Given]] = {}
    for given in (
        *(_from_file(config) if config is not None else ()),
        *_from_environment(os.environ if environ is None else environ),
        *map(_from_flag, overrides),
    ):
        if _spelling(given.name).partition(".")[0] == _INDEX:
            _note_in_table(tables, given)
        else:
            _assign(chosen, given)
    for name in _SECRETS:
        if file := chosen.get(f"{name}_file"):
            chosen[name] = _read_secret(file, f"{name}_file")
    top = _built(chosen)
    indexes = {name: _index(name, own, chosen, top) for name, own in tables.items()}
    settings = replace(top, index_tables=indexes)
    check(settings)
    return settings


def _built(given: Mapping[str, Any], implied: Mapping[str, Any] = {}) -> Settings:
    least = usual_common_users(given.get("nearness.weight", 0))
    usual = {
        "swing.min_common_users": least,
        "output.fallback": bool(given.get("output.attributes")),
    }
    chosen = {**usual, **given, **implied}
    sections: dict[str, Any] = {
        section: kind(
            **{KEYS[name].attribute: chosen[name] for name in chosen if KEYS[name][0] == section}
        )
        for section, kind in _SECTIONS.items()
    }
    return Settings(**sections, given_keys=frozenset(given))


def _index(name: str, own: list[_Given], of_top: Mapping[str, Any], top: Settings) -> Settings:
    """Its table's assignments go over the top level's, wherever either came from."""
    chosen = {key: value for key, value in of_top.items() if key != "output.topic"}
    for given in own:
        try:
            _assign(chosen, given)
            if not (key := _key_of(given)).startswith(_OF_AN_INDEX) and key not in _OF_AN_INDEX_TOO:
                raise UsageError(f"{key} (from {given.source}) can be set only for all indexes")
        except UsageError as error:
            raise UsageError(f"index {name}: {error}") from None
    suffix = "" if name == DEFAULT_INDEX else f".{name}"
    implied = {
        "kafka.group": top.kafka.group + suffix,
        "output.topic": chosen.get("output.topic", top.output.topic + suffix),
        "output.dead_letter_topic": chosen.get(
            "output.dead_letter_topic", top.output.dead_letter_topic
        ),
    }
    return replace(_built(chosen, implied), index_name=name)


def _note_in_table(tables: dict[str, list[_Given]], given: _Given) -> None:
    """`given` is `index.NAME.section.key`, or a table of those."""
    _, name, rest = [*given.name.split(".", 2), "", ""][:3]
    if not re.fullmatch(r"[a-z0-9_-]{1,64}", name):
        raise UsageError(
            f"an index cannot be named {shown(name)} (from {given.source}); write [index.NAME], "
            "with up to 64 lower-case letters, digits, '-' or '_'"
        )
    own = tables.setdefault(name, [])
    if rest:
        own.append(given._replace(name=rest))
        return
    table = given.value if given.typed else _toml_value(str(given.value))
    if not isinstance(table, dict):
        raise UsageError(f"index.{name} (from {given.source}) must be a table of settings")
    own += _assignments(table, f"[index.{name}] of {given.source}")


def _from_file(config: Path) -> Iterator[_Given]:
    return _assignments(read_toml(config), str(config))


def _assignments(document: Mapping[str, Any], source: str) -> Iterator[_Given]:
    seen = set()
    for section, table in document.items():
        entries = table.items() if isinstance(table, dict) else [("", table)]
        if not entries and _spelling(section) not in (*_SECTIONS, _INDEX):
            raise UsageError(
                f"unknown section {shown(section)} in {source}; "
                f"the nearest valid one is [{values.nearest(_spelling(section), _SECTIONS)}]"
            )
        for key, value in entries:
            name = f"{section}.{key}" if key else section
            spelled = name if _spelling(section) == _INDEX else _spelling(name)
            if spelled in seen:
                raise UsageError(f"{shown(name)} is set twice in {source}")
            seen.add(spelled)
            yield _Given(name, value, source, typed=True)


def _from_environment(environ: Mapping[str, str]) -> Iterator[_Given]:
    for variable in sorted(environ):
        if variable.startswith(_PREFIX) and "__" in variable:
            name = variable.removeprefix(_PREFIX).lower().replace("__", ".")
            if name.startswith(f"{_HEADERS}."):  # a shell allows no hyphen in a variable's name
                name = _HEADERS + name.removeprefix(_HEADERS).replace("_", "-")
            yield _Given(name, environ[variable], variable, typed=False)


def _from_flag(override: str) -> _Given:
    name, equals, value = override.partition("=")
    if not equals:
        start = re.split(r"[^\w.-]", override)[0]
        raise UsageError(f"--set takes section.key=value, and {shown(start)} has no '='")
    return _Given(name.strip(), value, _FLAG, typed=False)


def _spelling(name: str) -> str:
    return name.lower().replace("-", "_")


def _key_of(given: _Given) -> str:
    return _spelling(".".join(given.name.split(".")[:2]))


def _assign(chosen: dict[str, Any], given: _Given) -> None:
    name, entry = _key_of(given), "".join(given.name.split(".", 2)[2:])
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
