import random
import signal
import time
from dataclasses import replace

import pytest
from kafka import TopicPartition

from swingd.store import Folder, Positions, TopicPosition
from tests.support.cluster import java_cluster
from tests.support.kafka import admin_client, create_topic, wait_until
from tests.support.processes import Topics, Traffic, swingd
from tests.support.reference import adds, assert_same_lists, lists_of, random_events, rebuild

FIRST, SECOND, THIRD = (adds({"u1": items, "u2": items}) for items in ("AB", "CD", "EF"))
CONTINUE = ("--set", "input.on_gap=continue")


@pytest.fixture
def daemon(topics, daemons):
    """One that has published the first events, and stopped."""
    topics.create_input()
    topics.send(FIRST)
    made = daemons(*topics.flags())
    made.drain()
    return made


def assert_stops_at_gap(daemon, log, cause):
    assert cause in log
    assert "input.on_gap=continue" in log
    exported = swingd("export", "--state", daemon.state).stdout
    assert_same_lists(lists_of(exported.splitlines()), rebuild(FIRST))


@pytest.mark.slow
def test_fifty_kills_under_load_lose_nothing(topics, daemons):
    rng = random.Random(0)
    topics.create_input(partitions=3)
    # Waiting out the old membership even once would outlast the test.
    daemon = daemons(*topics.flags("kafka.session_timeout=20m"))
    with Traffic(topics) as traffic:
        for kill in range(50):
            daemon.start()
            if kill % 5:  # the others die while starting
                wait_until(lambda: "publishing to" in daemon.log)
            time.sleep(rng.random() * (0.25 if kill % 5 else 0.8))
            daemon.kill()
    daemon.drain()
    assert_same_lists(topics.lists(), traffic.expected())
    traffic.assert_rejections_arrived_once()


@pytest.mark.slow
def test_it_waits_for_a_broker_that_is_down_or_goes_and_stops_at_another_cluster(
    daemons, name, broker
):
    events = random_events(random.Random(1), 400)
    with java_cluster() as cluster:
        topics = Topics(cluster.address, name)
        topics.create_input(partitions=2)
        topics.send(events[:200])
        cluster.stop()
        daemon = daemons(*topics.flags()).start()
        wait_until(lambda: "cannot reach Kafka" in str(daemon.status().get("not_ready")))
        daemon.stop()
        daemon.start()
        cluster.start()
        topics.settle_at(rebuild(events[:200]))
        daemon.ready()

        cluster.kill()
        swingd("republish", "--state", daemon.state)  # so that a transaction meets the outage
        wait_until(lambda: not daemon.status()["ready"])
        assert daemon.status()["healthy"]
        wait_until(lambda: daemon.status()["lag"] is None)
        cluster.start()
        topics.send(events[200:])
        topics.settle_at(rebuild(events))
        wait_until(lambda: daemon.ready().status()["lag"] == 0)
        cluster.kill()
        daemon.stop()

    other = Topics(broker, name)
    other.create_input()
    assert "another Kafka cluster" in daemon.drain("--brokers", broker, code=3)
    assert other.records() == []
    daemon.drain("--brokers", broker, *CONTINUE)
    assert_same_lists(other.lists(), rebuild(events))


@pytest.mark.slow
def test_retention_past_the_stored_offset_stops_until_the_gap_is_accepted(topics, daemon):
    topics.send(SECOND + THIRD)
    with admin_client(topics.address) as admin:
        admin.delete_records({TopicPartition(topics.input, 0): len(FIRST + SECOND)})
    assert_stops_at_gap(daemon, daemon.drain(code=3), "retention has removed offsets 4 to 7")
    daemon.drain(*CONTINUE)
    daemon.drain()
    assert_same_lists(topics.lists(), rebuild(FIRST + THIRD))


def read_past_the_end(topics, daemon):
    with Folder(daemon.state).writing() as store:
        known = store.graph().meta().input
        ahead = TopicPosition(known.topics[topics.input].id, (100,))
        positions = Positions(known.cluster, {topics.input: ahead})
        store.graph().stage_meta(replace(store.graph().meta(), input=positions))
        store.commit(sync=True)


def test_an_offset_past_the_end_stops_until_the_gap_is_accepted(topics, daemon):
    read_past_the_end(topics, daemon)
    topics.send(SECOND)
    assert_stops_at_gap(daemon, daemon.drain(code=3), "past the end")
    daemon.drain(*CONTINUE)
    assert_same_lists(topics.lists(), rebuild(FIRST + SECOND))


@pytest.mark.parametrize("running", [False, True])
def test_a_recreated_input_stops_even_with_the_offset_in_range(topics, daemon, running):
    if running:  # frozen, so that it cannot notice the moment without a topic
        daemon.start().ready().child.send_signal(signal.SIGSTOP)
    topics.delete(topics.input)
    topics.create_input()
    topics.send(SECOND + THIRD)
    if running:
        daemon.child.send_signal(signal.SIGCONT)
    assert_stops_at_gap(daemon, daemon.ended(3) if running else daemon.drain(code=3), "recreated")
    daemon.drain(*CONTINUE)
    assert_same_lists(topics.lists(), rebuild(FIRST + SECOND + THIRD))


@pytest.mark.slow
@pytest.mark.parametrize("gap", ["past the end", "recreated", "retention"])
def test_an_empty_worker_erases_no_list_after_a_gap_that_was_accepted(topics, daemon, daemons, gap):
    """No list changes with the gap, so the topic must be told of it all the same."""
    if gap == "retention":
        topics.send(adds({"alone": "Z"}))
        topics.expire_input()
    elif gap == "recreated":
        topics.delete(topics.input)
        topics.create_input()
    else:
        read_past_the_end(topics, daemon)
    assert gap in daemon.drain(*CONTINUE)
    topics.forget_group()
    assert "swingd backup" in daemons(*topics.flags()).drain(code=3)
    daemon.drain()
    assert_same_lists(topics.lists(), rebuild(FIRST))


@pytest.mark.parametrize("running", [False, True])
def test_partitions_added_to_the_input_are_read_from_their_start(topics, daemon, running):
    events = random_events(random.Random(2), 200, users=20)
    if running:
        daemon.start().ready()
    topics.grow(topics.input, 4)
    topics.send(events)
    if not running:
        daemon.drain()
    topics.settle_at(rebuild(FIRST + events))


@pytest.mark.parametrize("running", [False, True])
@pytest.mark.parametrize("change", ["deleted", "recreated", "repartitioned"])
def test_a_changed_output_topic_gets_everything_again(topics, daemon, running, change):
    before = {(record.partition, record.offset) for record in topics.records()}
    if running:
        daemon.start().ready().child.send_signal(signal.SIGSTOP)
    if change == "repartitioned":
        topics.grow(topics.output, 17)
    else:
        topics.delete(topics.output)
        before = set()
    if change == "recreated":
        create_topic(topics.address, topics.output, 5, {"cleanup.policy": "delete"})
    if running:
        daemon.child.send_signal(signal.SIGCONT)
    else:
        daemon.drain()

    def sent_again():
        new = [
            record for record in topics.records() if (record.partition, record.offset) not in before
        ]
        return lists_of(record.value for record in new)

    wait_until(lambda: len(sent_again()) == 2)
    assert_same_lists(sent_again(), rebuild(FIRST))
    assert ("is not compacted" in daemon.log) == (change == "recreated")


def test_a_deleted_dead_letter_topic_is_made_again(topics, daemon):
    daemon.start().ready()
    topics.delete(topics.rejected)
    with Traffic(topics) as traffic:
        wait_until(lambda: traffic.rejected)
    topics.settle_at(rebuild(FIRST + traffic.events))
    traffic.assert_rejections_arrived_once()


def test_an_output_that_is_also_an_input_is_refused(topics, daemons):
    log = daemons(*topics.flags(f"output.topic={topics.input}")).drain(code=2)
    assert "input" in log


def test_an_old_backup_catches_up_and_mends_the_topic(topics, daemon, daemons, tmp_path):
    events = random_events(random.Random(3), 400)
    topics.send(events[:200])
    daemon.drain()
    swingd("backup", tmp_path / "backup", "--state", daemon.state)
    topics.send(events[200:300])
    daemon.drain()
    topics.send(events[300:])
    restored = daemons(*topics.flags())
    swingd("restore", tmp_path / "backup", "--state", restored.state)
    restored.drain()
    assert_same_lists(topics.lists(), rebuild(FIRST + events))


def stored_stale_count(daemon):
    with Folder(daemon.state).reading() as store:
        return store.index().stale_count()


def test_a_killed_daemon_catches_up_from_its_stored_scores(topics, daemons):
    events = adds({f"{who}{n}": [f"a{n}", f"b{n}"] for who in "uvw" for n in range(50)})
    topics.create_input()
    topics.send(events[:200])
    daemon = daemons(*topics.flags()).start().ready()
    topics.settle_at(rebuild(events[:200]))
    wait_until(lambda: not stored_stale_count(daemon), what="a commit")
    daemon.kill()
    topics.send(events[200:])
    daemon.start().ready()
    topics.settle_at(rebuild(events))
    wait_until(lambda: not daemon.status()["stale_items"])
    # A tiny item's query can be quicker than its update.
    assert daemon.status()["refreshes"]["query"] < 25 < daemon.status()["refreshes"]["update"]
