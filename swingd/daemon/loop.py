"""The daemon's main loop. It alone changes the engine; decoding, scoring and sending run beside."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Protocol

from swingd.daemon.background import Feed
from swingd.daemon.engine import Engine
from swingd.daemon.intake import Batch, Intake

log = logging.getLogger(__name__)

TICK_S = 0.25
_COMMIT_S = 1.0  # the longest that a backlog's events, or acknowledgements, go unwritten
_MOST_STAGED_ROWS = 20_000
_BACKLOG_GAP_S = 0.3  # input that falls silent for this long is no backlog, whatever its lag


class Ends(Protocol):
    """Where events come from and lists go."""

    feed: Feed[Batch]

    def start(self) -> None: ...

    def note(self, batch: Batch) -> None:
        """Record whatever must be committed with the batch's events."""

    def publish(self) -> None:
        """Move lists along, without waiting."""

    def is_drained(self) -> bool: ...

    def lag(self) -> int: ...

    def not_ready(self) -> list[str]: ...

    def finish(self) -> None:
        """Give what is on its way a moment to arrive. The last commit follows."""

    def close(self) -> None: ...


class Loop:
    def __init__(
        self, engine: Engine, ends: Ends, intake: Intake, max_age_s: float, drain: bool
    ) -> None:
        self._engine, self._ends, self._intake = engine, ends, intake
        self._max_age_s, self._drain = max_age_s, drain
        self._backlog_since_s = self._backlog_until_s = 0.0
        self._held = False
        self._commit_at_s = self._tick_at_s = 0.0

    def run(self, stopping: threading.Event, tick: Callable[[], None]) -> None:
        """Until asked to stop, or drained. `tick` is called a few times a second."""
        try:
            self._ends.start()
            self._engine.index.start()
            while not stopping.is_set() and not self._turn(tick):
                self._engine.index.wait(TICK_S)
            self._engine.index.stop()
            self._ends.feed.stopping.set()
            self._ingest()  # what was read from a pipe cannot be read again
            self._engine.commit()
            self._ends.finish()
            self._engine.commit(sync=True)
        finally:
            self._ends.feed.stopping.set()
            self._engine.index.stop()
            self._ends.close()

    def _turn(self, tick: Callable[[], None]) -> bool:
        """Whether the loop is done."""
        engine = self._engine
        self._ingest()
        now_s = time.monotonic()
        backlog = now_s < self._backlog_until_s
        self._hold_for_backlog()
        commit_due = now_s >= self._commit_at_s or engine.store.staged_rows > _MOST_STAGED_ROWS
        if commit_due:
            engine.commit()
            self._commit_at_s = time.monotonic() + _COMMIT_S
        if commit_due or not backlog:  # publishing commits first, and a backlog wants few commits
            self._ends.publish()
        if now_s >= self._tick_at_s:
            self._tick_at_s = now_s + TICK_S
            tick()
        return self._drain and self._ends.is_drained() and engine.is_settled()

    def _ingest(self) -> None:
        try:
            batches = self._ends.feed.take()
        except Exception:
            self._engine.commit()  # the input failed, but all that came before it stands
            raise
        for batch in batches:
            if batch.behind:
                if batch.read_at_s > self._backlog_until_s:
                    self._backlog_since_s = time.monotonic()
                self._backlog_until_s = time.monotonic() + _BACKLOG_GAP_S
                self._hold_for_backlog()
            self._engine.apply(batch.events, batch.read_at_s)
            self._ends.note(batch)
            self._intake.note(batch)
            self._backlog_until_s = time.monotonic() + _BACKLOG_GAP_S if batch.behind else 0.0
        if not batches and self._engine.index.expiry_is_due(self._engine.clock()):
            self._engine.apply([], time.monotonic())

    def _hold_for_backlog(self) -> None:
        """A backlog goes before lists that it would outdate, but does not starve them."""
        until_s = min(self._backlog_until_s, self._backlog_since_s + self._max_age_s / 2)
        held = time.monotonic() < until_s
        if held != self._held:
            self._held = held
            self._engine.index.hold(held)
