"""A group of any release is stopped and upgraded, and one of the latest without a stop."""

import struct

import pytest

from tests.release.versions import FIRST, LATEST, MARKS, only
from tests.support.kafka import read_topic, wait_until
from tests.support.processes import Traffic
from tests.support.reference import adds, assert_same_lists, rebuild

pytestmark = MARKS

PAIR = adds({"ann": "AB", "bob": "AB"})  # `Traffic` names none of these
PAIR_FILE = b"user,item\nann,A\nann,B\nbob,A\nbob,B\n"


def await_shares(*workers):
    """Until these workers split the partitions evenly, and each has gone on to publish."""

    def shared():
        shares = [worker.status().get("partitions", []) for worker in workers]
        everything = sorted(partition for share in shares for partition in share)
        return everything == list(range(12)) and len(set(map(len, shares))) == 1

    wait_until(shared, what="an even split")
    for worker in workers:
        before = worker.status()["lists_sent"]
        wait_until(lambda w=worker, n=before: w.status()["lists_sent"] > n + 20, what="lists")


def leader(topics):
    """The member id of the group's leader. Kafka shows it only in its own record of the group."""
    key = struct.pack(">hh", 2, len(topics.group)) + topics.group.encode()
    records = read_topic(topics.address, "__consumer_offsets")
    value = [record.value for record in records if record.key == key][-1]
    # The leader follows the name of the assignment protocol. Each has a two-byte length.
    _, _, rest = value.partition(b"\x00\x06swingd")
    return rest[2 : 2 + int.from_bytes(rest[:2])].decode()


@only(LATEST)
def test_either_version_leads_and_either_takes_over(both, topics, daemons):
    topics.create_input(partitions=12)  # so that each worker has dead letters to send
    first, second = daemons(*topics.flags()), daemons(*topics.flags())
    with Traffic(topics) as traffic:
        await_shares(both[0].start(first))
        await_shares(first, both[1].start(second))
    assert leader(topics).startswith(first.status()["worker"])
    topics.settle_at(traffic.expected())
    traffic.assert_rejections_arrived_once()

    with traffic:
        first.stop()
        await_shares(second)
    topics.settle_at(traffic.expected())
    traffic.assert_rejections_arrived_once()
    second.stop()


@only(LATEST)
def test_a_group_is_upgraded_one_worker_at_a_time(old, new, topics, daemons):
    topics.create_input(partitions=3)
    workers = [daemons(*topics.flags()) for _ in range(2)]
    with Traffic(topics) as traffic:
        await_shares(*(old.start(worker) for worker in workers))
        for worker, end in zip(workers, ["kill", "stop"], strict=True):
            getattr(worker, end)()
            new.start(worker)
            await_shares(*workers)
    topics.settle_at(traffic.expected())
    traffic.assert_rejections_arrived_once()


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_a_group_is_stopped_and_upgraded(old, new, topics, daemons, end):
    """Killed workers are still members, with their profiles, when the new ones start."""
    topics.create_input(partitions=12)
    workers = [daemons(*topics.flags()) for _ in range(2)]
    for worker in workers:
        old.command("import", "-", "--state", worker.state, stdin=PAIR_FILE)
    with Traffic(topics) as traffic:
        await_shares(*(old.start(worker) for worker in workers))
        wait_until(lambda: topics.lists().keys() >= {"A", "B"}, what="the imported lists")
        for worker in workers:
            getattr(worker, end)()
        await_shares(*(new.start(worker) for worker in workers))
    topics.settle_at(rebuild(PAIR + traffic.events))
    traffic.assert_rejections_arrived_once()


@only(LATEST)
def test_the_versions_share_a_group_that_has_a_discount_rules_and_a_mapping(both, topics, daemons):
    topics.create_input()
    flags = topics.flags("swing.popularity_discount=0.5", "swing.same=brand", "input.time=[]")
    with Traffic(topics):
        first = both[0].start(daemons(*flags)).ready()
        await_shares(first, both[1].start(daemons(*flags)))


@only(FIRST)
def test_a_worker_does_not_join_the_first_releases_running_workers(old, new, topics, daemons):
    topics.create_input()
    released = old.start(daemons(*topics.flags())).ready()
    log = new.drain(daemons(*topics.flags("kafka.session_timeout=2s")), code=2)
    assert 'input.format is "swingd" here and unset on worker' in log
    assert released.log.count("publishing to") == 1


@only(LATEST)
def test_each_version_sees_that_the_other_has_other_settings(both, topics, daemons):
    topics.create_input()
    both[0].start(daemons(*topics.flags())).ready()
    log = both[1].drain(daemons(*topics.flags("swing.k=5", "kafka.session_timeout=2s")), code=2)
    assert "swing.k" in log


@only(LATEST)
def test_a_release_and_a_worker_with_nearness_refuse_each_other(old, new, topics, daemons):
    topics.create_input()
    flags = topics.flags("kafka.session_timeout=2s", "swing.min_common_users=2")
    released, changed = daemons(*flags), daemons(*flags, "--set", "nearness.weight=1")
    old.start(released).ready()
    assert "nearness.weight" in new.drain(changed, code=2)
    released.stop()
    new.start(changed).ready()
    assert "settings differ" in old.drain(released, code=2)


def assert_needs_the_import(owner, joiner, topics, daemons, stop):
    topics.create_input()
    first, second = daemons(*topics.flags()), daemons(*topics.flags())
    owner.command("import", "-", "--state", first.state, stdin=PAIR_FILE)
    owner.start(first).ready()
    topics.settle_at(rebuild(PAIR))
    if stop:
        first.stop()
    assert "swingd backup" in joiner.drain(second, code=3)

    joiner.command("import", "-", "--state", second.state, stdin=PAIR_FILE)
    joiner.drain(second)
    assert_same_lists(topics.lists(), rebuild(PAIR))


@only(LATEST)
@pytest.mark.parametrize("stop", [False, True], ids=["running", "stopped"])
def test_a_worker_needs_the_events_that_the_other_version_has(both, topics, daemons, stop):
    assert_needs_the_import(*both, topics, daemons, stop)


@only(FIRST)
def test_a_worker_needs_the_events_that_the_first_release_had(old, new, topics, daemons):
    assert_needs_the_import(old, new, topics, daemons, stop=True)
