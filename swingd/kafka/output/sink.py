"""Publishes to Kafka, through the group member and one session after another."""

import time
from concurrent.futures import Future, wait
from contextlib import suppress

from swingd.config import Settings
from swingd.engine.engine import Engine, PartitionState
from swingd.engine.ownership import Ownership
from swingd.events import reading_settings
from swingd.flow.background import spawn
from swingd.flow.batch import Batch
from swingd.kafka.client.cluster import Topic
from swingd.kafka.client.faults import RETRY_S, OutputLost, TransientError, Trouble
from swingd.kafka.group.group import Profile, shared_settings
from swingd.kafka.group.member import Member
from swingd.kafka.input.positions import is_first_reading
from swingd.kafka.input.source import KafkaSource
from swingd.kafka.output.claimant import Claimant
from swingd.kafka.output.fallback_writer import FallbackWriter
from swingd.kafka.output.outbox import Outbox
from swingd.kafka.output.session import Session
from swingd.kafka.output.shipment_size import ShipmentSize

# A stop has 5 s in all.
_FINISH_S = 1.5
_LEAVE_S = 1.0
_RESEND_CHECK_S = 1.0


class KafkaSink:
    def __init__(
        self,
        settings: Settings,
        engine: Engine,
        ownership: Ownership,
        worker: str,
        source: KafkaSource,
        drain: bool,
        take_over: bool = False,
    ) -> None:
        self._settings, self._engine, self._ownership = settings, engine, ownership
        self._worker, self._source, self._drain = worker, source, drain
        self._started_ms = time.time_ns() // 10**6
        self._outbox = Outbox(engine.store)
        self._claimant = Claimant(settings, engine, take_over)
        self._size = ShipmentSize(settings.swing.k)
        self._reading = reading_settings(settings)
        self._knows_origins = False
        self._member = Member(
            settings, self._profile, engine.wake, lambda: self._knows_origins, self._published_to
        )
        self._membership: Future[None] | None = None
        self._session: Session | None = None
        self._fallback: FallbackWriter | None = None
        self._trouble = Trouble()
        self._retry_at_s = self._resend_check_at_s = 0.0
        self._needed = self._reached = 0  # catch-up requests

    def _profile(self, output: Topic) -> Profile:
        shared = shared_settings(self._engine.list_settings, self._settings)
        origins = dict(self._engine.origins)
        return Profile(self._worker, self._started_ms, output, shared, origins, self._reading)

    def _published_to(self) -> list[int]:
        """By output partition; nothing while that is in doubt. Any thread may ask."""
        session = self._session
        return self._ownership.synced_to() if session and session.is_reconciled else []

    def start(self) -> None:
        """The member starts later, with the first batch."""

    def note(self, batch: Batch) -> None:
        if batch.rewound:  # the graph passes through its past, which must not be published
            self._end_session()
            self._outbox.forget_sent()
        self._outbox.add(batch.letters)
        self._reached = batch.reached
        self._knows_origins = self._knows_origins or not is_first_reading(
            self._engine.positions, self._settings.input.topics
        )
        if self._membership is None:  # only now is this known to be the right cluster
            self._membership = spawn("member", self._member.run, self._engine.wake)

    def publish(self) -> None:
        if self._membership and self._membership.done():
            self._membership.result()
        term = self._member.term
        if self._session and self._session.term is not term:
            self._end_session()
        if term and not self._session and time.monotonic() >= self._retry_at_s:
            self._needed = self._source.catch_up()
            self._session = Session(
                self._settings,
                term,
                self._engine,
                self._ownership,
                self._outbox,
                self._claimant,
                self._size,
            )
        if self._session and self._reached >= self._needed:
            try:
                self._step(self._session)
            except TransientError as problem:
                self._trouble.note(problem)
                self._end_session()
                if isinstance(problem, OutputLost):
                    self._ownership.start_over(self._ownership.having(PartitionState.PENDING))
                self._retry_at_s = time.monotonic() + RETRY_S

    def _step(self, session: Session) -> None:
        self._outbox.note_sent(self._member.letters_sent, self._engine.positions)
        if self._member.output_shrank.is_set():
            self._member.output_shrank.clear()
            raise OutputLost(self._settings.output.topic)
        term, ends = self._member.output_ends
        session.step(ends if term is session.term else {}, hurry=self._drain)
        if session.is_reconciled:
            self._trouble.clear()
            self._step_fallback(session)
        if time.monotonic() >= self._resend_check_at_s:
            self._resend_check_at_s = time.monotonic() + _RESEND_CHECK_S
            self._ownership.review_resending()

    def _step_fallback(self, session: Session) -> None:
        if self._fallback:
            self._fallback.step()
        elif self._settings.output.fallback and 0 in session.term.partitions:
            self._engine.commit()
            self._fallback = FallbackWriter(self._settings, self._engine, hurry=self._drain)

    def _stop_fallback(self) -> None:
        if self._fallback:
            self._fallback.stop()
            wait([self._fallback.work], _LEAVE_S)
            self._fallback = None

    def _end_session(self) -> None:
        self._stop_fallback()
        if self._session:
            self._session.close()
            self._session = None
            self._ownership.suspend()

    def is_drained(self) -> bool:
        if self._fallback and not self._fallback.is_flushed:
            return False
        return bool(self._session and self._session.is_reconciled and self._session.is_flushed)

    def not_ready(self) -> list[str]:
        fallback = self._fallback.trouble.text if self._fallback else ""
        troubles = (self._member.trouble.text, self._trouble.text, fallback)
        if any(troubles) or self._source.not_ready():
            return list(dict.fromkeys(filter(None, troubles)))
        if self._session is None and self._knows_origins:
            return ["joining the group"]
        if self._session is None or self._reached < self._needed:
            return ["catching up on input"]
        return [] if self._session.is_reconciled else ["reading the output topic"]

    def throttled_s(self) -> float:
        return self._size.throttled_s

    def finish(self) -> None:
        if self._session:
            with suppress(TransientError):
                self._session.finish(_FINISH_S)
        self._ownership.review_resending()

    def close(self) -> None:
        self._member.stopping.set()
        self._stop_fallback()
        if self._session:
            self._session.close()
        if self._membership:
            wait([self._membership], _LEAVE_S)
