"""Whose lists the output topic holds, as the topic itself tells.

Committed offsets expire, and ACLs hide one group from another. So the last list of each shipment
to each partition has a header that names the deployment and its origins. It lasts as long as the
list does, anyone who may publish can read it, and subscribers pass it over.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import orjson
from kafka import TopicPartition, errors

from swingd.config import Settings
from swingd.engine.origins import Origins
from swingd.kafka.client.cluster import UNSUPPORTED, Cluster, Offsets, Topic, log_reader
from swingd.kafka.client.polling import Poller
from swingd.kafka.client.spans import records_in
from swingd.kafka.group import group
from swingd.kafka.group.group import ORIGINS_KEY

HEADER = "swingd.claim"

_FIRST_REACH = 4  # offsets from the end: a list, and the markers of a few transactions
_REACH_FACTOR = 16
_ENOUGH_LISTS = 200  # with no claim among so many of the newest, their publisher makes none


@dataclass(frozen=True)
class Claim:
    group: str
    epoch: int  # goes up by one whenever the topic changes hands
    inputs: list[str]
    origins: Origins

    @classmethod
    def of(cls, fields: dict[str, Any]) -> "Claim":
        """Unknown fields are passed over."""
        origins = {str(source): int(missed) for source, missed in dict(fields[ORIGINS_KEY]).items()}
        if not all(":" in source for source in origins):
            raise ValueError("a source of events has no kind")
        return cls(
            str(fields["group"]),
            int(fields["epoch"]),
            [str(name) for name in fields["inputs"]],
            origins,
        )


@dataclass(frozen=True)
class Evidence:
    topic: Topic
    held: Claim | None  # under which this state last published to the topic
    newest: Claim | None  # of all that are known, ours included
    is_running: bool  # the newest is of another group, which is seen to have members
    lists: dict[bytes, bytes]  # some of the newest that a swingd has published, by item


def gather(
    settings: Settings,
    cluster: Cluster,
    topic: Topic,
    synced_to: Sequence[int | None],
    held: Claim | None,
    notes: group.Notes,
) -> Evidence:
    """Looks only past `synced_to`. `notes` are those of our own group."""
    partitions = topic.each_partition()
    starts, ends = cluster.offsets(partitions, "start"), cluster.offsets(partitions, "stable")
    for at, offset in zip(partitions, synced_to, strict=True):
        if offset is not None and starts[at] <= offset <= ends[at]:
            starts[at] = ends[at] if ends[at] == offset + 1 else offset  # that one is our marker
    seen, lists = _look_back(settings, starts, ends)
    newest = max(filter(None, (seen, held)), key=lambda claim: claim.epoch, default=None)
    if newest is None and lists:
        newest = _from_notes(settings.kafka.group, notes, topic) or _from_groups(cluster, topic)
    is_other = newest is not None and newest.group != settings.kafka.group
    is_running = newest is not None and is_other and _has_members(cluster, newest.group)
    return Evidence(topic, held, newest, is_running, lists)


def _look_back(
    settings: Settings, starts: Offsets, ends: Offsets
) -> tuple[Claim | None, dict[bytes, bytes]]:
    """Reads ever further back from the ends, until it finds a claim or enough lists."""
    found: list[tuple[int, Claim]] = []
    lists: dict[bytes, bytes] = {}
    unread = {at: end for at, end in ends.items() if starts[at] < end}
    if not unread:
        return None, lists
    reach = _FIRST_REACH
    has_marker: dict[TopicPartition, bool] = {}
    with log_reader(settings.kafka, fetch_max_wait_ms=0) as consumer:
        poller = Poller(consumer)
        while unread and not found and len(lists) < _ENOUGH_LISTS:
            spans = {at: range(max(starts[at], end - reach), end) for at, end in unread.items()}
            for at, record in records_in(poller, spans):
                if claim := _claim_on(record):
                    found.append((record.timestamp, claim))
                if record.key and record.value and len(lists) < _ENOUGH_LISTS:
                    lists[record.key] = record.value
                has_marker[at] = has_marker.get(at, True) and record.offset + 1 < ends[at]
            unread = {at: span.start for at, span in spans.items() if span.start > starts[at]}
            reach *= _REACH_FACTOR
    found.sort(key=lambda timed: (timed[1].epoch, timed[0]))
    # Every swingd publishes in transactions. Anything else is stray records, to be mended.
    return found[-1][1] if found else None, lists if any(has_marker.values()) else {}


def _claim_on(record: Any) -> Claim | None:
    for name, value in record.headers:
        if name == HEADER:
            with suppress(ValueError, TypeError, KeyError):
                return Claim.of(orjson.loads(value))
    return None


def _from_notes(name: str, notes: group.Notes, topic: Topic) -> Claim | None:
    """For lists that carry no claim: the notes beside their group's offsets say as much."""
    if not any(note.get(ORIGINS_KEY) for at, (_, note) in notes.items() if at.topic == topic.name):
        return None
    inputs = sorted({at.topic for at, (_, note) in notes.items() if "topic_id" in note})
    return Claim(name, 0, inputs, {})


def _from_groups(cluster: Cluster, topic: Topic) -> Claim | None:
    """Of the groups that we may see, the one that has published furthest."""
    with suppress(*UNSUPPORTED, errors.GroupIdNotFoundError):
        listed = cluster.admin.list_groups()
        names = [each["group_id"] for each in listed if each["protocol_type"] == "consumer"]
        wanted = dict.fromkeys(names, topic.each_partition())
        committed = cluster.admin.list_group_offsets(wanted) if wanted else {}
        reached = {
            name: sum(offset for offset, note in group.notes_in(at).values() if ORIGINS_KEY in note)
            for name, at in committed.items()
        }
        if any(reached.values()):
            name = max(reached, key=lambda name: reached[name])
            return _from_notes(name, group.committed_notes(cluster, name), topic)
    return None


def _has_members(cluster: Cluster, name: str) -> bool:
    with suppress(*UNSUPPORTED):
        return bool(cluster.admin.describe_groups([name])[name]["members"])
    return False
