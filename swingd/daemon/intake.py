"""Applies one source's batches a piece at a time, so that the main loop can take turns."""

import logging
import time
from collections import deque
from collections.abc import Iterator

from swingd.daemon.input_counts import InputCounts
from swingd.engine.engine import Engine
from swingd.engine.graph import UNAPPLIED_FACTS, InputGraph
from swingd.flow.batch import Batch
from swingd.flow.protocols import Source

log = logging.getLogger(__name__)

_BACKLOG_GAP_S = 0.3  # input that falls silent for this long is no backlog, whatever its lag
_BATCHES_IN_A_FILE = 10  # assumed, as a pipe cannot say how much is to come
_LEAST_BACKLOG_BATCH = 100  # the cost of fewer events says little about the rest

Pieces = Iterator[bool]  # after each piece of work: whether a commit is due


class Intake:
    def __init__(self, engine: Engine, source: Source, max_age_s: float) -> None:
        self._engine, self.source, self._max_age_s = engine, source, max_age_s
        self.indexes = [index for index in engine.indexes if index.graph in source.graphs]
        self.counts = {graph: InputCounts(_label(engine, graph)) for graph in source.graphs}
        self._batches: deque[Batch] = deque()  # read, and not yet applied in full
        self._pieces: Pieces | None = None
        self._backlog_since_s = self._backlog_until_s = 0.0
        self._batches_behind = 0.0
        self._paused = False

    def start(self) -> None:
        for graph in self.source.graphs:
            graph.note_progress(0)  # until the source says how far it has got
        self.source.start()

    def take(self) -> None:
        try:
            self._batches += self.source.feed.take()
        except Exception:
            self._engine.commit()  # the input failed, but all that came before it stands
            raise

    def advance(self) -> bool:
        """Do one piece of work. Gives whether a commit is due."""
        self._pieces = self._pieces or self._work()
        must_commit = next(self._pieces, None)
        if must_commit is None:
            self._pieces = None
        return bool(must_commit)

    @property
    def has_batches(self) -> bool:
        return bool(self._batches)

    def has_work(self) -> bool:
        return bool(self._pieces) or any(graph.expiry_is_due() for graph in self.source.graphs)

    def is_behind(self) -> bool:
        return time.monotonic() < self._backlog_until_s

    def _work(self) -> Pieces:
        self.take()
        while self._batches:
            yield from self._apply_batch(self._batches[0])
            self._batches.popleft()
            if self._batches:  # or a busy loop would publish only once in several
                yield False
        for graph in self.source.graphs:
            if graph.expiry_is_due() and not self.source.feed.stopping.is_set():
                yield from self._apply(graph, Batch())

    def _apply_batch(self, batch: Batch) -> Pieces:
        graph = self.source.graphs[batch.graph]
        if batch.behind:
            self._note_backlog(batch.read_at_s)
        if batch.progress_ns is None:  # a file is one part, so even its first batch leads
            graph.note_progress(None)
        self._batches_behind = _batches_behind(batch)
        yield from self._apply(graph, batch)
        graph.note_progress(batch.progress_ns)
        self._note(batch)
        self._backlog_until_s = time.monotonic() + _BACKLOG_GAP_S if batch.behind else 0.0

    def _note(self, batch: Batch) -> None:
        self.source.note(batch)
        self.counts[self.source.graphs[batch.graph]].note(batch)

    def _apply(self, graph: InputGraph, batch: Batch) -> Pieces:
        """A large deletion or expiry is stored in steps, and counts as a backlog.

        A stop may cut it short. Applied again, the events then find less left to do.
        """
        arrival = batch.read_at_s, self._batches_behind
        for _ in graph.steps(batch.events, arrival, batch.control, batch.links):
            self._note_backlog(batch.read_at_s)
            yield True

    def _note_backlog(self, read_at_s: float) -> None:
        if read_at_s > self._backlog_until_s:
            self._backlog_since_s = time.monotonic()
        self._backlog_until_s = time.monotonic() + _BACKLOG_GAP_S
        self.pause_for_backlog()

    def pause_for_backlog(self) -> None:
        """A backlog goes before lists that it would outdate, but does not starve them."""
        until_s = min(self._backlog_until_s, self._backlog_since_s + self._max_age_s / 2)
        paused = time.monotonic() < until_s
        if paused != self._paused:
            self._paused = paused
            for index in self.indexes:
                index.pause_scoring(paused)

    def postpone(self) -> None:
        """What was read from a pipe cannot be read again, so it is stored if it is not applied."""
        left = [batch for batch in self._batches if batch.positions is None]
        for batch in left:
            self._note(batch)
        for place, graph in enumerate(self.source.graphs):
            own = [batch for batch in left if batch.graph == place]
            events = [event for batch in own for event in batch.events]
            links = [link for batch in own for link in batch.links]
            if events or links:
                log.info("%d events were read too late to apply; the next run will", len(events))
                for name, unapplied in zip(UNAPPLIED_FACTS, (events, links), strict=True):
                    graph.rows.stage_fact(name, unapplied)

    def apply_postponed(self) -> Pieces:
        for graph in self.source.graphs:
            events, links = (
                list(map(tuple, graph.rows.fact(name) or ())) for name in UNAPPLIED_FACTS
            )
            if events or links:
                yield from self._apply(graph, Batch(events, links=links))
                for name in UNAPPLIED_FACTS:
                    graph.rows.stage_fact(name, None)


def _label(engine: Engine, graph: InputGraph) -> str:
    indexes = engine.indexes_on(graph)
    return indexes[0].label if indexes else ""


def _batches_behind(batch: Batch) -> float:
    if not batch.behind:
        return 0
    if batch.positions is None:
        return _BATCHES_IN_A_FILE
    return batch.unread / max(batch.records, _LEAST_BACKLOG_BATCH)
