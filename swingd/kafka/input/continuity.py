"""Finds partitions whose log no longer holds what was read from it.

A broker can lose the end of a log: by an unclean election, a crash before a flush, or a disk
restored from a snapshot. Producers then fill the same offsets with other records, and the stored
offset looks as good as before. So the last record that was read is read again, and compared.
Where retention or compaction has removed it, its leader epoch must still reach its offset.
The epoch alone would not do, since a cluster restored from a snapshot gives out the same ones.
"""

import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

from kafka import TopicPartition

from swingd.config import Settings
from swingd.kafka.client import workarounds
from swingd.kafka.client.cluster import UNSUPPORTED, Cluster, log_reader
from swingd.kafka.client.polling import Poller
from swingd.kafka.client.spans import records_in
from swingd.store import LastRecord

_FETCH_BYTES = 32 << 10  # only each partition's first batch is wanted


class Read(NamedTuple):
    """What was read of a partition: this record, and no other before this offset."""

    last: LastRecord
    offset: int


def last_record(record: Any) -> LastRecord:
    checksum = zlib.crc32(b"%d" % record.timestamp)
    for part in (record.key, record.value):
        checksum = zlib.crc32(part or b"", checksum)
    epoch = -1 if record.leader_epoch is None else record.leader_epoch
    return LastRecord(record.offset, epoch, checksum)


def diverged(
    settings: Settings, cluster: Cluster, read: Mapping[TopicPartition, Read]
) -> set[TopicPartition]:
    if not read:
        return set()
    starts, stable = cluster.offsets(read, "start"), cluster.offsets(read, "stable")
    spans = {
        at: range(max(last.offset, starts[at]), min(offset, stable[at]))
        for at, (last, offset) in read.items()
    }
    found = _read_again(settings, {at: span for at, span in spans.items() if span})
    return {
        at
        for at, (last, _) in read.items()
        if not (_is_same(found[at], last) if found.get(at) else _epoch_reaches(cluster, at, last))
    }


def _is_same(found: list[LastRecord], last: LastRecord) -> bool:
    return [(record.offset, record.checksum) for record in found] == [(last.offset, last.checksum)]


def _read_again(
    settings: Settings, spans: Mapping[TopicPartition, range]
) -> dict[TopicPartition, list[LastRecord]]:
    found: dict[TopicPartition, list[LastRecord]] = {at: [] for at in spans}
    if not spans:
        return found
    options = {"max_partition_fetch_bytes": _FETCH_BYTES, "fetch_max_wait_ms": 0}
    with log_reader(settings.kafka, **options) as consumer:
        poller = Poller(consumer, settings.input.max_batch_mib << 20, lambda _: None)
        for at, record in records_in(poller, spans):
            found[at].append(last_record(record))
    return found


def _epoch_reaches(cluster: Cluster, at: TopicPartition, last: LastRecord) -> bool:
    """True also if the broker cannot say."""
    if last.leader_epoch < 0:
        return True
    try:
        epoch, end = workarounds.epoch_end(cluster.admin, at, last.leader_epoch)
    except UNSUPPORTED:
        return True
    return epoch < 0 or (epoch == last.leader_epoch and end > last.offset)
