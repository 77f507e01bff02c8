import random

import orjson
import pytest

from swingd.events import Op
from tests.support.reference import (
    EPOCH,
    SECOND,
    adds,
    assert_same_lists,
    random_events,
    rebuild,
)


def event(op, user="", item="", second=1):
    return (int(op), user, item, EPOCH + second * SECOND)


def test_a_list_changes_though_no_event_names_its_item(rig):
    rig.start().settle(adds({"u1": "AB"}))
    assert rig.lists == {}
    rig.settle(adds({"u2": "AB"}))
    assert rig.lists["A"] == [("B", pytest.approx(1 / 3))]
    rig.settle(adds({"u1": "C", "u2": "C"}))
    assert rig.lists["A"] == [("B", 0.25), ("C", 0.25)]


@pytest.mark.parametrize("seed", range(20))
def test_adds_removes_and_restarts_end_at_a_rebuild(rig, seed):
    rng = random.Random(seed)
    events = random_events(rng, 200, every_kind=False)
    rig.start("swing.k=3")
    for start in range(0, len(events), 20):
        rig.engine.graph.apply(events[start : start + 20])
        rig.refresh(rng.randrange(10))
        if rng.random() < 0.3:
            rig.start("swing.k=3")
    rig.settle()
    assert_same_lists(rig.lists, rebuild(events, k=3))


@pytest.mark.parametrize("seed", range(40))
def test_timed_events_of_every_kind_in_any_order_end_at_one_result(rig, seed):
    rng = random.Random(seed)
    events = random_events(rng, 300, users=10)
    window_s, least, most = rng.choice([None, 120]), rng.choice([1, 3]), rng.choice([5, 100])
    settings = ["swing.k=4", f"graph.min_user_items={least}", f"graph.max_user_items={most}"]
    settings += [f"graph.window={window_s}s"] if window_s else []
    arrivals = events + rng.sample(events, 100)
    rng.shuffle(arrivals)
    rig.start(*settings)
    while arrivals:
        rig.engine.graph.apply(
            [arrivals.pop() for _ in range(min(rng.randint(1, 40), len(arrivals)))]
        )
        if rng.random() < 0.7:
            rig.refresh(rng.randrange(10))
            if rng.random() < 0.2:
                rig.start(*settings)
    rig.settle()
    assert_same_lists(rig.lists, rebuild(events, 4, window_s, least, most))


@pytest.mark.parametrize("ender", [event(Op.REMOVE, "u2", "B"), event(Op.DELETE_USER, "u2")])
def test_at_equal_times_the_later_arrival_wins(rig, ender):
    rig.start().settle([*adds({"u1": "AB", "u2": "AB"}, second=1), ender])
    assert rig.lists == {}
    rig.start().settle(adds({"u2": "AB"}, second=1))
    assert set(rig.lists) == {"A", "B"}


def test_an_emptied_list_is_a_tombstone_and_one_never_sent_is_not(rig):
    rig.start().settle(adds({"u1": "ABC", "u2": "AB"}))
    assert rig.settle([event(Op.DELETE_USER, "u1")]) == {"A": None, "B": None}


def test_a_hidden_item_leaves_lists_which_refill_and_keeps_its_own(rig):
    rig.start("swing.k=1").settle(adds({"u1": "ABC", "u2": "ABC", "u3": "AB"}))
    rig.settle([event(Op.HIDE_ITEM, item="B")])
    assert rig.lists["A"] == [("C", 0.25)]  # B still counts in the overlap
    assert rig.lists["B"][0][0] == "A"
    rig.start("swing.k=1").settle([event(Op.SHOW_ITEM, item="B", second=2)])
    assert rig.lists["A"][0][0] == "B"


def test_a_bot_is_left_out_while_over_the_limit_and_counted(rig):
    rig.start("graph.max_user_items=3").settle(adds({"u1": "AB", "bot": "ABC"}))
    assert set(rig.lists) == {"A", "B"}
    rig.settle(adds({"bot": "D"}))
    assert rig.lists == {}
    assert rig.engine.index.sizes().users_over_limit == 1
    rig.settle([event(Op.REMOVE, "bot", "C")])
    assert set(rig.lists) == {"A", "B"}
    assert rig.engine.index.sizes().users_over_limit == 0
    work = rig.engine.index.work()
    assert (work.crossed_above, work.crossed_back) == (1, 1)


def test_an_event_from_the_future_expires_edges_only_as_the_clock_arrives(rig):
    rig.now_ns = EPOCH + 10 * SECOND
    rig.start("graph.window=1m").settle(adds({"u1": "AB", "u2": "AB"}) + adds({"u3": "C"}, 3600))
    assert set(rig.lists) == {"A", "B"}
    rig.now_ns = EPOCH + 61 * SECOND
    assert rig.engine.graph.expiry_is_due()
    assert rig.settle() == {"A": None, "B": None}


def test_untimed_edges_lose_to_any_event_and_expire_a_window_after_the_first(rig):
    untimed = [(int(Op.ADD), user, item, 0) for user in ("u1", "u2") for item in "ABC"]
    rig.start("graph.window=1m").settle(untimed)
    rig.settle([event(Op.REMOVE, "u1", "C")])
    assert set(rig.lists) == {"A", "B"}
    rig.start("graph.window=1m").settle(adds({"u3": "D"}, second=62))
    assert rig.lists == {}


def test_a_windowed_store_stays_level_as_ids_come_and_go(rig):
    rig.start("graph.window=10s", "graph.remember_removals=16s")
    for second in range(300):
        basket = [f"i{second}", f"j{second}"]
        events = adds({f"a{second}": basket, f"b{second}": basket}, second)
        rig.settle([*events, event(Op.REMOVE, f"c{second}", "x", second)])
        rig.maintenance.tick()
    assert len(rig.lists) == 22
    numbers = [key for kind in (b"u", b"i") for key, _ in rig.store.table.scan(kind)]
    assert max(map(int.from_bytes, numbers)) < 30
    assert len(list(rig.store.table.scan(b""))) < 100


def test_a_removal_is_remembered_for_a_time_and_no_longer(rig):
    late = adds({"u1": "AB", "u2": "AB"})
    rig.start("graph.remember_removals=1m").settle([event(Op.REMOVE, "u1", "A")])
    rig.start("graph.remember_removals=1m").settle(adds({"u9": "Z"}, second=60) + late)
    assert rig.lists == {}
    rig.settle(adds({"u9": "Z"}, second=62) + late)
    assert set(rig.lists) == {"A", "B"}


def test_small_moves_are_not_sent_until_they_add_up(rig):
    rig.start("output.score_tolerance=0.05").settle(adds({f"u{n}": "AB" for n in range(100)}))
    sent = [bool(rig.settle(adds({f"v{n}": "AB"}))) for n in range(3)]  # each adds 2%
    assert sent == [False, False, True]
    assert rig.engine.index.work().lists_suppressed == 4


def test_an_item_marked_again_while_its_list_is_on_its_way_stays_stale(rig):
    rig.start().engine.graph.apply(adds({"u1": "AB", "u2": "AB"}))
    rig.engine.index.score(10)
    updates = rig.gather(10)
    rig.engine.graph.apply(adds({"u3": "AB"}))
    rig.engine.index.acknowledge(updates)
    rig.engine.commit()
    rig.start().settle()
    assert rig.lists["A"] == [("B", 1.0)]


@pytest.mark.parametrize(
    ("setting", "changed"),
    [
        ("swing.k=2", {"k": 2}),
        ("swing.alpha=5", {"alpha": 5}),
        ("graph.max_user_items=5", {"max_user_items": 5}),
        ("graph.window=90s", {"window_s": 90}),
    ],
)
def test_a_changed_setting_refreshes_every_list(rig, setting, changed):
    events = random_events(random.Random(1), 200, every_kind=False)
    rig.start().settle(events)
    rig.start(setting).engine.commit()  # and crashes before it has refreshed any
    rig.start(setting).settle()
    assert rebuild(events, **changed) != rebuild(events)
    assert_same_lists(rig.lists, rebuild(events, **changed))


def test_ids_are_kept_as_given_in_the_record(rig):
    items = ['a"score":1', "back\\slash", "line\nbreak\0", "ü🙂", "x" * 1024]
    sent = rig.start().settle(adds({"u1": items, "u2": items}))
    for item in items:
        record = orjson.loads(sent[item])
        assert {record["item"], *(entry["item"] for entry in record["neighbors"])} == set(items)
    rig.engine.index.mark_partitions([True])
    assert rig.settle() == {}


def test_a_new_list_goes_before_a_large_one_that_barely_moved(rig):
    rig.start("output.score_tolerance=0")
    rig.settle(adds({f"u{n}": "AB" for n in range(500)}))
    rig.engine.graph.apply(adds({"one more": "AB"}))
    rig.engine.graph.apply(adds({"v1": "XY", "v2": "XY"}))
    assert set(rig.refresh(2)) == {"X", "Y"}


def test_while_a_shipment_is_on_its_way_the_next_is_scored_and_no_more(rig):
    baskets = {f"{who}{n}": [f"a{n}", f"b{n}"] for n in range(5000) for who in "uv"}
    rig.start().engine.graph.apply(adds(baskets))
    scored = rig.engine.index.score(10**6)
    assert scored < 5000
    assert rig.engine.index.score(10**6) == 0
    assert len(rig.gather(10**6)) == scored
    assert rig.engine.index.score(10**6) == scored
    rig.engine.index.gather(0)
    assert rig.engine.index.score(10**6) == 0


def test_reordering_keeps_lists_marks_and_hidden_items(rig):
    events = random_events(random.Random(5), 400, users=15, items=70)
    rig.start().settle(events[:200])
    rig.engine.graph.apply(events[200:300])
    rig.engine.commit()
    rig.start().engine.graph.reorder(seed=0)
    rig.engine.commit()
    rig.start().settle()
    assert_same_lists(rig.lists, rebuild(events[:300]))
    rig.settle(events[300:])
    assert_same_lists(rig.lists, rebuild(events))
