"""Where to go on reading, given what the store has applied and what the cluster now holds."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from kafka import TopicPartition

from swingd.config import Settings
from swingd.errors import StateError
from swingd.kafka.client.cluster import Cluster, Offsets, Topic
from swingd.kafka.client.polling import Hole, Polled
from swingd.kafka.input import continuity
from swingd.store import Bookmark, Positions, TopicPosition

log = logging.getLogger(__name__)

Topics = Mapping[str, Topic]

_REMEDIES = {
    "input": "Load any such events with `swingd import`",
    "catalog": "Send the whole catalog to it",
    "control": "Send any such events again",
}
_NO_IDS = ("", "None")  # a stored position may spell it either way


def offsets_in(positions: Positions, topics: Topics) -> Offsets:
    return {
        at: positions.topics[name].offsets[at.partition]
        for name, topic in topics.items()
        for at in topic.each_partition()
    }


def bookmark_of(positions: Positions, at: TopicPartition) -> Bookmark:
    return positions.topics[at.topic].bookmark(at.partition)


def last_reads(positions: Positions, topics: Topics) -> dict[TopicPartition, continuity.Read]:
    return {
        TopicPartition(name, partition): continuity.Read(bookmark.last, stored.offsets[partition])
        for name, topic in topics.items()
        if (stored := positions.topics.get(name)) and not _is_recreated(stored, topic)
        for partition, bookmark in enumerate(stored.bookmarks)
        if bookmark.last
    }


def stop_at_gap(problem: str, remedy: str, settings: Settings) -> None:
    if settings.input.on_gap != "continue":
        raise StateError(
            f"{problem}. The state is intact. {remedy}, or, to accept the gap and keep the graph, "
            "run once with --set input.on_gap=continue"
        )
    log.warning("%s; going on, since input.on_gap is continue", problem)


def on_cluster(stored: Positions, cluster: str, settings: Settings) -> Positions:
    if stored.cluster not in (*_NO_IDS, cluster):
        problem = f"this is another Kafka cluster: its id is {cluster}, not {stored.cluster}"
        stop_at_gap(problem, "Point kafka.brokers at the right cluster", settings)
        return Positions(cluster)
    return Positions(cluster, stored.topics)


@dataclass(frozen=True)
class _Logs:
    """The input partitions as they are now."""

    starts: Offsets
    stable: Offsets
    ends: Offsets
    diverged: Collection[TopicPartition]


def in_topics(stored: Positions, topics: Topics, cluster: Cluster, settings: Settings) -> Positions:
    """The stored positions, checked against the topics. Raises StateError at a gap."""
    partitions = [at for topic in topics.values() for at in topic.each_partition()]
    logs = _Logs(
        cluster.offsets(partitions, "start"),
        cluster.offsets(partitions, "stable"),
        cluster.offsets(partitions, "end"),
        continuity.diverged(settings, cluster, last_reads(stored, topics)),
    )
    found = {
        name: _in_topic(stored.topics.get(name), topic, logs, settings)
        for name, topic in topics.items()
    }
    if name := settings.catalog.topic:  # compaction takes nothing that counts from it
        expired = sum(logs.starts[at] for at in topics[name].each_partition())
        found[name] = replace(found[name], missed=min(found[name].missed, expired))
    checked = Positions(stored.cluster, {**stored.topics, **found})
    offsets = offsets_in(checked, topics)
    restarts = {
        at: logs.starts[at]
        for at, offset in offsets.items()
        if _has_gap(at, offset, logs, settings)
    }
    for lost in {at.topic for at in restarts if offsets[at] > logs.starts[at]}:
        checked.topics[lost] = replace(found[lost], missed=_missed_after_loss(found[lost]))
    return _moved_to(checked, restarts, cluster, settings)


def _missed_after_loss(position: TopicPosition) -> int:
    """Workers that go through the same losses agree on it. See engine/origins.py."""
    return min(position.missed, 0) - 1


def _is_recreated(stored: TopicPosition, topic: Topic) -> bool:
    other_id = topic.id and stored.id not in (*_NO_IDS, topic.id)
    return bool(other_id) or len(stored.offsets) > topic.partitions


def _in_topic(
    stored: TopicPosition | None, topic: Topic, logs: _Logs, settings: Settings
) -> TopicPosition:
    partitions = topic.each_partition()
    if stored and _is_recreated(stored, topic):
        role = settings.role_of(topic.name)
        ids = f" (its id is {topic.id}, not {stored.id})" if topic.id else ""
        problem = (
            f"the {role} topic {topic.name} was deleted and recreated{ids}, "
            "and may have held events that were never read"
        )
        stop_at_gap(problem, _REMEDIES[role], settings)
    if stored is None or _is_recreated(stored, topic):
        offsets = tuple(logs.starts[at] for at in partitions)
        bookmarks = tuple(Bookmark(first_end=logs.stable[at]) for at in partitions)
        # With an id, the earlier topic stays among the origins.
        missed = _missed_after_loss(stored) if stored and not topic.id else sum(offsets)
        return TopicPosition(topic.id, offsets, missed, bookmarks)
    offsets = stored.offsets + (0,) * (topic.partitions - len(stored.offsets))
    known = {at: stored.bookmark(at.partition) for at in partitions}
    bookmarks = tuple(  # a log that has lost its end may never reach the first one again
        replace(bookmark, first_end=min(bookmark.first_end, logs.stable[at]))
        for at, bookmark in known.items()
    )
    return TopicPosition(topic.id, offsets, stored.missed, bookmarks)


def _has_gap(at: TopicPartition, offset: int, logs: _Logs, settings: Settings) -> bool:
    """Reading then goes on from the log's start.

    Where a log was cut is never sure, and reading an event twice is harmless.
    """
    where = f"{at.topic} partition {at.partition}"
    remedy = "Find out why the log lost records"
    if offset < logs.starts[at]:
        problem = (
            f"retention has removed offsets {offset} to {logs.starts[at] - 1} of {where} "
            "before they were read"
        )
        remedy = "Restore a newer backup, or load those events with `swingd import`"
    elif offset > logs.ends[at]:
        problem = f"the stored offset {offset} is past the end of {where}, which is {logs.ends[at]}"
    elif at in logs.diverged:
        problem = (
            f"the log of {where} has diverged: Kafka lost records below the stored offset "
            f"{offset}, and holds others in their place that were never read"
        )
    else:
        return False
    stop_at_gap(problem, remedy, settings)
    return True


def replayed(
    positions: Positions, topics: Topics, from_ms: int | None, cluster: Cluster, settings: Settings
) -> Positions:
    """Moved back to a Kafka timestamp, or to the start. No partition moves forward."""
    offsets = offsets_in(positions, topics)
    if from_ms is None:
        starts = cluster.offsets(offsets, "start")
    else:
        starts = cluster.offsets_at(offsets, from_ms)
    earlier = {at: start for at, start in starts.items() if start < offsets[at]}
    count = sum(offsets[at] - start for at, start in earlier.items())
    what = "the catalog" if list(topics) == [settings.catalog.topic] else "the input"
    log.info("%sreading %d offsets of %s again", settings.label, count, what)
    return _moved_to(positions, earlier, cluster, settings)


def _moved_to(
    positions: Positions, offsets: Offsets, cluster: Cluster, settings: Settings
) -> Positions:
    committed = cluster.committed(settings.kafka.group) if offsets else {}
    bookmarks = {}
    for at, offset in offsets.items():
        bookmark = replace(bookmark_of(positions, at), last=None)
        before = positions.topics[at.topic].offsets[at.partition]
        if offset < before:
            group_offset = committed[at].offset if at in committed else 0
            reread_to = max(bookmark.reread_to, before, group_offset)
            bookmark = replace(bookmark, reread_to=reread_to)
        bookmarks[at] = bookmark
    return _with(positions, offsets, bookmarks)


def advanced(
    positions: Positions,
    offsets: Offsets,
    records: Polled,
    holes: Collection[Hole],
) -> Positions:
    """After reading these records, and passing these holes, up to these offsets."""
    bookmarks = {}
    for at, found in records.items():
        before = bookmark_of(positions, at)
        last = continuity.last_record(found[-1])
        bookmarks[at] = Bookmark(last, before.first_end, before.reread_to)
    moved = _with(positions, offsets, bookmarks)
    for hole in holes:
        bookmark = bookmark_of(positions, hole.at)
        topic = moved.topics[hole.at.topic]
        if bookmark.reread_to <= hole.start < bookmark.first_end and topic.missed >= 0:
            moved.topics[hole.at.topic] = replace(topic, missed=topic.missed + hole.missing)
    return moved


def _with(
    positions: Positions, offsets: Offsets, bookmarks: Mapping[TopicPartition, Bookmark]
) -> Positions:
    topics = dict(positions.topics)
    for name in {at.topic for at in offsets}:
        topic = topics[name]
        each = [TopicPartition(name, partition) for partition in range(len(topic.offsets))]
        topics[name] = TopicPosition(
            topic.id,
            tuple(map(offsets.get, each, topic.offsets)),
            topic.missed,
            tuple(map(bookmarks.get, each, topic.bookmarks)),
        )
    return Positions(positions.cluster, topics)


def is_first_reading(positions: Positions, names: Collection[str]) -> bool:
    """Until it is over, how much of the input this state has missed is not known."""
    return any(
        max(offset, bookmark.reread_to) < bookmark.first_end
        for name in names
        for offset, bookmark in zip(
            positions.topics[name].offsets, positions.topics[name].bookmarks, strict=True
        )
    )


def has_moved_back(before: Positions, after: Positions) -> bool:
    return any(
        new < old
        for name, topic in before.topics.items()
        if name in after.topics
        for old, new in zip(topic.offsets, after.topics[name].offsets, strict=False)
    )
