import threading
from contextlib import closing, suppress

import pytest
from kafka import KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import KafkaTimeoutError

from swingd.config import KafkaSettings
from swingd.dev.ports import free_ports
from swingd.errors import UsageError
from swingd.kafka.client.clients import Unreachable, client_options, connect, connect_admin


def nowhere():
    return f"127.0.0.1:{free_ports(1)[0]}"


def test_an_option_reaches_only_the_clients_that_take_it():
    kafka = KafkaSettings(options={"linger_ms": 7, "client_id": "mine", "api_version": [3, 6]})
    assert client_options(kafka, "producer")["linger_ms"] == 7
    for role in ("consumer", "admin"):
        options = client_options(kafka, role)
        assert "linger_ms" not in options
        assert (options["client_id"], options["api_version"]) == ("mine", (3, 6))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"linger": 1}, "the nearest is linger_ms"),
        ({"linger_ms": "1"}, "must be a number"),
        ({"check_crcs": "no"}, "true or false"),
    ],
)
def test_a_wrong_option_is_refused_by_name(options, message):
    with pytest.raises(UsageError, match=message):
        client_options(KafkaSettings(options=options), "admin")


def test_no_client_creates_a_topic_by_looking_for_it(broker, name):
    kafka = KafkaSettings(brokers=(broker,))
    with closing(KafkaConsumer(**client_options(kafka, "consumer"))) as consumer:
        consumer.assign([TopicPartition(name, 0)])
        consumer.poll(timeout_ms=300)
    producer = KafkaProducer(**client_options(kafka, "producer"), max_block_ms=300)
    with closing(producer), suppress(KafkaTimeoutError):
        producer.send(name, b"")
    with connect_admin(kafka, 10) as admin:
        assert name not in admin.list_topics()


def test_one_live_broker_in_the_list_is_enough(broker):
    with connect_admin(KafkaSettings(brokers=(nowhere(), broker)), 10) as admin:
        assert len(admin.describe_cluster()["brokers"]) == 1


def test_every_unreachable_broker_is_named():
    brokers = (nowhere(), nowhere())
    with pytest.raises(Unreachable) as raised:
        connect_admin(KafkaSettings(brokers=brokers), 0.5)
    assert all(f"{address} (connection refused)" in str(raised.value) for address in brokers)


def test_options_that_clash_are_a_usage_error_and_leave_no_thread(broker):
    before = set(threading.enumerate())
    kafka = KafkaSettings(brokers=(broker,), options={"isolation_level": "dirty"})
    with pytest.raises(UsageError, match="isolation_level"):
        connect("consumer", client_options(kafka, "consumer"), 10)
    assert set(threading.enumerate()) <= before
