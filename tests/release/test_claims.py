"""The first release leaves no claim on its lists, and today's must still not erase them."""

import pytest

from tests.release import versions
from tests.support.reference import adds, assert_same_lists, rebuild

pytestmark = [*versions.MARKS, versions.only(versions.FIRST)]

FIRST, SECOND = (adds({"u1": items, "u2": items}) for items in ("AB", "CD"))


@pytest.fixture
def released(old, topics, daemons):
    """A stopped worker of the release, whose lists rest on events that have since expired."""
    topics.create_input()
    topics.send(FIRST)
    worker = daemons(*topics.flags())
    old.drain(worker)
    topics.expire_input()
    return worker


def test_its_lists_are_kept_with_or_without_its_offsets(released, new, topics, daemons):
    rival = topics.rival()
    rival.create_input()
    rival.send(SECOND)
    second, empty = daemons(*rival.flags()), daemons(*topics.flags())
    assert f"another deployment: the group {topics.group}," in new.drain(second, code=3)
    topics.forget_group()
    for worker in (second, empty):
        assert "events which it lacks" in new.drain(worker, code=3)
    new.drain(released)
    assert_same_lists(topics.lists(), rebuild(FIRST))


def test_a_fresh_start_replaces_its_lists(released, new, topics, daemons):
    topics.send(SECOND)
    new.drain(daemons(*topics.flags(f"kafka.group={topics.group}-2")))
    assert_same_lists(topics.lists(), rebuild(SECOND))
