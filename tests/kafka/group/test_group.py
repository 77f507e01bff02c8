import random
import signal
import threading
import time
from collections import Counter
from dataclasses import replace

import pytest
from kafka import TopicPartition
from kafka.partitioner import murmur2

from swingd.config import load_settings
from swingd.flow.background import spawn
from swingd.kafka.client.cluster import Cluster
from swingd.kafka.client.faults import TransientError
from swingd.kafka.group.group import Profile, survey
from swingd.kafka.group.member import Member, Standing
from swingd.kafka.output.sink import KafkaSink, Shipment
from swingd.kernels.live_types import OutgoingList
from tests.support.cluster import java_cluster
from tests.support.kafka import admin_client, produce, wait_until
from tests.support.processes import Topics, Traffic, swingd
from tests.support.reference import adds, assert_same_lists, random_events, rebuild

SHORT_SESSION = "kafka.session_timeout=4s"
PAIR = adds({"u1": "AB", "u2": "AB"})


def await_shares(workers):
    """Until these workers alone publish, each to an even share of the partitions."""

    def shared():
        shares = [worker.status().get("partitions", []) for worker in workers]
        everything = sorted(partition for share in shares for partition in share)
        return everything == list(range(12)) and len(set(map(len, shares))) == 1

    wait_until(shared, what="an even split")
    time.sleep(0.5)  # and let them publish under load


@pytest.mark.slow
def test_three_workers_join_leave_die_freeze_and_roll_under_load(topics, daemons):
    topics.create_input(partitions=3)
    a, b, c = workers = [daemons(*topics.flags(SHORT_SESSION)) for _ in range(3)]
    with Traffic(topics) as traffic:
        for count, worker in enumerate(workers, 1):
            worker.start()
            await_shares(workers[:count])
    topics.settle_at(traffic.expected())
    traffic.assert_rejections_arrived_once()

    def leave():
        a.stop()
        await_shares([b, c])
        return a.start

    def die():
        b.kill()
        await_shares([a, c])
        return b.start

    def freeze():
        c.child.send_signal(signal.SIGSTOP)
        await_shares([a, b])
        return lambda: c.child.send_signal(signal.SIGCONT)

    def roll():
        for worker in workers:
            worker.stop()
            worker.start()
            await_shares(workers)
        return lambda: None

    for fault in (leave, die, freeze, roll):
        with traffic:
            time.sleep(0.5)
            come_back = fault()
        topics.settle_at(traffic.expected())
        come_back()
        await_shares(workers)
        topics.settle_at(traffic.expected())


@pytest.mark.slow
def test_three_workers_outlive_one_broker_of_three(daemons, name):
    with java_cluster(nodes=3) as cluster:
        topics = Topics(cluster.address, name)
        topics.create_input(partitions=3)
        workers = [daemons(*topics.flags()).start() for _ in range(3)]
        with Traffic(topics) as traffic:
            await_shares(workers)
            with admin_client(cluster.address) as admin:
                (offsets,) = admin.describe_topics(["__consumer_offsets"])
            cluster.kill(offsets["partitions"][0]["leader_id"])  # the group's coordinator
            time.sleep(3)
        topics.settle_at(traffic.expected(), timeout_s=120)
        await_shares(workers)


def test_a_new_owner_mends_the_topic_and_resends_nothing_that_is_right(topics, daemons):
    events = random_events(random.Random(0), 400, users=20, items=20)
    topics.create_input()
    topics.send(events + PAIR)
    daemons(*topics.flags()).drain()
    wrong = {b"A": b'{"item":"A","neighbors":[]}', b"B": None, b"gone": b"{}"}
    produce(topics.address, topics.output, wrong.items())
    before = Counter(record.key for record in topics.records())
    daemons(*topics.flags()).drain()
    assert Counter(record.key for record in topics.records()) - before == dict.fromkeys(wrong, 1)
    assert_same_lists(topics.lists(), rebuild(events + PAIR))


@pytest.mark.parametrize(
    "frozen_before", ["writing", "send_offsets_to_transaction", "commit_transaction"]
)
def test_a_worker_that_wakes_cannot_put_an_old_list_on_top(topics, daemons, frozen_before):
    """The real sink, held at each step of a transaction while its partitions move."""
    topics.create_input()
    topics.send(PAIR)
    settings = load_settings(None, topics.settings(), {})
    member = Member(settings, lambda topic: Profile("0" * 12, 0, topic, {}, {}), lambda: None)
    membership = spawn("member", member.run)
    sink = KafkaSink(settings.kafka, wait_until(lambda: member.assignment))
    sink.open()

    def lose_partitions():
        member.stopping.set()
        membership.result(30)
        daemons(*topics.flags()).drain()

    if frozen_before == "writing":
        lose_partitions()
    else:
        step = getattr(sink._producer, frozen_before)
        setattr(sink._producer, frozen_before, lambda *args: lose_partitions() or step(*args))
    partition = (murmur2(b"A") & 0x7FFFFFFF) % 12
    old = OutgoingList(0, partition, b"A", b'{"item":"A","neighbors":[{"item":"old","score":1}]}')
    with pytest.raises(TransientError):
        sink.write(Shipment([old], {partition: 0}))
    sink.close()
    assert_same_lists(topics.lists(), rebuild(PAIR))


def test_a_worker_with_other_settings_is_refused_and_disturbs_nobody(topics, daemons):
    topics.create_input()
    first = daemons(*topics.flags(SHORT_SESSION)).start().ready()
    log = daemons(*topics.flags(SHORT_SESSION, "swing.k=5")).drain(code=2)
    assert "swing.k is 5 here and 20 on worker" in log
    assert first.log.count("publishing to") == 1
    first.kill()  # its membership lingers, but only for its session
    daemons(*topics.flags(SHORT_SESSION, "swing.k=5")).drain()


def test_a_lone_worker_that_was_killed_may_change_its_settings(topics, daemons):
    topics.create_input()
    topics.send(events := adds({"u1": "ABC", "u2": "ABC"}))
    worker = daemons(*topics.flags("kafka.session_timeout=20m")).start().ready()
    worker.kill()
    worker.drain("--set", "swing.k=1")
    assert_same_lists(topics.lists(), rebuild(events, k=1))


@pytest.mark.parametrize("lack", ["import", "expired"])
def test_a_worker_that_lacks_events_is_told_to_seed_from_a_backup(topics, daemons, tmp_path, lack):
    topics.create_input()
    first, second, seeded = (daemons(*topics.flags()) for _ in range(3))
    if lack == "import":
        swingd("import", "-", "--state", first.state, stdin=b"user,item\nu1,A\nu1,B\nu2,A\nu2,B\n")
    else:
        topics.send(PAIR)
    first.start().ready()
    topics.settle_at(rebuild(PAIR))
    with admin_client(topics.address) as admin:
        admin.delete_records({TopicPartition(topics.input, 0): -1})
    log = second.drain(code=3)
    assert lack in log
    assert "swingd backup" in log

    swingd("backup", tmp_path / "backup", "--state", first.state)
    swingd("restore", tmp_path / "backup", "--state", seeded.state)
    await_shares([first, seeded.start()])
    topics.send(more := adds({"u3": "AB"}))
    topics.settle_at(rebuild(PAIR + more))
    first.stop()
    seeded.stop()
    assert lack in second.drain(code=3)  # with no member left to tell it
    assert_same_lists(topics.lists(), rebuild(PAIR + more))


def test_a_rebalance_that_outlasts_a_poll_still_ends_in_an_assignment(topics, monkeypatch):
    """Here the client rebalances of its own accord, on seeing that the topic has grown."""
    settings = load_settings(
        None, [*topics.settings(), "kafka.options.metadata_max_age_ms=100"], {}
    )
    monkeypatch.setattr("swingd.kafka.group.member._POLL_MS", 1)
    monkeypatch.setattr("swingd.kafka.group.member._CHECK_S", 3600)
    member = Member(settings, lambda topic: Profile("0" * 12, 0, topic, {}, {}), lambda: None)
    membership = spawn("member", member.run)
    try:
        for partitions in range(13, 18):
            before = wait_until(lambda: member.assignment)
            topics.grow(topics.output, partitions)
            wait_until(
                lambda before=before: member.assignment not in (None, before),
                20,
                "a new assignment",
            )
    finally:
        member.stopping.set()
        membership.result(30)


@pytest.mark.slow
def test_a_worker_that_comes_back_gets_the_partitions_that_it_has_scores_for(topics, daemons):
    topics.create_input()
    events = adds({f"{who}{n}": [f"a{n}", f"b{n}"] for who in "uv" for n in range(60)})
    topics.send(events)
    workers = [daemons(*topics.flags()).start() for _ in range(3)]
    await_shares(workers)
    topics.settle_at(rebuild(events))
    wait_until(lambda: not any(worker.status()["stale_items"] for worker in workers))
    shares = [worker.status()["partitions"] for worker in workers]
    for away in workers[:2]:
        away.stop()
        await_shares([worker for worker in workers if worker is not away])
        more = adds({f"w{len(events)}-{n}": [f"a{n}", f"b{n}"] for n in range(60)})
        topics.send(more)
        topics.settle_at(rebuild(events := events + more))
        away.start()
        await_shares(workers)
        assert [worker.status()["partitions"] for worker in workers] == shares
        wait_until(lambda away=away: away.status()["ready"] and not away.status()["stale_items"])
        # A tiny item's query can be quicker than its update.
        assert away.status()["refreshes"]["query"] < away.status()["kept_lists"] / 4


@pytest.mark.slow
def test_a_newcomer_takes_no_partition_before_it_has_caught_up(topics, daemons):
    topics.create_input()
    elder = daemons(*topics.flags()).start().ready()
    settings = load_settings(None, topics.settings(), {})
    with Cluster.connected(settings.kafka) as cluster:
        (profile,) = survey(cluster, topics.group).profiles
    caught_up, asked = threading.Event(), Counter()

    def has_caught_up():
        asked["times"] += 1
        return caught_up.is_set()

    me = replace(profile, worker="0" * 12)
    member = Member(settings, lambda _: me, lambda: None, Standing(has_caught_up=has_caught_up))
    running = spawn("member", member.run)
    try:
        wait_until(lambda: asked["times"] > 10)
        assert (member.assignment, len(elder.status()["partitions"])) == (None, 12)
        caught_up.set()
        wait_until(lambda: member.assignment and len(member.assignment.partitions) == 6)
    finally:
        member.stopping.set()
        running.result()
