"""Decides what each transaction carries: how many lists, and what goes along with them."""

import time
from collections.abc import Sequence
from functools import partial

import orjson
from kafka import OffsetAndMetadata, TopicPartition

from swingd.config import Settings
from swingd.engine import origins
from swingd.engine.ownership import Ownership
from swingd.flow.protocols import Gather
from swingd.kafka.group.group import ORIGINS_KEY
from swingd.kafka.input.outbox import Due, Outbox
from swingd.kafka.output.claimant import Claimant
from swingd.kafka.output.list_cap import ListCap
from swingd.kafka.output.shipment_size import ShipmentSize
from swingd.kafka.output.sink import TRANSACTION_S, KafkaSink, Shipment
from swingd.kernels.live_types import OutgoingList

_MOST_LISTS = 4096
# While events come, the most changed lists must not wait behind a long transaction of small
# changes. In `python -m benchmarks.freshness burst`, Gowalla's lists were fresher for this limit.
_LISTS_BESIDE_INPUT = 1024
# It is raised where transactions are far apart: `benchmarks.traffic rates` needs 7,300 a second.
_LISTS_A_SECOND_BESIDE_INPUT = 8000
# With a backlog of queries, small transactions one after another would take half of two cores from
# scoring, the broker's share included (`python -m benchmarks.restarts`). So they are kept apart.
_GATHER_S = 0.1
_COURTESY_S = 2.0  # between transactions that would carry nothing but offsets


class KafkaPacker:
    """It lasts as long as its sink."""

    def __init__(
        self,
        settings: Settings,
        ownership: Ownership,
        outboxes: Sequence[Outbox],
        claimant: Claimant,
        size: ShipmentSize,
        sink: KafkaSink,
    ) -> None:
        self._graph, self._ownership, self._outboxes = ownership.index.graph, ownership, outboxes
        self._index_name = settings.index_name or ""
        self._dues: list[Due] = []  # of each outbox, for the shipment on its way
        self._claimant, self._size, self._sink = claimant, size, sink
        most_lists = settings.output.max_lists_per_second
        self._cap = ListCap(most_lists) if most_lists else None
        self._on_its_way: Shipment | None = None
        self._sent_at_s, self._sent_count = 0.0, 0
        self._gathered_at = self._graph.positions
        self._committed: dict[TopicPartition, OffsetAndMetadata] = {}
        self.has_sent_lists = False
        self.hurry = False  # offsets are then committed at once
        self.is_flushed = False  # every letter and offset of ours is in Kafka

    def take(self, gather: Gather) -> list[OutgoingList]:
        gather, positions = partial(self._size.take, gather), self._graph.positions
        most = _MOST_LISTS
        if positions is not self._gathered_at:
            due = _LISTS_A_SECOND_BESIDE_INPUT * (time.monotonic() - self._sent_at_s)
            most = min(most, max(int(due), _LISTS_BESIDE_INPUT))
        elif self._is_gathering():
            return []
        self._gathered_at = positions
        return self._cap.take(gather, most) if self._cap else gather(most)

    def _is_gathering(self) -> bool:
        return (
            self._sent_count < _LISTS_BESIDE_INPUT
            and time.monotonic() < self._sent_at_s + _GATHER_S
            and self._ownership.index.sizes().stale_items > _MOST_LISTS
        )

    def pack(self, lists: list[OutgoingList]) -> Shipment | None:
        outputs, ends = self._sink.assignment.outputs, self._ownership.synced_to()
        self._dues = [
            outbox.due(
                lambda partition: partition % outputs.lists.partitions in ends,
                self._size.allowed_bytes() // (2 * len(self._outboxes)),
            )
            for outbox in self._outboxes
        ]
        letters = [letter for due in self._dues for letter in due.letters]
        offsets = {at: offset for due in self._dues for at, offset in due.offsets.items()}
        has_more = any(due.has_more for due in self._dues)
        changed = {at: new for at, new in offsets.items() if self._committed.get(at) != new}
        self.is_flushed = not (lists or letters or changed or has_more)
        courtesy_due = self.hurry or time.monotonic() >= self._sent_at_s + _COURTESY_S
        if not (lists or letters or (changed and courtesy_due)):
            return None
        note = orjson.dumps({ORIGINS_KEY: origins.brief(self._graph.origins)}).decode()
        claim = self._claimant.header() if lists else b""
        self._on_its_way = Shipment(lists, ends, note, claim, letters, changed, self._index_name)
        self._sent_at_s, self._sent_count = time.monotonic(), len(lists)
        return self._on_its_way

    def is_overdue(self) -> bool:
        return bool(self._on_its_way) and time.monotonic() > self._sent_at_s + TRANSACTION_S

    def note_arrival(self, shipment: Shipment) -> None:
        self._on_its_way = None
        for outbox, due in zip(self._outboxes, self._dues, strict=True):
            outbox.drop(due.letters)
        self.has_sent_lists |= bool(shipment.lists)
        self._committed |= shipment.offsets
        took_s, sink = time.monotonic() - self._sent_at_s, self._sink
        self._size.note_commit(shipment.size(), took_s, sink.pause_s, sink.pause_left_s())

    def close(self) -> None:
        if self._on_its_way:
            self._size.note_failure(self._on_its_way.size(), self._sink.pause_s)
