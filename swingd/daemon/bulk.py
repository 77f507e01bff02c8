"""Loads history into a state, committing as it goes so that an interruption leaves it usable."""

import hashlib
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import repeat

from swingd.daemon.background import Feed
from swingd.daemon.engine import Engine
from swingd.events import Event, Op
from swingd.events.history import HistoryChunk

_PIECE_BYTES = 16 << 20
# A commit rewrites every row touched since the last, which in a shuffled log is most of them.
# Spacing commits by a multiple of their cost keeps the whole load linear.
_LEAST_GAP_S = 5.0
_GAP_IN_COMMITS = 8
_UNFINISHED = "import:unfinished"


@dataclass
class Loaded:
    rows: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    columns: str = ""
    whole: bool = False


class Importer:
    def __init__(self, engine: Engine, stopping: threading.Event, tick: Callable[[], None]) -> None:
        self._engine, self._stopping, self._tick = engine, stopping, tick
        self._commit_at_s = time.monotonic() + _LEAST_GAP_S

    def load(self, chunks: Iterable[HistoryChunk]) -> Loaded:
        """One file. If reading it fails, what came before is kept for the next `commit`."""
        loaded, index, history = Loaded(), self._engine.index, self._engine.meta.history
        users, items = hashlib.sha256(), hashlib.sha256()

        def events_of(chunk: HistoryChunk) -> list[Event]:
            loaded.skipped.update(chunk.skipped)
            loaded.columns = chunk.columns or loaded.columns
            users.update("".join(chunk.users).encode())
            items.update("".join(chunk.items).encode())
            ops = repeat(int(Op.ADD)) if chunk.ops is None else chunk.ops.tolist()
            return list(zip(ops, chunk.users, chunk.items, chunk.times_ns.tolist(), strict=False))

        feed: Feed[list[Event]] = Feed("read", index.ring)
        feed.start(map(events_of, chunks))
        while not feed.finished and not self._stopping.is_set():
            batches = feed.take()
            if not batches:
                index.wait(0.25)
            for events in filter(None, batches):
                history[_UNFINISHED] = 0
                self._engine.apply(events)
                loaded.rows += len(events)
            if time.monotonic() >= self._commit_at_s:
                self.commit()
            self._tick()
        feed.stopping.set()
        loaded.whole = feed.finished
        if loaded.whole and loaded.rows:
            # Named by content, so workers that import the same file have the same history.
            del history[_UNFINISHED]
            history[f"import:{users.hexdigest()[:8]}{items.hexdigest()[:8]}"] = 0
        return loaded

    def commit(self) -> None:
        began_s = time.monotonic()
        self._engine.commit(_PIECE_BYTES, sync=True)
        now_s = time.monotonic()
        self._commit_at_s = now_s + max(_LEAST_GAP_S, _GAP_IN_COMMITS * (now_s - began_s))
