"""Refuses settings that are each sound, but do not go together."""

import re
from collections.abc import Iterator

from swingd.config import values
from swingd.config.sections import PASSWORD_MECHANISMS, InputSettings, Settings, fallback_topic
from swingd.errors import UsageError
from swingd.text import shown
from swingd.weights import fault_in_weights


def check(settings: Settings) -> None:
    _check_security(settings)
    _check_readers(settings)
    if settings.catalog.words and not (settings.catalog.stock_name or settings.stocks):
        raise UsageError("catalog.words needs catalog.available or catalog.require")
    if settings.refresh.wait >= settings.refresh.max_age:
        raise UsageError("refresh.wait must be shorter than refresh.max_age")
    for index in settings.indexes.values():
        try:
            _check_lists(index)
            _check_schemas(index.input)
            _check_catalog(index)
            _check_control(index)
        except UsageError as error:
            raise UsageError(f"{index.label}{error}") from None
    if settings.index_tables:
        _check_topics_apart(settings)


def _topics_of(name: str, index: Settings) -> Iterator[tuple[str, str]]:
    """Each topic, and what it is for. Indexes may share one only if these words are the same."""
    yield index.output.topic, f"the output of the index {name}"
    yield fallback_topic(index.output.topic), f"the fallback topic of the index {name}"
    yield index.output.dead_letter_topic, "a dead-letter topic"
    for topic in index.topics_read:
        yield topic, f"the {index.role_of(topic)} topic"


def _check_topics_apart(settings: Settings) -> None:
    uses: dict[str, tuple[str, str]] = {}
    for name, index in settings.indexes.items():
        for topic, use in _topics_of(name, index):
            # To Kafka, names that differ only in these two characters collide.
            other = uses.setdefault(topic.replace(".", "_"), (topic, use))
            if other != (topic, use):
                alike = "" if other[0] == topic else f", which Kafka cannot tell from {other[0]},"
                raise UsageError(
                    f"the topic {topic}{alike} would be both {use} and {other[1]}; "
                    "rename an index, or give it another output.topic"
                )


def _check_control(settings: Settings) -> None:
    output = settings.output
    others = (*settings.input.topics, settings.catalog.topic, output.topic)
    written = (output.dead_letter_topic, fallback_topic(output.topic))
    if settings.control.topic and settings.control.topic in (*others, *written):
        raise UsageError(
            f"control.topic {settings.control.topic} is also an input, the catalog or an output"
        )


def _check_lists(settings: Settings) -> None:
    """How lists are made, and where they go."""
    swing, output, graph = settings.swing, settings.output, settings.graph
    if fault := fault_in_weights(swing.method, swing.weight, settings.nearness.weight, "."):
        raise UsageError(fault)
    if len(output.topic) > values.MAX_TOPIC_LENGTH:
        raise UsageError("output.topic is too long to add the index's name to")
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


def _check_readers(settings: Settings) -> None:
    token, sink = settings.http.token, settings.sink
    if sink.username and not sink.password:
        raise UsageError(
            "sink.username needs sink.password (as SWINGD_SINK__PASSWORD) or sink.password_file"
        )
    if (sink.ssl_key_file or sink.ssl_key_password) and not sink.ssl_cert_file:
        raise UsageError("sink.ssl_key_file and its password need sink.ssl_cert_file")
    if token and not re.fullmatch("[!-~]+", token.reveal()):
        raise UsageError("http.token goes in a header, so it must be ASCII with no spaces")


def _check_catalog(settings: Settings) -> None:
    catalog, output = settings.catalog, settings.output
    others = (*settings.input.topics, output.topic, output.dead_letter_topic)
    fallback = fallback_topic(output.topic)
    if catalog.topic in others:
        raise UsageError(f"catalog.topic {catalog.topic} is also an input or an output")
    if not catalog.item:
        raise UsageError("catalog.item must name at least one path")
    attributes = {name.casefold() for name in catalog.attributes}
    for name in catalog.split or () if attributes else ():
        if name.casefold() not in attributes:
            raise UsageError(f"catalog.split names {shown(name)}, which catalog.attributes lacks")
    if both := set(settings.swing.same) & set(settings.swing.different):
        raise UsageError(f"swing.same and swing.different both have {', '.join(sorted(both))}")
    if output.attributes and not output.fallback:
        raise UsageError(
            "output.attributes go to the fallback topic, so output.fallback cannot be false"
        )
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
    if not urls and (basic or given.registry_token or tls or given.registry_headers):
        raise UsageError("the input.registry_* settings need input.registry_url")
    if not urls and given.on_unknown_schema != "wait":
        raise UsageError("input.on_unknown_schema needs input.registry_url")
    if given.apicurio_id and not given.is_apicurio:
        raise UsageError(
            "input.apicurio_id needs an input.registry_url such as http://apicurio/apis/ccompat/v7"
        )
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
