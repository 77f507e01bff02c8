"""Compressed batches expand only so far, and odd header names stop no reader."""

import gzip
import tracemalloc
from contextlib import closing

import lz4.frame
import pytest
import zstandard
from kafka import KafkaProducer, TopicPartition, codec
from kafka.record.memory_records import MemoryRecords, MemoryRecordsBuilder

from swingd import Subscriber
from swingd.config import KafkaSettings, load_settings
from swingd.kafka.client import codecs
from swingd.kafka.client.cluster import Cluster, log_reader
from swingd.kafka.client.expansion import BatchTooLarge, Expansion
from swingd.kafka.client.polling import Poller
from swingd.kafka.client.workarounds.fetching import NativeRecords
from swingd.kafka.input import continuity
from swingd.kernels._records import Records
from swingd.store import LastRecord
from tests.kafka.client.test_batches import AT
from tests.support.kafka import create_topic, produce, read_topic
from tests.support.reference import adds, as_lines, assert_same_lists, rebuild

MIB = 1 << 20
FIRST, SECOND, THIRD = (adds({"u1": items, "u2": items}) for items in ("AB", "CD", "EF"))
ENCODERS = {
    "gzip": (1, gzip.compress),
    "gzip in members": (1, lambda data: gzip.compress(data[:9]) + gzip.compress(data[9:])),
    "snappy": (2, lambda data: codec.snappy_encode(data, xerial_compatible=False)),
    "snappy in blocks": (2, codec.snappy_encode),
    "lz4": (3, lz4.frame.compress),
    "zstd": (4, zstandard.compress),
    "zstd in frames": (4, lambda data: zstandard.compress(data[:9]) + zstandard.compress(data[9:])),
}


@pytest.mark.parametrize(("number", "encode"), ENCODERS.values(), ids=ENCODERS)
def test_each_codec_expands_to_the_limit_and_no_further(number, encode):
    data = b"0123456789abcdef" * (MIB // 16)
    assert codecs.expand(number, encode(data), MIB) == data
    with pytest.raises(codecs.TooLarge):
        codecs.expand(number, encode(data), MIB - 1)
    assert codecs.expand(number, b"\5damage", MIB) is None

    bomb = encode(bytes(32 * MIB))
    tracemalloc.start()
    with pytest.raises(codecs.TooLarge):
        codecs.expand(number, bomb, MIB)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * MIB


def test_a_batch_in_an_old_format_is_bounded_too():
    builder = MemoryRecordsBuilder(1, 1, 9 * MIB)
    builder.append(5, b"key", bytes(2 * MIB))
    builder.close()
    batches = MemoryRecords(builder.buffer())
    parser = NativeRecords(
        lambda at: Records(*at), lambda *_: None, 0, AT, batches, expansion=Expansion(MIB)
    )
    with pytest.raises(BatchTooLarge, match="offsets 0 to 0 of topic partition 3"):
        parser.take(10)


def send_compressed(address, topic, batches):
    options = {"compression_type": "zstd", "max_request_size": 1 << 30, "batch_size": 1 << 20}
    with closing(KafkaProducer(bootstrap_servers=address, linger_ms=9999, **options)) as producer:
        for values in batches:
            futures = [producer.send(topic, value, b"key") for value in values]
            producer.flush()
            futures[-1].get(0)


def test_the_daemon_stops_at_a_batch_past_the_limit_and_has_two_ways_on(topics, daemons):
    topics.create_input()
    *plain, last = as_lines(SECOND).splitlines()
    topics.send(FIRST)
    send_compressed(topics.address, topics.input, [plain, [last + b" " * 2 * MIB]])
    topics.send(THIRD)
    small = "input.max_batch_mib=1"
    raised, passing = daemons(*topics.flags(small)), daemons(*topics.flags(small))
    assert "warning: the compressed batch" in topics.check(raised.state, small)
    log = raised.drain(code=3)
    assert f"offsets 7 to 7 of {topics.input} partition 0 expands to over 1 MiB" in log
    assert "input.max_batch_mib" in log

    passing.drain("--set", "input.on_gap=continue")
    passing.drain()
    assert_same_lists(topics.lists(), rebuild(FIRST + SECOND[:-1] + THIRD))
    (letter,) = read_topic(topics.address, topics.rejected)
    assert last in zstandard.ZstdDecompressor().decompressobj().decompress(letter.value)
    assert dict(letter.headers)["swingd.offset"] == b"7"

    raised.drain("--set", "input.max_batch_mib=3")
    assert_same_lists(topics.lists(), rebuild(FIRST + SECOND + THIRD))


def test_one_poll_expands_only_a_few_large_batches(broker, name):
    create_topic(broker, name)
    send_compressed(broker, name, [[bytes(6 * MIB)]] * 12)
    counts = []
    with log_reader(KafkaSettings(brokers=(broker,))) as consumer:
        poller, at = Poller(consumer), TopicPartition(name, 0)
        consumer.assign([at])
        consumer.seek(at, 0)
        while sum(counts) < 12:
            counts += map(len, poller.poll(1000).values())
    assert max(counts) == 3
    assert sum(counts) == 12


def test_a_subscriber_says_so_and_reads_on(broker, name, caplog):
    create_topic(broker, name)
    send_compressed(broker, name, [[bytes(65 * MIB)]])
    produce(broker, name, [("after", b'{"neighbors":[{"item":"b","score":1}]}')])
    with Subscriber(broker, name) as index:
        assert list(index) == ["after"]
    assert f"offsets 0 to 0 of {name} partition 0" in caplog.text


def test_the_last_record_read_is_compared_within_the_limit_that_was_set(broker, name):
    create_topic(broker, name)
    send_compressed(broker, name, [[bytes(65 * MIB)]])
    settings = load_settings(None, [f"kafka.brokers={broker}", "input.max_batch_mib=66"], {})
    at, another = TopicPartition(name, 0), LastRecord(offset=0, leader_epoch=-1, checksum=0)
    with Cluster.connected(settings.kafka) as cluster:
        assert continuity.diverged(settings, cluster, {at: continuity.Read(another, 1)}) == {at}


class NotUtf8(str):
    def encode(self, *_):
        return b"\xff\xfe"


def test_a_header_name_that_is_not_utf8_and_a_deep_record_stop_nothing(topics, daemons):
    topics.create_input()
    deep = b'{"user":%s,"item":"q"}' % (b"[" * 1000 + b"]" * 1000)
    values = [deep, *as_lines(FIRST).splitlines()]
    produce(topics.address, topics.input, values, headers=[(NotUtf8("ab"), b"x")])
    daemon = daemons(*topics.flags())
    assert "add, user 'u2', item 'B'" in topics.check(daemon.state)
    daemon.drain()
    daemon.drain()  # which reads the last record again
    assert_same_lists(topics.lists(), rebuild(FIRST))
    assert [letter.value for letter in read_topic(topics.address, topics.rejected)] == [deep]
