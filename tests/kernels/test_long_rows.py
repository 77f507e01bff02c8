import numpy as np
import pytest
from scipy import sparse

from swingd.graph import Graph

USERS, TARGETS, OTHERS = 4000, 100, 140_000


def test_a_hub_with_more_edges_than_its_query_can_copy_is_still_exact():
    """The users of its targets have about 2.6 million edges, and the copies hold 2.1 million."""
    rng = np.random.default_rng(0)
    leading = rng.random((USERS, 1 + TARGETS)) < 0.025
    leading[:, 0] = True
    places = np.repeat(np.arange(USERS), 700), rng.integers(OTHERS, size=USERS * 700)
    others = sparse.csr_array((np.ones(USERS * 700, bool), places))
    matrix = sparse.hstack([sparse.csr_array(leading), others], format="csr").astype(np.int32)

    found = Graph.from_edges(*matrix.nonzero(), reorder=False).top_k(0, 20, "exact")

    truth = {}
    for target in range(1, 1 + TARGETS):
        rows = matrix[leading[:, target]]
        truth[str(target)] = np.triu(1 / (1 + (rows @ rows.T).toarray()), 1).sum()
    best = sorted(truth, key=truth.get)[-20:]
    assert found.arm == "by-target"
    assert dict(found) == pytest.approx({item: truth[item] for item in best}, rel=1e-8)
