"""Finds out, at the start of a session, what the output partitions really hold."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice

from kafka import TopicPartition

from swingd.config import Settings
from swingd.engine.engine import Engine, PartitionState, partition_of
from swingd.engine.ownership import Ownership
from swingd.flow.background import Feed
from swingd.kafka.client.cluster import UNSUPPORTED, Cluster, log_reader
from swingd.kafka.client.faults import TransientError, classified
from swingd.kafka.client.outputs import Outputs
from swingd.kafka.client.polling import Poller
from swingd.kafka.client.workarounds import close_producer
from swingd.kafka.group import group
from swingd.kafka.input.outbox import Outbox
from swingd.kafka.output import claims
from swingd.kafka.output.claimant import Claimant, held_claim
from swingd.kafka.output.sink import KafkaSink, open_producer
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


class Reconciler:
    """A thread of its own opens the sink and reads. The main loop adopts what that finds."""

    def __init__(
        self,
        settings: Settings,
        engine: Engine,
        ownership: Ownership,
        outbox: Outbox,
        claimant: Claimant,
        sink: KafkaSink,
    ) -> None:
        self._settings, self._engine, self._ownership = settings, engine, ownership
        self._outbox, self._claimant, self._assignment = outbox, claimant, sink.assignment
        self._topic = topic = sink.assignment.outputs.lists
        held = held_claim(engine.store, ownership.known_output(), settings, topic)
        ownership.follow(topic.name, topic.identity, topic.partitions)
        self._findings: Feed[Finding] = Feed("reconcile", engine.wake)
        known = ownership.known_output()
        self._findings.start(_find(settings, sink, known, held, self._findings.stopping))
        ownership.assign(sink.assignment.partitions)

    @property
    def is_done(self) -> bool:
        return self._findings.finished

    def stop(self) -> None:
        self._findings.stopping.set()

    def adopt_findings(self) -> None:
        """Call it only once the input is caught up."""
        for finding in self._findings.take():
            match finding:
                case group.Survey():
                    self._check_group(finding)
                case claims.Evidence():
                    self._claim_topic(finding)
                case StartOver(partitions):
                    self._ownership.start_over(partitions)
                case Found(partition, records):
                    self._ownership.adopt(partition, records)
                case ReadTo(ends) if ends:
                    self._ownership.own(ends)
                    owned = self._ownership.having(PartitionState.OWNED)
                    if set(owned) == self._assignment.partitions:
                        log.info("publishing to partitions %s", owned)

    def _check_group(self, found: group.Survey) -> None:
        """Workers that start together miss each other before joining. The later one gives way."""
        me = self._assignment.profile
        elders = [
            peer
            for peer in group.peers(found, me)
            if (peer.started_ms, peer.worker) < (me.started_ms, me.worker)
        ]
        group.check_settings(me, elders, self._settings.kafka.group)
        group.check_origins(found, me, self._engine.origins, self._settings)
        letters = self._assignment.outputs.letters
        self._outbox.note_sent(group.letters_sent(found.notes, letters.name))

    def _claim_topic(self, evidence: claims.Evidence) -> None:
        """A claim travels with a list, so a new one has a list sent again to carry it."""
        if self._claimant.judge(evidence, self._engine.shared_users):
            count, partitions = self._topic.partitions, self._assignment.partitions
            stored = self._engine.store.scan_lists()
            items = (item for item, _ in chain(evidence.lists.items(), stored))
            ours = (item for item in items if partition_of(item, count) in partitions)
            self._engine.mark_items(list(islice(ours, 1)), resend=True)


def _find(
    settings: Settings,
    sink: KafkaSink,
    known: Output,
    held: claims.Claim | None,
    stopping: threading.Event,
) -> Iterator[Finding]:
    with classified(), Cluster.connected(settings.kafka) as cluster:
        sink.open()  # first, so that no earlier transaction of ours lands after we look
        while not (found := group.survey(cluster, settings.kafka.group)).stable:
            if stopping.wait(_POLL_MS / 1000):
                return
        yield found
        with suppress(*UNSUPPORTED):  # those transactions then end by their timeout
            _fence_departed(cluster, settings, found)
        outputs, lists = sink.assignment.outputs, sink.assignment.outputs.lists
        yield claims.gather(settings, cluster, lists, known.synced_to, held, found.notes)
        partitions = [TopicPartition(lists.name, n) for n in sorted(sink.assignment.partitions)]
        starts, ends = cluster.offsets(partitions, "start"), cluster.offsets(partitions, "end")
        if cluster.topics([lists.name]) != {lists.name: lists}:
            raise TransientError(f"the output topic {lists.name} has changed")
        resumed = {
            at: offset
            for at in partitions
            if (offset := _resume_at(known, at, starts[at], ends[at], outputs)) is not None
        }
        yield StartOver([at.partition for at in partitions if at not in resumed])
        yield from _read(settings, starts | resumed, ends, stopping)


def _resume_at(
    known: Output, at: TopicPartition, start: int, end: int, outputs: Outputs
) -> int | None:
    """None if only reading the whole partition can tell what it holds."""
    offset = known.synced_to[at.partition]
    if offset is None or not start <= offset <= end:
        return None
    # Compaction removes tombstones after a while, and one past our offset would go unseen.
    recent = time.time() * 1000 - known.synced_at_ms < outputs.tombstones_kept_ms / 2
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
