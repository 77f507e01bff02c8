"""Real Apache Kafka for tests, and plain ways to write and read its topics."""

import time
import uuid
from contextlib import ExitStack, closing

import orjson
import pytest
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition

from swingd.dev.broker import start_broker
from swingd.kafka.client.workarounds import mend_consumer
from tests.support.cluster import needing_kafka


@pytest.fixture(scope="session")
def broker():
    """The address of a broker that all tests share."""
    with ExitStack() as stack:
        with needing_kafka():
            started = stack.enter_context(start_broker())
        yield started.address


@pytest.fixture
def name():
    """A name for topics and groups that no other test has."""
    return f"t{uuid.uuid4().hex[:12]}"


def wait_until(condition, timeout_s=60, what=None):
    """The condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout_s} s for {what or condition}"
        time.sleep(0.05)
    return value


def admin_client(address):
    return KafkaAdminClient(bootstrap_servers=address.split(","))


def create_topic(address, topic, partitions=1, configs=None):
    with admin_client(address) as admin:
        options = {"num_partitions": partitions, "configs": configs or {}}
        admin.create_topics({topic: options}, wait_for_metadata=True)


def produce(address, topic, records, headers=None):
    """Each record is a value or (key, value); a value is a dict for JSON, bytes, or None.

    A dict with a user and no key is keyed by that user, so one user's events keep their order.
    """
    producer = KafkaProducer(
        bootstrap_servers=address.split(","), linger_ms=20, batch_size=256 << 10
    )
    with closing(producer):
        futures = []
        for record in records:
            key, value = record if isinstance(record, tuple) else (None, record)
            if isinstance(value, dict):
                if not isinstance(record, tuple) and "user" in value:
                    key = str(value["user"])
                value = orjson.dumps(value)
            key = key.encode() if isinstance(key, str) else key
            futures.append(producer.send(topic, key=key, value=value, headers=headers))
        producer.flush()
        for future in futures:
            future.get(timeout=0)


def read_topic(address, topic, mended=True):
    """Every committed record, in order within each partition; none if there is no such topic."""
    consumer = KafkaConsumer(
        bootstrap_servers=address.split(","),
        isolation_level="read_committed",
        auto_offset_reset="earliest",
        fetch_max_wait_ms=50,
        max_poll_records=10_000,
    )
    if mended:
        mend_consumer(consumer)
    with closing(consumer):
        partitions = [TopicPartition(topic, n) for n in consumer.partitions_for_topic(topic) or ()]
        if not partitions:
            return []
        consumer.assign(partitions)
        ends = consumer.end_offsets(partitions)
        records = []
        deadline = time.monotonic() + 120
        while any(consumer.position(partition) < end for partition, end in ends.items()):
            assert time.monotonic() < deadline, f"did not reach the end of {topic}"
            for batch in consumer.poll(timeout_ms=100).values():
                records.extend(batch)
        return records
