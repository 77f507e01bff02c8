"""Takes over the parsing of what a consumer fetches.

The client still makes the requests, follows leaders, handles errors and keeps positions. It gives
each partition's reply to a `PartitionRecords`, and that class is what is replaced here. Importing
this module fails if the library has no such class.
"""

import struct
from collections.abc import Callable
from typing import Any

from kafka import TopicPartition
from kafka.consumer.fetcher import Fetcher

from swingd.kafka.client.expansion import BatchTooLarge, Expansion
from swingd.kernels._records import Fetch, Records

NoteHole = Callable[[TopicPartition, int, int, int], None]

_BODY_AT = 61  # in a batch
_OLD_KEY_AT = (18, 26)  # in a message of each format from before Kafka 0.11
_OLD_SIZE = struct.Struct(">i")


class MendedRecords(Fetcher.PartitionRecords):  # type: ignore[misc]
    """The client's own parser."""

    def _contains_abort_marker(self, batch: Any) -> bool:
        """Compaction can leave a marker's batch empty, and the library then fails on it."""
        return batch.records_count > 0 and bool(super()._contains_abort_marker(batch))


def _compressed_part(batch: Any) -> tuple[int, bytes]:
    """The offset after the batch, and its body."""
    if batch.magic >= 2:
        return batch.next_offset, bytes(batch._buffer[_BODY_AT:])
    key_at = _OLD_KEY_AT[batch.magic]
    (key_bytes,) = _OLD_SIZE.unpack_from(batch._buffer, key_at)
    value_at = key_at + 2 * _OLD_SIZE.size + max(key_bytes, 0)
    return batch._offset + 1, bytes(batch._buffer[value_at:])


class _WatchedBatches:
    """A fetch's record batches, with a note of each hole among them.

    Records alone cannot show holes, since transaction markers and aborted records are left out
    of them too. A batch's header tells which offsets it spans and how many records it still has.
    """

    def __init__(
        self, batches: Any, at: TopicPartition, offset: int, note: NoteHole, expansion: Expansion
    ) -> None:
        self._batches, self._at, self._note, self._expansion = batches, at, note, expansion
        self._offset, self._is_first = offset, True
        self._expected: int | None = offset

    def _may_give(self, batch: Any) -> bool:
        """The client would expand a batch however far it goes, so that is tried here before.

        A batch that is held back ends this reply, and so comes first in the next.
        """
        if not batch.compression_type:
            return True
        if not (self._is_first or self._expansion.has_room()):
            return False
        try:
            end, body = _compressed_part(batch)
            self._expansion.expand(self._at, range(self._offset, end), batch.compression_type, body)
        except BatchTooLarge:
            if self._is_first:
                raise
            return False
        return True

    def next_batch(self) -> Any:
        batch = self._batches.next_batch()
        if batch is not None and not self._may_give(batch):
            batch = None
        self._is_first = False
        if batch is None or batch.magic < 2:  # an older format has no such header
            self._expected = None
            return batch
        start, end = self._expected, batch.next_offset
        self._expected = end
        if start is None:
            return batch
        if batch.base_offset < start:  # reading resumes within this batch
            if batch.records_count < end - batch.base_offset:
                self._note(self._at, start, end, 0)
        elif missing := end - start - batch.records_count:
            self._note(self._at, start, end, missing)
        return batch


class WatchedRecords(MendedRecords):
    """The client's own parser, which also reports holes."""

    def __init__(
        self,
        note: NoteHole,
        offset: int,
        at: TopicPartition,
        batches: Any,
        expansion: Expansion | None = None,
        **options: Any,
    ) -> None:
        self._expansion = expansion or Expansion()
        watched = _WatchedBatches(batches, at, offset, note, self._expansion)
        super().__init__(offset, at, watched, **options)


class NativeRecords(WatchedRecords):
    """Parses into the `Records` that `records_for` gives for the partition.

    The client only counts what `take` returns, and passes it on. So that is a list with the same
    `Records` once for each record; or as often as the client allows, to end its poll.
    """

    def __init__(
        self,
        records_for: Callable[[TopicPartition], Records],
        note: NoteHole,
        offset: int,
        at: TopicPartition,
        batches: Any,
        **options: Any,
    ) -> None:
        super().__init__(note, offset, at, batches, **options)
        self._records_for, self._note = records_for, note
        aborted = [(each.producer_id, each.first_offset) for each in self.aborted_transactions]
        data = bytes(batches._buffer)
        self._fetch: Fetch | None = Fetch(data, offset, aborted, self.check_crcs, self._expand)

    def _expand(self, codec: int, body: bytes) -> bytes | None:
        """With None the batch is left to the client, which has words for its damage."""
        assert self._fetch
        offsets = range(self._fetch.next_offset, self._fetch.batch_end)
        try:
            return self._expansion.expand(self.topic_partition, offsets, codec, body)
        except BatchTooLarge:
            if offsets.start == self.fetch_offset:
                raise
            return None  # it ends this reply, as an unusual batch does

    def drain(self) -> None:
        self._fetch = None  # which refers back to this
        super().drain()

    def take(self, count: int) -> list[Records]:
        records, fetch = self._records_for(self.topic_partition), self._fetch
        if fetch is None:
            found = super().take(count)
            records.add(found)
            return [records] * len(found)
        taken = fetch.read(records, count, self._expansion.has_room)
        # The client's parser can start only at the start of a reply. An unusual batch further on
        # ends this reply, and so comes first in the next.
        if fetch.met_unusual and fetch.next_offset == self.fetch_offset:
            self._fetch = None
            return self.take(count)
        for hole in fetch.take_holes():
            self._note(self.topic_partition, *hole)
        self.next_fetch_offset, self.leader_epoch = fetch.next_offset, fetch.leader_epoch
        self.records_read += taken
        self.bytes_read += taken  # above 0, it lets other partitions come first in the next fetch
        if fetch.is_over:
            self.drain()
        return [records] * (count if taken and not self._expansion.has_room() else taken)


def check_native_records() -> None:
    """Raises whatever shows that this version of the library works otherwise."""
    from kafka.record.memory_records import MemoryRecords, MemoryRecordsBuilder

    builder = MemoryRecordsBuilder(2, 0, 100)
    builder.append(1, b"key", b"value")
    builder.close()
    at, records = TopicPartition("topic", 0), Records("topic", 0)
    theirs = MendedRecords(0, at, MemoryRecords(builder.buffer()))
    ours = NativeRecords(lambda _: records, lambda *_: None, 0, at, MemoryRecords(builder.buffer()))
    results = [
        (len(each.take(2)), bool(each), each.next_fetch_offset, each.leader_epoch)
        for each in (ours, theirs)
    ]
    if results[0] != results[1]:
        raise ValueError("it reads replies in another way")


def parse_with(consumer: Any, parser: Callable[..., Any]) -> None:
    if not callable(consumer._fetcher.PartitionRecords):
        raise TypeError("its fetcher makes no PartitionRecords")
    consumer._fetcher.PartitionRecords = parser
