import socket
import threading
from contextlib import closing

import orjson
import pytest
from kafka import KafkaProducer, TopicPartition

from swingd.dev.ports import free_ports
from swingd.errors import SwingdError, UsageError
from swingd.kafka.following import follower
from swingd.subscriber import Blend, Subscriber
from tests.support.cluster import java_cluster
from tests.support.kafka import admin_client, create_topic, produce, wait_until


def record(item, **scores):
    neighbors = [{"item": other, "score": score} for other, score in scores.items()]
    return item, {"item": item, "neighbors": neighbors, "exact": True, "updated_at": 1}


def send(producer, topic, item, scores, **options):
    value = orjson.dumps(record(item, **scores)[1]) if scores else None
    producer.send(topic, key=item.encode(), value=value, **options).get(timeout=30)


def everything(index):
    return {item: dict(index.similar(item)) for item in index}


@pytest.fixture
def topic(broker, name):
    create_topic(broker, name, partitions=3)
    return name


def test_it_returns_caught_up_with_tombstones_applied(broker, topic):
    lists = [record(f"i{n}", a=n + 1.5) for n in range(5000)]
    produce(broker, topic, [*lists, record("i1", b=2.0), ("i2", None), record("7", 茶=0.1)])
    with Subscriber(broker, topic) as index:
        assert len(index) == 5000
        assert index.similar("i4999") == [("a", 5000.5)]
        assert index.similar("i1") == [("b", 2.0)]
        assert index.similar("i2") == []
        assert index.similar(7) == [("茶", 0.1)]
        assert "i1" in index
        assert "i2" not in index
        assert index.problem is None
    assert index.similar("i1") == [("b", 2.0)]
    assert "closed" in index.problem


def test_recommend_pools_scaled_lists_and_leaves_out_the_history(broker, topic):
    produce(broker, topic, [record("a", b=50, x=30, y=20), record("b", y=3, z=1)])
    with Subscriber([broker], topic) as index:
        assert index.recommend(["a", "b"]) == [("y", 0.95), ("x", 0.3), ("z", 0.25)]
        assert index.recommend(["a", "b"], n=1, pool="max") == [("y", 0.75)]
        assert index.recommend(["a", "b"], n=1, pool="mean") == [("y", 0.475)]
        assert index.recommend([404]) == []
        with pytest.raises(TypeError, match="in a list"):
            index.recommend("a")


def test_the_callback_hears_of_changes_only_and_may_fail(broker, topic, caplog):
    heard = []

    def on_change(item, neighbors):
        heard.append((item, neighbors))
        raise RuntimeError("the caller's own fault")

    produce(broker, topic, [record("a", b=1)])
    with Subscriber(broker, topic, on_change=on_change):
        produce(broker, topic, [record("a", b=1), record("a", b=2), ("a", None)])
        wait_until(lambda: len(heard) == 2)
    assert heard == [("a", [("b", 2)]), ("a", [])]
    assert "the caller's own fault" in caplog.text


def test_the_callback_may_close_it(broker, topic, caplog):
    index = Subscriber(broker, topic, on_change=lambda *_: index.close())
    produce(broker, topic, [record("a", b=1)])
    wait_until(lambda: "swingd-subscriber" not in [t.name for t in threading.enumerate()])
    assert "failed" not in caplog.text


def test_aborted_lists_are_never_seen_and_a_log_may_end_in_a_marker(broker, topic):
    with closing(KafkaProducer(bootstrap_servers=broker, transactional_id=topic)) as producer:
        producer.init_transactions()
        for score, finish in [(1, producer.commit_transaction), (2, producer.abort_transaction)]:
            producer.begin_transaction()
            send(producer, topic, "a", {"b": score})
            finish()
    with Subscriber(broker, topic, timeout=20) as index:
        wait_until(lambda: "a" in index)  # the markers are written just after the commit returns
    with Subscriber(broker, topic, timeout=20) as index:
        assert everything(index) == {"a": {"b": 1}}


def test_records_that_are_not_lists_are_skipped(broker, topic, caplog):
    junk = [
        b"\xff",
        b"[]",
        b"null",
        {"neighbors": {}},
        {"neighbors": ["b"]},
        {"neighbors": [{"item": 1, "score": 1}]},
        {"neighbors": [{"item": "c", "score": "1"}]},
    ]
    good = record("a", b=1)
    produce(broker, topic, [good, *[("a", v) for v in junk], (None, good[1]), (b"\xff", good[1])])
    with Subscriber(broker, topic) as index:
        assert everything(index) == {"a": {"b": 1}}
    assert "not a list" in caplog.text


def test_new_partitions_are_read_and_the_newest_record_wins(broker, topic):
    expected = {"moved": {"new": 1}}
    with closing(KafkaProducer(bootstrap_servers=broker)) as producer:
        send(producer, topic, "moved", {"old": 1}, partition=0)
        send(producer, topic, "gone", {"old": 1}, partition=0)
    with Subscriber(broker, topic) as index, admin_client(broker) as admin:
        admin.create_partitions({topic: 5})
        wait_until(lambda: len(admin.describe_topics([topic])[0]["partitions"]) == 5)
        with closing(KafkaProducer(bootstrap_servers=broker)) as producer:
            send(producer, topic, "moved", {"new": 1}, partition=4)
            send(producer, topic, "gone", None, partition=3)
        wait_until(lambda: everything(index) == expected)
    with Subscriber(broker, topic) as index:
        assert everything(index) == expected


def test_a_recreated_topic_replaces_the_lists(broker, topic):
    heard = {}
    produce(broker, topic, [record("kept", b=1), record("dropped", b=1)])
    with Subscriber(broker, topic, on_change=heard.__setitem__) as index:
        with admin_client(broker) as admin:
            admin.delete_topics([topic])
        wait_until(lambda: "does not exist" in (index.problem or ""))
        assert len(index) == 2
        create_topic(broker, topic, partitions=2)
        produce(broker, topic, [record("kept", b=2)])
        wait_until(lambda: heard == {"kept": [("b", 2)], "dropped": []})
        assert everything(index) == {"kept": {"b": 2}}
        assert index.problem is None


def test_a_topic_recreated_unnoticed_with_the_offset_in_range_is_loaded_again(broker, name):
    paused, resume = threading.Event(), threading.Event()
    create_topic(broker, name)
    with Subscriber(broker, name, on_change=lambda *_: (paused.set(), resume.wait(60))) as index:
        produce(broker, name, [record("old", b=1)])
        assert paused.wait(60)
        with admin_client(broker) as admin:
            admin.delete_topics([name])
        create_topic(broker, name)
        produce(broker, name, [record("first", b=1), record("second", b=1)])
        resume.set()
        wait_until(lambda: sorted(index) == ["first", "second"])


def test_falling_behind_the_start_of_the_log_loads_it_again(broker, name):
    paused, resume = threading.Event(), threading.Event()
    create_topic(broker, name)
    with Subscriber(broker, name, on_change=lambda *_: (paused.set(), resume.wait(60))) as index:
        produce(broker, name, [record("old", b=1)])
        assert paused.wait(60)
        for records in [[record("filler", b=1)], [("old", None), record("new", b=1)]]:
            produce(broker, name, records)  # the first answers the fetch that is in flight
        with admin_client(broker) as admin:
            admin.delete_records({TopicPartition(name, 0): 3})
        resume.set()
        wait_until(lambda: list(index) == ["new"])


@pytest.mark.slow
def test_it_serves_through_broker_restarts_and_then_follows_again(monkeypatch):
    with java_cluster() as cluster:
        create_topic(cluster.address, "lists", partitions=2)
        produce(cluster.address, "lists", [record("a", b=1)])
        with Subscriber(cluster.address, "lists") as index:
            # First the clients reconnect by themselves; then new ones are made.
            for score, patience_s in [(2, 600), (3, 0)]:
                monkeypatch.setattr(follower, "PATIENCE_S", patience_s)
                cluster.stop()
                wait_until(lambda: index.problem)
                assert index.similar("a") == [("b", score - 1)]
                cluster.start()
                produce(cluster.address, "lists", [record("a", b=score)])
                wait_until(lambda score=score: index.similar("a") == [("b", score)])
                wait_until(lambda: index.problem is None)


def test_it_waits_for_a_topic_that_appears_in_time(broker, name):
    creator = threading.Timer(0.5, create_topic, [broker, name])
    creator.start()
    with Subscriber(broker, name) as index:
        assert len(index) == 0
    creator.join()


def test_a_missing_topic_is_named_and_not_created(broker, name):
    with pytest.raises(SwingdError, match=f"the topic {name} does not exist"):
        Subscriber(broker, name, timeout=2)
    with admin_client(broker) as admin:
        assert name not in admin.list_topics()


def test_an_absent_broker_is_named_and_no_thread_is_left():
    before = set(threading.enumerate())
    address = f"127.0.0.1:{free_ports(1)[0]}"
    with pytest.raises(SwingdError, match=rf"{address} \(connection refused\)"):
        Subscriber(address, timeout=1)
    wait_until(lambda: set(threading.enumerate()) <= before)


def test_a_server_that_never_answers_times_out():
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(SwingdError, match="gave"):
        Subscriber(f"127.0.0.1:{silent.getsockname()[1]}", timeout=0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"brokers": "http://x"}, "HOST:PORT"),
        ({"brokers": []}, "brokers"),
        ({"topic": "two words"}, "topic"),
        ({"timeout": 0}, "timeout"),
        ({"on_change": []}, "on_change"),
        ({"ssl_ca_file": "ca.pem"}, "the nearest is ssl_cafile"),
        ({"request_timeout_ms": "5s"}, "must be a number"),
        ({"isolation_level": "read_uncommitted"}, "always has"),
        ({"security_protocol": "TLS"}, "security_protocol"),
        ({"security_protocol": "SASL_SSL"}, "sasl_mechanism"),
    ],
)
def test_wrong_arguments_are_refused_at_once(arguments, message):
    with pytest.raises(UsageError, match=message):
        Subscriber(**{"brokers": f"127.0.0.1:{free_ports(1)[0]}", **arguments})


def test_wrong_wishes_and_blends_are_refused(broker, topic):
    with Subscriber(broker, topic) as index:
        for call, error, hint in [
            (lambda: index.similar("a", n=-1), ValueError, "negative"),
            (lambda: index.similar("a", exclude="b"), TypeError, "in a list"),
            (lambda: index.similar("a", only=["brand"]), TypeError, "dict by attribute"),
            (lambda: index.similar("a", only={"size": 1.5}), TypeError, "text or an integer"),
            (lambda: index.similar("a", at_most={"brand": 0}), ValueError, "1 or more"),
            (lambda: index.recommend(["a"], only={"brand": "x"}), UsageError, "fallback=True"),
            (lambda: index.knows("a"), UsageError, "fallback=True"),
            (lambda: Blend([index]), TypeError, "dict from each Subscriber"),
            (lambda: Blend({index: 0}), ValueError, "above 0"),
            (lambda: Blend({index: -1}), ValueError, "weight"),
        ]:
            with pytest.raises(error, match=hint):
                call()


def test_a_long_load_of_lists_leaves_the_fallback_topic_its_whole_timeout(
    broker, topic, monkeypatch
):
    create_topic(broker, f"{topic}.fallback")
    start = follower.Follower.start

    def start_an_hour_late(self, timeout_s):
        self._progress_at -= 3600
        start(self, timeout_s)

    monkeypatch.setattr(follower.Follower, "start", start_an_hour_late)
    with Subscriber(broker, topic, fallback=True) as index:
        assert index.problem is None
