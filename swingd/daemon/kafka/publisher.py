"""Sends lists and dead letters, each shipment in one transaction that the group can veto."""

import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition, errors

from swingd.config import KafkaSettings
from swingd.daemon.background import spawn
from swingd.daemon.engine import Update
from swingd.daemon.kafka import group
from swingd.daemon.kafka.cluster import open_client
from swingd.daemon.kafka.faults import Passing, classified
from swingd.daemon.kafka.member import Term
from swingd.daemon.kafka.outputs import MOST_RECORD_BYTES
from swingd.store import Letter

TRANSACTION_S = 20  # an open transaction blocks subscribers, so the broker must end it soon
_BATCH_BYTES = 256 << 10
_FRAMING_BYTES = 512
# The last producer to open fences the others, so that must never be one of an earlier term.
_OPENING = threading.Lock()


@dataclass(frozen=True)
class Shipment:
    updates: list[Update]
    letters: list[Letter]
    offsets: dict[TopicPartition, OffsetAndMetadata]  # of the input, to commit for the group
    ends: dict[int, int]  # the least offset that each owned output partition can give a record
    note: str  # to go beside the output's committed offsets


def open_producer(kafka: KafkaSettings, worker: str, batch_bytes: int = _BATCH_BYTES) -> Any:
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
    producer = open_client(kafka, "producer", preferred, required)
    try:
        producer.init_transactions()
    except BaseException:
        close_producer(producer)
        raise
    return producer


def close_producer(producer: Any) -> None:
    with suppress(errors.KafkaError):  # it will not close while it has records to flush
        producer.close(timeout=0)
        return
    producer._sender.force_close()


class Publisher:
    def __init__(self, kafka: KafkaSettings, term: Term) -> None:
        self._kafka, self._term = kafka, term
        self._producer: Any = None
        self._closed = False
        self._lock = threading.Lock()

    def open(self) -> None:
        # The client would split a batch that a topic refuses, but then reports its sends as failed.
        outputs = self._term.outputs
        batch_bytes = min(_BATCH_BYTES, outputs.most_list_bytes, outputs.most_letter_bytes)
        with _OPENING:
            if self._closed:
                raise Passing("the term is over")
            producer = open_producer(self._kafka, self._term.profile.worker, batch_bytes)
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

    def send(self, shipment: Shipment) -> dict[int, int]:
        """The offset after the last record in each output partition that was written.

        The order is what fences a worker that has lost its partitions:

        1. Write the records, and wait until the brokers have them.
        2. Add offsets to the transaction. The group refuses them if this generation is over.
        3. Commit.

        If 2 passes, the records were in the log before the next owner was chosen, so they lie
        under all that it writes, however long this process freezes before 3.
        """
        with classified():
            self._producer.begin_transaction()
            try:
                ends = self._write(shipment)
                topic = self._term.outputs.lists.name
                offsets = {  # one more for the commit's marker, or lag monitors would never see 0
                    TopicPartition(topic, partition): OffsetAndMetadata(end + 1, shipment.note)
                    for partition, end in ends.items()
                }
                offsets |= shipment.offsets
                self._producer.send_offsets_to_transaction(offsets, self._term.membership)
                self._producer.commit_transaction()
            except (errors.KafkaError, Passing):
                with suppress(errors.KafkaError):  # else the next producer's start aborts it
                    self._producer.abort_transaction()
                raise
        return ends

    def _write(self, shipment: Shipment) -> dict[int, int]:
        send, topic = self._producer.send, self._term.outputs.lists.name
        try:
            lists = [
                (partition, send(topic, record, item, partition=partition))
                for _, partition, item, record in shipment.updates
            ]
            letters = [self._send_letter(letter) for letter in shipment.letters]
        except ValueError as error:  # the client's word for a partition that it does not know
            raise Passing(f"the output topics have changed: {error}") from error
        self._producer.flush(TRANSACTION_S)
        for future in (*letters, *(future for _, future in lists)):
            if not future.succeeded():  # a flush ends quietly even if sends have failed
                future.get(timeout=TRANSACTION_S)
        ends = {partition: future.get().offset + 1 for partition, future in dict(lists).items()}
        if any(end <= shipment.ends[partition] for partition, end in ends.items()):
            raise Passing(f"the output topic {topic} has lost records, or is a new one")
        return ends

    def _send_letter(self, letter: Letter) -> Any:
        headers = [
            ("swingd.reason", letter.reason.encode(errors="backslashreplace")),
            ("swingd.topic", letter.topic.encode()),
            ("swingd.partition", b"%d" % letter.partition),
            ("swingd.offset", b"%d" % letter.offset),
        ]
        outputs, key, value = self._term.outputs, letter.key, letter.value
        room = outputs.most_letter_bytes - _FRAMING_BYTES - sum(len(text) for _, text in headers)
        if (size := len(key or b"") + len(value or b"")) > room:
            headers.append(("swingd.truncated_from", b"%d" % size))
            key = key and key[: max(room // 2, 1)]
            value = value and value[: max(room - len(key or b""), 0)]
        if key is None and value is None:
            value = b""  # the client sends no record that has neither
        partition = letter.partition % outputs.letters.partitions
        return self._producer.send(outputs.letters.name, value, key, headers, partition)
