import pytest

from swingd.recommending import pooling
from swingd.recommending.neighbor import Neighbor
from swingd.recommending.pooling import recommend

LISTS = {
    "hub": [Neighbor("x", 600.0), Neighbor("rare", 200.0), Neighbor("y", 200.0)],
    "rare": [Neighbor("y", 0.5), Neighbor("z", 0.5)],
}


def lists(item):
    return LISTS.get(item, [])


@pytest.mark.parametrize(
    ("pool", "expected"),
    [
        ("sum", {"y": 0.7, "x": 0.6, "z": 0.5}),
        ("mean", {"y": 0.35, "x": 0.3, "z": 0.25}),
        ("max", {"x": 0.6, "y": 0.5, "z": 0.5}),
    ],
)
def test_lists_are_scaled_then_pooled_without_the_history(pool, expected):
    pooled = recommend(lists, ["hub", "rare", "unknown"], pool=pool)
    assert [neighbor.item for neighbor in pooled] == list(expected)
    assert dict(pooled) == pytest.approx(expected)


def test_repeats_and_order_in_the_history_change_nothing():
    assert recommend(lists, iter(["rare", "hub", "rare"])) == recommend(lists, ["hub", "rare"])


def test_n_cuts_the_list():
    assert [neighbor.item for neighbor in recommend(lists, ["hub", "rare"], n=1)] == ["y"]
    assert recommend(lists, ["hub"], n=0) == []


def test_a_history_without_lists_gives_nothing():
    assert recommend(lists, [], pool="mean") == recommend(lists, ["unknown"], pool="mean") == []


def test_wrong_arguments_are_named():
    with pytest.raises(TypeError, match="in a list"):
        recommend(lists, "hub")
    with pytest.raises(ValueError, match="sum, mean, max"):
        recommend(lists, ["hub"], pool="median")
    with pytest.raises(ValueError, match="negative"):
        recommend(lists, ["hub"], n=-1)


def test_weights_scale_each_lists_share_and_a_repeat_counts_at_its_greatest():
    lists = {"A": [Neighbor("x", 3.0), Neighbor("y", 1.0)], "B": [Neighbor("y", 9.0)]}
    history = pooling.weighted(["A", "B", "A"], [4, 1, 2])
    assert pooling.best_of(lists.get, history, 9, "sum") == [("x", 3), ("y", 2)]
    assert pooling.best_of(lists.get, history, 9, "mean") == [("x", 0.6), ("y", 0.4)]
    assert pooling.best_of(lists.get, history, 1, "max", lambda item: item != "x") == [("y", 1)]
    assert pooling.best_of(lists.get, {"A": 0, "B": 1}, 9, "sum") == [("y", 1)]


@pytest.mark.parametrize("weights", [[1], [1, 2, 3], [1, -1], [1, float("nan")], [1, float("inf")]])
def test_weights_that_do_not_fit_are_refused(weights):
    with pytest.raises(ValueError, match="weight"):
        pooling.weighted(["A", "B"], weights)
