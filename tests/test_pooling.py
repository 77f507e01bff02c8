import pytest

from swingd.neighbor import Neighbor
from swingd.pooling import recommend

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
