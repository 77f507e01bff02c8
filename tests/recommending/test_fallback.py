import pickle
from types import SimpleNamespace

from swingd import Neighbor
from swingd.recommending import results
from swingd.recommending.wishes import Wishes
from tests.support.web import SetFacts

LISTS = {
    "tent": [Neighbor("stove", 3.0), Neighbor("mat", 1.0)],
    "stove": [Neighbor("tent", 3.0), Neighbor("gas", 1.0), Neighbor("tarp", 1.0)],
    "mat": [Neighbor("pump", 1.0), Neighbor("tarp", 1.0), Neighbor("stove", 1.0)],
}
KINDS = {"tent": "shelter", "tarp": "shelter", "yurt": "shelter", "new": "shelter", "gas": "fuel"}
ATTRIBUTES = {item: {"kind": [kind]} for item, kind in KINDS.items()}
POPULAR = {None: ["tent", "yurt", "gas", "mug"], ("kind", "shelter"): ["tent", "yurt", "tarp"]}


def alone(lists, facts):
    return [(SimpleNamespace(lists=lists, facts=lambda: facts), 1.0)]


def fill(item, n, keep=None, **rules):
    facts = SetFacts(POPULAR, ATTRIBUTES, **rules)
    found = LISTS.get(item, [])
    result = results.similar(alone(LISTS, facts), item, fill=n, wishes=Wishes(keep=keep))
    assert result[: len(found)] == found
    return [f"{each.item} {each.source}" for each in result[len(found) :]]


def test_neighbors_neighbors_come_before_popular_items_and_none_comes_twice():
    added = ["tarp indirect", "gas indirect", "pump indirect", "yurt popular", "mug popular"]
    assert fill("tent", 99) == added
    assert fill("tent", 4) == added[:2]
    assert fill("tent", 1) == []
    assert fill("unknown", 2) == ["tent popular", "yurt popular"]


def test_added_items_obey_the_rules_and_the_filter():
    assert fill("tent", 9, same=("kind",)) == ["tarp indirect", "yurt popular"]
    assert fill("new", 2, same=("kind",)) == ["tent popular", "yurt popular"]
    assert fill("tent", 9, different=("kind",)) == ["gas indirect", "pump indirect", "mug popular"]
    assert fill("tent", 3, keep=lambda item: item.startswith(("m", "s"))) == ["mug popular"]


def test_an_added_item_is_still_a_pair():
    [added] = results.recommend(alone({}, SetFacts(POPULAR)), {}, 1, fill=True)
    assert tuple(added) == ("tent", 0)
    assert pickle.loads(pickle.dumps(added)).source == "popular"


def test_an_added_item_loads_from_a_pickle_that_names_swingd_fallback():
    added = pickle.loads(b"cswingd.fallback\nPopular\n(VA\nF0.0\nt\x81.")
    assert (added, added.source) == (("A", 0.0), "popular")
