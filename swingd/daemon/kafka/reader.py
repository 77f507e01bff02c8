"""Reads every partition of the input topics, and decodes the records into batches."""

import logging
import threading
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from kafka import KafkaConsumer, TopicPartition, errors

from swingd.config import Settings
from swingd.daemon.intake import Batch
from swingd.daemon.kafka import positions as plan
from swingd.daemon.kafka.cluster import Cluster, Topic, log_reader
from swingd.daemon.kafka.faults import RETRY_S, Passing, Trouble, classified
from swingd.errors import SwingdError
from swingd.events import Decoder, Rejected
from swingd.store import Letter, Positions

log = logging.getLogger(__name__)

_POLL_MS = 250
_CHECK_S = 1.0  # between looks at the topics, when no records come
_SILENT_S = 3.0
_GATHER_S = 0.02  # a batch has fixed costs, so under load there is at most one in this time
_BACKLOG_RECORDS = 5000


class Reader:
    """`batches` runs on a thread of its own. Each batch carries the offsets just after it."""

    def __init__(
        self, settings: Settings, positions: Positions, stopping: threading.Event, drain: bool
    ) -> None:
        self._settings, self._positions = settings, positions
        self._stopping, self._drain = stopping, drain
        self._decode = Decoder(settings.input).decode
        self._trouble = Trouble()
        self._asking_since_s: float | None = None
        self._asked, self._reached = 1, 0  # catch-up requests; the first is for the start
        self._log_rejection_at_s = 0.0
        self.lag = 0

    def catch_up(self) -> int:
        """A number that `Batch.reached` attains once everything sent so far has been read."""
        self._asked += 1
        return self._asked

    def trouble(self) -> str:
        since_s = self._asking_since_s
        if since_s is not None and time.monotonic() - since_s > _SILENT_S:
            return "Kafka does not answer"
        return self._trouble.text

    def batches(self) -> Iterator[Batch]:
        while not self._stopping.is_set():
            try:
                with classified(), Cluster.connected(self._settings.kafka) as cluster:
                    topics = self._locate(cluster)
                    with log_reader(self._settings.kafka) as consumer:
                        yield from self._follow(cluster, consumer, topics)
            except Passing as problem:
                self._trouble.note(problem)
                self._stopping.wait(RETRY_S)

    def _topics(self, cluster: Cluster) -> dict[str, Topic]:
        self._asking_since_s = time.monotonic()
        try:
            return cluster.topics(self._settings.input.topics)
        finally:
            self._asking_since_s = None

    def _locate(self, cluster: Cluster) -> dict[str, Topic]:
        """Check the stored offsets against the cluster. Raises StateError at a gap."""
        accept_gaps = self._settings.input.on_gap == "continue"
        positions = plan.on_cluster(self._positions, cluster.id(), accept_gaps)
        topics = self._topics(cluster)
        for name in self._settings.input.topics:
            if name not in topics:
                missing = f"the input topic {name} does not exist"
                raise SwingdError(missing) if self._drain else Passing(missing)
        partitions = [at for topic in topics.values() for at in topic.each_partition()]
        starts, ends = cluster.offsets(partitions, "start"), cluster.offsets(partitions, "end")
        found = {
            name: plan.in_topic(positions.topics.get(name), topic, starts, ends, accept_gaps)
            for name, topic in topics.items()
        }
        self._positions = replace(positions, topics={**positions.topics, **found})
        return topics

    def _follow(
        self, cluster: Cluster, consumer: KafkaConsumer, topics: dict[str, Topic]
    ) -> Iterator[Batch]:
        """Until the topics change, or an offset falls out of range."""
        offsets = {
            at: self._positions.topics[at.topic].offsets[at.partition]
            for topic in topics.values()
            for at in topic.each_partition()
        }
        consumer.assign(list(offsets))
        for at, offset in offsets.items():
            consumer.seek(at, offset)
        self._trouble.clear()
        yield Batch(positions=self._positions, reached=self._reached)
        goal, ends, check_at_s = 0, offsets, 0.0
        while not self._stopping.is_set():
            if goal != self._asked and goal <= self._reached:
                goal, ends = self._asked, cluster.offsets(offsets, "stable")
            records = self._poll(consumer, goal, _attained(offsets, ends))
            if records is None:
                return
            batch = Batch()
            moved = _offsets_of(consumer, offsets)
            # Fetches name a topic and not its id. So only a look after the fetch shows that the
            # records are not from a new topic of the same name.
            if moved != offsets or batch.read_at_s >= check_at_s:
                check_at_s = batch.read_at_s + _CHECK_S
                if self._topics(cluster) != topics:
                    return
            reached = goal if _attained(moved, ends) else self._reached
            self.lag = sum(
                max(ends[at], consumer.highwater(at) or 0, offset) - offset
                for at, offset in moved.items()
            )
            if moved == offsets and reached == self._reached:
                continue
            self._decode_into(batch, records, topics)
            offsets, self._reached = moved, reached
            self._advance(offsets, topics)
            batch.positions, batch.reached = self._positions, reached
            batch.behind = self.lag > _BACKLOG_RECORDS
            yield batch
            if reached == goal and not batch.behind:
                self._stopping.wait(batch.read_at_s + _GATHER_S - time.monotonic())

    def _poll(self, consumer: KafkaConsumer, goal: int, attained: bool) -> list[Any] | None:
        """None if an offset is out of range."""
        if attained and goal > self._reached:
            return []  # say so at once
        if attained and self._drain:  # input that keeps coming must not keep a drain from ending
            self._stopping.wait(_GATHER_S)
            return []
        try:
            polled = consumer.poll(timeout_ms=_POLL_MS)
        except (errors.OffsetOutOfRangeError, errors.LogTruncationError):
            self._stopping.wait(RETRY_S)
            return None
        return [record for records in polled.values() for record in records]

    def _advance(self, offsets: plan.Offsets, topics: dict[str, Topic]) -> None:
        known = dict(self._positions.topics)
        for name, topic in topics.items():
            moved = tuple(offsets[at] for at in topic.each_partition())
            known[name] = replace(known[name], offsets=moved)
        self._positions = Positions(self._positions.cluster, known)

    def _decode_into(self, batch: Batch, records: Iterable[Any], topics: dict[str, Topic]) -> None:
        decode, now_ns, events = self._decode, time.time_ns(), batch.events
        for record in records:
            batch.records += 1
            sent_ns = record.timestamp * 1_000_000 if record.timestamp > 0 else now_ns
            try:
                found = decode(record.value, record.key, record.headers, sent_ns, now_ns)
            except Rejected as rejection:
                self._reject(batch, record, topics[record.topic], str(rejection))
                continue
            if found:
                events += found
            else:
                batch.ignored += 1

    def _reject(self, batch: Batch, record: Any, topic: Topic, reason: str) -> None:
        source = f"{topic.name}[{record.partition}]@{record.offset}"
        batch.rejections.append((source, reason))
        place = (topic.name, topic.id, record.partition, record.offset)
        batch.letters.append(Letter(*place, reason, record.key, record.value))
        if batch.read_at_s >= self._log_rejection_at_s:  # the rest are in the dead-letter topic
            self._log_rejection_at_s = batch.read_at_s + 10
            log.warning("%s rejected: %s", source, reason)


def _attained(offsets: plan.Offsets, ends: plan.Offsets) -> bool:
    return all(offsets[at] >= end for at, end in ends.items())


def _offsets_of(consumer: KafkaConsumer, before: plan.Offsets) -> dict[TopicPartition, int]:
    """The consumer's positions: unlike its records' offsets, they pass transaction markers."""
    return {at: consumer.position(at, timeout_ms=0) or offset for at, offset in before.items()}
