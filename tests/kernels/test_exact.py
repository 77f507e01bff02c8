"""Exact scores against independent ones."""

import random
from collections import defaultdict

import pytest

from benchmarks.datasets import NAMES, precision
from swingd.graph import Graph
from tests.support.swing import METHODS, assert_same_list, plain_list

FLINK_ROWS = {0: [10, 11, 12], 1: [12, 13], 2: [10, 11, 12], 3: [12, 13], 4: [10, 11, 12, 13]}


def graph_of(edges):
    return Graph.from_edges(*zip(*edges, strict=True))


def edges_of(rows):
    return [(user, item) for user, items in rows.items() for item in items]


@pytest.mark.parametrize("method", ["exact", "kasc", "certified", "kasc-paper", "asc", "truncated"])
def test_flink_ml_case(method):
    found = graph_of(edges_of(FLINK_ROWS)).top_k(
        12, method=method, alpha=0, user_alpha=15, user_beta=0.3, max_user_items=3
    )
    assert_same_list(found, [("13", 0.09134834), ("10", 0.05884577), ("11", 0.05884577)], 1e-6)
    assert found.exact


@pytest.mark.parametrize("alpha", [0, 1])
def test_exact_matches_the_authors_published_scores(shared, real, alpha):
    _, graph = real("gowalla")
    published = defaultdict(dict)
    table = shared / "data" / "expected" / f"gowalla-authors-alpha{alpha}.tsv"
    for query, target, score in map(str.split, table.read_text().splitlines()):
        published[query][target] = float(score)
    assert len(published) >= 5
    for query, scores in published.items():
        ours = graph.scores(query, "exact", alpha)
        assert {target: ours[target] for target in scores} == pytest.approx(scores, rel=1e-5)
        best = [score for _, score in graph.top_k(query, len(scores), "exact", alpha)]
        assert best == pytest.approx(sorted(scores.values(), reverse=True), rel=1e-5)


@pytest.mark.parametrize("name", NAMES)
def test_exact_matches_the_expected_lists(real, name):
    data, graph = real(name)
    lists = graph.top_k_many(data.expected, method="exact")
    assert precision(lists, data.expected) == 1
    for query, found in lists.items():
        assert found.exact
        assert dict(found) == pytest.approx(
            {t: data.expected[query][t] for t, _ in found}, rel=1e-7
        )


def test_long_weighted_lists_match_the_oracle(real, oracle):
    data, graph = real("online-retail")
    options = {"alpha": 0.5, "user_alpha": 5, "user_beta": 0.35}
    judge = oracle.Oracle(zip(data.users, data.items, strict=True), **options)
    queries = data.queries["hubs"][:2] + data.queries["random"][::40]
    truth = {query: judge.scores(query) for query in queries}
    verdict = oracle.judge(truth, graph.top_k_many(queries, 100, **options), 100)
    assert verdict.precision == 1
    assert verdict.max_error < 1e-7
    assert graph.scores(queries[0], **options) == pytest.approx(truth[queries[0]], rel=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_adds_and_removes_end_at_the_plain_lists(seed):
    chance = random.Random(seed)
    graph, edges = Graph(), set()
    for step in range(1, 901):
        edge = chance.randrange(25), int(80 ** chance.random())
        if chance.random() < 0.35:
            edge = chance.choice([edge, *sorted(edges)])
            assert graph.remove(*edge) == (edge in edges)
            edges.discard(edge)
        else:
            assert graph.add(*edge) == (edge not in edges)
            edges.add(edge)
        if step % 150 == 0:
            options = {"k": chance.randint(1, 12), "alpha": chance.choice([0, 1, 2.5])}
            for item, found in graph.top_k_many(range(80), **options).items():
                assert_same_list(found, plain_list(edges, item, **options))


@pytest.mark.parametrize("user_beta", [0.5, -0.35])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_honours_weights_and_limits(method, user_beta):
    chance = random.Random(1)
    edges = {(u, i) for u in range(30) for i in [0, *chance.sample(range(1, 16), u % 12)]}
    options = {"user_alpha": 2, "user_beta": user_beta, "min_user_items": 4, "max_user_items": 9}
    expected = plain_list(edges, 0, min_common_users=6, **options)
    assert 3 < len(expected) < len(plain_list(edges, 0, **options))
    found = graph_of(edges).top_k(0, method=method, min_common_users=6, **options)
    assert dict(found) == pytest.approx(dict(expected), rel=1e-7 if found.exact else 0.03)


def test_scores_equal_by_different_sums_go_by_id_bytes():
    # With alpha 0, six pairs that overlap in 12 items weigh as much as one that overlaps in 2.
    crowd = ["é", "Z", "10", "9", "\U0001f600", "\uffff", "b", "c", "d", "e", "f"]
    rows = {user: ["q", *crowd] for user in range(4)} | {4: ["q", "a"], 5: ["q", "a"]}
    expected = [(item, 0.5) for item in sorted([*crowd, "a"], key=str.encode)]
    for method in ("kasc", "uss"):
        for k in (1, 4, 20):
            assert graph_of(edges_of(rows)).top_k("q", k, method, alpha=0) == expected[:k]


@pytest.mark.parametrize("fans", [12, 7000])
def test_a_rare_target_of_light_users_beats_hundreds_of_common_ones(fans):
    heavy = {f"heavy{n}": ["q", *range(400)] for n in range(40)}
    light = {f"light{n}": ["q", "rare"] for n in range(6)}
    others = {f"fan{n}": ["q", f"own{n}"] for n in range(fans)}
    found = graph_of(edges_of(heavy | light | others)).top_k("q", 2)
    assert_same_list(found, [("rare", 15 / 3), ("0", 780 / 402)])


@pytest.mark.parametrize(
    "options",
    [
        {"alpha": 1e30},
        {"user_beta": 40},
        {"user_alpha": 1e9},
        {"user_alpha": 1e9, "user_beta": -0.9},
    ],
)
def test_extreme_settings_lose_no_neighbor(options):
    edges = edges_of({u: ["q", *range(u % 5 * 20, u % 5 * 20 + 1 + u % 5 * 4)] for u in range(15)})
    options = {"user_beta": 1, "k": 40} | options
    assert_same_list(graph_of(edges).top_k("q", **options), plain_list(edges, "q", **options))
