from math import log2

import pytest

from swingd.evaluation.measure import Method, measure, ndcg, recall
from swingd.evaluation.split import Case


def test_recall_and_ndcg_of_a_worked_example():
    ranked, held_out = ["a", "x", "b", "c"], frozenset("abcd")
    assert recall(ranked, held_out, 3) == 0.5
    assert ndcg(ranked, held_out, 3) == pytest.approx((1 + 1 / 2) / (1 + 1 / log2(3) + 1 / 2))


def test_ndcg_is_1_for_a_perfect_list_and_0_for_none():
    assert ndcg(["b", "a", "x"], frozenset("ab"), 20) == 1
    assert ndcg([], frozenset("ab"), 20) == 0


def test_users_weigh_the_same_and_the_best_pool_is_reported():
    cases = [Case(frozenset("h"), frozenset("a")), Case(frozenset("h"), frozenset("wxyz"))]
    method = Method("m", {"sum": lambda own, n: ["q", "w"], "max": lambda own, n: ["q", "a"]})
    result = measure(method, cases, [1, 2], frozenset("q"))
    assert (result.pool, result.recall) == ("max", {1: 0, 2: 0.5})
    assert result.best_sellers == 1
    assert measure(method, cases, [2], frozenset("q")).best_sellers == 0.5
    assert result.recall_error == pytest.approx({1: 0, 2: 0.5})
