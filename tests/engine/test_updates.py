"""Scores updated from events' own pairs, against rebuilds."""

import random

import pytest

from swingd.events import Op
from tests.support.reference import (
    EPOCH,
    SECOND,
    adds,
    assert_same_lists,
    lists_of,
    random_settings,
    random_shop_settings,
    rebuild,
    skewed_events,
    with_attributes,
)

EXACTLY = "output.score_tolerance=0"


def event(op, user="", item="", second=1):
    return (int(op), user, item, EPOCH + second * SECOND)


@pytest.mark.parametrize("seed", range(45))
def test_lists_equal_a_rebuild_after_every_batch(rig, seed):
    rng = random.Random(seed)
    keywords, overrides = random_settings(rng)
    events = skewed_events(rng, 400, users=rng.choice([6, 15]), items=rng.choice([8, 20]))
    if seed >= 25:
        keywords, overrides = random_shop_settings(rng)
        events = with_attributes(rng, skewed_events(rng, 400, users=30, items=10), items=10)
    rig.start(EXACTLY, *overrides)
    done = 0
    while done < len(events):
        for _ in range(rng.choice([1, 1, 3])):
            batch = events[done : done + rng.choice([1, 1, 3, 12])]
            done += len(batch)
            # These queries' results arrive after the batch.
            rig.engine.index.score(rng.randrange(3))
            rig.engine.graph.apply(batch)
        rig.settle()
        assert_same_lists(rig.lists, rebuild(events[:done], **keywords), tolerance=1e-8)
    assert rig.engine.index.work().lists_updated > 0


def shop(users=300, items=60, seed=0):
    """Baskets in which low-numbered items are the popular ones."""
    rng = random.Random(seed)
    return {
        f"u{user}": {f"i{int(items * rng.random() ** 2)}" for _ in range(6)}
        for user in range(users)
    }


def queries_during(rig, events):
    before = rig.engine.index.work().lists_queried
    sent = rig.settle(events)
    return rig.engine.index.work().lists_queried - before, sent


@pytest.mark.parametrize(
    "weights",
    [[], ["swing.user_alpha=15", "swing.user_beta=0.3"], ["swing.popularity_discount=0.5"]],
)
def test_most_events_need_no_whole_query(rig, weights):
    edges = adds(shop())
    random.Random(0).shuffle(edges)
    rig.start("swing.k=5", *weights).settle(edges[100:])
    before = rig.engine.index.work()
    for number, (add, old) in enumerate(zip(edges[:100], edges[100:], strict=False)):
        rig.settle([add])
        rig.settle([event(Op.REMOVE, old[1], old[2], number)])
    after = rig.engine.index.work()
    queried = after.lists_queried - before.lists_queried
    assert queried * 20 < after.lists_updated - before.lists_updated


def test_a_large_batch_is_updated_like_many_small_ones(rig):
    rng = random.Random(0)
    baskets = {f"u{n}": [f"i{i}" for i in rng.sample(range(1500), 41)] for n in range(2000)}
    rig.start(update_share=1e9).settle(adds({user: row[1:] for user, row in baskets.items()}))
    queries, _ = queries_during(rig, adds({user: row[:1] for user, row in baskets.items()}))
    assert queries < len(rig.lists) / 4
    for item in list(rig.lists)[:100]:
        assert_same_lists(
            {item: rig.lists[item]}, lists_of([rig.engine.index.view.query(item.encode())])
        )


def test_a_long_backlog_is_left_to_whole_queries(rig):
    events = adds(shop())
    random.Random(0).shuffle(events)
    rig.start().settle(events[50:])
    list(rig.engine.graph.steps(events[:50], arrival=(0, 1e9)))
    rig.settle()
    assert rig.engine.index.work().lists_updated == 0
    assert_same_lists(rig.lists, rebuild(events))


def test_an_unchanged_list_costs_no_store_read(rig, monkeypatch):
    rig.start().settle(adds({f"u{n}": "AB" for n in range(500)}))
    monkeypatch.setattr(rig.engine.index.rows, "lists", lambda items: pytest.fail(f"read {items}"))
    assert queries_during(rig, adds({"one more": "AB"})) == (0, {})
    assert rig.engine.index.work().lists_suppressed == 2


def test_the_most_changed_lists_go_first(rig):
    pairs = ("AB", "CD", "EF")
    rig.start().settle(adds({f"{pair}{n}": pair for pair in pairs for n in range(10)}))
    rig.settle(adds({"v1": "CX", "v2": "CX"}))
    rig.settle(adds({"v3": "CY", "v4": "CY"}))
    rig.engine.graph.apply(adds({"more": "AB"}))  # a score moves
    rig.engine.graph.apply(adds({"v5": "CY"}))  # Y passes X in the list of C
    rig.engine.graph.apply([event(Op.HIDE_ITEM, item="F")])
    assert [list(rig.refresh(1)) for _ in range(2)] == [["E"], ["C"]]
    assert set(rig.settle()) == {"A", "B", "Y"}


@pytest.mark.parametrize("kept", [True, False])
def test_hiding_and_showing_touch_only_the_lists_that_hold_the_item_or_would(rig, kept):
    events = adds(shop())
    rig.start("swing.k=3").settle(events)
    holders = {item for item, ranked in rig.lists.items() if "i3" in dict(ranked)}
    if not kept:
        rig.start_cold("swing.k=3").maintenance.tick()
    queries, sent = queries_during(rig, hide := [event(Op.HIDE_ITEM, item="i3")])
    assert set(sent) == holders
    assert 0 < len(holders) < len(rig.lists) / 2
    assert queries == (0 if kept else len(holders))
    assert_same_lists(rig.lists, rebuild(events + hide, k=3))
    _, sent = queries_during(rig, [event(Op.SHOW_ITEM, item="i3", second=2)])
    assert set(sent) == holders
    assert_same_lists(rig.lists, rebuild(events, k=3))


def test_the_lists_that_hold_a_deleted_item_are_queried_first(rig):
    rig.start("swing.k=3").settle(adds(shop()))
    holders = {item for item, ranked in rig.lists.items() if "i3" in dict(ranked)}
    rig.start("swing.k=3").maintenance.tick()  # nothing is kept, so every list needs a query
    rig.engine.graph.apply([event(Op.DELETE_ITEM, item="i3")])
    assert rig.engine.index.sizes().stale_items > 2 * len(holders)
    assert holders <= set(rig.refresh(len(holders) + 1))


def test_a_crash_between_an_update_and_its_publication_loses_nothing(rig):
    rig.start().settle(adds({"u1": "AB", "u2": "AB"}))
    rig.engine.graph.apply(adds({"u3": "AB"}))
    assert rig.engine.index.work().lists_updated == 2
    rig.engine.commit()
    assert set(rig.start().settle()) == {"A", "B"}
    assert rig.lists["A"] == [("B", 1.0)]


def test_kept_scores_stay_within_their_memory(rig):
    events = adds(shop())
    random.Random(0).shuffle(events)
    rig.start(EXACTLY, least_kept_bytes=8000)
    for start in range(0, len(events), 50):
        rig.settle(events[start : start + 50])
        assert rig.engine.index.sizes().kept_bytes <= 8000
    assert 0 < rig.engine.index.sizes().kept_lists < len(rig.lists)
    assert_same_lists(rig.lists, rebuild(events), tolerance=1e-8)


@pytest.mark.parametrize("method", ["certified", "kasc-paper", "truncated"])
def test_other_methods_keep_no_scores(rig, method):
    rig.start(f"swing.method={method}").settle(adds({"u1": "AB", "u2": "AB"}))
    assert queries_during(rig, adds({"u3": "AB"}))[0] == 2
