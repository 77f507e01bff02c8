"""Publishing for one term: catch up on input, reconcile, then ship until something fails.

Nothing is retried within a session. After a failure nobody knows what arrived, and the next
session finds out by reading the topic, as it would after a crash.
"""

import logging
import time
from concurrent.futures import Future, wait
from functools import partial
from itertools import chain, islice

import orjson
from kafka import OffsetAndMetadata, TopicPartition

from swingd.config import Settings
from swingd.engine import origins
from swingd.engine.engine import Engine, PartitionState, Update, partition_of
from swingd.engine.ownership import Ownership
from swingd.flow.background import Feed, spawn
from swingd.kafka.client.cluster import Offsets
from swingd.kafka.client.faults import TransientError
from swingd.kafka.group import group
from swingd.kafka.group.member import Term
from swingd.kafka.output import claims
from swingd.kafka.output.claimant import Claimant, held_claim
from swingd.kafka.output.list_cap import ListCap
from swingd.kafka.output.outbox import Outbox, Place
from swingd.kafka.output.publisher import TRANSACTION_S, Publisher, Shipment, foreign_writes
from swingd.kafka.output.reconciler import Finding, Found, ReadTo, StartOver, reconcile
from swingd.kafka.output.shipment_size import ShipmentSize

log = logging.getLogger(__name__)

_MOST_UPDATES = 4096
# While events come, the most changed lists must not wait behind a long transaction of small
# changes. In `python -m benchmarks.freshness burst`, Gowalla's lists were fresher for this limit.
_UPDATES_BESIDE_INPUT = 1024
# It is raised where transactions are far apart: `benchmarks.traffic rates` needs 7,300 a second.
_UPDATES_A_SECOND_BESIDE_INPUT = 8000
_COURTESY_S = 2.0  # between transactions that would carry nothing but offsets


class Session:
    """Called on the main thread alone. Any method may raise `TransientError`."""

    def __init__(
        self,
        settings: Settings,
        term: Term,
        engine: Engine,
        ownership: Ownership,
        outbox: Outbox,
        claimant: Claimant,
        size: ShipmentSize,
    ) -> None:
        self.term, self._size = term, size
        self._settings, self._engine = settings, engine
        self._ownership, self._outbox, self._claimant = ownership, outbox, claimant
        lists = term.outputs.lists
        held = held_claim(engine.store, ownership.known_output(), settings, lists)
        ownership.follow(lists.name, lists.identity, lists.partitions)
        self._publisher = Publisher(settings.kafka, term, settings.output.compression)
        most_lists = settings.output.max_lists_per_second
        self._cap = ListCap(most_lists) if most_lists else None
        self._findings: Feed[Finding] = Feed("reconcile", engine.wake)
        known = ownership.known_output()
        self._findings.start(
            reconcile(settings, term, known, held, self._publisher, self._findings.stopping)
        )
        ownership.assign(term.partitions)
        self._owned: set[int] = set()
        self._sending: tuple[Shipment, Future[dict[int, int]]] | None = None
        self._sent_at_s = 0.0
        self._gathered_at = engine.positions
        self._committed: dict[TopicPartition, OffsetAndMetadata] = {}
        self.is_flushed = False  # every letter and offset of ours is in Kafka

    @property
    def is_reconciled(self) -> bool:
        return self._findings.finished

    def step(self, output_ends: Offsets, hurry: bool) -> None:
        """Call it only once the input is caught up. In a hurry, offsets are committed at once.

        `output_ends` are where the output partitions ended at some time during this term.
        """
        for finding in self._findings.take():
            self._adopt(finding)
        self.is_flushed = False
        if self._take_receipt() and self._size.allowed_bytes():
            self._check_ends(output_ends)
            updates = self._gather()  # the most changed at this moment
            self._engine.commit_events()  # only now, since a sync holds up the publisher
            self._ship(updates, hurry)

    def _gather(self) -> list[Update]:
        gather, position = partial(self._size.take, self._engine.gather), self._engine.positions
        most = _MOST_UPDATES
        if position is not self._gathered_at:
            due = _UPDATES_A_SECOND_BESIDE_INPUT * (time.monotonic() - self._sent_at_s)
            most = min(most, max(int(due), _UPDATES_BESIDE_INPUT))
        self._gathered_at = position
        return self._cap.take(gather, most) if self._cap else gather(most)

    def _adopt(self, finding: Finding) -> None:
        match finding:
            case group.Survey():
                self._check(finding)
            case claims.Evidence():
                self._claim_topic(finding)
            case StartOver(partitions):
                self._ownership.start_over(partitions)
            case Found(partition, records):
                self._ownership.adopt(partition, records)
            case ReadTo(ends) if ends:
                self._ownership.own(ends)
                self._owned = set(self._ownership.having(PartitionState.OWNED))
                if self._owned == self.term.partitions:
                    log.info("publishing to partitions %s", sorted(self._owned))

    def _check(self, found: group.Survey) -> None:
        """Workers that start together miss each other before joining. The later one gives way."""
        me = self.term.profile
        elders = [
            peer
            for peer in group.peers(found, me)
            if (peer.started_ms, peer.worker) < (me.started_ms, me.worker)
        ]
        group.check_settings(me, elders, self._settings.kafka.group)
        group.check_origins(found, me, self._engine.origins, self._settings)
        sent = group.letters_sent(found.notes, self.term.outputs.letters.name)
        self._outbox.note_sent(sent, self._engine.positions)

    def _claim_topic(self, evidence: claims.Evidence) -> None:
        """A claim travels with a list, so a new one has a list sent again to carry it."""
        if self._claimant.judge(evidence, self._engine.shared_users):
            count = self.term.outputs.lists.partitions
            stored = self._engine.store.scan_lists()
            items = (item for item, _ in chain(evidence.lists.items(), stored))
            ours = (item for item in items if partition_of(item, count) in self.term.partitions)
            self._engine.mark_items(list(islice(ours, 1)), resend=True)

    def _check_ends(self, ends: Offsets) -> None:
        """With nothing on its way, a partition holds what we know of, and then one marker."""
        synced_to = self._ownership.synced_to()
        for at, end in ends.items():
            if at.partition in self._owned and end > synced_to[at.partition] + 1:
                raise foreign_writes(at.topic)

    def _take_receipt(self) -> bool:
        """Whether the publisher is free."""
        if self._sending is None:
            return True
        shipment, receipt = self._sending
        if not receipt.done():
            if time.monotonic() > self._sent_at_s + TRANSACTION_S:
                raise TransientError("Kafka has not confirmed a transaction")
            return False
        self._ownership.acknowledge(shipment.updates, receipt.result())
        self._outbox.drop(shipment.letters)
        self._committed |= shipment.offsets
        self._sending = None
        took_s, publisher = time.monotonic() - self._sent_at_s, self._publisher
        self._size.note_commit(shipment.size(), took_s, publisher.pause_s, publisher.pause_left_s())
        return True

    def _owns_input(self, partition: int) -> bool:
        return partition % self.term.outputs.lists.partitions in self._owned

    def _ship(self, updates: list[Update], hurry: bool) -> None:
        letters, left = self._outbox.due(self._owns_input, self._size.allowed_bytes() // 2)
        offsets = self._input_offsets(left)
        changed = {at: new for at, new in offsets.items() if self._committed.get(at) != new}
        courtesy_due = hurry or time.monotonic() >= self._sent_at_s + _COURTESY_S
        if not (updates or letters or (changed and courtesy_due)):
            self.is_flushed = not changed and not any(self._owns_input(at) for _, at in left)
            return
        synced_to = self._ownership.synced_to()
        note = orjson.dumps({group.ORIGINS_KEY: origins.brief(self._engine.origins)}).decode()
        ends = {partition: synced_to[partition] for partition in self._owned}
        claim = self._claimant.header() if updates else b""
        shipment = Shipment(updates, letters, changed, ends, note, claim)
        self._sent_at_s = time.monotonic()
        receipt = spawn("publish", lambda: self._publisher.send(shipment), self._engine.wake)
        self._sending = shipment, receipt

    def _input_offsets(self, left: dict[Place, int]) -> dict[TopicPartition, OffsetAndMetadata]:
        """How far our input partitions are applied, with every rejection before that sent."""
        offsets = {}
        for name in self._settings.topics_read:
            position = self._engine.positions.topics[name]
            identity = position.id or name
            note = {"topic_id": identity, "rejected_to": self.term.outputs.letters.name}
            text = orjson.dumps(note).decode()
            for partition, offset in enumerate(position.offsets):
                if self._owns_input(partition):
                    done = left.get((identity, partition), offset)
                    offsets[TopicPartition(name, partition)] = OffsetAndMetadata(done, text)
        return offsets

    def finish(self, timeout_s: float) -> None:
        """See the shipment on its way arrive, and then one more with the last offsets."""
        deadline_s = time.monotonic() + timeout_s
        for last in (False, True):
            if self._sending:
                wait([self._sending[1]], deadline_s - time.monotonic())
            if self._take_receipt() and not last:
                self._ship([], hurry=True)

    def close(self) -> None:
        if self._sending:
            self._size.note_failure(self._sending[0].size(), self._publisher.pause_s)
        self._findings.stopping.set()
        self._publisher.close()
