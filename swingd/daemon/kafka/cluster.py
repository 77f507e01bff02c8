"""Connections to the cluster, and the questions that the daemon asks about its topics."""

from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, Literal

from kafka import KafkaConsumer, TopicPartition, errors
from kafka.admin import ConfigResource
from kafka.protocol.consumer.offsets import OffsetSpec

from swingd.config import KafkaSettings
from swingd.config.clients import Role, client_options, connect

_CONNECT_S = 2.0
_ADMIN_TIMEOUT_MS = 5000  # a dead broker must not hold up a thread for the default 30 s
_FETCH_BYTES = 8 << 20


@dataclass(frozen=True)
class Topic:
    name: str
    id: str
    partitions: int

    def each_partition(self) -> list[TopicPartition]:
        return [TopicPartition(self.name, number) for number in range(self.partitions)]


def open_client(
    kafka: KafkaSettings, role: Role, preferred: dict[str, Any], required: dict[str, Any]
) -> Any:
    """`kafka.options` can replace what is preferred. What is required, the guarantees rest on."""
    common = {} if role == "admin" else {"metrics_enabled": False, "metadata_max_age_ms": 30_000}
    options = {**common, **preferred, **client_options(kafka, role), **required}
    return connect(role, options, _CONNECT_S)


@contextmanager
def log_reader(kafka: KafkaSettings) -> Iterator[KafkaConsumer]:
    """A consumer outside any group, which reads committed records and never moves by itself."""
    preferred = {"max_poll_records": 5000, "fetch_max_bytes": _FETCH_BYTES}
    required = {
        "group_id": None,
        "group_instance_id": None,
        "enable_auto_commit": False,
        "auto_offset_reset": "none",
        "isolation_level": "read_committed",
    }
    consumer = open_client(kafka, "consumer", preferred, required)
    try:
        yield consumer
    finally:
        consumer.close(timeout_ms=100)


class Cluster:
    def __init__(self, admin: Any) -> None:
        self.admin = admin

    @classmethod
    @contextmanager
    def connected(cls, kafka: KafkaSettings) -> Iterator["Cluster"]:
        admin = open_client(kafka, "admin", {"request_timeout_ms": _ADMIN_TIMEOUT_MS}, {})
        with closing(admin):
            yield cls(admin)

    def id(self) -> str:
        return str(self.admin.describe_cluster()["cluster_id"])

    def topics(self, names: Collection[str]) -> dict[str, Topic]:
        """Those that exist."""
        found = {}
        for topic in self.admin.describe_topics(list(names)):
            error, name = errors.for_code(topic["error_code"]), topic["name"]
            if error is errors.NoError:
                found[name] = Topic(name, str(topic["topic_id"]), len(topic["partitions"]))
            elif error is not errors.UnknownTopicOrPartitionError:
                raise error(name)
        return found

    def configs(self, topic: str) -> dict[str, str]:
        described = self.admin.describe_configs([ConfigResource("TOPIC", topic)], False, "all")
        return {name: entry["value"] for name, entry in described["topic"][topic].items()}

    def offsets(
        self, partitions: Collection[TopicPartition], which: Literal["start", "stable", "end"]
    ) -> dict[TopicPartition, int]:
        """The stable offset is the end, or else the start of the oldest open transaction."""
        spec = OffsetSpec.EARLIEST if which == "start" else OffsetSpec.LATEST
        isolation = "read_committed" if which == "stable" else "read_uncommitted"
        found = self.admin.list_partition_offsets(dict.fromkeys(partitions, spec), isolation)
        return {partition: found[partition].offset for partition in partitions}
