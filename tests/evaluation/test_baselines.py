"""Each rival against a reference implementation, or a case worked by hand."""

import networkx
import numpy as np
import pytest
from scipy.sparse import csr_array

from swingd.evaluation import similarities, walks

USERS, ITEMS = 30, 12
EVERY_ITEM = np.arange(ITEMS)
OTHERS = ~np.eye(ITEMS, dtype=bool)
CELLS = np.random.default_rng(1).random((USERS, ITEMS)) < np.linspace(0.15, 0.6, ITEMS)
CELLS[:, :2] |= ~CELLS.any(axis=1)[:, None]
EDGES = csr_array(CELLS.astype(float))
GRAPH = networkx.Graph((f"u{user}", int(item)) for user, item in np.argwhere(CELLS))


def matrix_of(score):
    return np.array([[score(a, b) if a != b else 0 for b in range(ITEMS)] for a in range(ITEMS)])


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (similarities.jaccard, networkx.jaccard_coefficient),
        (similarities.adamic_adar, networkx.adamic_adar_index),
    ],
)
def test_neighborhood_measures_agree_with_networkx(ours, theirs):
    expected = matrix_of(lambda a, b: next(iter(theirs(GRAPH, [(a, b)])))[2])
    assert np.array(list(ours(EDGES, EVERY_ITEM)))[OTHERS] == pytest.approx(expected[OTHERS])


def test_pagerank_agrees_with_networkx():
    start = np.zeros((ITEMS, 1), np.float32)
    start[[0, 5]] = 1
    ranks = networkx.pagerank(GRAPH, 0.85, {0: 1, 5: 1}, max_iter=500, tol=1e-10)
    expected = np.array([ranks[item] for item in range(ITEMS)])
    found = walks.personalized_pagerank(EDGES)(start)[:, 0]
    assert found == pytest.approx(expected / expected.sum(), rel=1e-3)


def test_simrank_agrees_with_networkx():
    truth = networkx.simrank_similarity(GRAPH, importance_factor=0.6)
    found = walks.simrank_sums(EDGES, walks=2000)(np.eye(ITEMS, dtype=np.float32))
    assert found[OTHERS] == pytest.approx(matrix_of(lambda a, b: truth[a][b])[OTHERS], rel=0.02)


@pytest.mark.parametrize("most_whole_items", [4, 3], ids=["whole", "nearest"])
def test_partial_correlation_by_hand(most_whole_items):
    """Items 0 and 1 each have a correlation of 1/2 with item 2, and none with each other.

    Shrunk by half, that is 1/4. So 0 and 1, given 2, have (0 - 1/16) / (1 - 1/16). And 0 and 2,
    given 1, have (1/4 - 0) / sqrt(1 - 1/16). A fourth item, which all have, adds nothing.
    """
    rows = ["111", "111", "101", "100", "011", "010", "000", "000"]
    edges = csr_array(np.array([[*map(float, row), 1] for row in rows]))
    [found] = similarities.partial_correlation(edges, np.array([0]), most_whole_items)
    assert found[1:] == pytest.approx([-1 / 15, 1 / 15**0.5, 0])


def test_item2vec_puts_the_items_of_one_taste_together():
    pytest.importorskip("gensim")
    random = np.random.default_rng(0)
    tastes = np.arange(2000)[:, None] % 4 == np.arange(40) // 10
    edges = csr_array((tastes & (random.random(tastes.shape) < 0.6)).astype(float))
    for item, scores in enumerate(similarities.item2vec(edges, np.arange(40))):
        assert set(np.argsort(-scores)[:10] // 10) == {item // 10}
