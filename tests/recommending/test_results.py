"""Filters, caps, blends and topping up, against the same written plainly."""

import random
from collections import Counter
from itertools import zip_longest
from types import SimpleNamespace

import numpy as np
import orjson
import pytest

from swingd import Neighbor
from swingd.errors import UsageError
from swingd.kernels._lists import AttributeTable, ListTable
from swingd.recommending import pooling, results
from swingd.recommending.sources import blended
from swingd.recommending.wishes import Wishes
from tests.support.web import SetFacts

ITEMS = [f"i{n}" for n in range(150)] + ["é", "茶"]
VALUES = {"kind": "abc", "brand": "uvwxyz"}


def source_of(lists, facts, native):
    if native:
        table, attributes = ListTable(), AttributeTable()
        for item, neighbors in lists.items():
            table.put(item, [each._asdict() for each in neighbors], 0, 0)
        for item, own in facts.attribute_table.items():
            attributes.put(item, own)
        lists, facts = table, SimpleNamespace(**vars(facts), popular=facts.popular, is_visible=None)
        facts.attribute_table = attributes
    return SimpleNamespace(lists=lists, facts=lambda: facts)


def pooled(indexes, own, pool):
    scores, weight = {}, 0
    for lists, index_weight in indexes:
        for source in sorted(item for item in own if own[item] and lists.get(item)):
            total = 0
            for _, score in lists[source]:
                total += score
            weight += index_weight * own[source]
            for item, score in lists[source]:
                shares = scores.get(item, 0), score / total * (index_weight * own[source])
                scores[item] = max(shares) if pool == "max" else shares[0] + shares[1]
    ranked = sorted(scores.items(), key=lambda each: (-each[1], each[0]))
    divisor = weight if pool == "mean" else 1
    return [(item, score / divisor) for item, score in ranked if item not in own]


def plainly(indexes, facts, own, direct, most, least, wishes):
    result, counts = [], Counter()

    def offer(item, score, source, room):
        has = facts.attribute_table.get(item, {})
        values = [(name, value) for name in has for value in has[name]]
        if (
            len(result) < room
            and item not in {*wishes.exclude, *(each[0] for each in result)}
            and all(set(has.get(name, ())) & set(some) for name, some in wishes.only.items())
            and not any(set(has.get(name, ())) & set(some) for name, some in wishes.without.items())
            and all(counts[pair] < wishes.at_most.get(pair[0], 999) for pair in values)
            and (wishes.keep is None or wishes.keep(item))
        ):
            result.append((item, score, source))
            counts.update(values)

    for item, score in direct:
        offer(item, score, "swing", most)
    heaviest = sorted((item for item in own if own[item]), key=lambda item: (-own[item], item))[:20]
    ours = [facts.attribute_table.get(item, {}) for item in heaviest] or [{}]
    bridges = dict(pooled(indexes, {item: own[item] for item in heaviest}, "sum")[:20])
    added = [(item, "indirect") for item, _ in pooled(indexes, bridges, "sum")]
    wished = [(name, value) for name, some in wishes.only.items() for value in some]
    same = [[(name, v) for name in facts.rules.same for v in has.get(name, ())] for has in ours]
    for categories in (wished, [each for own_ones in same for each in own_ones or [None]]):
        turns = zip_longest(*map(facts.popular, dict.fromkeys(categories)))
        added += [(item, "popular") for turn in turns for item in turn if item]
    for item, source in added:
        theirs = facts.attribute_table.get(item, {})
        if item not in own and any(facts.rules.allow(has, theirs) for has in ours):
            offer(item, 0, source, least)
    return result


def some_values(rng, chance):
    named = (name for name in VALUES if rng.random() < chance)
    return {name: rng.sample(VALUES[name], rng.randint(1, 2)) for name in named}


def random_lists(rng):
    def one_list(item):
        others = rng.sample([other for other in ITEMS if other != item], rng.choice([1, 4, 40]))
        scores = sorted((rng.choice([1.0, 2.0, rng.random()]) for _ in others), reverse=True)
        return list(map(Neighbor, others, scores))

    return {item: one_list(item) for item in rng.sample(ITEMS, 120)}


@pytest.mark.parametrize("native", [True, False], ids=["a reader's tables", "the daemon's calls"])
@pytest.mark.parametrize("rules", [{}, {"same": ("kind",), "different": ("brand",)}], ids=str)
def test_any_request_gives_what_the_plain_version_gives(native, rules):
    rng, seen = random.Random(0), Counter()
    categories = [None, *((name, value) for name in VALUES for value in VALUES[name])]
    popular = {category: rng.sample(ITEMS, 40) for category in categories}
    attributes = {item: some_values(rng, 0.8) for item in ITEMS[5:]}
    facts = SetFacts(popular, attributes, published=VALUES, **rules)
    every = [(lists := random_lists(rng), source_of(lists, facts, native)) for _ in range(2)]
    for _ in range(300):
        weights = rng.choice([[1.0], [3.0, 0.5]])
        indexes = [(lists, weight) for (lists, _), weight in zip(every, weights, strict=False)]
        sources = [(source, weight) for (_, source), weight in zip(every, weights, strict=False)]
        caps = {name: rng.randint(1, 4) for name in some_values(rng, 0.3)}
        keep = rng.choice([None, lambda item: "7" not in item])
        wishes = Wishes(
            rng.sample(ITEMS, 9), some_values(rng, 0.3), some_values(rng, 0.3), caps, keep
        )
        n, pool = rng.choice([0, 3, 12, 60]), rng.choice(pooling.POOLS)
        if rng.random() < 0.5:
            history = rng.choices([*ITEMS, "unknown"], k=rng.choice([0, 1, 3, 30]))
            own = pooling.weighted(history, [rng.choice([0, 1, 2]) for _ in history], 0.9)
            fill = rng.random() < 0.7
            found = results.recommend(sources, own, n, pool, fill, wishes)
            expected = plainly(indexes, facts, own, pooled(indexes, own, pool), n, n * fill, wishes)
        else:
            item, fill = rng.choice(ITEMS), rng.choice([0, 8, 30])
            direct = (
                pooled(indexes, {item: 1}, "sum") if weights[1:] else indexes[0][0].get(item, [])
            )
            found = results.similar(sources, item, n, fill, wishes)
            expected = plainly(indexes, facts, {item: 1}, direct, n, min(fill, n), wishes)
        assert [(*each, each.source) for each in found] == expected
        seen.update(each.source for each in found)
    assert min(seen[source] for source in ("swing", "indirect", "popular")) > 30


BUNS = [Neighbor(item, 9.0 - rank) for rank, item in enumerate(["s1", "s2", "s3", "s4", "mustard"])]
AISLES = {item: {"aisle": ["sausages"]} for item, _ in BUNS[:4]}


def test_a_cap_makes_room_before_the_cut():
    facts = SetFacts({}, AISLES, published=["aisle"])
    sources = [(source_of({"buns": BUNS}, facts, native=True), 1.0)]
    capped = results.similar(sources, "buns", 3, wishes=Wishes(at_most={"aisle": 2}))
    assert capped == [*BUNS[:2], BUNS[4]]
    with pytest.raises(UsageError, match=r"'cost' is not published \(these are: aisle"):
        results.similar(sources, "buns", wishes=Wishes(without={"cost": ["1"]}))


def test_an_id_may_be_any_text():
    sources = [(source_of({"buns": BUNS}, SetFacts({}), native=True), 1.0)]
    odd = [np.str_("buns"), "", "\ud800", "x" * 2000]
    found = results.recommend(sources, pooling.weighted(odd), 1, wishes=Wishes(odd))
    assert [each.item for each in found] == ["s1"]
    assert results.similar(sources, np.str_("buns")) == BUNS


def test_a_list_may_change_while_keep_is_asked():
    source = source_of({"buns": BUNS}, SetFacts({}), native=True)

    def keep(item):
        source.lists.put("buns", [{"item": f"{item}{n}", "score": 1} for n in range(999)], 0, 0)
        source.lists.sweep()
        return True

    found = results.recommend([(source, 1.0)], {"buns": 1}, 9, wishes=Wishes(keep=keep))
    assert [each.item for each in found] == [each.item for each in BUNS]


def test_a_blends_record_is_exact_if_all_are_and_as_new_as_the_newest():
    def source(neighbor, **fields):
        record = orjson.dumps({"item": "A", "neighbors": [], **fields})
        return SimpleNamespace(lists={"A": [Neighbor(neighbor, 8.0)]}, record={"A": record}.get)

    week, year = source("new", exact=True, updated_at=1), source("old", exact=False, updated_at=2)
    sources = blended([(year, 1), (source("unused"), 0), (week, 3)])
    assert orjson.loads(results.record_of(sources, "A")) == {
        "item": "A",
        "neighbors": [{"item": "new", "score": 3}, {"item": "old", "score": 1}],
        "exact": False,
        "updated_at": 2,
    }
    assert results.record_of(sources, "B") is None
