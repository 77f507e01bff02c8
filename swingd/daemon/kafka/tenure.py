"""Publishing for one term: catch up on input, reconcile, then ship until something fails.

Nothing is retried within a tenure. After a failure nobody knows what arrived, and the next
tenure finds out by reading the topic, as it would after a crash.
"""

import logging
import time
from concurrent.futures import Future, wait
from copy import deepcopy

import orjson
from kafka import OffsetAndMetadata, TopicPartition

from swingd.config import Settings
from swingd.daemon import history
from swingd.daemon.background import Feed, spawn
from swingd.daemon.engine import Duty, Engine, Update
from swingd.daemon.kafka import group
from swingd.daemon.kafka.faults import Passing
from swingd.daemon.kafka.member import Term
from swingd.daemon.kafka.outbox import Outbox, Place
from swingd.daemon.kafka.publisher import TRANSACTION_S, Publisher, Shipment
from swingd.daemon.kafka.reconciler import Finding, Found, ReadTo, StartOver, reconcile
from swingd.daemon.ownership import Ownership

log = logging.getLogger(__name__)

_MOST_UPDATES = 2048
_COURTESY_S = 2.0  # between transactions that would carry nothing but offsets


class Tenure:
    """Called on the main thread alone. Any method may raise `Passing`."""

    def __init__(
        self, settings: Settings, term: Term, engine: Engine, ownership: Ownership, outbox: Outbox
    ) -> None:
        self.term = term
        self._settings, self._engine = settings, engine
        self._ownership, self._outbox = ownership, outbox
        lists = term.outputs.lists
        ownership.follow(lists.name, lists.id, lists.partitions)
        self._publisher = Publisher(settings.kafka, term)
        self._findings: Feed[Finding] = Feed("reconcile", engine.index.ring)
        known = deepcopy(engine.meta.output)
        self._findings.start(
            reconcile(settings, term, known, self._publisher, self._findings.stopping)
        )
        ownership.assign(term.partitions)
        self._owned: set[int] = set()
        self._outgoing: list[Update] = []
        self._sending: tuple[Shipment, Future[dict[int, int]]] | None = None
        self._sent_at_s = 0.0
        self._committed: dict[TopicPartition, OffsetAndMetadata] = {}
        self.is_flushed = False  # every letter and offset of ours is in Kafka

    @property
    def is_reconciled(self) -> bool:
        return self._findings.finished

    def step(self, hurry: bool) -> None:
        """Call it only once the input is caught up. In a hurry, offsets are committed at once."""
        for finding in self._findings.take():
            self._adopt(finding)
        self._outgoing += self._engine.gather(_MOST_UPDATES)
        self.is_flushed = False
        if self._take_receipt():
            self._engine.commit_events()  # only now, since a sync holds up the publisher
            self._ship(hurry)

    def _adopt(self, finding: Finding) -> None:
        match finding:
            case group.Survey():
                self._check(finding)
            case StartOver(partitions):
                self._ownership.start_over(partitions)
            case Found(partition, records):
                self._ownership.adopt(partition, records)
            case ReadTo(ends) if ends:
                self._ownership.own(ends)
                self._owned = set(self._ownership.having(Duty.OWNED))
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
        group.check_history(found, me, self._engine.meta.history, self._settings)
        self._outbox.note_sent(group.letters_sent(found.notes, self.term.outputs.letters.name))

    def _take_receipt(self) -> bool:
        """Whether the publisher is free."""
        if self._sending is None:
            return True
        shipment, receipt = self._sending
        if not receipt.done():
            if time.monotonic() > self._sent_at_s + TRANSACTION_S:
                raise Passing("Kafka has not confirmed a transaction")
            return False
        self._ownership.acknowledge(shipment.updates, receipt.result())
        self._outbox.drop(shipment.letters)
        self._committed |= shipment.offsets
        self._sending = None
        return True

    def _owns_input(self, partition: int) -> bool:
        return partition % self.term.outputs.lists.partitions in self._owned

    def _ship(self, hurry: bool) -> None:
        letters, left = self._outbox.due(self._owns_input)
        offsets = self._input_offsets(left)
        changed = {at: new for at, new in offsets.items() if self._committed.get(at) != new}
        courtesy_due = hurry or time.monotonic() >= self._sent_at_s + _COURTESY_S
        if not (self._outgoing or letters or (changed and courtesy_due)):
            self.is_flushed = not changed and not any(self._owns_input(at) for _, at in left)
            return
        mirror = self._engine.meta.output.mirror
        note = orjson.dumps({"history": history.brief(self._engine.meta.history)}).decode()
        ends = {partition: mirror[partition] or 0 for partition in self._owned}
        shipment = Shipment(self._outgoing, letters, changed, ends, note)
        self._outgoing, self._sent_at_s = [], time.monotonic()
        receipt = spawn("publish", lambda: self._publisher.send(shipment), self._engine.index.ring)
        self._sending = shipment, receipt

    def _input_offsets(self, left: dict[Place, int]) -> dict[TopicPartition, OffsetAndMetadata]:
        """How far our input partitions are applied, with every rejection before that sent."""
        offsets = {}
        for name in self._settings.input.topics:
            position = self._engine.meta.input.topics[name]
            note = {"topic_id": position.id, "rejected_to": self.term.outputs.letters.name}
            text = orjson.dumps(note).decode()
            for partition, offset in enumerate(position.offsets):
                if self._owns_input(partition):
                    done = left.get((position.id, partition), offset)
                    offsets[TopicPartition(name, partition)] = OffsetAndMetadata(done, text)
        return offsets

    def finish(self, timeout_s: float) -> None:
        """See the shipment on its way arrive, and then one more with the last offsets."""
        deadline_s = time.monotonic() + timeout_s
        for last in (False, True):
            if self._sending:
                wait([self._sending[1]], deadline_s - time.monotonic())
            if self._take_receipt() and not last:
                self._ship(hurry=True)

    def close(self) -> None:
        self._findings.stopping.set()
        self._publisher.close()
