import random
from datetime import timedelta

import numpy as np
import pytest

from swingd.errors import SwingdError, UsageError
from swingd.evaluation.split import Numbering, given_split, in_time_order, split, surviving_adds
from swingd.events import Op
from swingd.history import HistoryChunk


def adds_of(*rows, numbering=None):
    """Each row is (user, item, seconds) or (user, item, seconds, op)."""
    users, items, seconds, ops = zip(*[(*row, Op.ADD)[:4] for row in rows], strict=True)
    times_ns = np.array(seconds, np.int64) * 10**9
    chunk = HistoryChunk(users, items, times_ns, np.array(ops, np.uint8), {}, "")
    return surviving_adds(*in_time_order([chunk], numbering))


def items_of(adds):
    return [adds.item_ids[item] for item in adds.items]


def divide(adds, by_time=False, share=0.2, test_users=1000, seed=0):
    return split(adds, by_time=by_time, held_out_share=share, test_users=test_users, seed=seed)


def test_removals_and_deletions_undo_only_what_came_before():
    adds = adds_of(
        ("u", "removed", 2, Op.REMOVE),
        ("u", "removed", 1),
        ("u", "back", 1, Op.REMOVE),
        ("u", "back", 1),
        ("gone", "of a deleted user", 2),
        ("gone", "", 3, Op.DELETE_USER),
        ("gone", "after the deletion", 4),
        ("u", "deleted", 4),
        ("", "deleted", 5, Op.DELETE_ITEM),
        ("", "back", 6, Op.HIDE_ITEM),
    )
    assert items_of(adds) == ["back", "after the deletion"]


def test_a_repeated_edge_is_never_on_both_sides():
    rng = random.Random(1)
    rows = [
        (f"u{u}", f"u{u}-{i}", rng.randrange(1, 99)) for u in range(20) for i in [*range(10)] * 3
    ]
    for by_time in (False, True):
        data = divide(adds_of(*rows), by_time)
        assert data.edges == 200
        assert data.held_out_edges == pytest.approx(40, abs=5 if by_time else 0)
        assert len(set(items_of(data.training))) == 200 - data.held_out_edges
        for own, held_out in data.cases:
            assert len(own | held_out) == 10
            assert held_out.isdisjoint(items_of(data.training))
            assert own.issubset(items_of(data.training))


def test_a_split_by_time_trains_on_the_past_and_tests_returning_users():
    adds = adds_of(("u", "new", 8), ("u", "old", 1), ("u", "old", 9), ("v", "a", 0), ("w", "b", 7))
    data = divide(adds, by_time=True, share=0.5)
    assert items_of(data.training) == ["a", "old"]
    assert data.training.times_ns.tolist() == [0, 10**9]  # the later repeat renews nothing
    assert data.cases == [({"old"}, {"new"})]


@pytest.mark.parametrize(
    ("history", "test", "case", "noted"),
    [
        ("ab", "cd", ("ab", "cd"), ""),
        ("abcd", "cd", ("ab", "cd"), "all 2 test edges"),
        ("abc", "cd", ("abc", "d"), "1 test edges repeat"),
    ],
)
def test_a_given_split_leaves_no_edge_on_both_sides(history, test, case, noted):
    numbering, notes = Numbering(), []
    history = adds_of(("v", "z", 0), *[("u", item, 0) for item in history], numbering=numbering)
    test = adds_of(*[("u", item, 0) for item in test[::-1]], numbering=numbering)
    data = given_split(history, test, None, 0, notes.append)
    assert data.cases == [tuple(map(set, case))]
    assert items_of(data.training) == ["z", *case[0]]
    assert (data.edges, data.held_out_edges) == (5, len(case[1]))
    assert [noted in text for text in notes] == [True] * bool(noted)


def test_best_sellers_are_the_hundredth_of_the_items_with_the_most_users():
    rows = [(f"u{user}", f"i{item}", 0) for item in range(200) for user in range(1 + item // 198)]
    assert adds_of(*rows, *[("u0", "i0", 0)] * 5).best_sellers() == {"i198", "i199"}


def test_the_seed_decides_the_split_and_the_sample():
    adds = adds_of(*[(f"u{u}", f"i{u + i}", 0) for u in range(50) for i in range(10)])
    first, again, other = (divide(adds, test_users=7, seed=seed).cases for seed in (1, 1, 2))
    assert len(first) == 7
    assert first == again != other


def test_a_window_keeps_renewed_edges_and_those_with_no_time():
    adds = adds_of(("u", "timeless", 0), ("u", "expired", 1), ("u", "a", 1), ("u", "a", 100))
    assert items_of(adds.within(timedelta(seconds=10))) == ["timeless", "a"]


def test_a_history_that_cannot_be_split_says_why():
    with pytest.raises(SwingdError, match="no edges"):
        divide(surviving_adds(*in_time_order([])))
    with pytest.raises(SwingdError, match="no user has both"):
        divide(adds_of(*[(f"u{user}", "a", 0) for user in range(10)]))
    with pytest.raises(SwingdError, match="test file has no edges"):
        given_split(adds_of(("u", "a", 0)), in_time_order([])[0], None, 0, print)
    with pytest.raises(UsageError, match="no times"):
        divide(adds_of(("u", "a", 0), ("u", "b", 0)), by_time=True)
