"""Each method against its definition, written out plainly."""

import random
from collections import Counter, defaultdict
from itertools import combinations

import numpy as np
import pytest

from swingd.config import load_settings
from swingd.evaluation import baselines, lists, methods
from swingd.evaluation.catalog import Catalog
from swingd.evaluation.split import in_time_order, split
from swingd.history import HistoryChunk

K = 5


@pytest.fixture(scope="module")
def data():
    rng = random.Random(3)
    rows = [(f"u{rng.randrange(60)}", f"i{int(25 * rng.random() ** 2)}") for _ in range(900)]
    times_ns = np.array([rng.randrange(1, 3600) for _ in rows]) * 10**9
    chunk = HistoryChunk(*zip(*rows, strict=True), times_ns, None, {}, "")
    return split(
        in_time_order([chunk])[0], by_time=False, held_out_share=0.2, test_users=99, seed=0
    )


@pytest.fixture(scope="module")
def users_of(data):
    users_of = defaultdict(set)
    for user, item in zip(data.training.users, data.training.items, strict=True):
        users_of[data.training.item_ids[item]].add(user)
    return users_of


def settings(*overrides):
    return load_settings(overrides=[f"swing.k={K}", *overrides], environ={})


def assert_ranks_by(method, score, items):
    for item in items:
        best = sorted((score(item, other) for other in items if other != item), reverse=True)
        listed = method.by_pool["sum"](frozenset([item]), 100)
        assert [score(item, other) for other in listed] == pytest.approx(best[:K])


def test_swing_uses_the_training_edges_and_the_settings(data, users_of):
    def swing(item, other):
        pairs = combinations(users_of[item] & users_of[other], 2)
        overlaps = (sum({*pair} <= users for users in users_of.values()) for pair in pairs)
        return sum(1 / (0.1 + overlap) for overlap in overlaps)

    method = methods.swing("swing", data, settings("swing.alpha=0.1"), Catalog(), ["sum"])
    assert_ranks_by(method, swing, users_of)


@pytest.fixture(scope="module")
def latest(data):
    training, latest = data.training, defaultdict(dict)
    for user, item, time_ns in zip(training.users, training.items, training.times_ns, strict=True):
        latest[user][training.item_ids[item]] = int(time_ns) / 1e9
    return latest


def near(latest, item, other, scale=60, within=3600, before=1):
    gaps = [row[other] - row[item] for row in latest.values() if item in row and other in row]
    return sum(
        (1 + abs(gap) / scale) ** -0.5 * (before if gap < 0 else 1)
        for gap in gaps
        if abs(gap) <= within
    )


def test_nearness_uses_its_settings_and_each_training_edges_latest_time(data, users_of, latest):
    own = settings(
        "swing.weight=0",
        "nearness.weight=2",
        "nearness.scale=5m",
        "nearness.within=40m",
        "nearness.before=0.25",
    )
    method = methods.swing("", data, own, Catalog(), ["sum"])
    assert_ranks_by(method, lambda *pair: near(latest, *pair, 300, 2400, 0.25), users_of)


def test_co_visitation_is_plain_nearness_whatever_the_settings(data, users_of, latest):
    own = settings("swing.popularity_discount=1", "nearness.before=0", "swing.min_common_users=9")
    method = methods.swing("", data, lists.co_visitation(own), Catalog(), ["sum"])
    assert_ranks_by(method, lambda *pair: near(latest, *pair), users_of)


def test_cosine_is_between_items_and_ignores_repeats(data, users_of):
    def cosine(item, other):
        first, second = users_of[item], users_of[other]
        return len(first & second) / (len(first) * len(second)) ** 0.5

    assert_ranks_by(methods.cosine(data.training, settings(), ["sum"]), cosine, users_of)
    without_implicit = baselines.baseline("cosine", data, settings(), Catalog(), ["sum"], 100)
    assert_ranks_by(without_implicit, cosine, users_of)


def test_popularity_counts_users_and_leaves_out_the_users_own_items(data, users_of):
    degrees = Counter({item: len(users) for item, users in users_of.items()})
    (top, _), *rest = degrees.most_common(4)
    listed = methods.popularity(data.training, Catalog()).by_pool[None](frozenset([top]), 3)
    assert [degrees[item] for item in listed] == [degree for _, degree in rest]
