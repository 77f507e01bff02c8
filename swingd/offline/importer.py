"""Loads history into an engine. Nothing reaches the store before `commit`."""

import hashlib
import threading
import time
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import orjson

from swingd.engine.engine import Engine
from swingd.engine.graph import InputGraph
from swingd.events import Event, Op
from swingd.flow.background import Feed
from swingd.history import HistoryChunk
from swingd.kernels._events import EventBlock

_PIECE_BYTES = 16 << 20
# A commit rewrites every row touched since the last, which in a shuffled log is most of them.
# Spacing commits by a multiple of their cost keeps the whole load linear.
_LEAST_GAP_S = 5.0
_GAP_IN_COMMITS = 8
_CATALOG_ROWS = 10_000
_UNFINISHED = "unfinished"  # in the place of a digest


class _Batch(NamedTuple):
    events: EventBlock
    control: list[Event]
    links: Sequence[Event]


class _Digest:
    """Of pairs of ids, however they were cut into chunks."""

    def __init__(self) -> None:
        self._sides = hashlib.sha256(), hashlib.sha256()
        self.is_empty = True

    def add(self, firsts: list[str], seconds: list[str]) -> None:
        self.is_empty &= not firsts
        for side, ids in zip(self._sides, (firsts, seconds), strict=True):
            side.update("".join(ids).encode())

    def text(self) -> str:
        return "".join(side.hexdigest()[:8] for side in self._sides)


class _Load:
    """What one file gives to the graphs that read it by one mapping."""

    def __init__(self, graphs: Collection[InputGraph]) -> None:
        self._graphs = graphs
        self._of_events, self._of_links = _Digest(), _Digest()
        self.has_begun = False

    def batch_of(self, chunk: HistoryChunk) -> _Batch:
        """For the reading thread."""
        self._of_events.add(chunk.users, chunk.items)
        self._of_links.add([link[1] for link in chunk.links], [link[2] for link in chunk.links])
        ops = bytes([Op.ADD]) * len(chunk.users) if chunk.ops is None else chunk.ops.tobytes()
        block = EventBlock()
        block.extend(ops, chunk.users, chunk.items, chunk.times_ns.tolist())
        if chunk.is_export and chunk.ops is not None:
            return _Batch(*_hides_apart(block), chunk.links)
        return _Batch(block, [], chunk.links)

    def apply(self, batch: _Batch) -> None:
        for graph in self._graphs if any(batch) else ():
            self.has_begun = True
            graph.note_import(_UNFINISHED)
            if batch.links:
                graph.expect_links()
            graph.apply(batch.events, control=batch.control, links=batch.links)

    def finish(self) -> None:
        # Named by content, so workers that import the same file have the same origins.
        digest = self._of_links if self._of_events.is_empty else self._of_events
        for graph in self._graphs if self.has_begun else ():
            graph.forget_import(_UNFINISHED)
            graph.note_import(digest.text())


def _hides_apart(events: EventBlock) -> tuple[EventBlock, list[Event]]:
    """An exported hide may have come by the control topic, long after the graph's newest edge.

    So it goes back as a control event, which expires nothing. Those gain a nanosecond on the way.
    """
    others, hides = EventBlock(), []
    for op, user, item, time_ns in zip(*events.columns(), strict=True):
        if op == Op.HIDE_ITEM:
            hides.append((op, user, item, time_ns - 1))
        else:
            others.add(0, (op, user, item, time_ns))
    return others, hides


class Importer:
    def __init__(self, engine: Engine, stopping: threading.Event, tick: Callable[[], None]) -> None:
        self._engine, self._stopping, self._tick = engine, stopping, tick
        self._commit_at_s = time.monotonic() + _LEAST_GAP_S
        self.has_committed = False
        for graph in engine.graphs:
            graph.begin_bulk_load()

    def load(
        self,
        chunks: Iterable[tuple[int, HistoryChunk]],
        indexes: Sequence[Collection[str]],
        may_commit: Callable[[], bool],
    ) -> bool:
        """One file; False if it was interrupted. Now and then it commits, if it `may_commit`.

        Each chunk has the place of its mapping, and `indexes` has the names of those with each.
        """
        loads = [_Load(self._graphs_of(names)) for names in indexes]
        feed: Feed[tuple[_Load, _Batch]] = Feed("read", self._engine.wake)
        feed.start((loads[place], loads[place].batch_of(chunk)) for place, chunk in chunks)
        try:
            while not feed.finished and not self._stopping.is_set():
                taken = feed.take()
                if not taken:
                    self._engine.wait(0.25)
                for load, batch in taken:
                    load.apply(batch)
                has_begun = any(load.has_begun for load in loads)
                if has_begun and time.monotonic() >= self._commit_at_s and may_commit():
                    self.commit()
                self._tick()
        finally:
            feed.stopping.set()
        if not feed.finished:
            return False
        for load in loads:
            load.finish()
        return True

    def _graphs_of(self, names: Collection[str]) -> set[InputGraph]:
        return {index.graph for index in self._engine.indexes if index.name in names}

    def load_catalog(self, events: Iterable[Event]) -> None:
        """It commits none of them."""
        content, remaining = hashlib.sha256(), iter(events)
        while some := list(islice(remaining, _CATALOG_ROWS)):
            content.update(orjson.dumps([(item, details) for _, details, item, _ in some]))
            self._engine.catalog.apply(some, tell_stock=True)
        (self._engine.catalog_input or self._engine.graph).note_import(content.hexdigest()[:16])

    def commit(self) -> None:
        began_s = time.monotonic()
        self._engine.commit(_PIECE_BYTES, sync=True)
        now_s = time.monotonic()
        self._commit_at_s = now_s + max(_LEAST_GAP_S, _GAP_IN_COMMITS * (now_s - began_s))
        self.has_committed = True
