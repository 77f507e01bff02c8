"""Where to go on reading, given what the store has applied and what the cluster now holds."""

import logging
from collections.abc import Mapping

from kafka import TopicPartition

from swingd.daemon.kafka.cluster import Topic
from swingd.errors import StateError
from swingd.store import Positions, TopicPosition

log = logging.getLogger(__name__)

Offsets = Mapping[TopicPartition, int]


def _gap(problem: str, remedy: str, accept: bool) -> None:
    if not accept:
        raise StateError(
            f"{problem}. The state is intact. {remedy}, or, to accept the gap and keep the graph, "
            "run once with --set input.on_gap=continue"
        )
    log.warning("%s; going on, since input.on_gap is continue", problem)


def on_cluster(stored: Positions, cluster: str, accept_gaps: bool) -> Positions:
    if stored.cluster not in ("", cluster):
        problem = f"this is another Kafka cluster: its id is {cluster}, not {stored.cluster}"
        _gap(problem, "Point kafka.brokers at the right cluster", accept_gaps)
        return Positions(cluster)
    return Positions(cluster, stored.topics)


def in_topic(
    stored: TopicPosition | None, topic: Topic, starts: Offsets, ends: Offsets, accept_gaps: bool
) -> TopicPosition:
    partitions = topic.each_partition()
    if stored and (stored.id != topic.id or len(stored.offsets) > topic.partitions):
        problem = (
            f"the input topic {topic.name} was deleted and recreated (its id is {topic.id}, "
            f"not {stored.id}), and may have held events that were never read"
        )
        _gap(problem, "Load any such events with `swingd import`", accept_gaps)
        stored = None
    if stored is None:
        offsets = tuple(starts[partition] for partition in partitions)
        return TopicPosition(topic.id, offsets, missed=sum(offsets))
    added = (0,) * (topic.partitions - len(stored.offsets))
    offsets = tuple(
        _in_partition(partition, offset, starts[partition], ends[partition], accept_gaps)
        for partition, offset in zip(partitions, stored.offsets + added, strict=True)
    )
    return TopicPosition(topic.id, offsets, stored.missed)


def _in_partition(at: TopicPartition, offset: int, start: int, end: int, accept_gaps: bool) -> int:
    where = f"{at.topic} partition {at.partition}"
    if offset < start:
        problem = (
            f"retention has removed offsets {offset} to {start - 1} of {where} "
            "before they were read"
        )
        remedy = "Restore a newer backup, or load those events with `swingd import`"
        _gap(problem, remedy, accept_gaps)
        return start
    if offset > end:
        problem = f"the stored offset {offset} is past the end of {where}, which is {end}"
        _gap(problem, "Find out why the log lost records", accept_gaps)
        return start  # where the log was cut is unknown, and reading an event twice is harmless
    return offset
