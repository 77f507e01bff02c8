"""The engine: events in, changed lists out, with the store kept in step.

It talks to no broker or file, and starts no thread unless asked, so a simulation can drive it
and crash it between any two calls.
"""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import islice
from typing import NamedTuple

from swingd.daemon.recipe import differences, nanoseconds, scoring_options
from swingd.events import Event
from swingd.kernels._live import Index
from swingd.store import Numbered, Recipe, Store
from swingd.store.table import corrupt

log = logging.getLogger(__name__)

_EVERYTHING = 2**62
_LOAD_ROWS = 20_000  # between calls of `on_progress`


class Duty(IntEnum):
    """What this worker has to do with an output partition."""

    PENDING = 0  # it may be ours: keep its marks, but do not score
    OWNED = 1
    FOREIGN = 2  # another worker's: keep nothing


class Update(NamedTuple):
    number: int
    partition: int
    item: bytes
    record: bytes | None  # None: the list has become empty


@dataclass(frozen=True)
class Pace:
    threads: int = 1
    max_age_s: float = 60.0
    first_in_first_out: bool = False  # a baseline for benchmarks


class Engine:
    """The life of an event:

    1. `apply` changes the graph in memory, and marks every item whose list may have changed.
    2. `commit` writes the changed rows, the marks and the input's offsets in one synced batch.
    3. The index's threads score stale items. This may overlap 2.
    4. `gather` returns the lists that differ from those last published. None may leave before
       `commit_events` has made the mark that would redo it durable; `updates` does both.
    5. The caller publishes them.
    6. `acknowledge` stages them as published, and clears the marks of items not marked again.
       The next commit stores both, and needs no sync: losing it only repeats 3 to 6.
    """

    def __init__(
        self,
        store: Store,
        recipe: Recipe,
        pace: Pace = Pace(),
        clock: Callable[[], int] = time.time_ns,
        on_progress: Callable[[], None] = lambda: None,
    ) -> None:
        self.store, self.meta, self.clock = store, store.meta, clock
        self.index = Index(
            scoring_options(recipe),
            window_ns=nanoseconds(recipe, "graph.window"),
            remember_ns=nanoseconds(recipe, "graph.remember_removals"),
            threads=pace.threads,
            max_age_s=pace.max_age_s,
            first_in_first_out=pace.first_in_first_out,
        )
        self._tolerance: float = recipe["output.score_tolerance"]
        self._must_sync = False
        self._users_deleted = 0
        self.lists_sent = self.tombstones_sent = self.lists_suppressed = 0
        self._load(on_progress)
        changed = differences(recipe, self.meta.recipe, "in the state")
        if changed:
            log.info("every list will be refreshed: %s", "; ".join(changed))
            self.mark_partitions([True])
        self.meta.recipe = recipe

    def _load(self, on_progress: Callable[[], None]) -> None:
        def rows(kind: Numbered) -> Iterator[tuple[int, bytes]]:
            stored = self.store.numbered(kind)
            while chunk := list(islice(stored, _LOAD_ROWS)):
                yield from chunk
                on_progress()

        try:
            self.index.load_items(rows(Numbered.ITEM))
            self.index.load_users(rows(Numbered.USER))
            self.index.finish_loading(self.meta.clocks)
            self.index.load_pages(rows(Numbered.STALE), self.meta.resend)
        except (ValueError, OverflowError) as error:
            raise corrupt(self.store.table.path, error) from None
        if self.meta.counts not in (None, found := self.index.counts()):
            detail = f"it has {found} users, items and edges, and should have {self.meta.counts}"
            raise corrupt(self.store.table.path, detail)

    def apply(self, events: list[Event], read_at_s: float = 0.0) -> None:
        """With no events, this expires the edges that the clock alone has made too old."""
        self.index.apply(events, self.clock(), read_at_s, self.store.removals)
        self._must_sync = True

    def mark_partitions(self, chosen: Sequence[bool], resend: bool = False) -> None:
        self.index.mark_partitions(chosen, resend)
        self.meta.resend |= resend
        self._must_sync = True

    def mark_items(self, items: Sequence[bytes], resend: bool = False) -> None:
        self.index.mark_ids(items, resend)
        self.meta.resend |= resend and bool(items)
        self._must_sync = True

    def commit(self, piece_bytes: int = _EVERYTHING, sync: bool = False) -> None:
        """In one batch; or, for a bulk load, in pieces that each leave a sound store."""
        deleted = self.index.tally()["users_deleted"]
        if deleted != self._users_deleted:
            self._users_deleted = deleted
            self.meta.deleted_at_ms = self.meta.deleted_at_ms or self.clock() // 10**6
        self.meta.clocks = self.index.clocks()
        more = True
        while more:
            items, users, pages, removals, more = self.index.take_changes(piece_bytes)
            self.store.stage_numbered(Numbered.ITEM, items)
            self.store.stage_numbered(Numbered.STALE, pages)
            self.store.stage_numbered(Numbered.USER, users)
            self.store.stage_removals(removals)
            self.meta.counts = None if more else self.index.counts()
            self.store.commit(sync or self._must_sync)
        self._must_sync = False

    def commit_events(self) -> None:
        """Commit if any event or mark is not yet durable."""
        if self._must_sync:
            self.commit()

    def updates(self, limit: int) -> list[Update]:
        self.commit_events()
        return self.gather(limit)

    def gather(self, limit: int) -> list[Update]:
        """Updates that must not leave before the next `commit_events`.

        Each item stays stale, and is not scored again, until `acknowledge` or `abandon`.
        """
        items = self.index.collect(limit)
        if not items:
            return []
        changed = self.index.sift(self.store.lists(items), self._tolerance)
        self.lists_suppressed += len(items) - len(changed)
        return list(map(Update._make, changed))

    def acknowledge(self, updates: Sequence[Update]) -> None:
        self.store.stage_lists((update.item, update.record) for update in updates)
        self.index.acknowledge([update.number for update in updates])
        tombstones = sum(update.record is None for update in updates)
        self.tombstones_sent += tombstones
        self.lists_sent += len(updates) - tombstones

    def abandon(self) -> None:
        """Give up on all updates not acknowledged. The caller must find out which were sent."""
        self.index.abandon()

    def republish(self) -> None:
        self.commit()
        self.mark_items([item for item, _ in self.store.scan_lists()], resend=True)
        self.commit()

    def query(self, item: bytes) -> bytes | None:
        """The record that the item would get now. Any thread may ask."""
        recipe = self.meta.recipe
        return self.index.query(item, recipe["swing.method"], recipe["swing.k"])

    def is_settled(self) -> bool:
        return self.index.backlog()[0] == 0
