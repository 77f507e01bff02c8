"""The engine: events in, changed lists out, with the store kept in step.

It talks to no broker or file, and starts no thread unless asked, so a simulation can drive it
and crash it between any two calls.
"""

import time
from collections.abc import Callable

from swingd.engine.graph import InputGraph
from swingd.engine.index import Index
from swingd.engine.list_settings import spans_of
from swingd.kernels.live_types import Limits, RefreshOptions
from swingd.store import ListSettings, Store

_IN_ONE_PIECE = 2**62


class Engine:
    """One graph, the indexes that it serves, and the commit that stores them. The life of an event:

    1. `graph.apply` changes the graph in memory, and updates the scores that each index keeps. An
       item becomes stale if its list now differs from the one last published, or if only a whole
       query can tell.
    2. `commit` writes changed rows, stale marks and the input's offsets in one synced batch.
    3. `index.threads` run the whole queries, and `index.collect` takes them in. This may overlap 2.
    4. `index.gather` returns the lists that differ from those last published. None may leave before
       `commit_events` has made the mark that would redo it durable.
    5. The caller publishes them.
    6. `index.acknowledge` stages them as published, and clears the marks of items not changed
       again. The next commit stores both, and needs no sync: losing it only repeats 3 to 6.

    Kept scores are never stored. After a crash, each marked item gets a whole query.
    """

    def __init__(
        self,
        store: Store,
        list_settings: ListSettings,
        refresh: RefreshOptions | None = None,
        clock: Callable[[], int] = time.time_ns,
        on_progress: Callable[[], None] = lambda: None,
        checkpoint: Callable[[int, str], None] = lambda edges, reason: None,
        limits: Limits | None = None,
    ) -> None:
        self.store, self.clock = store, clock
        spans = spans_of(list_settings)
        self.graph = InputGraph(store, spans, limits or Limits(), clock, on_progress, checkpoint)
        self.index = Index(
            self.graph, store, list_settings, refresh or RefreshOptions(), on_progress
        )
        self.indexes = [self.index]
        self.wait = self.index.threads.wait
        self.wake = self.index.threads.wake

    def commit(self, piece_bytes: int = _IN_ONE_PIECE, sync: bool = False) -> None:
        """In one batch; or, for a bulk load, in pieces that each leave a sound store."""
        sync |= self.store.must_sync
        more = True
        while more:
            more = self.graph.stage(piece_bytes)
            for index in self.indexes:
                index.stage()
            self.store.commit(sync)
        self.store.must_sync = False

    def commit_events(self) -> None:
        """Commit if any event or mark is not yet durable."""
        if self.store.must_sync:
            self.commit()

    def republish(self) -> None:
        self.commit()  # a scan sees only what is committed
        for index in self.indexes:
            index.mark_items([item for item, _ in index.store.scan_lists()], resend=True)
        self.commit()
