"""Deletes the stored removals that are no longer remembered, a slice at a time.

Clearing an item's attributes is a removal too: its entry stays only to outrank a late `set_item`.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Generic, TypeVar

from swingd.engine.catalog import is_cleared
from swingd.kernels._live import DELETION_MARK
from swingd.kernels.live_types import Horizons, Memo, Spans
from swingd.store import CatalogEntry, Store

T = TypeVar("T")

# Each is a few milliseconds' worth.
_SLICE_REMOVALS = 10_000
_SLICE_ENTRIES = 2000
_SWEEPS_IN_SPAN = 8  # so forgotten removals are at most an eighth of the remembered ones
_UNMARKED = "unmarked deletions"


class _Passes(Generic[T]):
    """Goes over one kind of row whenever the horizon has moved by the gap."""

    def __init__(
        self, scan: Callable[[bytes], Iterator[tuple[bytes, T]]], size: int, gap_ns: int
    ) -> None:
        self._scan, self._size, self._gap_ns = scan, size, gap_ns
        self._next_key: bytes | None = None
        self._next_horizon_ns = 1

    def next_slice(self, horizon_ns: int) -> list[tuple[bytes, T]]:
        if self._next_key is None:
            if horizon_ns < self._next_horizon_ns:
                return []
            self._next_key = b""
            self._next_horizon_ns = horizon_ns + self._gap_ns
        rows = list(islice(self._scan(self._next_key), self._size))
        self._next_key = rows[-1][0] + b"\0" if len(rows) == self._size else None
        return rows


class RemovalSweep:
    """Make it before any event is applied."""

    def __init__(self, store: Store, spans: Spans, clocks: Sequence[int]) -> None:
        self._store = store
        shortest_ns = min(spans.remember_removals_ns, spans.remember_deletions_ns)
        gap_ns = shortest_ns // _SWEEPS_IN_SPAN + 1
        self._removals = _Passes(store.scan_removals, _SLICE_REMOVALS, gap_ns)
        self._entries = _Passes(store.scan_entries, _SLICE_ENTRIES, gap_ns)
        # In a store without this fact, deletions have no mark and look like other removals. So all
        # that it holds, up to the time of its last deletion, is kept for as long as deletions are.
        unmarked = store.fact(_UNMARKED)
        if unmarked is None:
            greatest, _, _, newest_user, newest_item, _ = clocks
            unmarked = [max(newest_user, newest_item), greatest]
            store.stage_fact(_UNMARKED, unmarked)
        self._unmarked_time_ns, self._unmarked_since_ns = unmarked

    def advance(self, horizons: Horizons) -> None:
        rows = self._removals.next_slice(max(horizons))
        self._store.stage_removals(
            (key, None) for key, memo in rows if self._is_forgotten(memo, horizons)
        )

        def is_spent(entry: CatalogEntry | None) -> bool:
            return entry is not None and entry.time_ns < horizons.removals_ns and is_cleared(entry)

        entries = self._entries.next_slice(horizons.removals_ns)
        items = [item for item, entry in entries if is_spent(entry)]
        for item, entry in zip(items, self._store.entries(items), strict=True):
            if is_spent(entry):  # still: a scan does not see what is staged
                self._store.stage_entry(item, None)

    def _is_forgotten(self, memo: Memo, horizons: Horizons) -> bool:
        time_ns, since_ns = memo
        if since_ns >= DELETION_MARK:
            return since_ns - DELETION_MARK < horizons.deletions_ns
        if time_ns <= self._unmarked_time_ns and since_ns <= self._unmarked_since_ns:
            return since_ns < min(horizons)
        return since_ns < horizons.removals_ns
