"""What compaction removes: history, tombstones, and the contents of transaction markers."""

import threading
from contextlib import closing

import pytest
from kafka import KafkaProducer

from swingd.kafka.following import follower
from swingd.subscriber import Subscriber
from tests.support.compaction import EAGER, compact_until, keys_in
from tests.support.kafka import create_topic, produce, read_topic, wait_until
from tests.support.reference import adds, assert_same_lists, rebuild

pytestmark = pytest.mark.slow

PAIR = adds({"u1": "AB", "u2": "AB"})
LIST = b'{"neighbors":[{"item":"b","score":1}]}'


def test_an_empty_worker_will_not_publish_from_a_compacted_input(strict_topics, daemons):
    topics, event = strict_topics, b'{"user":"lonely","item":"Z"}'
    topics.create_input(configs={"cleanup.policy": "compact"})
    topics.send(PAIR)  # keyed by user, so only each user's last event will stay
    first, empty = daemons(*topics.flags()), daemons(*topics.flags())
    first.drain()
    assert f"the input topic {topics.input} is compacted" in topics.check(empty.state)
    topics.configure(topics.input, EAGER)
    left = [b"u1", b"u2"]
    compact_until(
        topics.address, topics.input, lambda: keys_in(topics.address, topics.input) == left, event
    )
    assert "expired or been compacted" in empty.drain(code=3)
    topics.forget_group()
    assert "expired or been compacted" in empty.drain(code=3)
    first.drain()
    assert_same_lists(topics.lists(), rebuild(PAIR))


def test_a_subscriber_that_a_tombstone_outran_drops_the_list(strict, name):
    address, heard = strict.address, {}
    paused, resume = threading.Event(), threading.Event()

    def slowly(item, neighbors):
        heard[item] = neighbors
        paused.set()
        resume.wait(120)

    create_topic(address, name, configs=EAGER)
    produce(address, name, [("deleted", LIST)])
    with Subscriber(address, name, on_change=slowly) as index:
        produce(address, name, [("kept", LIST)])
        assert paused.wait(60)
        for records in [[("later", LIST)], [("deleted", None)]]:
            produce(address, name, records)  # the first answers the fetch that is in flight
        compact_until(address, name, lambda: b"deleted" not in keys_in(address, name))
        resume.set()
        wait_until(lambda: heard.get("deleted") == [])
        assert sorted(index) == ["kept", "later"]


def test_a_subscriber_that_was_cut_off_drops_lists_deleted_meanwhile(strict, name, monkeypatch):
    address, connect = strict.address, follower.connect
    cut_off, back = threading.Event(), threading.Event()

    def connect_when_back(*arguments):
        cut_off.set()
        back.wait(120)
        return connect(*arguments)

    create_topic(address, name, configs=EAGER)
    produce(address, name, [("deleted", LIST), ("kept", LIST)])
    with Subscriber(address, name) as index:
        monkeypatch.setattr(follower, "connect", connect_when_back)
        with monkeypatch.context() as patch:
            patch.setattr(follower.Follower, "_may_go_on", lambda *_: False)
            assert cut_off.wait(60)
        produce(address, name, [("deleted", None)])
        compact_until(address, name, lambda: b"deleted" not in keys_in(address, name))
        assert "deleted" in index
        back.set()
        wait_until(lambda: list(index) == ["kept"])


def test_a_marker_that_compaction_emptied_stops_no_reader(strict_topics, daemons):
    topics, address = strict_topics, strict_topics.address
    topics.create_input()
    topics.send(PAIR)
    create_topic(address, topics.output, configs=EAGER)
    with closing(KafkaProducer(bootstrap_servers=address, transactional_id=topics.group)) as dying:
        dying.init_transactions()
        dying.begin_transaction()
        dying.send(topics.output, LIST, b"aborted").get(timeout=30)
        successor = KafkaProducer(bootstrap_servers=address, transactional_id=topics.group)
        with closing(successor):
            successor.init_transactions()  # as a worker does when it starts again

    def stops_the_library():
        try:
            read_topic(address, topics.output, mended=False)
        except RuntimeError as error:
            return "StopIteration" in str(error)

    compact_until(address, topics.output, stops_the_library)
    daemons(*topics.flags()).drain()
    with Subscriber(address, topics.output) as index:
        assert sorted(index) == ["A", "B"]
