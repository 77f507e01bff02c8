"""The daemon's main loop. It alone changes the engine; decoding, scoring and sending run beside."""

import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence

from swingd.daemon.intake import Intake
from swingd.engine.engine import Engine
from swingd.engine.index import Index
from swingd.flow.protocols import Publisher

TICK_S = 0.25
_COMMIT_S = 1.0  # the longest that a backlog's events, or acknowledgements, go unwritten
_MOST_STAGED_ROWS = 20_000
# Of the 5 s that a stop has:
_STOP_S = 1.0  # for applying what has been read
_FINISH_S = 1.5  # for the lists that are on their way
_STOP_POLL_S = 0.01


class Loop:
    def __init__(
        self,
        engine: Engine,
        intakes: Sequence[Intake],
        publishers: Mapping[Index, Publisher],
        drain: bool,
    ) -> None:
        self._engine, self._intakes, self._publishers = engine, intakes, publishers
        self._drain = drain
        self._commit_at_s = self._tick_at_s = 0.0
        self._stopping = threading.Event()
        self._stop_at_s = math.inf

    def run(self, stopping: threading.Event, tick: Callable[[], None]) -> None:
        """Until asked to stop, or drained. `tick` is called a few times a second."""
        self._stopping, engine = stopping, self._engine
        try:
            if self._apply_postponed(tick):
                for intake in self._intakes:
                    intake.start()
                engine.threads.start()
                while not stopping.is_set() and not self._turn(tick):
                    if not any(intake.has_work() for intake in self._intakes):
                        engine.wait(TICK_S)
                engine.threads.stop()
                self._finish_input(tick)
            engine.commit()
            self._finish_output()
            engine.commit(sync=True)
        finally:
            self._stop_reading()
            engine.threads.stop()
            for publisher in self._publishers.values():
                publisher.leave()
            for publisher in self._publishers.values():
                publisher.close()

    def _stop_reading(self) -> None:
        for intake in self._intakes:
            intake.source.feed.stopping.set()

    def _is_out_of_time(self) -> bool:
        """Once it is, nothing more may be applied: a batch may have been left half done."""
        if self._stopping.is_set():
            self._stop_at_s = min(self._stop_at_s, time.monotonic() + _STOP_S)
        return time.monotonic() >= self._stop_at_s

    def _finish_input(self, tick: Callable[[], None]) -> None:
        self._stop_reading()
        pipes = [each.source.feed for each in self._intakes if each.source.feed.reads_once]
        self._apply_what_was_read(tick)
        give_up_s = time.monotonic() + _STOP_S
        while not all(pipe.finished for pipe in pipes) and time.monotonic() < give_up_s:
            time.sleep(_STOP_POLL_S)
            self._apply_what_was_read(tick)
        for intake in self._intakes:
            intake.postpone()

    def _apply_what_was_read(self, tick: Callable[[], None]) -> None:
        for intake in self._intakes:
            intake.take()
        while any(each.has_batches for each in self._intakes) and not self._is_out_of_time():
            self._advance(tick)

    def _finish_output(self) -> None:
        """One that is stuck must leave time for the rest."""
        deadline_s = time.monotonic() + _FINISH_S
        for done, publisher in enumerate(self._publishers.values()):
            publisher.finish((deadline_s - time.monotonic()) / (len(self._publishers) - done))

    def _apply_postponed(self, tick: Callable[[], None]) -> bool:
        """False if a stop has cut it short."""
        for intake in self._intakes:
            for commit in intake.apply_postponed():
                self._serve(tick, commit)
                if self._is_out_of_time():
                    return False
        return True

    def _turn(self, tick: Callable[[], None]) -> bool:
        """Whether the loop is done."""
        is_drained = self._drain and all(each.source.is_drained() for each in self._intakes)
        for index in self._engine.indexes:
            index.collect(hurry=is_drained)
        self._advance(tick)
        failures = [publisher.failure() for publisher in self._publishers.values()]
        if failures[0] and all(failures):
            raise failures[0]
        return (
            is_drained
            and all(publisher.is_drained() for publisher in self._publishers.values())
            and not any(intake.has_work() for intake in self._intakes)
        )

    def _advance(self, tick: Callable[[], None]) -> None:
        """One graph's lists leave before the next graph's batch is applied."""
        for intake in self._intakes:
            commit = intake.advance()
            if commit or intake is self._intakes[-1] or self._engine.store.must_sync:
                self._serve(tick, commit)

    def _serve(self, tick: Callable[[], None], commit: bool) -> None:
        """Commit, publish and tick, as each is due."""
        engine, now_s = self._engine, time.monotonic()
        behind = [intake for intake in self._intakes if intake.is_behind()]
        for intake in self._intakes:
            intake.pause_for_backlog()
        commit |= now_s >= self._commit_at_s or engine.store.staged_rows > _MOST_STAGED_ROWS
        if commit:
            engine.commit()
            self._commit_at_s = time.monotonic() + _COMMIT_S
        for intake in self._intakes:
            # Publishing commits first, and a backlog wants few commits.
            for index in intake.indexes if commit or intake not in behind else ():
                self._publishers[index].publish()
        if now_s >= self._tick_at_s:
            self._tick_at_s = now_s + TICK_S
            tick()
