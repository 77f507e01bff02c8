"""The engine: events in, changed lists out, with the store kept in step.

It talks to no broker or file, and starts no thread unless asked, so a simulation can drive it
and crash it between any two calls.
"""

import time
from collections.abc import Callable, Mapping, Sequence

from swingd.engine.arrangement import IndexPlan
from swingd.engine.catalog import Catalog
from swingd.engine.graph import InputGraph, Surroundings
from swingd.engine.index import Index
from swingd.engine.list_settings import spans_of
from swingd.kernels._live import ScoringThreads
from swingd.kernels.live_types import Limits, RefreshOptions, Spans
from swingd.store import Store
from swingd.store.score_log import ScoreLog

_IN_ONE_PIECE = 2**62


class Engine:
    """Graphs, their indexes, and the one commit that stores them. The life of an event:

    1. `graph.apply` changes the graph in memory, and updates the scores that each index keeps. An
       item becomes stale if its list now differs from the one last published, or if only a whole
       query can tell.
    2. `commit` writes changed rows, stale marks and the input's offsets in one synced batch.
    3. `threads` run the whole queries, and `index.collect` takes them in. This may overlap 2.
    4. `index.gather` returns the lists that differ from those last published. None may leave before
       `commit_events` has made the mark that would redo it durable.
    5. The caller publishes them.
    6. `index.acknowledge` stages them as published, and clears the marks of items not changed
       again. The next commit stores both, and needs no sync: losing it only repeats 3 to 6.

    Each commit first appends the changes of kept scores to a log, which is only a cache. After a
    crash, a marked item's list comes from there, or else from a whole query.
    """

    def __init__(
        self,
        store: Store,
        plans: Sequence[IndexPlan],
        refresh: RefreshOptions | None = None,
        clock: Callable[[], int] = time.time_ns,
        on_progress: Callable[[], None] = lambda: None,
        checkpoint: Callable[[int, str], None] = lambda edges, reason: None,
        limits: Limits | None = None,
        score_logs: Mapping[int, ScoreLog] | None = None,  # by the index's number
    ) -> None:
        self.store, self.clock, self.catalog = store, clock, Catalog(store.catalog)
        refresh = refresh or RefreshOptions()
        self.threads = ScoringThreads(refresh.threads)
        self.wait, self.wake = self.threads.wait, self.threads.wake
        around = Surroundings(
            store, self.catalog, limits or Limits(), clock, on_progress, checkpoint
        )
        graphs: dict[int, InputGraph] = {}
        self.indexes: list[Index] = []
        for plan in plans:
            if (number := plan.place.graph) not in graphs:
                spans = spans_of(plan.list_settings)
                graphs[number] = InputGraph(around, store.graph(number), spans, plan.has_owners)
            log = score_logs[plan.place.number] if score_logs else None
            self.indexes.append(
                Index(graphs[number], plan, self.threads, refresh, on_progress, log)
            )
        self.graphs = list(graphs.values())
        # With several graphs, the catalog topic is read apart, so that none waits for another.
        self.catalog_input: InputGraph | None = None
        if len(graphs) > 1 or store.catalog_input.exists:
            self.catalog_input = InputGraph(around, store.catalog_input, Spans(0, 0, 0))
        for graph in self.graphs:
            graph.catalog_input = self.catalog_input
            if not graph.rows.exists:
                graph.note_elders(self.graphs)

    @property
    def graph(self) -> InputGraph:
        """Of an engine that has only one."""
        (graph,) = self.graphs
        return graph

    @property
    def index(self) -> Index:
        """Of an engine that has only one."""
        (index,) = self.indexes
        return index

    def indexes_on(self, graph: InputGraph) -> list[Index]:
        """The oldest first."""
        return [index for index in self.indexes if index.graph is graph]

    def commit(self, piece_bytes: int = _IN_ONE_PIECE, sync: bool = False) -> None:
        """In one batch; or, for a bulk load, in pieces that each leave a sound store."""
        sync |= self.store.must_sync
        more = True
        while more:
            more = False
            for graph in filter(None, (*self.graphs, self.catalog_input)):
                more |= graph.stage(piece_bytes)
            for index in self.indexes:
                index.stage()
            self.store.commit(sync)
        self.store.must_sync = False

    def sweep(self) -> None:
        """Stage the deletion of a few rows that have had their time."""
        for graph in self.graphs:
            graph.sweep_removals()
        self.graphs[0].sweep_catalog(self.graphs)

    def commit_events(self) -> None:
        """Commit if any event or mark is not yet durable."""
        if self.store.must_sync:
            self.commit()

    def republish(self, name: str | None = None) -> None:
        """The lists of one index, or of all."""
        self.commit()  # a scan sees only what is committed
        for index in (index for index in self.indexes if name in (None, index.name)):
            index.mark_items([item for item, _ in index.rows.scan_lists()], resend=True)
        self.commit()
