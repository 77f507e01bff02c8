"""Deletes the stored removals that are no longer remembered, and expired links, a slice at a time.

Clearing an item's attributes is a removal too: its entry stays only to outrank a late `set_item`.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Generic, TypeVar

from swingd.engine.catalog import is_cleared
from swingd.kernels._live import DELETION_MARK
from swingd.kernels.live_types import Horizons, Memo, Spans
from swingd.store import CatalogEntry, CatalogRows, GraphRows
from swingd.store.link_rows import Link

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


def _spent(
    scanned: list[tuple[bytes, T]],
    read: Callable[[list[bytes]], list[T | None]],
    is_spent: Callable[[T], bool],
) -> list[bytes]:
    """Each row is read again, since a scan does not see what is staged."""
    keys = [key for key, row in scanned if is_spent(row)]
    return [key for key, row in zip(keys, read(keys), strict=True) if row and is_spent(row)]


class RemovalSweep:
    """Make it before any event is applied."""

    def __init__(
        self, rows: GraphRows, catalog: CatalogRows, spans: Spans, clocks: Sequence[int]
    ) -> None:
        self._rows, self._catalog, self._spans = rows, catalog, spans
        shortest_ns = min(spans.remember_removals_ns, spans.remember_deletions_ns)
        gap_ns = shortest_ns // _SWEEPS_IN_SPAN + 1
        self._removals = _Passes(rows.scan_removals, _SLICE_REMOVALS, gap_ns)
        self._entries = _Passes(catalog.scan_entries, _SLICE_ENTRIES, gap_ns)
        self._erasures = _Passes(rows.links.scan_erasures, _SLICE_ENTRIES, gap_ns)
        links_gap_ns = spans.window_ns // _SWEEPS_IN_SPAN + 1
        self._links = _Passes(rows.links.scan_links, _SLICE_ENTRIES, links_gap_ns)
        # In a store without this fact, deletions have no mark and look like other removals. So all
        # that it holds, up to the time of its last deletion, is kept for as long as deletions are.
        unmarked = rows.fact(_UNMARKED)
        if unmarked is None:
            greatest, _, _, newest_user, newest_item, _ = clocks
            unmarked = [max(newest_user, newest_item), greatest]
            rows.stage_fact(_UNMARKED, unmarked)
        self._unmarked_time_ns, self._unmarked_since_ns = unmarked

    def advance(self, horizons: Horizons) -> None:
        rows = self._removals.next_slice(max(horizons))
        self._rows.stage_removals(
            (key, None) for key, memo in rows if self._is_forgotten(memo, horizons)
        )

    def advance_in_catalog(self, horizon_ns: int) -> None:
        def is_spent(entry: CatalogEntry) -> bool:
            return entry.time_ns < horizon_ns and is_cleared(entry)

        catalog = self._catalog
        for item in _spent(self._entries.next_slice(horizon_ns), catalog.entries, is_spent):
            catalog.stage_entry(item, None)

    def advance_in_links(
        self, horizons: Horizons, has_expired: Callable[[Link, int], bool]
    ) -> None:
        rows, window_ns = self._rows.links, self._spans.window_ns
        digests = _spent(
            self._erasures.next_slice(horizons.deletions_ns),
            rows.erasures,
            lambda erasures: erasures.kept_from_ns < horizons.deletions_ns,
        )
        rows.stage_erasures((digest, None) for digest in digests)
        if window_ns:
            slowest_ns = horizons.removals_ns + self._spans.remember_removals_ns
            links = self._links.next_slice(slowest_ns - window_ns)
            keys = _spent(links, rows.links, lambda link: has_expired(link, slowest_ns))
            rows.stage_links([(key, None) for key in keys])

    def _is_forgotten(self, memo: Memo, horizons: Horizons) -> bool:
        time_ns, since_ns = memo
        if since_ns >= DELETION_MARK:
            return since_ns - DELETION_MARK < horizons.deletions_ns
        if time_ns <= self._unmarked_time_ns and since_ns <= self._unmarked_since_ns:
            return since_ns < min(horizons)
        return since_ns < horizons.removals_ns
