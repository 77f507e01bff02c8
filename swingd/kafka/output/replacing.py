"""Replaces all the lists in an output topic, for a batch job. A partition is one piece of work."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

from kafka import TopicPartition

from swingd.config import Settings
from swingd.errors import StateError
from swingd.kafka.client import outputs
from swingd.kafka.client.cluster import Cluster, log_reader, open_client
from swingd.kafka.client.faults import not_retried
from swingd.kafka.client.polling import Poller
from swingd.kafka.client.spans import records_in
from swingd.kafka.output import claims

_MOST_UNCONFIRMED = 10_000  # records, so that a slow broker does not fill the memory
_PATIENCE_S = 120


def prepare(settings: Settings) -> int:
    """Creates the topic if need be, and gives its number of partitions."""
    name = settings.output.topic
    with not_retried(), Cluster.connected(settings.kafka) as cluster:
        if not cluster.topics([name]):
            outputs.create(cluster, settings, name)
        topic = cluster.topics([name])[name]
        evidence = claims.gather(settings, cluster, topic, [None] * topic.partitions, None, {})
    if evidence.newest or evidence.lists:
        raise StateError(
            f"the topic {name} holds a daemon's lists. Publish to another topic, "
            "or stop the daemon and delete this one"
        )
    return topic.partitions


def replace_partition(
    settings: Settings, partition: int, records: Iterable[tuple[bytes, bytes]]
) -> int:
    """Writes the records, and then a tombstone for each other key. It is safe to run again."""
    at = TopicPartition(settings.output.topic, partition)
    preferred = {"linger_ms": 50, "max_request_size": outputs.MOST_RECORD_BYTES}
    required: dict[str, Any] = {"acks": -1}
    if settings.output.compression != "none":
        required["compression_type"] = settings.output.compression
    with not_retried():
        changes = _with_tombstones(records, _keys_with_lists(settings, at))
        producer = open_client(settings.kafka, "producer", preferred, required)
        try:
            return _send(producer, at, changes)
        finally:
            producer.close(timeout=0)


def _keys_with_lists(settings: Settings, at: TopicPartition) -> set[bytes]:
    with Cluster.connected(settings.kafka) as cluster:
        span = range(cluster.offsets([at], "start")[at], cluster.offsets([at], "stable")[at])
    keys: set[bytes] = set()
    with log_reader(settings.kafka) as consumer:
        for _, record in records_in(Poller(consumer), {at: span}) if span else ():
            if record.value is None:
                keys.discard(record.key)
            elif record.key is not None:
                keys.add(record.key)
    return keys


def _with_tombstones(
    records: Iterable[tuple[bytes, bytes]], old_keys: set[bytes]
) -> Iterator[tuple[bytes, bytes | None]]:
    for key, value in records:
        old_keys.discard(key)
        yield key, value
    yield from ((key, None) for key in old_keys)


def _send(producer: Any, at: TopicPartition, changes: Iterable[tuple[bytes, bytes | None]]) -> int:
    unconfirmed: deque[Any] = deque()
    count = 0
    for key, value in changes:
        unconfirmed.append(producer.send(at.topic, value, key, partition=at.partition))
        count += 1
        if len(unconfirmed) > _MOST_UNCONFIRMED:
            unconfirmed.popleft().get(timeout=_PATIENCE_S)
    for future in unconfirmed:
        future.get(timeout=_PATIENCE_S)
    return count
