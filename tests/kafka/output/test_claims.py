"""A worker never erases lists that rest on events which it lacks, unless it is told to."""

import pytest

from tests.support.kafka import create_topic, produce
from tests.support.reference import adds, assert_same_lists, rebuild

FIRST, SECOND = (adds({"u1": items, "u2": items}) for items in ("AB", "CD"))
SHORT_SESSION = "kafka.session_timeout=2s"


@pytest.fixture
def first(topics, daemons):
    topics.create_input()
    topics.send(FIRST)
    return daemons(*topics.flags())


@pytest.fixture
def second(topics, daemons):
    rival = topics.rival()
    rival.create_input()
    rival.send(SECOND)
    return daemons(*rival.flags())


def test_a_second_deployment_is_refused_until_it_takes_over(topics, first, second):
    first.drain()
    topics.forget_group()
    log = second.drain(code=3)
    assert f"another deployment: the group {topics.group}, which reads {topics.input}" in log
    assert "--take-over" in log
    assert_same_lists(topics.lists(), rebuild(FIRST))
    second.drain("--take-over")
    assert f"taken over by the group {topics.rival().group}" in first.drain(code=3)
    assert_same_lists(topics.lists(), rebuild(SECOND))


@pytest.mark.slow
def test_a_running_deployment_keeps_its_topic_or_stops_when_it_is_taken(topics, first, second):
    first.start()
    topics.settle_at(rebuild(FIRST))
    assert "another deployment" in topics.rival().check(second.state, code=3)
    assert "another deployment" in second.drain(code=3)
    assert first.log.count("publishing to") == 1
    second.start("--take-over")
    assert "taken over" in first.ended(3)
    topics.settle_at(rebuild(SECOND))
    second.stop()
    second.drain()  # the flag is needed only once


@pytest.mark.slow
def test_a_fresh_start_waits_only_for_the_old_workers_to_stop(topics, first, daemons):
    first.start()
    topics.settle_at(rebuild(FIRST))
    topics.expire_input()
    topics.send(SECOND)
    topics.settle_at(rebuild(FIRST + SECOND))
    fresh = daemons(*topics.flags(f"kafka.group={topics.group}-2", SHORT_SESSION))
    assert "stop its workers first" in fresh.drain(code=3)
    first.stop()
    fresh.drain()
    assert_same_lists(topics.lists(), rebuild(SECOND))


@pytest.mark.slow
def test_a_state_keeps_its_topic_under_a_new_group_and_input(topics, first):
    first.drain()
    other = topics.rival()
    other.create_input()
    other.send(SECOND)
    first.drain(*other.flags())
    assert_same_lists(topics.lists(), rebuild(FIRST + SECOND))


def test_the_guard_of_origins_outlives_the_groups_offsets(topics, first, daemons):
    first.drain()
    topics.expire_input()
    topics.forget_group()
    log = daemons(*topics.flags()).drain(code=3)
    assert "4 records that have expired" in log
    assert "swingd backup" in log
    assert_same_lists(topics.lists(), rebuild(FIRST))


@pytest.mark.slow
def test_stray_records_with_a_damaged_claim_are_mended(topics, first):
    create_topic(topics.address, topics.output, configs={"cleanup.policy": "compact"})
    claims = [b"\xff", b"[]", b'{"group":"g","epoch":9,"inputs":[],"history":{"x":0}}']
    for claim in claims:
        produce(topics.address, topics.output, [("Z", {})], headers=[("swingd.claim", claim)])
    first.drain()
    assert_same_lists(topics.lists(), rebuild(FIRST))


@pytest.mark.slow
def test_a_worker_that_reads_records_differently_is_refused(topics, daemons):
    topics.create_input()
    first = daemons(*topics.flags("input.types.view=add")).start().ready()
    other = ("input.item=sku", "input.types.view=ignore", SHORT_SESSION)
    second = daemons(*topics.flags(*other))
    for said in (topics.check(second.state, *other, code=1), second.drain(code=2)):
        assert 'input.item is ["sku"] here and unset on worker' in said
        assert 'input.types is {"view":"ignore"} here and {"view":"add"} on worker' in said
    assert first.log.count("publishing to") == 1
