"""The daemon's main loop. It alone changes the engine; decoding, scoring and sending run beside."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable

from swingd.daemon.input_counts import InputCounts
from swingd.engine.engine import Engine
from swingd.events import Event
from swingd.flow.batch import Batch
from swingd.flow.protocols import Publisher, Source
from swingd.kernels._events import EventBlock

log = logging.getLogger(__name__)

TICK_S = 0.25
_COMMIT_S = 1.0  # the longest that a backlog's events, or acknowledgements, go unwritten
_MOST_STAGED_ROWS = 20_000
_BACKLOG_GAP_S = 0.3  # input that falls silent for this long is no backlog, whatever its lag
_BATCHES_IN_A_FILE = 10  # assumed, as a pipe cannot say how much is to come
_LEAST_BACKLOG_BATCH = 100  # the cost of fewer events says little about the rest
_STOP_S = 1.0  # of the 5 s that a stop has, for applying what has been read
_STOP_POLL_S = 0.01
_UNAPPLIED = "unapplied events"


class Loop:
    def __init__(
        self,
        engine: Engine,
        source: Source,
        publisher: Publisher,
        input_counts: InputCounts,
        max_age_s: float,
        drain: bool,
    ) -> None:
        self._engine, self._source, self._publisher = engine, source, publisher
        self._input_counts = input_counts
        self._max_age_s, self._drain = max_age_s, drain
        self._backlog_since_s = self._backlog_until_s = 0.0
        self._batches_behind = 0.0
        self._paused = False
        self._commit_at_s = self._tick_at_s = 0.0
        self._batches: deque[Batch] = deque()  # read, and not yet applied in full
        self._stopping = threading.Event()
        self._stop_at_s = math.inf

    def run(self, stopping: threading.Event, tick: Callable[[], None]) -> None:
        """Until asked to stop, or drained. `tick` is called a few times a second."""
        self._stopping = stopping
        try:
            if self._apply_postponed(tick):
                self._engine.graph.note_progress(0)  # until the source says how far it has got
                self._source.start()
                self._engine.index.threads.start()
                while not stopping.is_set() and not self._turn(tick):
                    self._engine.wait(0 if self._engine.graph.expiry_is_due() else TICK_S)
                self._engine.index.threads.stop()
                self._finish_input(tick)
            self._engine.commit()
            self._publisher.finish()
            self._engine.commit(sync=True)
        finally:
            self._source.feed.stopping.set()
            self._engine.index.threads.stop()
            self._publisher.close()

    def _is_out_of_time(self) -> bool:
        """Once it is, nothing more may be applied: a batch may have been left half done."""
        if self._stopping.is_set():
            self._source.feed.stopping.set()
            self._stop_at_s = min(self._stop_at_s, time.monotonic() + _STOP_S)
        return time.monotonic() >= self._stop_at_s

    def _finish_input(self, tick: Callable[[], None]) -> None:
        """What was read from a pipe cannot be read again, so it is applied or else stored."""
        feed = self._source.feed
        feed.stopping.set()
        self._ingest(tick)
        give_up_s = time.monotonic() + _STOP_S
        while feed.reads_once and not feed.finished and time.monotonic() < give_up_s:
            time.sleep(_STOP_POLL_S)
            self._ingest(tick)
        left = [batch for batch in self._batches if batch.positions is None]
        for batch in left:
            self._source.note(batch)
            self._input_counts.note(batch)
        if events := [event for batch in left for event in batch.events]:
            log.info("%d events were read too late to apply; the next run will", len(events))
            self._engine.store.stage_fact(_UNAPPLIED, events)

    def _apply_postponed(self, tick: Callable[[], None]) -> bool:
        """False if a stop has cut it short."""
        if stored := self._engine.store.fact(_UNAPPLIED):
            if not self._apply(list(map(tuple, stored)), time.monotonic(), tick):
                return False
            self._engine.store.stage_fact(_UNAPPLIED, None)
        return True

    def _turn(self, tick: Callable[[], None]) -> bool:
        """Whether the loop is done."""
        graph, index = self._engine.graph, self._engine.index
        input_is_drained = self._drain and self._source.is_drained()
        index.collect(hurry=input_is_drained)
        self._ingest(tick)
        self._serve(tick, commit=False)
        drained = input_is_drained and self._publisher.is_drained()
        return drained and index.is_settled() and not graph.expiry_is_due()

    def _serve(self, tick: Callable[[], None], commit: bool) -> None:
        """Commit, publish and tick, as each is due."""
        engine, now_s = self._engine, time.monotonic()
        backlog = now_s < self._backlog_until_s
        self._pause_for_backlog()
        commit |= now_s >= self._commit_at_s or engine.store.staged_rows > _MOST_STAGED_ROWS
        if commit:
            engine.commit()
            self._commit_at_s = time.monotonic() + _COMMIT_S
        if commit or not backlog:  # publishing commits first, and a backlog wants few commits
            self._publisher.publish()
        if now_s >= self._tick_at_s:
            self._tick_at_s = now_s + TICK_S
            tick()

    def _ingest(self, tick: Callable[[], None]) -> None:
        try:
            self._batches += self._source.feed.take()
        except Exception:
            self._engine.commit()  # the input failed, but all that came before it stands
            raise
        while self._batches and not self._is_out_of_time():
            if self._apply_batch(self._batches[0], tick):
                self._batches.popleft()
            if self._batches:  # or a busy loop would publish only once in several
                self._serve(tick, commit=False)
        if self._engine.graph.expiry_is_due() and not self._stopping.is_set():
            self._apply([], time.monotonic(), tick)

    def _apply_batch(self, batch: Batch, tick: Callable[[], None]) -> bool:
        if batch.behind:
            self._note_backlog(batch.read_at_s)
        if batch.progress_ns is None:  # a file is one part, so even its first batch leads
            self._engine.graph.note_progress(None)
        self._batches_behind = _batches_behind(batch)
        if not self._apply(batch.events, batch.read_at_s, tick):
            return False
        self._engine.graph.note_progress(batch.progress_ns)
        self._source.note(batch)
        self._input_counts.note(batch)
        self._backlog_until_s = time.monotonic() + _BACKLOG_GAP_S if batch.behind else 0.0
        return True

    def _apply(
        self, events: list[Event] | EventBlock, read_at_s: float, tick: Callable[[], None]
    ) -> bool:
        """A large deletion or expiry is stored in steps, and counts as a backlog.

        False if a stop has cut it short. Applied again, the events then find less left to do.
        """
        for _ in self._engine.graph.steps(events, read_at_s, self._batches_behind):
            self._note_backlog(read_at_s)
            self._serve(tick, commit=True)
            if self._is_out_of_time():
                return False
        return True

    def _note_backlog(self, read_at_s: float) -> None:
        if read_at_s > self._backlog_until_s:
            self._backlog_since_s = time.monotonic()
        self._backlog_until_s = time.monotonic() + _BACKLOG_GAP_S
        self._pause_for_backlog()

    def _pause_for_backlog(self) -> None:
        """A backlog goes before lists that it would outdate, but does not starve them."""
        until_s = min(self._backlog_until_s, self._backlog_since_s + self._max_age_s / 2)
        paused = time.monotonic() < until_s
        if paused != self._paused:
            self._paused = paused
            self._engine.index.pause_scoring(paused)


def _batches_behind(batch: Batch) -> float:
    if not batch.behind:
        return 0
    if batch.positions is None:
        return _BATCHES_IN_A_FILE
    return batch.unread / max(batch.records, _LEAST_BACKLOG_BATCH)
