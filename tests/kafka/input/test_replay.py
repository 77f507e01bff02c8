import time
from contextlib import closing

import orjson
import pytest
from kafka import KafkaProducer

from swingd.store import Folder
from swingd.store.requests import replay_request
from tests.support.kafka import produce, read_topic, wait_until
from tests.support.processes import swingd
from tests.support.reference import adds, assert_same_lists, rebuild

FIRST, SECOND, THIRD = (adds({f"{pair}1": pair, f"{pair}2": pair}) for pair in ("AB", "CD", "EF"))
HOUR_MS = 3_600_000
CORRECTED = ("--set", "input.item=['item','sku']")


def with_skus(events):
    return [{"user": user, "sku": item} for _, user, item, _ in events]


def test_a_corrected_mapping_says_so_and_a_replay_keeps_the_graph(topics, daemons):
    topics.create_input()
    topics.send(FIRST)
    daemon = daemons(*topics.flags()).start()
    topics.settle_at(rebuild(FIRST))
    topics.expire_input()
    produce(topics.address, topics.input, [*with_skus(SECOND), b"never an event"])
    wait_until(lambda: len(read_topic(topics.address, topics.rejected)) == 5)
    daemon.stop()
    daemon.start(*CORRECTED).ready()
    assert "the mapping has changed (input.item is" in daemon.log
    assert b"the running daemon" in swingd("replay", "--state", daemon.state).stdout
    topics.settle_at(rebuild(FIRST + SECOND))
    wait_until(lambda: len(read_topic(topics.address, topics.rejected)) == 6)
    assert replay_request(Folder(daemon.state)) is None


@pytest.mark.slow
def test_a_replay_starts_at_a_time_and_publishes_nothing_of_the_past(topics, daemons):
    now_ms = time.time_ns() // 10**6
    removal = {"op": "remove", "user": "EF1", "sku": "E"}
    sent = [(3, with_skus(FIRST)), (1, with_skus(SECOND + THIRD)), (0, [removal])]
    topics.create_input()
    with closing(KafkaProducer(bootstrap_servers=topics.address)) as producer:
        for hours_ago, records in sent:
            for record in records:
                sent_ms = now_ms - hours_ago * HOUR_MS
                producer.send(topics.input, orjson.dumps(record), timestamp_ms=sent_ms)
    daemon = daemons(*topics.flags("kafka.options.max_poll_records=1"))
    daemon.drain()
    swingd("replay", "--from", now_ms - 2 * HOUR_MS, "--state", daemon.state)
    log = daemon.drain(*CORRECTED)
    assert "reading 9 offsets of the input again" in log
    assert "swingd replay" not in log
    assert_same_lists(topics.lists(), rebuild(SECOND))
    assert sorted(record.key for record in topics.records()) == [b"C", b"D"]


@pytest.mark.parametrize(
    ("text", "said"), [("tuesday", "a time such as"), ("2200-01-01", "future")]
)
def test_a_wrong_time_is_refused(tmp_path, text, said):
    assert said in swingd("replay", "--from", text, "--state", tmp_path, code=2).stderr
