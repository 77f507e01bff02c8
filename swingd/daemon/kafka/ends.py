"""Joins the reader, the group member and the current tenure to the main loop."""

import time
from concurrent.futures import Future, wait
from contextlib import suppress

from swingd.config import Settings
from swingd.daemon import history
from swingd.daemon.background import Feed, spawn
from swingd.daemon.engine import Engine
from swingd.daemon.intake import Batch
from swingd.daemon.kafka.cluster import Topic
from swingd.daemon.kafka.faults import RETRY_S, Passing, Trouble
from swingd.daemon.kafka.group import Profile
from swingd.daemon.kafka.member import Member
from swingd.daemon.kafka.outbox import Outbox
from swingd.daemon.kafka.reader import Reader
from swingd.daemon.kafka.tenure import Tenure
from swingd.daemon.ownership import Ownership

# A stop has 5 s in all.
_FINISH_S = 1.5
_LEAVE_S = 1.0
_RESEND_CHECK_S = 1.0


class KafkaEnds:
    def __init__(
        self, settings: Settings, engine: Engine, ownership: Ownership, worker: str, drain: bool
    ) -> None:
        self._settings, self._engine, self._ownership = settings, engine, ownership
        self._worker, self._drain = worker, drain
        self._started_ms = time.time_ns() // 10**6
        self.feed: Feed[Batch] = Feed("read", engine.index.ring)
        self._reader = Reader(settings, engine.meta.input, self.feed.stopping, drain)
        self._outbox = Outbox(engine.store)
        self._member = Member(settings, self._profile, engine.index.ring)
        self._membership: Future[None] | None = None
        self._tenure: Tenure | None = None
        self._trouble = Trouble()
        self._retry_at_s = self._resend_check_at_s = 0.0
        self._needed = self._reached = 0  # catch-up requests

    def _profile(self, output: Topic) -> Profile:
        meta = self._engine.meta
        shared = {
            **meta.recipe,
            "input.topic": sorted(self._settings.input.topics),
            "output.dead_letter_topic": self._settings.output.dead_letter_topic,
        }
        return Profile(self._worker, self._started_ms, output, shared, dict(meta.history))

    def start(self) -> None:
        self.feed.start(self._reader.batches())

    def note(self, batch: Batch) -> None:
        meta = self._engine.meta
        if batch.positions:
            meta.input = batch.positions
            meta.history = meta.history | history.of_topics(batch.positions)
        self._outbox.add(batch.letters)
        self._reached = batch.reached
        if self._membership is None:  # only now is this known to be the right cluster
            self._membership = spawn("member", self._member.run, self._engine.index.ring)

    def publish(self) -> None:
        if self._membership and self._membership.done():
            self._membership.result()
        term = self._member.term
        if self._tenure and self._tenure.term is not term:
            self._end_tenure()
        if term and not self._tenure and time.monotonic() >= self._retry_at_s:
            self._needed = self._reader.catch_up()
            self._tenure = Tenure(self._settings, term, self._engine, self._ownership, self._outbox)
        if self._tenure and self._reached >= self._needed:
            try:
                self._step(self._tenure)
            except Passing as problem:
                self._trouble.note(problem)
                self._end_tenure()
                self._retry_at_s = time.monotonic() + RETRY_S

    def _step(self, tenure: Tenure) -> None:
        self._outbox.note_sent(self._member.letters_sent)
        tenure.step(hurry=self._drain)
        if tenure.is_reconciled:
            self._trouble.clear()
        if self._engine.meta.resend and time.monotonic() >= self._resend_check_at_s:
            self._resend_check_at_s = time.monotonic() + _RESEND_CHECK_S
            self._engine.meta.resend = self._engine.index.resending()

    def _end_tenure(self) -> None:
        if self._tenure:
            self._tenure.close()
            self._tenure = None
            self._ownership.suspend()

    def is_drained(self) -> bool:
        return bool(self._tenure and self._tenure.is_reconciled and self._tenure.is_flushed)

    def lag(self) -> int:
        return self._reader.lag

    def not_ready(self) -> list[str]:
        troubles = (self._reader.trouble(), self._member.trouble.text, self._trouble.text)
        if any(troubles):
            return list(dict.fromkeys(filter(None, troubles)))
        if self._membership is None:
            return ["connecting to Kafka"]
        if self._tenure is None:
            return ["joining the group"]
        if self._reached < self._needed:
            return ["catching up on input"]
        return [] if self._tenure.is_reconciled else ["reading the output topic"]

    def finish(self) -> None:
        if self._tenure:
            with suppress(Passing):
                self._tenure.finish(_FINISH_S)
        self._engine.meta.resend = self._engine.index.resending()

    def close(self) -> None:
        self._member.stopping.set()
        if self._tenure:
            self._tenure.close()
        if self._membership:
            wait([self._membership], _LEAVE_S)
