"""Neither the order in which partitions are read, nor a fast clock, undoes a deletion."""

import random
import time
from contextlib import closing

import orjson
import pytest
from kafka import KafkaProducer

from swingd.events import Op
from tests.support.kafka import wait_until
from tests.support.processes import swingd
from tests.support.reference import SECOND, as_record, assert_same_lists, rebuild

DAY = 86_400 * SECOND


def pair(name, time_ns):
    return [(int(Op.ADD), f"{name}-u{u}", f"{name}{i}", time_ns) for u in (0, 1) for i in (0, 1)]


def send(topics, placed):
    with closing(KafkaProducer(bootstrap_servers=topics.address, linger_ms=20)) as producer:
        for partition, event in placed:
            producer.send(topics.input, orjson.dumps(as_record(event)), partition=partition)


@pytest.mark.slow
@pytest.mark.parametrize("window_days", [None, 25])
def test_a_month_over_six_partitions_settles_to_a_rebuild_each_time(topics, daemons, window_days):
    """Each ending has a partition other than its pair's, which may be read weeks ahead of it."""
    rng, now_ns = random.Random(1), int(time.time()) * SECOND
    placed = []
    for number in range(300):
        name, time_ns = f"p{number}-", now_ns - 30 * DAY + number * (DAY // 11 // SECOND * SECOND)
        here, there = rng.sample(range(6), 2)
        placed += [(here, event) for event in pair(name, time_ns)]
        endings = [
            (Op.DELETE_ITEM, "", f"{name}0"),
            (Op.DELETE_USER, f"{name}-u0", ""),
            (Op.REMOVE, f"{name}-u0", f"{name}0"),
        ]
        if number % 2:
            placed.append((there, (*rng.choice(endings), time_ns + DAY)))
    placed.sort(key=lambda each: each[1][3])
    topics.create_input(partitions=7)  # the last stays idle
    send(topics, placed)
    expected = rebuild(
        [event for _, event in placed], window_s=window_days and window_days * 86_400
    )
    settings = ["kafka.options.max_poll_records=50", "graph.remember_deletions=7d"]
    settings += [f"graph.window={window_days}d"] if window_days else []
    daemon = daemons(*topics.flags(*settings)).start()
    topics.settle_at(expected)
    wait_until(lambda: sum(daemon.status()["events"].values()) == len(placed))
    swingd("replay", "--state", daemon.state)
    wait_until(lambda: sum(daemon.status()["events"].values()) == 2 * len(placed))
    daemon.stop()
    daemon.drain()
    assert_same_lists(topics.lists(), expected)


def test_clicks_from_a_fast_clock_do_not_outlive_a_deletion_sent_after_them(topics, daemons):
    topics.create_input()
    now_ns = time.time_ns()
    kept = pair("b", now_ns)
    send(topics, [(0, event) for event in pair("a", now_ns + 3600 * SECOND) + kept])
    send(topics, [(0, (int(Op.DELETE_USER), "a-u0", "", time.time_ns()))])
    daemons(*topics.flags()).drain()
    assert_same_lists(topics.lists(), rebuild(kept))
