"""Writes lists and dead letters, each shipment in one transaction that the group can veto."""

import threading
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition, errors

from swingd.config import KafkaSettings
from swingd.flow.background import spawn
from swingd.flow.protocols import Ends
from swingd.kafka.client.cluster import open_client
from swingd.kafka.client.faults import OutputLost, TransientError, classified
from swingd.kafka.client.outputs import MOST_RECORD_BYTES
from swingd.kafka.client.workarounds import close_producer, throttle_s
from swingd.kafka.client.workarounds.hooks import attempt
from swingd.kafka.client.workarounds.producing import BatchSender
from swingd.kafka.group import group
from swingd.kafka.group.member import Assignment
from swingd.kafka.output import claims
from swingd.kafka.output.shipment_size import size_of
from swingd.kernels._packing import pack_lists
from swingd.kernels.live_types import OutgoingList
from swingd.store import DeadLetter

TRANSACTION_S = 20  # an open transaction blocks subscribers, so the broker must end it soon
_FLUSH_TURN_S = 0.5
_BATCH_BYTES = 256 << 10
_FRAMING_BYTES = 512
# Between two shipments lies the marker that ends the first. Some brokers mark a beginning too.
_MOST_MARKERS = 2


@dataclass(frozen=True)
class Shipment:
    lists: list[OutgoingList]
    ends: Ends  # the least offset that each owned output partition can give a record
    note: str = ""  # to go beside the output's committed offsets
    claim: bytes = b""  # to go in a header of each partition's last list
    # The input's part, from its outbox:
    letters: list[DeadLetter] = field(default_factory=list)
    offsets: dict[TopicPartition, OffsetAndMetadata] = field(default_factory=dict)
    index: str = ""  # to go in a header of each letter, if the settings have [index] tables

    def size(self) -> int:
        return sum(map(size_of, self.lists)) + sum(letter.size for letter in self.letters)


@cache
def _opening(group_name: str) -> threading.Lock:
    """The last producer to open fences the others, so that must never be an earlier session's."""
    return threading.Lock()


def foreign_writes(topic: str) -> TransientError:
    return TransientError(f"another producer has written to the output topic {topic}")


def open_producer(
    kafka: KafkaSettings, worker: str, batch_bytes: int = _BATCH_BYTES, compression: str = "none"
) -> Any:
    """Ends any transaction that the worker left open, and fences its earlier producers."""
    preferred = {
        "linger_ms": 1000,  # every shipment is flushed, so it goes in as few requests as it can
        "retry_backoff_ms": 10,  # one transaction follows another before its markers are written
        "max_request_size": MOST_RECORD_BYTES,
        "max_block_ms": 10_000,
        "request_timeout_ms": 5000,
        "transaction_timeout_ms": TRANSACTION_S * 1000,
    }
    required = {
        "transactional_id": group.transactional_id(kafka.group, worker),
        "acks": -1,
        "batch_size": batch_bytes,
    }
    if compression != "none":
        required["compression_type"] = compression
    producer = open_client(kafka, "producer", preferred, required)
    try:
        producer.init_transactions()
    except BaseException as error:
        close_producer(producer)
        if isinstance(error, errors.KafkaTimeoutError):
            raise TransientError(
                "Kafka does not begin a transaction. If its brokers are up, check that there are "
                "at least transaction.state.log.replication.factor of them"
            ) from error
        raise
    return producer


class KafkaSink:
    def __init__(
        self, kafka: KafkaSettings, assignment: Assignment, compression: str = "none"
    ) -> None:
        self._kafka, self.assignment, self._compression = kafka, assignment, compression
        self._producer: Any = None
        self._batch_sender: BatchSender | None = None
        self._closed = False
        self.pause_s = 0.0  # the longest that a quota has imposed on the last shipment
        self._lock = threading.Lock()

    def open(self) -> None:
        # The client would split a batch that a topic refuses, but then reports its sends as failed.
        outputs = self.assignment.outputs
        batch_bytes = min(_BATCH_BYTES, outputs.most_list_bytes, outputs.most_letter_bytes)
        with _opening(self._kafka.group):
            if self._closed:
                raise TransientError("the session is over")
            worker = self.assignment.profile.worker
            producer = open_producer(self._kafka, worker, batch_bytes, self._compression)
        self._batch_sender = attempt(
            lambda: BatchSender(producer), "lists are sent one at a time, which is slower"
        )
        with self._lock:
            self._producer = producer
            if not self._closed:
                return
        close_producer(producer)

    def close(self) -> None:
        """Returns at once."""
        with self._lock:
            self._closed = True
        if self._producer:
            spawn("close", lambda: close_producer(self._producer))

    def write(self, shipment: Shipment) -> Ends:
        """The order is what fences a worker that has lost its partitions:

        1. Write the records, and wait until the brokers have them.
        2. Add offsets to the transaction. The group refuses them if this generation is over.
        3. Commit.

        If 2 passes, the records were in the log before the next owner was chosen, so they lie
        under all that it writes, however long this process freezes before 3.
        """
        self.pause_s = 0.0
        with classified():
            self._producer.begin_transaction()
            try:
                ends = self._write_records(shipment)
                topic = self.assignment.outputs.lists.name
                offsets = {  # one more for the commit's marker, or lag monitors would never see 0
                    TopicPartition(topic, partition): OffsetAndMetadata(end + 1, shipment.note)
                    for partition, end in ends.items()
                }
                offsets |= shipment.offsets
                self._producer.send_offsets_to_transaction(offsets, self.assignment.membership)
                self._producer.commit_transaction()
            except (errors.KafkaError, TransientError):
                with suppress(errors.KafkaError):  # else the next producer's start aborts it
                    self._producer.abort_transaction()
                raise
        return ends

    def _write_records(self, shipment: Shipment) -> Ends:
        topic = self.assignment.outputs.lists.name
        try:
            sent = self._send_lists(topic, shipment.lists, self._claim_headers(shipment))
            letters = [self._send_letter(letter, shipment.index) for letter in shipment.letters]
        except ValueError as error:  # the client's word for a partition that it does not know
            raise TransientError(f"the output topics have changed: {error}") from error
        self._flush()
        for future in (*letters, *(future for _, future in sent)):
            if not future.succeeded():  # a flush ends quietly even if sends have failed
                future.get(timeout=TRANSACTION_S)
        ends = {partition: future.get().offset + 1 for partition, future in dict(sent).items()}
        counts = Counter(outgoing.partition for outgoing in shipment.lists)
        if any(end - counts[n] < shipment.ends[n] for n, end in ends.items()):
            raise OutputLost(topic)
        if any(end - counts[n] > shipment.ends[n] + _MOST_MARKERS for n, end in ends.items()):
            raise foreign_writes(topic)
        return ends

    def _flush(self) -> None:
        """In turns, so as to see each pause that a quota imposes."""
        deadline_s = time.monotonic() + TRANSACTION_S
        while True:
            try:
                self._producer.flush(_FLUSH_TURN_S)
                return
            except errors.KafkaTimeoutError:
                if time.monotonic() > deadline_s:
                    raise
            finally:
                self.pause_s = max(self.pause_s, self.pause_left_s())

    def pause_left_s(self) -> float:
        return throttle_s(self._producer)

    def _send_lists(
        self, topic: str, lists: list[OutgoingList], headers: dict[bytes, list[tuple[str, bytes]]]
    ) -> list[tuple[int, Any]]:
        """Futures with their partitions, in order: at least that of each batch's last record."""
        if sender := self._batch_sender:
            return sender.send(topic, pack_lists(lists, headers, sender.batch_bytes))
        return [
            (partition, self._producer.send(topic, record, item, headers.get(item), partition))
            for _, partition, item, record in lists
        ]

    def _claim_headers(self, shipment: Shipment) -> dict[bytes, list[tuple[str, bytes]]]:
        """By item: each partition's last list gets one, and so does its last tombstone."""
        room = self.assignment.outputs.most_list_bytes - _FRAMING_BYTES - len(shipment.claim)
        last = {
            (outgoing.partition, outgoing.record is None): outgoing.item
            for outgoing in shipment.lists
            if size_of(outgoing) <= room
        }
        return {item: [(claims.HEADER, shipment.claim)] for item in last.values() if shipment.claim}

    def _send_letter(self, letter: DeadLetter, index: str) -> Any:
        headers = [
            ("swingd.reason", letter.reason.encode(errors="backslashreplace")),
            ("swingd.topic", letter.topic.encode()),
            ("swingd.partition", b"%d" % letter.partition),
            ("swingd.offset", b"%d" % letter.offset),
            *([("swingd.index", index.encode())] if index else []),
        ]
        outputs, key, value = self.assignment.outputs, letter.key, letter.value
        room = outputs.most_letter_bytes - _FRAMING_BYTES - sum(len(text) for _, text in headers)
        if letter.size > room:
            headers.append(("swingd.truncated_from", b"%d" % letter.size))
            key = key and key[: max(room // 2, 1)]
            value = value and value[: max(room - len(key or b""), 0)]
        if key is None and value is None:
            value = b""  # the client sends no record that has neither
        partition = letter.partition % outputs.letters.partitions
        return self._producer.send(outputs.letters.name, value, key, headers, partition)
