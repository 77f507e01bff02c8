import random
import time
import urllib.request
from collections import Counter
from contextlib import closing

import orjson
import pytest
from kafka import KafkaProducer, TopicPartition
from kafka.admin import ConfigResource
from kafka.partitioner import murmur2

from swingd.dev.ports import free_ports
from swingd.store import Folder
from swingd.store.requests import republish_requests
from tests.support.kafka import admin_client, create_topic, produce, read_topic, wait_until
from tests.support.processes import swingd
from tests.support.reference import adds, as_record, assert_same_lists, random_events, rebuild
from tests.support.web import fetch

PAIR = adds({"u1": "AB", "u2": "AB"})


def test_nearness_survives_a_kill_and_any_order_and_is_explained(topics, daemons):
    events = random_events(random.Random(0), 900, users=20, items=30)
    random.Random(1).shuffle(events)
    address = f"127.0.0.1:{free_ports(1)[0]}"
    topics.create_input(partitions=3)
    daemon = daemons(*topics.flags("nearness.weight=1", f"http.listen={address}")).start()
    topics.send(events[:300])
    topics.settle_at(rebuild(events[:300], nearness_weight=1))
    topics.send(events[300:600])
    daemon.kill()
    daemon.start()
    topics.send(events[600:])
    topics.settle_at(expected := rebuild(events, nearness_weight=1))
    wait_until(lambda: daemon.status().get("stale_items") == 0)

    item = min(expected)
    near = dict(rebuild(events, k=None, swing_weight=0, nearness_weight=1)[item])
    neighbors = fetch(address, "/v1/explain", item=item).json()["neighbors"]
    assert any(entry["swing"] > 0 for entry in neighbors)
    for entry in neighbors:
        assert entry["nearness"] == pytest.approx(near[entry["item"]], rel=0.0102)
        assert entry["swing"] + entry["nearness"] == pytest.approx(entry["score"])
    daemon.stop()
    swingd("verify", "--state", daemon.state)


def test_a_drain_publishes_a_rebuild_to_a_new_compacted_topic(topics, daemons):
    events = random_events(random.Random(0), 600, users=20, items=30)
    topics.create_input(partitions=3)
    topics.send(events[:300])
    daemon = daemons(*topics.flags())
    daemon.drain()
    topics.send(events[300:])
    daemon.drain()
    assert_same_lists(topics.lists(), rebuild(events))
    records = topics.records()
    assert all(record.partition == (murmur2(record.key) & 0x7FFFFFFF) % 12 for record in records)
    daemon.drain()
    assert len(topics.records()) == len(records)
    with admin_client(topics.address) as admin:
        configs = admin.describe_configs([ConfigResource("TOPIC", topics.output)])
        committed = admin.list_group_offsets(topics.group)[topics.group]
    assert configs["topic"][topics.output]["cleanup.policy"]["value"] == "compact"
    assert sum(committed[TopicPartition(topics.input, n)].offset for n in range(3)) == len(events)


def test_lists_and_tombstones_follow_events_and_sigterm_stops_cleanly(topics, daemons):
    topics.create_input()
    daemon = daemons(*topics.flags()).start().ready()
    topics.send(PAIR)
    topics.settle_at(rebuild(PAIR))
    produce(topics.address, topics.input, [{"op": "remove", "user": "u1", "item": "A"}])
    topics.settle_at({})
    assert Counter(record.value is None for record in topics.records()) == {True: 2, False: 2}
    swingd("republish", "--state", daemon.state)
    wait_until(lambda: not republish_requests(Folder(daemon.state)))  # else it resends C and D
    topics.send(adds({"u3": "CD", "u4": "CD"}))
    wait_until(lambda: len(topics.records()) == 6)
    swingd("republish", "--state", daemon.state)
    wait_until(lambda: len(topics.records()) == 8)
    daemon.stop()
    assert "ERROR" not in daemon.log


def test_a_bad_record_goes_to_the_dead_letter_topic_once_and_unchanged(topics, daemons):
    bad = [(b"k\xff", b"\x00not json"), (None, b'{"user": "u"}'), (b"", b"[" * 900_000)]
    topics.create_input()
    produce(topics.address, topics.input, [*bad, *map(as_record, PAIR)])
    daemon = daemons(*topics.flags())
    daemon.drain()
    daemon.drain()
    letters = read_topic(topics.address, topics.rejected)
    assert [(letter.key, letter.value) for letter in letters] == bad
    headers = dict(letters[1].headers)
    assert b"item" in headers.pop("swingd.reason")
    source = {
        "swingd.topic": topics.input.encode(),
        "swingd.partition": b"0",
        "swingd.offset": b"1",
    }
    assert headers == source
    assert set(topics.lists()) == {"A", "B"}


def test_a_record_too_large_for_the_dead_letter_topic_is_cut_and_says_so(topics, daemons):
    topics.create_input()
    create_topic(topics.address, topics.rejected, configs={"max.message.bytes": "20000"})
    produce(topics.address, topics.input, [b"x" * 50_000] + [b"y" * 5000] * 30)
    daemons(*topics.flags()).drain()
    first, *rest = read_topic(topics.address, topics.rejected)
    assert dict(first.headers)["swingd.truncated_from"] == b"50000"
    assert [letter.value for letter in rest] == [b"y" * 5000] * 30


def test_an_output_topic_with_a_small_limit_takes_what_fits_and_names_what_does_not(
    topics, daemons
):
    events = adds({user: [f"item{n}" for n in range(40)] for user in ("u1", "u2")})
    topics.create_input()
    create_topic(topics.address, topics.output, configs={"max.message.bytes": "2000"})
    topics.send(events)
    daemon = daemons(*topics.flags())
    daemon.drain()
    assert_same_lists(topics.lists(), rebuild(events))
    topics.send(adds({user: ["x" * 1000, "y" * 1000] for user in ("u3", "u4")}))
    assert "max.message.bytes" in daemon.drain(code=1)


def test_nearly_all_rejected_is_loud_and_not_ready_until_good_records_come(topics, daemons):
    (port,) = free_ports(1)
    topics.create_input()
    produce(topics.address, topics.input, [{"visitor": n} for n in range(5000)])
    daemon = daemons(*topics.flags(f"http.listen=127.0.0.1:{port}")).start()
    wait_until(lambda: "nearly all" in str(daemon.status().get("not_ready")))
    assert "ERROR" in daemon.log
    with pytest.raises(urllib.error.HTTPError, match="503"):
        urllib.request.urlopen(f"http://127.0.0.1:{port}/readyz")
    topics.send(PAIR * 100)
    daemon.ready()
    wait_until(lambda: len(read_topic(topics.address, topics.rejected)) == 5000)


def test_several_topics_and_every_compression_are_read(topics, daemons):
    names, events = [topics.input, f"{topics.input}2"], []
    for name in names:
        create_topic(topics.address, name)
    for n, codec in enumerate(["gzip", "snappy", "lz4", "zstd"]):
        batch = adds({f"{codec}{user}": [codec, "all"] for user in range(20)})
        producer = KafkaProducer(
            bootstrap_servers=topics.address, compression_type=codec, linger_ms=50
        )
        with closing(producer):
            for event in batch:
                producer.send(names[n % 2], orjson.dumps(as_record(event)))
        events += batch
    daemons(*topics.flags(f"input.topic={names}")).drain()
    assert_same_lists(topics.lists(), rebuild(events))


def test_aborted_input_is_ignored_and_a_last_marker_counts_as_read(topics, daemons):
    topics.create_input()
    aborted = adds({"u1": "C", "u2": "C"})
    producer = KafkaProducer(bootstrap_servers=topics.address, transactional_id=topics.input)
    with closing(producer):
        producer.init_transactions()
        for events in (aborted, PAIR, aborted):
            producer.begin_transaction()
            for event in events:
                producer.send(topics.input, orjson.dumps(as_record(event)))
            producer.flush()
            producer.commit_transaction() if events is PAIR else producer.abort_transaction()
    daemon = daemons(*topics.flags())
    daemon.drain()
    assert_same_lists(topics.lists(), rebuild(PAIR))
    assert daemon.start().ready().status()["lag"] == 0


def test_a_records_timestamp_is_the_time_of_an_event_without_one(topics, daemons):
    topics.create_input()
    with closing(KafkaProducer(bootstrap_servers=topics.address)) as producer:
        now_ms = int(time.time() * 1000)
        producer.send(topics.input, b'{"op":"remove","user":"u1","item":"C"}', timestamp_ms=now_ms)
        for user, item in ((user, item) for user in ("u1", "u2") for item in "ABC"):
            value = orjson.dumps({"user": user, "item": item})
            producer.send(topics.input, value, timestamp_ms=now_ms - 1000)
    daemons(*topics.flags()).drain()
    assert set(topics.lists()) == {"A", "B"}


def test_a_missing_input_topic_fails_a_drain_and_is_awaited_by_a_daemon(topics, daemons):
    daemon = daemons(*topics.flags())
    assert "does not exist" in daemon.drain(code=1)
    daemon.start()
    wait_until(lambda: "does not exist" in str(daemon.status().get("not_ready")))
    topics.create_input()
    topics.send(PAIR)
    topics.settle_at(rebuild(PAIR))


def test_a_state_moves_from_files_to_kafka_with_all_its_lists(topics, daemons):
    daemon = daemons(*topics.flags())
    swingd("import", "-", "--state", daemon.state, stdin=b"user,item\nu1,A\nu1,B\nu2,A\nu2,B\n")
    swingd("run", "--input", "-", "--state", daemon.state)
    topics.create_input()
    daemon.drain()
    assert_same_lists(topics.lists(), rebuild(PAIR))


def test_status_names_an_open_transaction_that_holds_up_the_input(topics, daemons):
    topics.create_input()
    daemon = daemons(*topics.flags()).start()
    producer = KafkaProducer(bootstrap_servers=topics.address, transactional_id=f"{topics.group}!")
    with closing(producer):
        producer.init_transactions()
        producer.begin_transaction()
        producer.send(topics.input, b'{"user": "u", "item": "i"}').get(timeout=30)
        topics.send(PAIR)
        (reason,) = wait_until(lambda: daemon.status().get("held_up"))
        assert reason.startswith(f"{topics.input} partition 0 waits at offset 0")
        assert f"transactional id {topics.group}!" in reason
        assert reason in swingd("status", "--state", daemon.state).stdout.decode()
        assert reason in daemon.log
        producer.abort_transaction()
    topics.settle_at(rebuild(PAIR))
    wait_until(lambda: daemon.status()["held_up"] == [])
