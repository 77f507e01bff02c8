"""Polls a consumer for records in bulk, and notes what compaction has removed among them."""

import logging
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from kafka import TopicPartition

from swingd.kafka.client.expansion import MOST_BATCH_BYTES, BatchTooLarge, Expansion
from swingd.kafka.client.workarounds.hooks import attempt
from swingd.kernels._records import Records

log = logging.getLogger(__name__)

Polled = dict[TopicPartition, Records]


class Hole(NamedTuple):
    """Compaction removed `missing` records between two offsets. 0 means an unknown number."""

    at: TopicPartition
    start: int
    end: int
    missing: int


def warn_of(batch: BatchTooLarge) -> None:
    log.warning("%s, and is passed over", batch)


class Poller:
    """For a consumer of committed records with no deserializers, which nothing else may poll."""

    def __init__(
        self,
        consumer: Any,
        most_batch_bytes: int = MOST_BATCH_BYTES,
        pass_over: Callable[[BatchTooLarge], None] = warn_of,
    ) -> None:
        """`pass_over` hears of a batch that is too large to read, and may raise to stay at it."""
        self._expansion, self._pass_over = Expansion(most_batch_bytes), pass_over
        self.holes: list[Hole] = []  # each poll adds those that it passes; the caller empties it
        self.consumer = consumer
        self._polled: Polled = {}
        if not attempt(self._parse_natively, "records are parsed one at a time, which is slower"):
            attempt(self._watch_holes, "records that compaction removes unread go unnoticed")

    def _parse_natively(self) -> bool:
        from swingd.kafka.client.workarounds import fetching

        fetching.check_native_records()
        parser = partial(fetching.NativeRecords, self._records_for, self._note_hole)
        fetching.parse_with(self.consumer, partial(parser, expansion=self._expansion))
        return True

    def _watch_holes(self) -> None:
        from swingd.kafka.client.workarounds import fetching

        parser = partial(fetching.WatchedRecords, self._note_hole, expansion=self._expansion)
        fetching.parse_with(self.consumer, parser)

    def _records_for(self, at: TopicPartition) -> Records:
        if at not in self._polled:
            self._polled[at] = Records(*at)
        return self._polled[at]

    def _note_hole(self, at: TopicPartition, start: int, end: int, missing: int) -> None:
        self.holes.append(Hole(at, start, end, missing))

    def read_from(self, offsets: Mapping[TopicPartition, int]) -> None:
        """These partitions, and no others."""
        self.consumer.assign(list(offsets))
        for at, offset in offsets.items():
            self.consumer.seek(at, offset)

    def poll(self, timeout_ms: int) -> Polled:
        """Each partition that is in the result has at least one record."""
        self._polled = {}
        self._expansion.begin_poll()
        try:
            polled = self.consumer.poll(timeout_ms=timeout_ms)
        except BatchTooLarge as batch:
            self._pass_over(batch)
            self.consumer.seek(batch.at, batch.offsets.stop)
            return {}
        for at, found in polled.items():
            if not isinstance(found[0], Records):
                self._records_for(at).add(found)
        return {at: self._polled[at] for at in polled}
