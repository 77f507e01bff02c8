"""Records read in bulk from a real broker, against the client's own path."""

import logging
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import confluent_kafka as ck
import pytest
from kafka import TopicPartition
from kafka.record.memory_records import MemoryRecords

from swingd.config import KafkaSettings
from swingd.dev import jars
from swingd.kafka.client import workarounds
from swingd.kafka.client.cluster import log_reader
from swingd.kafka.client.polling import Poller
from swingd.kafka.client.workarounds import fetching, hooks
from swingd.kernels.record import Record
from tests.support.kafka import create_topic, produce, read_topic, wait_until
from tests.support.shared import unavailable

CODECS = ["none", "gzip", "snappy", "lz4", "zstd"]


def poll_all(broker, topic, last_records, **options):
    """Until it has each partition's last record."""
    found = []
    with log_reader(KafkaSettings(brokers=(broker,)), fetch_max_wait_ms=20, **options) as consumer:
        poller = Poller(consumer)
        consumer.assign([TopicPartition(topic, partition) for partition in last_records])
        consumer.seek_to_beginning()
        left = {(record.partition, record.offset) for record in last_records.values()}
        while left:
            for records in poller.poll(50).values():
                found += records
                left -= {(record.partition, record.offset) for record in records}
    assert poller.holes == []
    return sorted(found, key=lambda record: record.partition)


def by_the_client(broker, topic):
    records = sorted(read_topic(broker, topic), key=lambda record: record.partition)
    plain = [Record(*(getattr(record, name) for name in Record._fields)) for record in records]
    return plain, {record.partition: record for record in plain}


def assert_agreement(broker, topic, monkeypatch):
    wait_until(lambda: len(read_topic(broker, topic)) == 1000, what="the last commit's markers")
    expected, last = by_the_client(broker, topic)
    keys = Counter(record.key.decode() for record in expected)
    assert keys == {f"{codec} committed": 200 for codec in CODECS}
    monkeypatch.setattr(MemoryRecords, "next_batch", None)
    monkeypatch.setattr(fetching, "check_native_records", lambda: None)  # which needs that call
    assert poll_all(broker, topic, last) == expected
    # The broker now cuts batches off, and polls end in the middle of others.
    small = {"max_partition_fetch_bytes": 9000, "max_poll_records": 77}
    assert poll_all(broker, topic, last, **small) == expected


@pytest.mark.parametrize(
    "clock", ["CreateTime", pytest.param("LogAppendTime", marks=pytest.mark.slow)]
)
def test_records_from_librdkafka(broker, name, clock, monkeypatch):
    create_topic(broker, name, partitions=2, configs={"message.timestamp.type": clock})
    for codec in CODECS:
        options = {"compression.type": codec, "transactional.id": name + codec, "linger.ms": 1000}
        producer = ck.Producer({"bootstrap.servers": broker, "retry.backoff.ms": 10, **options})
        producer.list_topics(name, 60)
        producer.init_transactions(60)
        for fate, end in (
            ("aborted", producer.abort_transaction),
            ("committed", producer.commit_transaction),
        ):
            producer.begin_transaction()
            for n in range(200):
                value, header = n % 50 and fate * (n % 70), n % 3 and bytes(n)
                headers = [("n", header or None)]
                producer.produce(name, value or None, f"{codec} {fate}", n % 2, headers=headers)
            producer.flush(60)
            end(60)
    assert_agreement(broker, name, monkeypatch)


@pytest.mark.slow
def test_records_from_javas_producer(broker, name, monkeypatch):
    if not shutil.which("javac"):
        unavailable("Java's producer needs a JDK")
    create_topic(broker, name, partitions=2)
    command = [jars.find_java(), "-XX:TieredStopAtLevel=1", "-cp", jars.kafka_jars() / "*"]
    source = Path(__file__).with_name("Records.java")
    subprocess.run([*command, source, broker, name], check=True, timeout=240)
    assert_agreement(broker, name, monkeypatch)


@pytest.mark.parametrize("lacking", ["a field of a reply", "the parser's class"])
def test_without_the_hooks_records_come_one_at_a_time_and_the_log_says_so(
    broker, name, lacking, monkeypatch, caplog
):
    create_topic(broker, name)
    produce(broker, name, [(b"%d" % n, b"value") for n in range(20)])
    expected, last = by_the_client(broker, name)
    hooks._warn_once.cache_clear()
    if lacking == "a field of a reply":
        monkeypatch.setattr(fetching, "Fetch", None)
    else:
        monkeypatch.delattr(workarounds, "fetching")
        monkeypatch.setitem(sys.modules, fetching.__name__, None)
    with caplog.at_level(logging.WARNING):
        assert poll_all(broker, name, last) == expected
    assert caplog.text.count("records are parsed one at a time") == 1
    assert ("go unnoticed" in caplog.text) == (lacking == "the parser's class")


def test_the_cheap_look_at_positions_agrees_with_the_clients_own(broker, name):
    create_topic(broker, name, partitions=2)
    partitions = [TopicPartition(name, number) for number in range(2)]
    with log_reader(KafkaSettings(brokers=(broker,))) as consumer:
        consumer.assign(partitions)
        consumer.seek(partitions[0], 0)
        consumer.seek(partitions[1], 7)
        public_only = SimpleNamespace(position=consumer.position)
        expected = {partitions[0]: 0, partitions[1]: 7}
        assert workarounds.positions(public_only, partitions) == expected
        consumer.position = None
        assert workarounds.positions(consumer, partitions) == expected
