"""Finds out, at the start of a term, what the output partitions really hold."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from kafka import TopicPartition

from swingd.config import Settings
from swingd.kafka.client.cluster import UNSUPPORTED, Cluster, log_reader
from swingd.kafka.client.faults import TransientError, classified
from swingd.kafka.client.polling import Poller
from swingd.kafka.client.workarounds import close_producer
from swingd.kafka.group import group
from swingd.kafka.group.member import Term
from swingd.kafka.output import claims
from swingd.kafka.output.publisher import Publisher, open_producer
from swingd.store import Output

log = logging.getLogger(__name__)

_POLL_MS = 100


@dataclass(frozen=True)
class StartOver:
    partitions: list[int]


@dataclass(frozen=True)
class Found:
    partition: int
    records: dict[bytes, bytes | None]


@dataclass(frozen=True)
class ReadTo:
    ends: dict[int, int]


Finding = group.Survey | claims.Evidence | StartOver | Found | ReadTo


def reconcile(
    settings: Settings,
    term: Term,
    known: Output,
    held: claims.Claim | None,
    publisher: Publisher,
    stopping: threading.Event,
) -> Iterator[Finding]:
    with classified(), Cluster.connected(settings.kafka) as cluster:
        publisher.open()  # first, so that no earlier transaction of ours lands after we look
        while not (found := group.survey(cluster, settings.kafka.group)).stable:
            if stopping.wait(_POLL_MS / 1000):
                return
        yield found
        with suppress(*UNSUPPORTED):  # those transactions then end by their timeout
            _fence_departed(cluster, settings, found)
        lists = term.outputs.lists
        yield claims.gather(settings, cluster, lists, known.synced_to, held, found.notes)
        partitions = [TopicPartition(lists.name, number) for number in sorted(term.partitions)]
        starts, ends = cluster.offsets(partitions, "start"), cluster.offsets(partitions, "end")
        if cluster.topics([lists.name]) != {lists.name: lists}:
            raise TransientError(f"the output topic {lists.name} has changed")
        resumed = {
            at: offset
            for at in partitions
            if (offset := _resume_at(known, at.partition, starts[at], ends[at], term)) is not None
        }
        yield StartOver([at.partition for at in partitions if at not in resumed])
        yield from _read(settings, starts | resumed, ends, stopping)


def _resume_at(known: Output, partition: int, start: int, end: int, term: Term) -> int | None:
    """None if only reading the whole partition can tell what it holds."""
    offset = known.synced_to[partition]
    if offset is None or not start <= offset <= end:
        return None
    # Compaction removes tombstones after a while, and one past our offset would go unseen.
    recent = time.time() * 1000 - known.synced_at_ms < term.outputs.tombstones_kept_ms / 2
    only_our_marker = end <= offset + 1
    return offset if recent or only_our_marker else None


def _fence_departed(cluster: Cluster, settings: Settings, found: group.Survey) -> None:
    """Abort the open transactions of workers that have left, rather than wait for their timeout."""
    by_broker = cluster.admin.list_transactions(state_filters=["Ongoing"])
    for listing in (listing for listings in by_broker.values() for listing in listings):
        worker = group.worker_of(settings.kafka.group, listing.transactional_id)
        if worker and worker not in found.workers:
            log.info("aborting the transaction that worker %s left open", worker)
            close_producer(open_producer(settings.kafka, worker))


def _read(
    settings: Settings,
    starts: dict[TopicPartition, int],
    ends: dict[TopicPartition, int],
    stopping: threading.Event,
) -> Iterator[Found | ReadTo]:
    """Committed records only, so this waits for any transaction that is open below an end."""
    yield ReadTo({at.partition: end for at, end in ends.items() if starts[at] >= end})
    left = {at: end for at, end in ends.items() if starts[at] < end}
    if not left:
        return
    with log_reader(settings.kafka) as consumer:
        poller = Poller(consumer)
        consumer.assign(list(left))
        for at in left:
            consumer.seek(at, starts[at])
        while left and not stopping.is_set():
            for at, records in poller.poll(_POLL_MS).items():
                yield Found(at.partition, records.latest_values())
            poller.holes.clear()
            done = [at for at, end in left.items() if (consumer.position(at, 0) or 0) >= end]
            if done:
                consumer.pause(*done)
                yield ReadTo({at.partition: left.pop(at) for at in done})
