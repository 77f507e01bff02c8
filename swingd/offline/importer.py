"""Loads history into an engine. Nothing reaches the store before `commit`."""

import hashlib
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

import orjson

from swingd.engine.engine import Engine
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


class Importer:
    def __init__(self, engine: Engine, stopping: threading.Event, tick: Callable[[], None]) -> None:
        self._engine, self._stopping, self._tick = engine, stopping, tick
        self._commit_at_s = time.monotonic() + _LEAST_GAP_S
        self.has_committed = False
        for graph in engine.graphs:
            graph.begin_bulk_load()

    def load(self, chunks: Iterable[HistoryChunk], may_commit: Callable[[], bool]) -> bool:
        """One file; False if it was interrupted. Now and then it commits, if it `may_commit`."""
        applied = False
        users, items = hashlib.sha256(), hashlib.sha256()

        def batches() -> Iterator[EventBlock]:
            for chunk in chunks:
                users.update("".join(chunk.users).encode())
                items.update("".join(chunk.items).encode())
                ops = (
                    bytes([Op.ADD]) * len(chunk.users) if chunk.ops is None else chunk.ops.tobytes()
                )
                block = EventBlock()
                block.extend(ops, chunk.users, chunk.items, chunk.times_ns.tolist())
                yield block

        feed: Feed[EventBlock] = Feed("read", self._engine.wake)
        feed.start(batches())
        try:
            while not feed.finished and not self._stopping.is_set():
                taken = feed.take()
                if not taken:
                    self._engine.wait(0.25)
                for events in filter(None, taken):
                    applied = True
                    self._engine.graph.note_import(_UNFINISHED)
                    self._engine.graph.apply(events)
                if applied and time.monotonic() >= self._commit_at_s and may_commit():
                    self.commit()
                self._tick()
        finally:
            feed.stopping.set()
        if feed.finished and applied:
            # Named by content, so workers that import the same file have the same origins.
            self._engine.graph.forget_import(_UNFINISHED)
            self._engine.graph.note_import(users.hexdigest()[:8] + items.hexdigest()[:8])
        return feed.finished

    def load_catalog(self, events: Iterable[Event]) -> int:
        """Gives the number of rows. It commits none of them."""
        count, content, remaining = 0, hashlib.sha256(), iter(events)
        while some := list(islice(remaining, _CATALOG_ROWS)):
            content.update(orjson.dumps([(item, details) for _, details, item, _ in some]))
            self._engine.catalog.apply(some, tell_stock=True)
            count += len(some)
        (self._engine.catalog_input or self._engine.graph).note_import(content.hexdigest()[:16])
        return count

    def commit(self) -> None:
        began_s = time.monotonic()
        self._engine.commit(_PIECE_BYTES, sync=True)
        now_s = time.monotonic()
        self._commit_at_s = now_s + max(_LEAST_GAP_S, _GAP_IN_COMMITS * (now_s - began_s))
        self.has_committed = True
