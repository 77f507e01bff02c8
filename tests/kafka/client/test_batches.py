"""The native parser against the client's own, on replies that are made here."""

import random
import struct
from types import SimpleNamespace

import pytest
from kafka import TopicPartition
from kafka.consumer.fetcher import IsolationLevel
from kafka.record.default_records import DefaultRecordBatchBuilder
from kafka.record.memory_records import MemoryRecords, MemoryRecordsBuilder
from kafka.record.util import calc_crc32c

from swingd.kafka.client.workarounds.fetching import NativeRecords, WatchedRecords
from swingd.kernels._records import Fetch, Records
from swingd.kernels.record import Record

AT = TopicPartition("topic", 3)
BROKERS_TIME, TRANSACTIONAL, CONTROL = 0x08, 0x10, 0x20
FIELDS = [None, b"", b"k", b"text " * 13, b"text " * 2000]
HEADERS = [[], [], [("a", b"b")], [("a", None), ("", b""), ("a", b"x" * 200)]]


def sealed(data):
    struct.pack_into(">I", data, 17, calc_crc32c(bytes(data[21:])))
    return bytes(data)


def batch(offset, span, records, codec=0, flags=0, producer=-1):
    """`records` are by their offsets within the span, of which compaction took the others."""
    builder = DefaultRecordBatchBuilder(2, codec, False, producer, 0, 0, 1 << 30)
    for delta, fields in records.items():
        builder.append(delta, *fields)
    data = builder.build()
    struct.pack_into(">q", data, 0, offset)
    struct.pack_into(">i", data, 12, offset // 20)  # the leader's epoch
    struct.pack_into(">hi", data, 21, data[22] | flags, span - 1)
    return sealed(data)


def random_records(rng, span):
    kept = rng.choice([1, 1, 0.6, 0])
    times_ms = [1_766_000_000_000, 1_766_000_000_001, 1_700_000_000_000, 0]
    return {
        delta: (rng.choice(times_ms), rng.choice(FIELDS), rng.choice(FIELDS), rng.choice(HEADERS))
        for delta in range(span)
        if rng.random() < kept
    }


def random_log(rng):
    """Its batches, each with the offset after it; and its aborted transactions."""
    batches, aborted, began, offset = [], [], {}, 0
    for _ in range(12):
        offset += rng.choice([0, 0, 0, 4])
        producer, span = rng.choice([-1, 1, 2]), rng.choice([1, 1, 2, 9])
        if producer in began and rng.random() < 0.5:
            first, commits, span = began.pop(producer), rng.random() < 0.5, 1
            marker = {0: (1, struct.pack(">hh", 0, commits), b"", [])}
            if not commits:
                aborted.append((producer, first, offset))
            elif rng.random() < 0.3:
                marker = {}
            data = batch(offset, 1, marker, 0, TRANSACTIONAL | CONTROL, producer)
        else:
            flags = rng.choice([0, 0, BROKERS_TIME])
            if producer > 0:
                flags |= TRANSACTIONAL
                began.setdefault(producer, offset)
            records = random_records(rng, span)
            data = batch(offset, span, records, rng.randrange(5) if records else 0, flags, producer)
        offset += span
        batches.append((data, offset))
    return batches, aborted


def read_reply(native, data, offset, aborted, count):
    """The records, the holes, and the position after each poll."""
    holes, records, positions = [], [], []
    options = {
        "isolation_level": IsolationLevel.READ_COMMITTED,
        "aborted_transactions": [
            SimpleNamespace(producer_id=producer, first_offset=first)
            for producer, first, last in aborted
            if last >= offset
        ],
    }
    arguments = (lambda *hole: holes.append(hole), offset, AT, MemoryRecords(data))
    polled = None
    parser = (
        NativeRecords(lambda _: polled, *arguments, **options)
        if native
        else WatchedRecords(*arguments, **options)
    )
    while parser:
        polled = Records(*AT)
        taken = parser.take(count)
        assert len(taken) <= count
        if native:
            assert len(taken) == len(polled)
        found = polled if native else taken
        records += [Record(*(getattr(each, name) for name in Record._fields)) for each in found]
        positions.append((parser.next_fetch_offset, parser.leader_epoch))
        if parser and records:
            assert parser.next_fetch_offset > records[-1].offset
    return records, holes, positions[-1]


def read_log(native, batches, aborted, offset=0, count=1000):
    """As a consumer does: after each reply it asks for more, until it gets no further."""
    records, position = [], None
    try:
        while data := b"".join(data for data, end in batches if end > offset):
            found, _, position = read_reply(native, data, offset, aborted, count)
            records += found
            if position[0] <= offset:
                break
            offset = position[0]
    except Exception as error:
        return type(error)
    return records, position


@pytest.mark.parametrize("seed", range(4))
def test_any_reply_gives_the_clients_records_holes_and_position(seed):
    rng, seen = random.Random(seed), 0
    for _ in range(60):
        batches, aborted = random_log(rng)
        offset = rng.randrange(batches[-1][1])
        first, *rest = [data for data, end in batches if end > offset]
        rest = b"".join(rest)
        data = first + rest[: rng.choice([None, rng.randrange(70), rng.randrange(len(rest) + 1)])]
        expected = read_reply(False, data, offset, aborted, 1000)
        assert read_reply(True, data, offset, aborted, rng.choice([1, 4, 1000])) == expected
        seen += len(expected[0])
    assert seen > 100


def test_sound_batches_are_never_left_to_the_client(monkeypatch):
    monkeypatch.setattr(MemoryRecords, "next_batch", None)
    rng = random.Random(0)
    for _ in range(50):
        batches, aborted = random_log(rng)
        _, (offset, _) = read_log(True, batches, aborted)
        assert offset == batches[-1][1]


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_batch_has_the_outcome_that_the_client_gives_it(seed):
    rng, failures = random.Random(seed), 0
    for _ in range(100):
        batches, aborted = random_log(rng)
        place = rng.randrange(len(batches))
        data = bytearray(batches[place][0])
        # Not in its span of offsets, which brokers check: the next reply would start elsewhere.
        data[rng.choice([21, 22, *range(27, min(len(data), 110))])] = rng.choice(
            [0, 1, 2, 0x7F, 0x80, 0xFF]
        )
        batches[place] = (sealed(data) if rng.random() < 0.8 else bytes(data), batches[place][1])
        expected = read_log(False, batches, aborted)
        assert read_log(True, batches, aborted) == expected
        failures += isinstance(expected, type)
    assert 10 < failures < 90


def test_old_formats_and_unusual_header_names_are_read_as_the_client_reads_them():
    old = MemoryRecordsBuilder(1, 0, 1000)
    old.append(5, b"old", b"value")
    old.close()
    plain, unusual = ({0: (6, b"new", None, [(name, b"x")])} for name in ("name", "née"))
    batches = [(old.buffer(), 1), (batch(1, 1, plain), 2), (batch(2, 1, unusual), 3)]
    for offset in range(3):
        records, _ = read_log(True, batches, [], offset)
        assert records == read_log(False, batches, [], offset)[0]
        assert [record.headers for record in records][-1] == [("née", b"x")]
        assert len(records) == 3 - offset


def test_records_outlive_the_reply_that_they_came_from():
    values = [b"%d" % number * 5000 for number in range(9)]
    data = batch(0, 9, {n: (1, b"%d" % (n % 4), value, []) for n, value in enumerate(values)})
    header = bytearray(data[:61] + b"?")
    struct.pack_into(">i", header, 8, len(header) - 12)
    header[22] = 4
    fetch = Fetch(sealed(header), 0, [], True, lambda *_: data[61:])
    early, late = Records(*AT), Records(*AT)
    assert (fetch.read(early, 2), fetch.read(late, 100)) == (2, 7)
    del fetch, early
    reused = [bytes(len(data) - 61) for _ in range(10)]
    assert [record.value for record in late] == values[2:] != reused
    assert late.latest_values() == {b"%d" % (n % 4): values[n] for n in range(5, 9)}
