"""Publishes as a member of the group, in one session after another.

A session lasts for one assignment at most. It catches up on input, reconciles, and then ships until
something fails. Nothing is retried within it. After a failure nobody knows what arrived, and the
next session finds out by reading the topic, as it would after a crash.
"""

import time
from collections.abc import Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import NamedTuple

from swingd.config import Settings
from swingd.engine.engine import Engine
from swingd.engine.index import PartitionState
from swingd.engine.ownership import Ownership
from swingd.events import reading_settings
from swingd.flow.background import spawn
from swingd.flow.protocols import Publisher
from swingd.flow.publishing import PublishingLoop
from swingd.kafka.client.cluster import Topic
from swingd.kafka.client.faults import RETRY_S, OutputLost, TransientError, Trouble
from swingd.kafka.group.group import Profile, shared_settings
from swingd.kafka.group.member import Assignment, Member, Standing
from swingd.kafka.input.outbox import Outbox
from swingd.kafka.input.source import FIRST_CATCH_UP, KafkaSource
from swingd.kafka.output.claimant import Claimant
from swingd.kafka.output.fallback_writer import FallbackWriter
from swingd.kafka.output.packer import KafkaPacker
from swingd.kafka.output.reconciler import Reconciler
from swingd.kafka.output.shipment_size import ShipmentSize
from swingd.kafka.output.sink import KafkaSink, Shipment, foreign_writes

_LEAVE_S = 1.0  # of the 5 s that a stop has
_RESEND_CHECK_S = 1.0


class _Session(NamedTuple):
    catch_ups: list[int]  # the request that each source must answer before anything else is done
    reconciler: Reconciler
    packer: KafkaPacker
    sink: KafkaSink
    loop: PublishingLoop[Shipment]


class Inputs(NamedTuple):
    sources: Sequence[KafkaSource]  # that an index's lists rest on
    outboxes: Sequence[Outbox]  # those of them whose dead letters and offsets it sends


class KafkaPublisher(Publisher):
    """For one index, which has a group, a producer and a topic of its own."""

    def __init__(
        self,
        settings: Settings,
        engine: Engine,
        ownership: Ownership,
        worker: str,
        inputs: Inputs,
        drain: bool,
        take_over: bool = False,
    ) -> None:
        self._settings, self._engine, self._ownership = settings, engine, ownership
        self._sources, self._outboxes = inputs
        self._worker, self._drain = worker, drain
        self._started_ms = time.time_ns() // 10**6
        self._claimant = Claimant(settings, ownership.index.graph, ownership.index, take_over)
        self._size = ShipmentSize(settings.swing.k)
        self._reading = reading_settings(settings)
        self._member = self._new_member()
        self._membership: Future[None] | None = None
        self._session: _Session | None = None
        self._fallback: FallbackWriter | None = None
        self._ending: list[Future[None]] = []  # threads that have been told to stop
        self._trouble = Trouble(settings.label)
        self._retry_at_s = self._resend_check_at_s = self._closed_by_s = 0.0
        for source in self._sources:
            source.on_rewind.append(self._end_session)

    def _new_member(self) -> Member:
        held = self._ownership.known_partitions
        standing = Standing(self._knows_origins, self._has_read_backlog, held, self._published_to)
        return Member(self._settings, self._profile, self._engine.wake, standing)

    def _has_read_backlog(self) -> bool:
        return all(source.has_caught_up(FIRST_CATCH_UP) for source in self._sources)

    def _knows_origins(self) -> bool:
        return all(source.knows_origins for source in self._sources)

    def _has_caught_up(self, session: _Session) -> bool:
        return all(map(KafkaSource.has_caught_up, self._sources, session.catch_ups))

    def _profile(self, output: Topic) -> Profile:
        shared = shared_settings(self._ownership.index.view.list_settings, self._settings)
        origins = self._ownership.index.graph.origins
        return Profile(self._worker, self._started_ms, output, shared, origins, self._reading)

    def _published_to(self) -> dict[int, int]:
        """By output partition; nothing while that is in doubt. Any thread may ask."""
        session = self._session
        return self._ownership.synced_to() if session and session.reconciler.is_done else {}

    def publish(self) -> None:
        assignment = self._assignment()
        if self._session and self._session.sink.assignment is not assignment:
            self._end_session()
        if assignment and not self._session and time.monotonic() >= self._retry_at_s:
            self._session = self._begin_session(assignment)
        if self._session and self._has_caught_up(self._session):
            try:
                self._continue_session(self._session)
            except TransientError as problem:
                self._trouble.note(problem)
                self._end_session()
                if isinstance(problem, OutputLost):
                    self._ownership.start_over(self._ownership.having(PartitionState.PENDING))
                self._retry_at_s = time.monotonic() + RETRY_S

    def _assignment(self) -> Assignment | None:
        """Raises whatever has ended the member."""
        if self._membership and self._membership.done():
            self._membership.result()
        # Once the sources are connected, this is known to be the right cluster.
        if not self._membership and all(source.is_connected for source in self._sources):
            self._membership = spawn("member", self._member.run, self._engine.wake)
        return self._member.assignment

    def _begin_session(self, assignment: Assignment) -> _Session:
        settings, engine, ownership = self._settings, self._engine, self._ownership
        outboxes, claimant = self._outboxes, self._claimant
        catch_ups = [source.catch_up() for source in self._sources]
        sink = KafkaSink(settings.kafka, assignment, settings.output.compression)
        reconciler = Reconciler(settings, engine, ownership, outboxes, claimant, sink)
        packer = KafkaPacker(settings, ownership, outboxes, claimant, self._size, sink)
        packer.hurry = self._drain
        loop = PublishingLoop(engine, ownership, packer, sink)
        return _Session(catch_ups, reconciler, packer, sink, loop)

    def _continue_session(self, session: _Session) -> None:
        for outbox in self._outboxes:
            outbox.note_sent(self._member.letters_sent)
        if self._member.output_shrank.is_set():
            self._member.output_shrank.clear()
            raise OutputLost(self._settings.output.topic)
        session.reconciler.adopt_findings()
        if session.loop.take_receipt() and self._size.allowed_bytes():
            self._check_ends(session.sink.assignment)
            session.loop.publish()
        if session.packer.is_overdue():
            raise TransientError("Kafka has not confirmed a transaction")
        if session.reconciler.is_done:
            self._trouble.clear()
            self._keep_fallback(session.sink.assignment)
        if time.monotonic() >= self._resend_check_at_s:
            self._resend_check_at_s = time.monotonic() + _RESEND_CHECK_S
            self._ownership.index.review_resending()

    def _check_ends(self, assignment: Assignment) -> None:
        """With nothing on its way, a partition holds what we know of, and then one marker."""
        seen_under, ends = self._member.output_ends
        known = self._ownership.synced_to() if seen_under is assignment else {}
        for at, end in ends.items():
            if at.partition in known and end > known[at.partition] + 1:
                raise foreign_writes(at.topic)

    def _keep_fallback(self, assignment: Assignment) -> None:
        if self._fallback:
            self._fallback.note_changes()
        elif self._settings.output.fallback and 0 in assignment.partitions:
            self._engine.commit()
            self._fallback = FallbackWriter(
                self._settings, self._engine, self._ownership.index, hurry=self._drain
            )

    def _stop_writing(self) -> None:
        if self._fallback:
            self._ending = [work for work in self._ending if not work.done()]
            self._ending.append(self._fallback.stop())
            self._fallback = None
        if self._session:
            self._session.packer.close()
            self._session.reconciler.stop()
            self._session.sink.close()
            self._session.loop.close()

    def _end_session(self) -> None:
        self._stop_writing()
        if session := self._session:
            self._session = None
            session.loop.abandon()

    def is_drained(self) -> bool:
        session = self._session
        if not session or (self._fallback and not self._fallback.is_flushed):
            return False
        is_flushed = session.reconciler.is_done and session.packer.is_flushed
        return is_flushed and self._ownership.index.is_settled()

    def not_ready(self) -> list[str]:
        fallback = self._fallback.trouble.text if self._fallback else ""
        troubles = (self._member.trouble.text, self._trouble.text, fallback)
        if any(troubles) or any(source.not_ready() for source in self._sources):
            return list(dict.fromkeys(filter(None, troubles)))
        if self._session is None and self._knows_origins() and self._has_read_backlog():
            return ["joining the group"]
        if self._session is None or not self._has_caught_up(self._session):
            return ["catching up on input"]
        return [] if self._session.reconciler.is_done else ["reading the output topic"]

    def has_recovered(self) -> bool:
        """Whether this session has got lists through, or has none to send."""
        has_sent = self._session is not None and self._session.packer.has_sent_lists
        return not self.not_ready() and (has_sent or self.is_drained())

    def throttled_s(self) -> float:
        return self._size.throttled_s

    def finish(self, timeout_s: float) -> None:
        if self._session:
            self._session.packer.hurry = True
            with suppress(TransientError):
                self._session.loop.finish(timeout_s)
        self._ownership.index.review_resending()  # even so, since what arrives can be read back

    def leave(self) -> None:
        self._member.stopping.set()
        self._stop_writing()
        self._closed_by_s = time.monotonic() + _LEAVE_S

    def withdraw(self) -> None:
        """Give the index's partitions up to other workers, and publish nothing until `rejoin`."""
        self._member.stopping.set()
        self._end_session()

    def rejoin(self) -> bool:
        """False if it has not yet left."""
        if self._membership and not self._membership.done():
            return False
        self._member, self._membership = self._new_member(), None
        return True

    def close(self) -> None:
        threads = [*self._ending, *filter(None, [self._membership])]
        wait(threads, self._closed_by_s - time.monotonic())
