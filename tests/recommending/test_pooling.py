import pytest

from swingd.neighbor import Neighbor
from swingd.recommending import pooling

LISTS = {
    "hub": [Neighbor("x", 600.0), Neighbor("rare", 200.0), Neighbor("y", 200.0)],
    "rare": [Neighbor("y", 0.5), Neighbor("z", 0.5)],
}


def recommend(own_items, n=10, pool="sum"):
    return pooling.best_of(LISTS, pooling.weighted(own_items), n, pool)


@pytest.mark.parametrize(
    ("pool", "expected"),
    [
        ("sum", {"y": 0.7, "x": 0.6, "z": 0.5}),
        ("mean", {"y": 0.35, "x": 0.3, "z": 0.25}),
        ("max", {"x": 0.6, "y": 0.5, "z": 0.5}),
    ],
)
def test_lists_are_scaled_then_pooled_without_the_users_own_items(pool, expected):
    pooled = recommend(["hub", "rare", "unknown"], pool=pool)
    assert [neighbor.item for neighbor in pooled] == list(expected)
    assert dict(pooled) == pytest.approx(expected)


def test_repeats_and_order_among_the_items_change_nothing():
    assert recommend(iter(["rare", "hub", "rare"])) == recommend(["hub", "rare"])


def test_n_cuts_the_list():
    assert [neighbor.item for neighbor in recommend(["hub", "rare"], n=1)] == ["y"]
    assert recommend(["hub"], n=0) == []


def test_items_without_lists_give_nothing():
    assert recommend([], pool="mean") == recommend(["unknown"], pool="mean") == []


def test_wrong_arguments_are_named():
    with pytest.raises(TypeError, match="in a list"):
        recommend("hub")
    with pytest.raises(ValueError, match="sum, mean, max"):
        recommend(["hub"], pool="median")
    with pytest.raises(ValueError, match="negative"):
        recommend(["hub"], n=-1)


def test_weights_scale_each_lists_share_and_a_repeat_counts_at_its_greatest():
    lists = {"A": [Neighbor("x", 3.0), Neighbor("y", 1.0)], "B": [Neighbor("y", 9.0)]}
    own_items = pooling.weighted(["A", "B", "A"], [4, 1, 2])
    assert pooling.best_of(lists, own_items, 9, "sum") == [("x", 3), ("y", 2)]
    assert pooling.best_of(lists, own_items, 9, "mean") == [("x", 0.6), ("y", 0.4)]
    assert pooling.best_of(lists, own_items, 1, "max", lambda item: item != "x") == [("y", 1)]
    assert pooling.best_of(lists, {"A": 0, "B": 1}, 9, "sum") == [("y", 1)]


@pytest.mark.parametrize("weights", [[1], [1, 2, 3], [1, -1], [1, float("nan")], [1, float("inf")]])
def test_weights_that_do_not_fit_are_refused(weights):
    with pytest.raises(ValueError, match="weight"):
        pooling.weighted(["A", "B"], weights)


def test_decay_counts_back_from_the_last_item_and_multiplies_the_weights():
    assert pooling.weighted([*"ABC"], decay=0.5) == {"A": 0.25, "B": 0.5, "C": 1}
    assert pooling.weighted([*"ABA"], [8, 4, 1], decay=0.5) == {"A": 2, "B": 2}
    for decay in (0, -1, 1.5, float("nan")):
        with pytest.raises(ValueError, match="decay"):
            pooling.weighted(["A"], decay=decay)
