"""Connections to the cluster, and the questions that the daemon asks about its topics."""

from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, Literal

from kafka import KafkaConsumer, TopicPartition, errors
from kafka.admin import ConfigResource
from kafka.protocol.consumer.offsets import OffsetSpec

from swingd.config import KafkaSettings
from swingd.errors import SwingdError
from swingd.kafka.client import workarounds
from swingd.kafka.client.clients import Role, client_options, connect

_CONNECT_S = 2.0
_ADMIN_TIMEOUT_MS = 5000  # a dead broker must not hold up a thread for the default 30 s
_FETCH_BYTES = 8 << 20
# What swingd cannot do without: for each feature, its requests and their least versions.
_NEEDED = {
    "transactions": {"InitProducerId": 0, "AddPartitionsToTxn": 0, "EndTxn": 0},
    "transactions that a group can veto": {"AddOffsetsToTxn": 0, "TxnOffsetCommit": 3},
    "static group membership": {"JoinGroup": 5, "DescribeGroups": 4},
    "reading committed records": {"Fetch": 4, "ListOffsets": 2},
    "describing topics' settings": {"DescribeConfigs": 0},
}
# How a broker answers a request that it does not serve, or not for us.
UNSUPPORTED = (
    errors.IncompatibleBrokerVersion,
    errors.UnsupportedVersionError,
    errors.AuthorizationError,
)

Offsets = dict[TopicPartition, int]


@dataclass(frozen=True)
class Topic:
    name: str
    id: str  # empty if the broker gives topics none
    partitions: int

    @property
    def identity(self) -> str:
        """The best that tells this topic from others."""
        return self.id or self.name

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
def log_reader(kafka: KafkaSettings, **preferred: Any) -> Iterator[KafkaConsumer]:
    """A consumer outside any group, which reads committed records and never moves by itself."""
    preferred = {"max_poll_records": 5000, "fetch_max_bytes": _FETCH_BYTES, **preferred}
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
        return workarounds.cluster_id(self.admin)

    def check_features(self) -> None:
        served = workarounds.newest_versions(self.admin)
        lacking = [
            feature
            for feature, requests in _NEEDED.items()
            if any(served.get(request, -1) < version for request, version in requests.items())
        ]
        if lacking:
            raise SwingdError(
                f"this Kafka does not support {', or '.join(lacking)}. "
                "swingd needs the features of Apache Kafka 3.0 or later"
            )

    def topics(self, names: Collection[str]) -> dict[str, Topic]:
        """Those that exist."""
        found = {}
        for topic in workarounds.describe_topics(self.admin, names):
            error, name = errors.for_code(topic["error_code"]), topic["name"]
            if error is errors.NoError:
                found[name] = Topic(
                    name, str(topic.get("topic_id") or ""), len(topic["partitions"])
                )
            elif error is not errors.UnknownTopicOrPartitionError:
                raise error(name)
        return found

    def rights(self, topic: str) -> set[str]:
        """The operations that we may do on an existing topic; none if the broker does not say."""
        (described,) = self.admin.describe_topics([topic])
        return set(described.get("authorized_operations") or ())

    def configs(self, topic: str) -> dict[str, str]:
        described = self.admin.describe_configs([ConfigResource("TOPIC", topic)], False, "all")
        return {name: entry["value"] for name, entry in described["topic"][topic].items()}

    def offsets(
        self, partitions: Collection[TopicPartition], which: Literal["start", "stable", "end"]
    ) -> Offsets:
        """The stable offset is the end, or else the start of the oldest open transaction."""
        spec = OffsetSpec.EARLIEST if which == "start" else OffsetSpec.LATEST
        isolation = "read_committed" if which == "stable" else "read_uncommitted"
        found = self.admin.list_partition_offsets(dict.fromkeys(partitions, spec), isolation)
        return {partition: found[partition].offset for partition in partitions}

    def offsets_at(self, partitions: Collection[TopicPartition], time_ms: int) -> Offsets:
        """The first offset with this timestamp or a later one, for each partition that has one."""
        found = self.admin.list_partition_offsets(dict.fromkeys(partitions, time_ms))
        return {at: answer.offset for at, answer in found.items() if answer.offset >= 0}

    def committed(self, group: str) -> dict[TopicPartition, Any]:
        """The group's offsets, each with its `offset` and `metadata`."""
        return dict(self.admin.list_group_offsets(group)[group])
