"""Hands a producer whole batches, where its public call takes one record at a time.

The client still compresses them, numbers them, adds their partitions to the transaction, sends
them and retries them.
"""

import time
from collections.abc import Sequence
from typing import Any

from kafka import TopicPartition

from swingd.kernels._packing import pack_lists
from swingd.kernels.live_types import OutgoingList

Body = tuple[int, int, bytes]  # a partition, a number of records, and their bytes


class _Unwatched:
    """Stands for a record's future, should the client split the record's batch."""

    def rebind(self, batch_future: Any, place: int) -> None:
        pass


class BatchSender:
    """The constructor raises whatever shows that this version of the library works otherwise."""

    def __init__(self, producer: Any) -> None:
        from kafka.producer.future import FutureRecordMetadata
        from kafka.producer.producer_batch import ProducerBatch
        from kafka.record.memory_records import MemoryRecordsBuilder

        self._new_future, self._new_batch = FutureRecordMetadata, ProducerBatch
        self._new_builder = MemoryRecordsBuilder
        self._producer = producer
        config, accumulator = producer.config, producer._accumulator
        self._codec = config["compression_attrs"]
        self.batch_bytes: int = min(config["batch_size"], config["max_request_size"])
        self._check_size = producer._ensure_valid_record_size
        self._transaction_lock = producer._transaction_manager._lock
        self._add_partition = producer._transaction_manager.maybe_add_partition_to_transaction
        self._queues, self._queue_lock = accumulator._batches, accumulator._tp_lock
        self._note_incomplete = accumulator._incomplete.add
        self._compare_with_the_library()

    def _compare_with_the_library(self) -> None:
        lists = [OutgoingList(0, 0, b"a", b"list"), OutgoingList(1, 0, b"b", None)]
        ((_, count, body),) = pack_lists(lists, {}, self.batch_bytes + 100)
        ours, _ = self._batch(TopicPartition("topic", 0), count, body, time_ms=1)
        theirs = self._new_builder(2, 0, 100)
        for each in lists:
            theirs.append(1, each.item, each.record)
        theirs.close()
        ours.records.close()
        if ours.record_count != count or ours.records.buffer() != theirs.buffer():
            raise ValueError("it builds batches in another way")

    def _batch(self, at: TopicPartition, count: int, body: bytes, time_ms: int) -> tuple[Any, Any]:
        """An open batch, and the future of its last record."""
        records = self._new_builder(2, self._codec, 0)  # no room for more
        builder = records._builder
        builder._buffer += body
        builder._first_timestamp = builder._max_timestamp = time_ms
        builder._num_records, builder._last_offset = count, count - 1
        records.skip(count)
        batch = self._new_batch(at, records)
        future = self._new_future(batch.produce_future, count - 1, time_ms, None, -1, -1, -1)
        batch._record_futures += [_Unwatched()] * (count - 1) + [future]
        return batch, future

    def send(self, topic: str, bodies: Sequence[Body]) -> list[tuple[int, Any]]:
        """Each batch's partition, and the future of its last record. Call `flush` next."""
        known = self._producer.partitions_for(topic) if bodies else ()
        time_ms = time.time_ns() // 10**6
        batches, futures = [], []
        for partition, count, body in bodies:
            if partition not in known:
                raise ValueError(f"the topic {topic} has no partition {partition}")
            batch, future = self._batch(TopicPartition(topic, partition), count, body, time_ms)
            self._check_size(batch.records.size_in_bytes())
            batches.append(batch)
            futures.append((partition, future))
        with self._transaction_lock:  # so that one request adds them all
            for at in {batch.topic_partition for batch in batches}:
                self._add_partition(at)
        for batch in batches:
            with self._queue_lock(batch.topic_partition):
                self._note_incomplete(batch)
                self._queues[batch.topic_partition].append(batch)
        return futures
