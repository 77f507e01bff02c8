"""Under a popularity discount, a level that goes back and forth seldom moves its lists."""

import pytest

from swingd.events import Op
from swingd.kernels.live_types import Limits
from tests.support.kafka import wait_until
from tests.support.reference import EPOCH, SECOND, adds, assert_same_lists, lists_of, rebuild

SETTINGS = ("swing.popularity_discount=1", "output.score_tolerance=0")
# The hub has 31 users, one fewer than its next level takes.
BASKETS = adds({f"u{n}": ["hub", f"i{n // 3}"] for n in range(31)})


def flip(number):
    op = Op.REMOVE if number % 2 else Op.ADD
    return (int(op), "visitor", "hub", EPOCH + (1 + number) * SECOND)


def publish(rig):
    """As the main loop does, with no hurry."""
    rig.engine.index.collect()
    updates = rig.gather(1000)
    rig.topic.update((update.item, update.record) for update in updates)
    rig.engine.index.acknowledge(updates)
    rig.engine.commit()
    return len(updates)


def start(rig, flips, max_age_s=60):
    rig.limits = Limits(level_rest_a_user_s=1000)
    rig.start(*SETTINGS, max_age_s=max_age_s).settle(BASKETS)
    rig.start(*SETTINGS, max_age_s=max_age_s).engine.index.mark_partitions([True])
    rig.settle()
    events, sent = list(map(flip, range(flips))), 0
    for event in events:
        rig.engine.graph.apply([event])
        sent += publish(rig)
    return rebuild(BASKETS + events, popularity_discount=1), sent


@pytest.mark.parametrize("flips", [20, 21])
def test_many_flips_cost_one_move_and_settle_as_a_rebuild(rig, flips):
    expected, sent = start(rig, flips)
    assert sent == 10  # each list that holds the hub, once
    assert rig.engine.index.is_settled() == (flips == 21)
    assert rig.audit() == {}
    rig.settle()
    assert_same_lists(rig.lists, expected, tolerance=1e-8)


def test_a_held_level_moves_by_itself_within_max_age(rig):
    expected, _ = start(rig, 2, max_age_s=0.4)
    wait_until(lambda: publish(rig) >= 0 and rig.engine.index.is_settled())
    assert_same_lists(rig.lists, expected, tolerance=1e-8)


def test_a_crash_while_a_level_is_held_loses_no_move(rig):
    expected, _ = start(rig, 2)
    rig.start(*SETTINGS).engine.commit()
    rig.start(*SETTINGS).settle()
    assert_same_lists(rig.lists, expected, tolerance=1e-8)


def test_a_level_that_goes_on_to_a_third_is_not_held(rig):
    start(rig, 2)
    more = adds({f"v{n}": ["hub"] for n in range(5)}, 9)
    rig.engine.graph.apply(more)
    publish(rig)
    assert rig.engine.index.is_settled()
    assert_same_lists(rig.lists, rebuild(BASKETS + more, popularity_discount=1), tolerance=1e-8)


def test_a_look_up_agrees_with_the_published_lists_meanwhile(rig):
    start(rig, 2)
    assert lists_of([rig.engine.index.view.query(b"i0")])["i0"] == rig.lists["i0"]
