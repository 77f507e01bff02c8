"""Finds out, at the start of a session, what the output partitions really hold."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, islice

from kafka import TopicPartition

from swingd.config import Settings
from swingd.engine.engine import Engine
from swingd.engine.index import PartitionState
from swingd.engine.ownership import Ownership
from swingd.flow.background import Feed
from swingd.kafka.client.cluster import UNSUPPORTED, Cluster, Offsets, log_reader
from swingd.kafka.client.faults import TransientError, classified
from swingd.kafka.client.polling import Poller
from swingd.kafka.client.workarounds import close_producer
from swingd.kafka.group import group
from swingd.kafka.input.outbox import Outbox
from swingd.kafka.output import claims
from swingd.kafka.output.claimant import Claimant, held_claim
from swingd.kafka.output.sink import KafkaSink, open_producer
from swingd.kernels._live import partition_of
from swingd.store import Output

log = logging.getLogger(__name__)

_POLL_MS = 100


Task = Callable[[], None]  # for the main loop's thread


class Reconciler:
    """`_find` runs on a thread of its own, and yields all that changes the engine as tasks."""

    def __init__(
        self,
        settings: Settings,
        engine: Engine,
        ownership: Ownership,
        outboxes: Sequence[Outbox],
        claimant: Claimant,
        sink: KafkaSink,
    ) -> None:
        self._settings, self._ownership = settings, ownership
        self._outboxes, self._claimant, self._assignment = outboxes, claimant, sink.assignment
        self._topic = topic = sink.assignment.outputs.lists
        held = held_claim(ownership.index.rows, ownership.known_output(), settings, topic)
        ownership.follow(topic.name, topic.identity, topic.partitions)
        self._tasks: Feed[Task] = Feed("reconcile", engine.wake)
        self._tasks.start(self._find(sink, ownership.known_output(), held))
        ownership.assign(sink.assignment.partitions)

    @property
    def is_done(self) -> bool:
        return self._tasks.finished

    def stop(self) -> None:
        self._tasks.stopping.set()

    def adopt_findings(self) -> None:
        """Call it only once the input is caught up."""
        for task in self._tasks.take():
            task()

    def _find(self, sink: KafkaSink, known: Output, held: claims.Claim | None) -> Iterator[Task]:
        settings, topic = self._settings, self._topic
        with classified(), Cluster.connected(settings.kafka) as cluster:
            sink.open()  # first, so that no earlier transaction of ours lands after we look
            while not (found := group.survey(cluster, settings.kafka.group)).stable:
                if self._tasks.stopping.wait(_POLL_MS / 1000):
                    return
            yield partial(self._check_group, found)
            with suppress(*UNSUPPORTED):  # those transactions then end by their timeout
                _fence_departed(cluster, settings, found)
            evidence = claims.gather(settings, cluster, topic, known.synced_to, held, found.notes)
            yield partial(self._claim_topic, evidence)
            ours = [TopicPartition(topic.name, n) for n in sorted(self._assignment.partitions)]
            starts, ends = cluster.offsets(ours, "start"), cluster.offsets(ours, "end")
            if cluster.topics([topic.name]) != {topic.name: topic}:
                raise TransientError(f"the output topic {topic.name} has changed")
            resumed = {
                at: offset
                for at in ours
                if (offset := self._resume_at(known, at, starts[at], ends[at])) is not None
            }
            unknown = [at.partition for at in ours if at not in resumed]
            yield partial(self._ownership.start_over, unknown)
            yield from self._read(starts | resumed, ends)

    def _resume_at(self, known: Output, at: TopicPartition, start: int, end: int) -> int | None:
        """None if only reading the whole partition can tell what it holds."""
        offset = known.synced_to[at.partition]
        if offset is None or not start <= offset <= end:
            return None
        # Compaction removes tombstones after a while, and one past our offset would go unseen.
        kept_ms = self._assignment.outputs.tombstones_kept_ms
        recent = time.time() * 1000 - known.synced_at_ms < kept_ms / 2
        only_our_marker = end <= offset + 1
        return offset if recent or only_our_marker else None

    def _read(self, starts: Offsets, ends: Offsets) -> Iterator[Task]:
        """Committed records only, so this waits for any transaction that is open below an end."""
        if read := {at.partition: end for at, end in ends.items() if starts[at] >= end}:
            yield partial(self._own, read)
        left = {at: end for at, end in ends.items() if starts[at] < end}
        if not left:
            return
        with log_reader(self._settings.kafka) as consumer:
            poller = Poller(consumer)
            poller.read_from({at: starts[at] for at in left})
            while left and not self._tasks.stopping.is_set():
                for at, records in poller.poll(_POLL_MS).items():
                    yield partial(self._ownership.adopt, at.partition, records.latest_values())
                poller.holes.clear()
                done = [at for at, end in left.items() if (consumer.position(at, 0) or 0) >= end]
                if done:
                    consumer.pause(*done)
                    yield partial(self._own, {at.partition: left.pop(at) for at in done})

    def _own(self, ends: dict[int, int]) -> None:
        self._ownership.own(ends)
        owned = self._ownership.having(PartitionState.OWNED)
        if set(owned) == self._assignment.partitions:
            log.info("%spublishing to partitions %s", self._settings.label, owned)

    def _check_group(self, found: group.Survey) -> None:
        """Workers that start together miss each other before joining. The later one gives way."""
        me = self._assignment.profile
        elders = [
            peer
            for peer in group.peers(found, me)
            if (peer.started_ms, peer.worker) < (me.started_ms, me.worker)
        ]
        group.check_settings(me, elders, self._settings.kafka.group)
        group.check_origins(found, me, self._ownership.index.graph.origins, self._settings)
        letters = self._assignment.outputs.letters
        for outbox in self._outboxes:
            outbox.note_sent(group.letters_sent(found.notes, letters.name))

    def _claim_topic(self, evidence: claims.Evidence) -> None:
        """A claim travels with a list, so a new one has a list sent again to carry it."""
        if self._claimant.judge(evidence):
            count, partitions = self._topic.partitions, self._assignment.partitions
            stored = self._ownership.index.rows.scan_lists()
            items = (item for item, _ in chain(evidence.lists.items(), stored))
            ours = (item for item in items if partition_of(item, count) in partitions)
            self._ownership.index.mark_items(list(islice(ours, 1)), resend=True, trust_scores=True)


def _fence_departed(cluster: Cluster, settings: Settings, found: group.Survey) -> None:
    """Abort the open transactions of workers that have left, rather than wait for their timeout."""
    by_broker = cluster.admin.list_transactions(state_filters=["Ongoing"])
    for listing in (listing for listings in by_broker.values() for listing in listings):
        worker = group.worker_of(settings.kafka.group, listing.transactional_id)
        if worker and worker not in found.workers:
            log.info("aborting the transaction that worker %s left open", worker)
            close_producer(open_producer(settings.kafka, worker))
