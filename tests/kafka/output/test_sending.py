"""Lists packed natively against the client's own batches, and the settings for metered clusters."""

import logging
import random
from contextlib import closing

import confluent_kafka as ck
import pytest
from kafka import KafkaProducer, errors
from kafka.record.memory_records import MemoryRecordsBuilder

from swingd.config import KafkaSettings, load_settings
from swingd.errors import UsageError
from swingd.kafka.client import workarounds
from swingd.kafka.client.cluster import Cluster
from swingd.kafka.client.outputs import Outputs
from swingd.kafka.client.workarounds import hooks
from swingd.kafka.group.group import Profile
from swingd.kafka.group.member import Assignment
from swingd.kafka.output.list_cap import ListCap
from swingd.kafka.output.sink import KafkaSink, Shipment
from swingd.kernels._packing import pack_lists
from swingd.kernels.live_types import OutgoingList
from tests.support.kafka import admin_client, create_topic, read_topic
from tests.support.reference import adds, assert_same_lists, rebuild

HEADER_BYTES = 61
SIZES = [0, 1, 55, 56, 57, 63, 64, 800, 8191, 8192, 20_000]  # around the steps in a varint's size


def random_updates(rng, count, partitions):
    values = [None, *(b"%d " % size * size for size in range(40)), *map(rng.randbytes, SIZES)]
    return [
        OutgoingList(number, rng.randrange(partitions), b"item %d" % number, rng.choice(values))
        for number in range(count)
    ]


@pytest.mark.parametrize("batch_bytes", [0, 300, 20_000, 1 << 20])
def test_batches_have_the_bytes_that_the_client_would_give_them(batch_bytes):
    updates = random_updates(random.Random(batch_bytes), 600, partitions=3)
    headers = {b"item 7": [("née", b"x" * 70), ("empty", b"")], b"item 599": [("a", b"b")]}
    builders = {partition: [] for partition in range(3)}
    for _, partition, item, record in updates:
        fields, batches = (1, item, record, headers.get(item)), builders[partition]
        if not batches or batches[-1].append(*fields) is None:
            batches.append(MemoryRecordsBuilder(2, 0, batch_bytes))
            batches[-1].append(*fields)
    expected = []
    for partition, batches in builders.items():
        for batch in batches:
            batch.close()
            expected.append((partition, batch.next_offset(), batch.buffer()[HEADER_BYTES:]))
    packed = pack_lists(updates, headers, batch_bytes)
    assert sorted(packed, key=lambda body: body[0]) == expected


def sink_for(broker, name, compression="none", configs=None):
    """It takes the topic's limit for a megabyte, whatever `configs` says."""
    create_topic(broker, name, partitions=3, configs=configs)
    kafka = KafkaSettings(brokers=(broker,), group=name)
    with Cluster.connected(kafka) as cluster:
        topic = cluster.topics([name])[name]
    outputs = Outputs(topic, topic, 0, 1 << 20, 1 << 20)
    assignment = Assignment(outputs, frozenset(range(3)), Profile("worker", 0, topic, {}, {}), name)
    sink = KafkaSink(kafka, assignment, compression)
    sink.open()
    return closing(sink)


def ship_twice(sink, updates):
    """The second shipment passes only if sequence numbers and ends were right after the first."""
    ends, half = dict.fromkeys(range(3), 0), len(updates) // 2
    for part in (updates[:half], updates[half:]):
        ends |= sink.write(Shipment(part, ends, "", b"claim"))
    return ends


def assert_holds(broker, topic, updates, ends):
    records = sorted(read_topic(broker, topic), key=lambda record: record.partition)
    expected = sorted(updates, key=lambda update: update.partition)
    assert [(r.partition, r.key, r.value) for r in records] == [update[1:] for update in expected]
    last = {record.partition: record for record in records}
    assert ends == {partition: record.offset + 1 for partition, record in last.items()}
    assert all([value for _, value in record.headers] == [b"claim"] for record in last.values())


def stored_bytes(broker, topic):
    with admin_client(broker) as admin:
        (folder,) = admin.describe_log_dirs({topic: [0, 1, 2]})[0]["log_dirs"]
    return sum(each["partition_size"] for each in folder["topics"][0]["partitions"])


@pytest.mark.parametrize("compression", ["none", "gzip", "snappy", "lz4", "zstd"])
def test_two_clients_read_back_what_was_sent_in_each_codec(broker, name, compression, monkeypatch):
    rng = random.Random(0)
    updates = [
        OutgoingList(n, rng.randrange(3), b"%d" % n, b"list %d" % n * 100) for n in range(3000)
    ]
    updates[5] = updates[5]._replace(record=None)
    monkeypatch.delattr(KafkaProducer, "send")
    with sink_for(broker, name, compression) as sink:
        ends = ship_twice(sink, updates)
    assert_holds(broker, name, updates, ends)
    plain_bytes = sum(len(update.record or b"") for update in updates)
    assert (stored_bytes(broker, name) < plain_bytes / 2) == (compression != "none")
    options = {"bootstrap.servers": broker, "group.id": "none", "check.crcs": True}
    with closing(ck.Consumer(options | {"fetch.wait.max.ms": 10})) as consumer:
        consumer.assign([ck.TopicPartition(name, partition, 0) for partition in range(3)])
        found = {one.key(): one.value() for one in consumer.consume(len(updates), 60)}
    assert found == {update.item: update.record for update in updates}


def test_without_the_hooks_lists_go_one_at_a_time_and_the_log_says_so(
    broker, name, monkeypatch, caplog
):
    hooks._warn_once.cache_clear()
    monkeypatch.delattr(MemoryRecordsBuilder, "skip")
    updates = random_updates(random.Random(1), 200, partitions=3)
    with caplog.at_level(logging.WARNING), sink_for(broker, name) as sink:
        ends = ship_twice(sink, updates)
    assert_holds(broker, name, updates, ends)
    assert caplog.text.count("lists are sent one at a time") == 1


def test_a_list_that_the_topic_refuses_fails_its_whole_shipment(broker, name):
    updates = [OutgoingList(0, 0, b"a", b"small"), OutgoingList(1, 1, b"b", bytes(5000))]
    with (
        sink_for(broker, name, configs={"max.message.bytes": "2000"}) as sink,
        pytest.raises(Exception, match=errors.MessageSizeTooLargeError.__name__),
    ):
        sink.write(Shipment(updates, {0: 0, 1: 0}))
    assert read_topic(broker, name) == []


def test_the_cheap_look_at_topics_agrees_with_the_clients_own(broker, name, monkeypatch):
    create_topic(broker, name, partitions=5)
    names = [name, f"{name}-missing"]
    with Cluster.connected(KafkaSettings(brokers=(broker,))) as cluster:
        with monkeypatch.context() as patch:
            patch.setattr(cluster.admin, "describe_topics", None)
            cheap = cluster.topics(names)
        monkeypatch.setattr(workarounds, "_ask", None)
        assert cluster.topics(names) == cheap
    assert [(topic.partitions, bool(topic.id)) for topic in cheap.values()] == [(5, True)]


@pytest.mark.parametrize("rate", [20, 1000, 100_000])
def test_the_cap_lets_through_its_rate_and_saves_up_only_half_a_second(rate):
    rng, now_s, taken = random.Random(rate), 0.0, []
    cap = ListCap(rate, lambda: now_s)
    now_s = 3600.0
    while now_s < 3660:
        taken.append(len(cap.take(lambda count: [None] * count, most=10**6)))
        now_s += rng.choice([0.001, 0.02, 0.05])
    assert rate * 60 <= sum(taken) + rate / 2 <= rate * 61
    assert max(taken) == rate / 2
    assert min(filter(None, taken)) >= 8


def test_a_capped_daemon_sends_every_list_in_helpings(topics, daemons):
    events = adds({f"{user}{n}": [f"x{n}", f"y{n}"] for user in "uv" for n in range(20)})
    topics.create_input()
    topics.send(events)
    daemons(*topics.flags("output.max_lists_per_second=30", "output.compression=lz4")).drain()
    assert_same_lists(topics.lists(), rebuild(events))
    times_ms = [record.timestamp for record in topics.records()]  # a shipment's are all the same
    assert max(map(times_ms.count, times_ms)) <= 15


def test_compression_cannot_be_set_in_two_ways():
    settings = ["output.compression=lz4", "kafka.options={compression_type='gzip'}"]
    with pytest.raises(UsageError, match="not both"):
        load_settings(None, settings, {})
