"""A release's lists stay its deployment's, though the first release leaves no claim on them."""

import pytest

from tests.release import versions
from tests.support.reference import adds, assert_same_lists, rebuild

pytestmark = versions.MARKS

FIRST, SECOND, THIRD = (adds({"u1": items, "u2": items}) for items in ("AB", "CD", "EF"))


@pytest.fixture
def released(old, topics, daemons):
    """A stopped worker of the release, whose lists rest on events that have since expired."""
    topics.create_input()
    topics.send(FIRST)
    worker = daemons(*topics.flags())
    old.drain(worker)
    topics.expire_input()
    return worker


def test_its_lists_are_kept_with_or_without_its_offsets(released, old, new, topics, daemons):
    rival = topics.rival()
    rival.create_input()
    rival.send(SECOND)
    second, empty = daemons(*rival.flags()), daemons(*topics.flags())
    assert f"another deployment: the group {topics.group}," in new.drain(second, code=3)
    topics.forget_group()
    for worker, by_claim in ((second, "another deployment"), (empty, "records that have expired")):
        why = "events which it lacks" if old.commit == versions.FIRST else by_claim
        assert why in new.drain(worker, code=3)
    new.drain(released)
    assert_same_lists(topics.lists(), rebuild(FIRST))


def test_a_fresh_start_replaces_its_lists(released, new, topics, daemons):
    topics.send(SECOND)
    new.drain(daemons(*topics.flags(f"kafka.group={topics.group}-2")))
    assert_same_lists(topics.lists(), rebuild(SECOND))


@versions.only(versions.LATEST)
def test_a_take_over_holds_through_the_upgrade_of_both_sides(released, old, new, topics, daemons):
    rival = topics.rival()
    rival.create_input()
    rival.send(SECOND)
    second = daemons(*rival.flags())
    old.start(second, "--drain", "--take-over").ended(0)
    rival.send(THIRD)
    new.drain(second)
    for version in (old, new):  # the newest claim is now today's
        assert f"taken over by the group {rival.group}" in version.drain(released, code=3)
    assert_same_lists(topics.lists(), rebuild(SECOND + THIRD))
