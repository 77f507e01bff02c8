"""Nearness in the engine, where the simulation does not reach: long rows, loads, hubs and cost."""

import random

import pytest

from swingd.config import load_settings
from swingd.engine.list_settings import list_settings_over
from swingd.errors import UsageError
from swingd.events import Op
from swingd.kernels.live_types import Limits
from tests.support.reference import EPOCH, SECOND, adds, assert_same_lists, rebuild
from tests.support.rig import list_settings

ON = ["nearness.weight=1", "output.score_tolerance=0"]
NEXT = [*ON, "swing.weight=0", "nearness.before=0"]


def test_a_new_item_has_a_list_from_its_first_visitor(rig):
    rig.start(*ON).settle(adds({"u": "A"}))
    rig.settle(adds({"u": "N"}, second=180))
    assert rig.lists == {"A": [("N", 0.5)], "N": [("A", 0.5)]}


def test_a_repeat_updates_scores_and_a_late_one_does_not(rig):
    rig.start(*ON).settle(adds({"u": "AB"}))
    queried = rig.engine.index.work().lists_queried
    assert rig.settle(adds({"u": "B"}, second=180)).keys() == {"A", "B"}
    assert rig.settle(adds({"u": "B"}, second=60)) == {}
    assert rig.lists["A"] == [("B", 0.5)]
    assert rig.engine.index.work().lists_queried == queried
    assert (rig.engine.graph.tally()["applied"], rig.engine.graph.tally()["unchanged"]) == (3, 1)


def test_without_nearness_a_repeat_costs_no_update(rig):
    rig.start().settle(adds({"u": "AB", "v": "AB"}))
    work = rig.engine.index.work()
    rig.settle(adds({"u": "B"}, second=180))
    assert rig.engine.index.work() == work


def test_turning_it_on_scores_the_times_that_are_stored(rig):
    rig.start().settle(adds({"u": "AB"}) + adds({"u": "B"}, second=180))
    assert rig.lists == {}
    rig.start(*NEXT).settle()
    assert rig.lists == {"A": [("B", 0.5)]}
    rig.start().settle()
    assert rig.lists == {}


def test_a_bulk_load_of_repeats_alone_leaves_their_lists_stale(rig):
    rig.start(*ON).settle(adds({"u": "AB"}))
    engine = rig.start(*ON).engine
    engine.graph.begin_bulk_load()
    engine.graph.apply(adds({"u": "B"}, second=180))
    engine.commit()
    rig.start(*ON).settle()
    assert rig.lists == {"A": [("B", 0.5)], "B": [("A", 0.5)]}


@pytest.mark.parametrize("swing_weight", [0, 1])
def test_rows_in_parts_keep_their_times_as_they_cross_the_limit(rig, swing_weight):
    rng, limit = random.Random(0), 100
    rig.limits = Limits(longest_whole_row=32)
    settings = [*ON, "swing.k=3", f"swing.weight={swing_weight}", f"graph.max_user_items={limit}"]
    events = [
        (int(Op.ADD), user, f"i{item}", EPOCH - rng.randrange(1000) * SECOND)
        for user in "uv"
        for item in rng.sample(range(140), limit)
    ]
    rig.start(*settings, update_share=1e9).settle(events)
    for second in range(1, 61):
        op, edge = Op.ADD, rng.choice(events[: 2 * limit])[1:3]
        if second % 10 in (3, 7):
            op, edge = Op.ADD if second % 10 == 3 else Op.REMOVE, ("u", "one too many")
        events.append((int(op), *edge, EPOCH + second * SECOND))
        rig.settle(events[-1:])
        if second % 15 == 0:
            options = {"max_user_items": limit, "swing_weight": swing_weight}
            assert_same_lists(rig.lists, rebuild(events, 3, nearness_weight=1, **options), 1e-8)
        if second == 30:
            rig.start(*settings, update_share=1e9)
    assert rig.engine.index.work().crossed_above > 0
    assert rig.engine.index.work().lists_updated > limit


@pytest.mark.parametrize("least", [1, 3])
def test_without_swing_a_hub_is_exact_and_its_events_need_no_query(rig, least):
    """Scoring the two hubs' pair outright would cost more than a list may spend."""
    users = [f"u{number}" for number in range(5000)]
    events = adds(dict.fromkeys(users, "A")) + adds(dict.fromkeys(users, "B"), second=180)
    rig.start(*ON, "swing.weight=0", f"swing.min_common_users={least}").settle(events)
    queried = rig.engine.index.work().lists_queried
    rig.settle([(int(Op.REMOVE), "u0", "B", EPOCH + 200 * SECOND)])
    rig.settle(adds({"u1": "B"}, second=900))
    rig.settle(adds({"u0": "B"}, second=900))
    assert rig.lists == {"A": [("B", 4998 / 2 + 2 / 4)], "B": [("A", 4998 / 2 + 2 / 4)]}
    assert rig.engine.index.work().lists_queried == queried


def test_a_score_is_told_apart_into_its_two_parts(rig):
    events = adds({"u": "AB", "v": "AB", "w": "A"}) + adds({"w": "B", "u": "C"}, second=180)
    rig.start(*ON, "swing.popularity_discount=1").settle(events)
    parts = [
        rig.engine.index.view.nearness_part(b"A", t.encode(), score) for t, score in rig.lists["A"]
    ]
    assert rig.lists["A"] == [("B", pytest.approx((1 + 2.5) / 3)), ("C", 0.5)]
    assert parts == [pytest.approx(2.5 / 3), 0.5]


def test_beside_run_the_least_co_count_follows_nearness_unless_it_was_chosen():
    def least(stored, *given):
        chosen = list_settings_over(list_settings(*stored), load_settings(None, given, {}))
        return chosen["swing.min_common_users"]

    assert least([], "nearness.weight=1") == least(ON) == 1
    assert least(ON, "nearness.weight=0") == least([*ON, "swing.min_common_users=2"]) == 2
    assert least(["swing.min_common_users=3"], "nearness.weight=1") == 3
    with pytest.raises(UsageError, match="state's own settings"):
        least(ON, "swing.method=gns")
