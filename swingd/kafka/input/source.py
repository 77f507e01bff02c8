"""Reads every partition of the input topics, and decodes the records into batches."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial

from kafka import KafkaConsumer, TopicPartition, errors

from swingd.config import Settings
from swingd.engine.engine import Engine
from swingd.engine.graph import InputGraph
from swingd.errors import SwingdError
from swingd.flow.background import Feed
from swingd.flow.batch import Batch
from swingd.kafka.client import outputs, workarounds
from swingd.kafka.client.cluster import Cluster, Offsets, Topic, log_reader
from swingd.kafka.client.expansion import BatchTooLarge
from swingd.kafka.client.faults import RETRY_S, TransientError, Trouble, classified
from swingd.kafka.client.polling import Hole, Polled, Poller
from swingd.kafka.input import continuity
from swingd.kafka.input import positions as plan
from swingd.kafka.input.decoding import RecordReader, Stopped
from swingd.kafka.input.open_transactions import OpenTransactions
from swingd.kafka.input.outbox import Outbox
from swingd.kafka.input.pacing import GATHER_S, Pacing, attained
from swingd.kafka.input.progress import Progress
from swingd.store import Folder
from swingd.store.requests import Replay, finish_replay, replay_request

log = logging.getLogger(__name__)

FIRST_CATCH_UP = 1  # the request that a start makes by itself
_CHECK_S = 1.0  # between looks at the topics, when no records come
_SILENT_S = 3.0  # no broker restarts in less
_BACKLOG_RECORDS = 5000
_LOG_HOLES_S = 600.0
_STOCKS = "stocks"  # the indexes' `stock_name`s that the whole catalog topic was read with


class KafkaSource:
    """`_batches` runs on a thread of its own. Each batch carries the offsets just after it."""

    def __init__(self, settings: Settings, engine: Engine, graph: InputGraph, drain: bool) -> None:
        self.feed: Feed[Batch] = Feed("read", engine.wake)
        self.graphs: Sequence[InputGraph] = [graph]
        self._engine, self._graph, self._positions = engine, graph, graph.positions
        self._settings, self._stopping, self._drain = settings, self.feed.stopping, drain
        self._folder = Folder(settings.store.path)
        self.outbox = Outbox(settings, graph)
        # The graph then passes through its past, which must not be published.
        self.on_rewind: list[Callable[[], None]] = []
        self.is_connected = False
        self.knows_origins = False  # how much of the input this state has missed
        self._reader = RecordReader(settings, self._stopping)
        self._progress = Progress(graph.stream_time_ns())
        self._transactions = OpenTransactions()
        self._trouble = Trouble(settings.label)
        self._asking_since_s: float | None = None
        self._asked, self._reached = FIRST_CATCH_UP, 0  # catch-up requests
        self._answered = 0  # the last of them whose batch has been applied
        self._replay: Replay | None = None  # the last that was begun
        self._seen_s = 0.0  # when the log was last known to hold what was read
        self._log_holes_at_s = 0.0
        self._unread = 0
        self._waits_out_refusals = len(engine.graphs) > 1 and not drain
        self._ends = 0, -math.inf  # the sum of all partitions', and when Kafka last confirmed it
        self._stocks = list(settings.stocks) if settings.catalog.topic else []
        known = [*(engine.store.common.fact(_STOCKS) or ()), settings.catalog.stock_name]
        self._must_reread_catalog = any(name not in known for name in self._stocks)

    def start(self) -> None:
        self.feed.start(self._batches())

    def note(self, batch: Batch) -> None:
        if not self.is_connected and self._settings.catalog.topic:
            self._engine.store.common.stage_fact(_STOCKS, self._stocks or None)
        self.is_connected = True
        if batch.positions:
            self._graph.note_positions(batch.positions)
        if batch.replay:
            self._engine.commit(sync=True)
            finish_replay(self._folder, batch.replay, self._graph.rows.tag)
        if batch.rewound:
            for stop_publishing in self.on_rewind:
                stop_publishing()
            self.outbox.forget_sent()
        self.outbox.add(batch.letters)
        self._answered = batch.reached
        self.knows_origins = self.knows_origins or not plan.is_first_reading(
            self._graph.positions, self._settings.input.topics
        )

    def is_drained(self) -> bool:
        """A topic has no end. The publisher knows whether the input was caught up with."""
        return True

    def lag(self) -> int | None:
        ends, seen_s = self._ends
        if time.monotonic() - seen_s > _SILENT_S or self._trouble.text or not self.is_connected:
            return None
        topics = self._graph.positions.topics
        applied = sum(sum(topics[name].offsets) for name in self._settings.topics_read)
        return max(ends - applied, 0)

    def held_up(self) -> list[str]:
        return self._transactions.descriptions

    def catch_up(self) -> int:
        """Ask that everything sent so far be read. Gives the request's number."""
        self._asked += 1
        return self._asked

    def has_caught_up(self, request: int) -> bool:
        return self._answered >= request

    def not_ready(self) -> list[str]:
        since_s = self._asking_since_s
        if since_s is not None and time.monotonic() - since_s > _SILENT_S:
            return ["Kafka does not answer"]
        if trouble := self._trouble.text or self._reader.hold_up():
            return [trouble]
        return [] if self.is_connected else ["connecting to Kafka"]

    def _batches(self) -> Iterator[Batch]:
        while not self._stopping.is_set():
            cluster = None
            try:
                with classified(), Cluster.connected(self._settings.kafka) as cluster:
                    topics, first = self._locate(cluster)
                    yield first
                    with log_reader(self._settings.kafka) as consumer, suppress(Stopped):
                        self._trouble.clear()
                        yield from self._follow(cluster, consumer, topics)
            except (TransientError, SwingdError) as problem:
                if isinstance(problem, SwingdError) and not (cluster and self._outlasts(problem)):
                    raise
                self._trouble.note(problem)
                self._stopping.wait(RETRY_S)

    def _outlasts(self, refusal: SwingdError) -> bool:
        """A topic that one graph may not read must not stop the others. A gap stops them all."""
        return self._waits_out_refusals and refusal.exit_code == SwingdError.exit_code

    def _topics(self, cluster: Cluster) -> dict[str, Topic]:
        self._asking_since_s = time.monotonic()
        try:
            return cluster.topics(self._settings.topics_read)
        finally:
            self._asking_since_s = None

    def _locate(self, cluster: Cluster) -> tuple[dict[str, Topic], Batch]:
        """The topics, and a batch that says where reading begins. Raises StateError at a gap."""
        settings = self._settings
        cluster.check_features()
        positions = plan.on_cluster(self._positions, cluster.id(), settings)
        topics = self._topics(cluster)
        if settings.control.topic and settings.control.topic not in topics:
            outputs.create(cluster, settings, settings.control.topic)
            if settings.control.topic not in (topics := self._topics(cluster)):
                raise TransientError("the control topic is being created")
        for name in settings.topics_read:
            if name not in topics:
                missing = f"the {settings.role_of(name)} topic {name} does not exist"
                raise SwingdError(missing) if self._drain else TransientError(missing)
        positions = plan.in_topics(positions, topics, cluster, settings)
        if self._must_reread_catalog:  # an index goes by a field that was not read before
            catalog = {name: topics[name] for name in topics if name == settings.catalog.topic}
            positions = plan.replayed(positions, catalog, None, cluster, settings)
        if replay := self._new_replay():
            positions = plan.replayed(positions, topics, replay.from_ms, cluster, settings)
            self._replay = replay
        rewound = plan.has_moved_back(self._positions, positions)
        self._positions, self._seen_s = positions, time.monotonic()
        self._must_reread_catalog = False
        return topics, Batch(
            positions=positions,
            progress_ns=0,
            reached=self._reached,
            rewound=rewound,
            replay=replay,
        )

    def _new_replay(self) -> Replay | None:
        request = replay_request(self._folder, self._graph.rows.tag)
        return None if request == self._replay else request

    def _follow(
        self, cluster: Cluster, consumer: KafkaConsumer, topics: dict[str, Topic]
    ) -> Iterator[Batch]:
        """Until the topics change, an offset falls out of range, or a replay is asked for."""
        offsets = plan.offsets_in(self._positions, topics)
        passed: list[BatchTooLarge] = []
        most_bytes = self._settings.input.max_batch_mib << 20
        poller = Poller(consumer, most_bytes, partial(self._pass_over, passed))
        poller.read_from(offsets)
        wait_s = self._settings.refresh.wait.total_seconds()
        find_ends = partial(cluster.offsets, offsets, "stable")
        pacing = Pacing(poller, find_ends, self._stopping, wait_s, len(self._engine.indexes))
        self._progress.follow(filter(self._is_input, offsets))
        goal, ends, check_at_s = 0, offsets, 0.0
        while not self._stopping.is_set():
            if goal != self._asked and goal <= self._reached:
                goal, ends = self._asked, find_ends()
            polls = self._poll(pacing, goal, attained(offsets, ends))
            if polls is None:
                return
            records = [each for polled in polls for each in polled.items()]
            batch = Batch()
            # Unlike its records' offsets, the consumer's positions pass transaction markers.
            moved = offsets | workarounds.positions(consumer, offsets)
            if check_due := batch.read_at_s >= check_at_s:
                check_at_s = batch.read_at_s + _CHECK_S
                if self._new_replay():
                    return
            if (moved != offsets or check_due) and not self._is_same_log(cluster, topics):
                return
            reached = goal if attained(moved, ends) else self._reached
            highest = sum(max(ends[at], consumer.highwater(at) or 0, moved[at]) for at in moved)
            self._ends = highest, self._seen_s
            self._unread = highest - sum(moved.values())
            progress_before_ns = self._progress.slowest_ns
            for at, found in records:
                greatest_ns = self._reader.read_into(batch, found, topics[at.topic])
                if self._is_input(at):
                    self._progress.note_event(at, greatest_ns)
            while passed:
                too_large = passed.pop()
                self._reader.reject_batch(batch, too_large, topics[too_large.at.topic])
            if check_due or reached != self._reached:
                self._look_at_ends(cluster, moved, caught_up=reached != self._reached)
            batch.progress_ns = self._progress.slowest_ns
            if (moved, reached, batch.progress_ns) == (offsets, self._reached, progress_before_ns):
                continue
            offsets, self._reached = moved, reached
            self._advance(offsets, dict(records), poller.holes)
            batch.positions, batch.reached = self._positions, reached
            batch.unread, batch.behind = self._unread, self._unread > _BACKLOG_RECORDS
            yield batch
            if reached == goal and not batch.behind:
                pacing.let_gather(batch)

    def _pass_over(self, passed: list[BatchTooLarge], batch: BatchTooLarge) -> None:
        remedy = "Raise input.max_batch_mib to read it, if there is memory for that"
        plan.stop_at_gap(str(batch), remedy, self._settings)
        passed.append(batch)

    def _is_input(self, at: TopicPartition) -> bool:
        """A catalog is meant to be compacted, and its times say nothing of the events'."""
        return bool(at.topic != self._settings.catalog.topic)

    def _poll(self, pacing: Pacing, goal: int, is_at_goal: bool) -> list[Polled] | None:
        """None if an offset is out of range."""
        if is_at_goal and goal > self._reached:
            return []  # say so at once
        if is_at_goal and self._drain:  # input that keeps coming must not keep a drain from ending
            self._stopping.wait(GATHER_S)
            return []
        try:
            return pacing.poll(may_rest=goal == self._reached)
        except (errors.OffsetOutOfRangeError, errors.LogTruncationError):
            self._stopping.wait(RETRY_S)
            return None

    def _is_same_log(self, cluster: Cluster, topics: dict[str, Topic]) -> bool:
        """Fetches name a topic and not its id. So only a look after a fetch shows that its
        records are not from a new topic of the same name, or from a log that lost its end.
        """
        if self._topics(cluster) != topics:
            return False
        if time.monotonic() - self._seen_s > _SILENT_S:  # the client reconnects without a word
            read = plan.last_reads(self._positions, topics)
            if continuity.diverged(self._settings, cluster, read):
                return False
        self._seen_s = time.monotonic()
        return True

    def _look_at_ends(self, cluster: Cluster, offsets: Offsets, caught_up: bool) -> None:
        ends = offsets
        if caught_up or self._unread or self._progress.is_held_back:
            ends = cluster.offsets(offsets, "end")
        self._progress.note_ends(offsets, {at: ends[at] for at in filter(self._is_input, ends)})
        self._transactions.look(cluster, offsets, ends, at_once=caught_up and self._drain)

    def _advance(self, offsets: Offsets, records: Polled, holes: list[Hole]) -> None:
        lost = [hole for hole in holes if self._is_input(hole.at)]
        for hole in lost:
            read_before = plan.bookmark_of(self._positions, hole.at).reread_to >= hole.end
            if hole.missing and not read_before and time.monotonic() >= self._log_holes_at_s:
                self._log_holes_at_s = time.monotonic() + _LOG_HOLES_S
                log.warning(
                    "the input topic %s is compacted, and records of partition %d from offset %d "
                    "on were removed before they were read. Unless later records with the same "
                    "keys make up for them, their events are lost",
                    *(hole.at.topic, hole.at.partition, hole.start),
                )
        self._positions = plan.advanced(self._positions, offsets, records, lost)
        holes.clear()
