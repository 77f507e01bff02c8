"""Removals hold whatever the order of partitions, and an expiry can be undone, on real Kafka."""

import time
from contextlib import closing

import orjson
import pytest
from kafka import KafkaProducer

from swingd.events import Op
from swingd.store import Folder
from swingd.store.checkpoints import kept_checkpoints
from tests.support.processes import swingd
from tests.support.reference import as_lines, as_record, assert_same_lists, rebuild

pytestmark = pytest.mark.slow

DAY = 86_400


def ago(seconds):
    return (int(time.time()) - seconds) * 10**9


def pair(name, time_ns):
    return [(int(Op.ADD), f"{name}-u{u}", f"{name}{i}", time_ns) for u in (0, 1) for i in (0, 1)]


def send(topics, by_partition):
    with closing(KafkaProducer(bootstrap_servers=topics.address, linger_ms=20)) as producer:
        sent = [
            producer.send(topics.input, orjson.dumps(as_record(event)), partition=partition)
            for partition, events in by_partition.items()
            for event in events
        ]
        producer.flush()
    assert all(future.succeeded() for future in sent)


def test_the_order_of_partitions_undoes_no_removal_and_an_idle_one_stops_no_expiry(topics, daemons):
    """Each of two partitions removes the other's pairs, so one is read in the wrong order."""
    partitions = {}
    for at, ours, theirs in ((0, "a", "b"), (1, "b", "a")):
        partitions[at] = [
            *pair(f"expired-{ours}", ago(40 * DAY)),
            *pair(f"deleted-{ours}", ago(21 * DAY)),
            *pair(f"removed-{ours}", ago(21 * DAY)),
            (int(Op.DELETE_ITEM), "", f"deleted-{theirs}0", ago(20 * DAY)),
            (int(Op.REMOVE), f"removed-{theirs}-u0", f"removed-{theirs}0", ago(20 * DAY)),
            *pair(f"current-{ours}", ago(0)),
        ]
    topics.create_input(partitions=3)
    send(topics, partitions)
    daemons(*topics.flags("graph.window=30d", "graph.remember_deletions=7d")).drain()
    assert set(topics.lists()) == {"current-a0", "current-a1", "current-b0", "current-b1"}


def test_an_erased_user_comes_back_neither_by_a_fast_clock_nor_by_an_import(topics, daemons):
    old = pair("old", ago(11 * DAY))
    topics.create_input()
    send(topics, {0: [*old, (int(Op.DELETE_USER), "old-u0", "", ago(10 * DAY))]})
    send(topics, {0: pair("fast", ago(-120)) + pair("kept", ago(0))})
    deletion = (int(Op.DELETE_USER), "fast-u0", "", time.time_ns() + 10**6)
    time.sleep(0.002)  # so that the deletion is not ahead of its own record
    send(topics, {0: [deletion]})
    daemon = daemons(*topics.flags())
    daemon.drain()
    swingd("import", "-", "--state", daemon.state, stdin=as_lines(old))
    daemon.drain()
    assert set(topics.lists()) == {"kept0", "kept1"}


def test_a_restored_checkpoint_mends_the_topic_and_misses_no_later_event(topics, daemons):
    history = [event for day in range(1, 6) for event in pair(f"day{day}-", ago(day * DAY))]
    later = pair("later", ago(0))
    topics.create_input()
    topics.send(history)
    daemon, restored = daemons(*topics.flags()), daemons(*topics.flags())
    daemon.drain("--set", "graph.window=90d")
    topics.send(later)
    assert "IF THIS IS A MISTAKE" in daemon.drain("--set", "graph.window=90m")
    assert set(topics.lists()) == {"later0", "later1"}
    (checkpoint,) = kept_checkpoints(Folder(daemon.state))
    swingd("restore", checkpoint.path, "--state", restored.state)
    restored.drain("--set", "graph.window=90d")
    assert_same_lists(topics.lists(), rebuild(history + later))
