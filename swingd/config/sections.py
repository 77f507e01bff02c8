"""Every setting, with its type, its default and the reader that checks it.

docs/settings.md says what each one does.
"""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Annotated

from swingd.config import values
from swingd.config.values import Secret, choice, integer, number

FORMATS = (
    "swingd", "segment", "ga4", "personalize", "snowplow", "gorse", "metarank", "cloudevents",
    "debezium",
)  # fmt: skip
METHODS = ("kasc", "exact", "certified", "kasc-paper", "asc", "gns", "uss", "naive-mc", "truncated")
DEFAULT_INDEX = "default"
APICURIO_PATH = "/apis/ccompat/"  # where Apicurio serves Confluent's API
# The keys of [input] that decide which events a record gives.
INPUT_KEYS = (
    "format", "user", "item", "time", "op", "type", "types", "owner", "schema_file",
    "schema_message", "schema_prefix", "key_schema_file",
)  # fmt: skip
_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
PASSWORD_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
_MECHANISMS = (*PASSWORD_MECHANISMS, "OAUTHBEARER", "AWS_MSK_IAM", "GSSAPI")

_File = Annotated[Path | None, values.path]
_Paths = Annotated[tuple[str, ...] | None, values.field_paths]  # None: as the format has it
_NotNegative = Annotated[float, number("0 or more", lambda x: x >= 0)]
_Fraction = Annotated[float, number("above 0 and at most 1", lambda x: 0 < x <= 1)]
_Share = Annotated[float, number("from 0 to 1", lambda x: 0 <= x <= 1)]


def fallback_topic(output_topic: str) -> str:
    return f"{output_topic}.fallback"


def usable_cores() -> int:
    """The cores that this process may run on, within its container's CPU quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return max(1, min(cores, math.ceil(int(quota) / int(period))))
    except (OSError, ValueError):  # no cgroup, or its quota is "max"
        return cores


@dataclass(frozen=True)
class KafkaSettings:
    brokers: Annotated[tuple[str, ...], values.brokers] = ("127.0.0.1:9092",)
    group: Annotated[str, values.text] = "swingd"
    session_timeout: Annotated[timedelta, values.positive_duration] = timedelta(seconds=8)
    security_protocol: Annotated[str, choice(*_PROTOCOLS)] = "PLAINTEXT"
    sasl_mechanism: Annotated[str, choice(*_MECHANISMS)] = "PLAIN"
    sasl_username: Annotated[str | None, values.text] = None
    sasl_password: Annotated[Secret | None, values.secret] = None
    sasl_password_file: _File = None
    oauth_token_file: _File = None
    oauth_token_url: Annotated[str | None, values.endpoint] = None
    oauth_client_id: Annotated[str | None, values.text] = None
    oauth_client_secret: Annotated[Secret | None, values.secret] = None
    oauth_client_secret_file: _File = None
    oauth_scope: Annotated[str | None, values.text] = None
    oauth_audience: Annotated[str | None, values.text] = None
    oauth_ca_file: _File = None
    oauth_extensions: Annotated[Mapping[str, str] | None, values.sasl_extensions] = None
    ssl_ca_file: _File = None
    ssl_cert_file: _File = None
    ssl_key_file: _File = None
    ssl_key_password: Annotated[Secret | None, values.secret] = None
    ssl_key_password_file: _File = None
    ssl_check_hostname: Annotated[bool, values.boolean] = True
    options: Annotated[Mapping[str, object], values.client_options] = field(
        default_factory=dict, repr=False
    )


@dataclass(frozen=True)
class InputSettings:
    topics: Annotated[tuple[str, ...], values.topics] = field(
        default=("interactions",), metadata={"key": "topic"}
    )
    format: Annotated[str, choice(*FORMATS)] = "swingd"
    on_gap: Annotated[str, choice("stop", "continue")] = "stop"
    max_batch_mib: Annotated[int, integer(1, 2047)] = 64
    user: _Paths = None
    item: _Paths = None
    time: _Paths = None
    op: _Paths = None
    type: _Paths = None
    types: Annotated[Mapping[str, str] | None, values.type_table] = None
    owner: _Paths = None
    schema_file: _File = None
    schema_message: Annotated[str | None, values.text] = None
    schema_prefix: Annotated[bool | None, values.boolean] = None
    key_schema_file: _File = None
    registry_urls: Annotated[tuple[str, ...] | None, values.urls] = field(
        default=None, metadata={"key": "registry_url"}
    )
    registry_username: Annotated[str | None, values.text] = None
    registry_password: Annotated[Secret | None, values.secret] = None
    registry_password_file: _File = None
    registry_token: Annotated[Secret | None, values.secret] = None
    registry_token_file: _File = None
    registry_ca_file: _File = None
    registry_cert_file: _File = None
    registry_key_file: _File = None
    registry_key_password: Annotated[Secret | None, values.secret] = None
    registry_key_password_file: _File = None
    registry_headers: Annotated[Mapping[str, str] | None, values.http_headers] = field(
        default=None, repr=False
    )
    on_unknown_schema: Annotated[str, choice("wait", "reject")] = "wait"
    apicurio_id: Annotated[str | None, choice("global", "content")] = None

    @property
    def is_apicurio(self) -> bool:
        urls = self.registry_urls or ()
        return bool(urls) and all(APICURIO_PATH in url for url in urls)


@dataclass(frozen=True)
class CatalogSettings:
    topic: Annotated[str | None, values.topic] = None
    item: Annotated[tuple[str, ...], values.field_paths] = ("$key",)
    attributes: Annotated[Mapping[str, tuple[str, ...]], values.path_table] = field(
        default_factory=dict
    )
    split: Annotated[Mapping[str, str] | None, values.separator_table] = None
    available: _Paths = None
    require: Annotated[tuple[str, ...] | None, values.conditions] = None
    words: Annotated[Mapping[str, bool] | None, values.word_table] = None
    deleted: Annotated[str | None, choice("available", "unavailable")] = None

    @property
    def stock_name(self) -> str:
        """What an item's availability by these conditions is stored under."""
        return "&".join(filter(None, ("|".join(self.available or ()), *(self.require or ()))))


@dataclass(frozen=True)
class ControlSettings:
    topic: Annotated[str | None, values.topic] = None


@dataclass(frozen=True)
class OutputSettings:
    topic: Annotated[str, values.topic] = "similar-items"
    partitions: Annotated[int, integer(1, 100_000)] = 12
    replication_factor: Annotated[int | None, integer(1, 32_767)] = None
    score_tolerance: _Share = 0.01
    dead_letter_topic: Annotated[str, values.topic] = ""
    compression: Annotated[str, choice("none", "gzip", "snappy", "lz4", "zstd")] = "none"
    max_lists_per_second: Annotated[int | None, integer(20)] = None
    fallback: Annotated[bool, values.boolean] = False
    attributes: Annotated[tuple[str, ...], values.attribute_names] = ()

    def __post_init__(self) -> None:
        if not self.dead_letter_topic:
            object.__setattr__(self, "dead_letter_topic", f"{self.topic}.rejected")


@dataclass(frozen=True)
class StoreSettings:
    path: Annotated[Path, values.path] = Path("swingd-state")
    keep_checkpoints: Annotated[timedelta, values.duration] = timedelta(days=7)


@dataclass(frozen=True)
class GraphSettings:
    window: Annotated[timedelta | None, values.window] = None
    remember_removals: Annotated[timedelta, values.duration] = timedelta(days=7)
    remember_deletions: Annotated[timedelta | None, values.duration_or_forever] = None
    min_user_items: Annotated[int, integer(0)] = 1
    max_user_items: Annotated[int, integer(1, 2**32 - 1)] = 10_000


@dataclass(frozen=True)
class SwingSettings:
    k: Annotated[int, integer(1, 1_000_000)] = 20
    weight: _NotNegative = 1.0
    alpha: _NotNegative = 1.0
    user_alpha: _NotNegative = 0.0
    user_beta: Annotated[float, number("above -1", lambda x: x > -1)] = 0.0
    popularity_discount: _Share = 0.0
    same: Annotated[tuple[str, ...], values.attribute_names] = ()
    different: Annotated[tuple[str, ...], values.attribute_names] = ()
    min_common_users: Annotated[int, integer(1)] = 2
    method: Annotated[str, choice(*METHODS)] = "kasc"
    epsilon: _Fraction = 0.05
    lambda_: _Fraction = field(default=0.02, metadata={"key": "lambda"})
    delta: Annotated[float, number("above 0 and below 1", lambda x: 0 < x < 1)] = 1e-4
    beta: _Fraction = 0.1
    kappa: Annotated[int, integer(0, 1_000_000)] = 5
    rho: _NotNegative = 0.0
    truncate_users: Annotated[int, integer(2)] = 600
    seed: Annotated[int, integer(0, 2**64 - 1)] = 0


@dataclass(frozen=True)
class NearnessSettings:
    weight: _NotNegative = 0.0
    scale: Annotated[timedelta, values.positive_duration] = timedelta(minutes=1)
    within: Annotated[timedelta | None, values.duration_or_off] = None
    before: _Share = 1.0


@dataclass(frozen=True)
class RefreshSettings:
    threads: Annotated[int, integer(1, 1024)] = field(default_factory=usable_cores)
    max_age: Annotated[timedelta, values.positive_duration] = timedelta(seconds=60)
    wait: Annotated[timedelta, values.duration] = timedelta(0)


@dataclass(frozen=True)
class HttpSettings:
    listen: Annotated[str, values.listen] = "127.0.0.1:8642"
    token: Annotated[Secret | None, values.secret] = None
    token_file: _File = None
    cors_origins: Annotated[tuple[str, ...], values.origins] = ()


@dataclass(frozen=True)
class ServeSettings:
    processes: Annotated[int, integer(1, 256)] = 1
    drain: Annotated[timedelta, values.duration] = timedelta(seconds=2)


@dataclass(frozen=True)
class SinkSettings:
    fill: Annotated[int | None, integer(1, 1000)] = None
    username: Annotated[str | None, values.text] = None
    password: Annotated[Secret | None, values.secret] = None
    password_file: _File = None
    ssl_ca_file: _File = None
    ssl_cert_file: _File = None
    ssl_key_file: _File = None
    ssl_key_password: Annotated[Secret | None, values.secret] = None
    ssl_key_password_file: _File = None
    ssl_check_hostname: Annotated[bool, values.boolean] = True


def tls_options(settings: KafkaSettings | SinkSettings) -> dict[str, object]:
    """By kafka-python's names, which swingd/tls.py takes too."""
    password = settings.ssl_key_password
    return {
        "ssl_cafile": settings.ssl_ca_file,
        "ssl_certfile": settings.ssl_cert_file,
        "ssl_keyfile": settings.ssl_key_file,
        "ssl_password": password and password.reveal(),
        "ssl_check_hostname": settings.ssl_check_hostname,
    }


@dataclass(frozen=True)
class LogSettings:
    format: Annotated[str, choice("text", "json")] = "text"
    level: Annotated[str, choice("debug", "info", "warning", "error")] = "info"


@dataclass(frozen=True)
class Settings:
    """Of a deployment, or of one of its `indexes`."""

    kafka: KafkaSettings = field(default_factory=KafkaSettings)
    input: InputSettings = field(default_factory=InputSettings)
    catalog: CatalogSettings = field(default_factory=CatalogSettings)
    control: ControlSettings = field(default_factory=ControlSettings)
    output: OutputSettings = field(default_factory=OutputSettings)
    store: StoreSettings = field(default_factory=StoreSettings)
    graph: GraphSettings = field(default_factory=GraphSettings)
    swing: SwingSettings = field(default_factory=SwingSettings)
    nearness: NearnessSettings = field(default_factory=NearnessSettings)
    refresh: RefreshSettings = field(default_factory=RefreshSettings)
    http: HttpSettings = field(default_factory=HttpSettings)
    serve: ServeSettings = field(default_factory=ServeSettings)
    sink: SinkSettings = field(default_factory=SinkSettings)
    log: LogSettings = field(default_factory=LogSettings)
    given_keys: frozenset[str] = field(default=frozenset(), compare=False, repr=False)
    index_name: str | None = None  # in the settings of an [index] table
    index_tables: Mapping[str, "Settings"] = field(default_factory=dict)

    @property
    def indexes(self) -> Mapping[str, "Settings"]:
        return self.index_tables or {self.index_name or DEFAULT_INDEX: self}

    @property
    def stocks(self) -> dict[str, CatalogSettings]:
        """The conditions for availability that the indexes' tables have or inherit, by name."""
        found = {index.catalog.stock_name: index.catalog for index in self.index_tables.values()}
        return {name: found[name] for name in sorted(found) if name}

    @property
    def attributes_in_use(self) -> list[str]:
        """Those that any index's rules or filters name."""
        return [
            name
            for index in self.indexes.values()
            for name in (*index.swing.same, *index.swing.different, *index.output.attributes)
        ]

    def of_index(self, name: str) -> "Settings":
        """The top level's, if no table has the name."""
        return self.index_tables.get(name, self)

    @property
    def label(self) -> str:
        """What a message about this index begins with."""
        return f"index {self.index_name}: " if self.index_name else ""

    def given(self, key: str) -> bool:
        """Whether the user set `section.key`, even to its default."""
        return key in self.given_keys

    @property
    def asks_for_http(self) -> bool:
        """For a command that serves none unless it is given an address."""
        return self.given("http.listen") and self.http.listen != "off"

    @property
    def topics_read(self) -> tuple[str, ...]:
        return (*self.input.topics, *filter(None, [self.catalog.topic, self.control.topic]))

    def role_of(self, topic_read: str) -> str:
        roles = {self.catalog.topic: "catalog", self.control.topic: "control"}
        return roles.get(topic_read, "input")
