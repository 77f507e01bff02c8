"""From settings to kafka-python's clients."""

from collections.abc import Mapping
from contextlib import suppress
from importlib.util import find_spec
from typing import Any, Literal

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors

from swingd.config.sections import PASSWORD_MECHANISMS, KafkaSettings, tls_options
from swingd.config.values import nearest
from swingd.errors import UsageError
from swingd.kafka.client import tokens, workarounds
from swingd.kafka.client.probe import Refused, Unreachable, await_broker
from swingd.tls import client_context

__all__ = ["Refused", "Unreachable", "client_options", "connect", "connect_admin", "options_for"]

Role = Literal["consumer", "producer", "admin"]

_CLIENTS = {"consumer": KafkaConsumer, "producer": KafkaProducer, "admin": KafkaAdminClient}
_LIBRARY_DEFAULTS = {
    name: default for client in _CLIENTS.values() for name, default in client.DEFAULT_CONFIG.items()
}
_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
_MECHANISM_PACKAGES = {"AWS_MSK_IAM": "botocore", "GSSAPI": "gssapi"}
_PROVIDER = "sasl_oauth_token_provider"

_DEFAULTS = {
    "client_id": "swingd",
    "kafka_client": workarounds.network_client,
    # The library backs off up to 30 s, which would be added to every outage.
    "reconnect_backoff_max_ms": 1000,
    # A topic made by a mere look-up would have the wrong partitions and no compaction.
    "allow_auto_create_topics": False,
}


def client_options(kafka: KafkaSettings, role: Role) -> dict[str, Any]:
    """Keyword arguments for the role's client."""
    options: dict[str, Any] = {
        "bootstrap_servers": list(kafka.brokers),
        "security_protocol": kafka.security_protocol,
    }
    if kafka.security_protocol.startswith("SASL"):
        options["sasl_mechanism"] = kafka.sasl_mechanism
        options["sasl_plain_username"] = kafka.sasl_username
        options["sasl_plain_password"] = kafka.sasl_password and kafka.sasl_password.reveal()
        options |= {name: getattr(kafka, name) for name in tokens.OPTIONS}
        secret = kafka.oauth_client_secret
        options["oauth_client_secret"] = secret and secret.reveal()
    if kafka.security_protocol.endswith("SSL"):
        options |= tls_options(kafka)
    return options_for(role, {**options, **kafka.options})


def options_for(role: Role, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of kafka-python's options that the role's client takes, over our defaults."""
    options = _with_token_provider(options)
    for name, value in options.items():
        _check_option(name, value)
    taken = _CLIENTS[role].DEFAULT_CONFIG
    chosen = {name: value for name, value in {**_DEFAULTS, **options}.items() if name in taken}
    if isinstance(chosen.get("api_version"), list):  # TOML has no tuples
        chosen["api_version"] = tuple(chosen["api_version"])
    _check_security(chosen)
    if chosen.get("sasl_mechanism") or chosen.get("ssl_password"):
        workarounds.keep_secrets_out_of_logs()
    if chosen.get("security_protocol", "").endswith("SSL") and not chosen.get("ssl_context"):
        chosen["ssl_context"] = client_context(chosen)
    return chosen


def _with_token_provider(options: Mapping[str, Any]) -> dict[str, Any]:
    """The `oauth_*` options are ours, and become the object that the library asks for."""
    theirs = {name: value for name, value in options.items() if name not in tokens.OPTIONS}
    ours = {name: options[name] for name in tokens.OPTIONS if options.get(name) is not None}
    if theirs.get("sasl_mechanism") == "OAUTHBEARER" and not theirs.get(_PROVIDER):
        theirs[_PROVIDER] = tokens.provider(ours)
    elif ours:
        raise UsageError(f"{min(ours)} needs sasl_mechanism OAUTHBEARER, and no {_PROVIDER}")
    return theirs


def _check_option(name: str, value: object) -> None:
    """The library would trip over a wrong type much later, and take it for a network fault."""
    if name not in _LIBRARY_DEFAULTS:
        close = nearest(name, [*_LIBRARY_DEFAULTS, *tokens.OPTIONS])
        raise UsageError(f"kafka-python has no option {name!r}; the nearest is {close}")
    default = _LIBRARY_DEFAULTS[name]
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise UsageError(f"the Kafka option {name} must be true or false")
    elif isinstance(default, int | float) and not isinstance(value, int | float) and name != "acks":
        raise UsageError(f"the Kafka option {name} must be a number")


def _check_security(options: Mapping[str, Any]) -> None:
    """The library would take a misspelt protocol for PLAINTEXT, and ignore unused credentials."""
    protocol = options.get("security_protocol", "PLAINTEXT")
    mechanism = options.get("sasl_mechanism")
    if protocol not in _PROTOCOLS:
        raise UsageError(f"security_protocol must be one of {', '.join(_PROTOCOLS)}")
    if protocol.startswith("SASL") != bool(mechanism):
        raise UsageError("sasl_mechanism and a security_protocol of SASL_* need each other")
    if mechanism in PASSWORD_MECHANISMS:
        for name in ("sasl_plain_username", "sasl_plain_password"):
            if not isinstance(options.get(name), str):
                raise UsageError(f"SASL {mechanism} needs {name}, as text")
    if mechanism == "AWS_MSK_IAM" and protocol != "SASL_SSL":
        raise UsageError("SASL AWS_MSK_IAM needs the security_protocol SASL_SSL")
    if (package := _MECHANISM_PACKAGES.get(str(mechanism))) and not find_spec(package):
        raise UsageError(f"SASL {mechanism} needs another package: pip install {package}")


def connect(role: Role, options: Mapping[str, Any], timeout_s: float) -> Any:
    """A connected client, from the result of `client_options` or `options_for`.

    Raises Unreachable after about the timeout, and Refused at once.
    """
    networks = []

    def network(**configs: Any) -> Any:
        networks.append(options["kafka_client"](**configs))
        return networks[-1]

    options = {"bootstrap_timeout_ms": max(timeout_s, 1) * 1000, **options}
    try:
        _await_admission(options, timeout_s)
        client = _CLIENTS[role](**{**options, "kafka_client": network})
    except BaseException as error:
        for opened in networks:  # a constructor that fails leaves its thread and sockets behind
            opened.close()
        if isinstance(error, errors.KafkaConfigurationError | TypeError | ValueError):
            raise UsageError(f"the Kafka client's options are wrong: {error}") from None
        if isinstance(error, errors.KafkaError):
            raise Unreachable(f"cannot reach Kafka: {error}") from None
        raise
    if role == "consumer":
        workarounds.mend_consumer(client)
    return client


def _await_admission(options: Mapping[str, Any], timeout_s: float) -> None:
    """A token is asked for here first, since the library would hide why it got none."""
    provider = options.get(_PROVIDER)
    if isinstance(provider, tokens.Tokens):
        provider.current()
        with suppress(Refused):
            return await_broker(options, timeout_s)
        provider.discard()
        provider.current()
    await_broker(options, timeout_s)


def connect_admin(kafka: KafkaSettings, timeout_s: float) -> KafkaAdminClient:
    return connect("admin", client_options(kafka, "admin"), timeout_s)
