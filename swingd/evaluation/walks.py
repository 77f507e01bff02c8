"""Measures by random walks on the graph of users and items.

One item's scores cost a pass over the whole graph, and so do those of all a user's items. So these
make no lists: they give the sum of those items' whole vectors of scores, each scaled to sum to 1.

`edges` is as in similarities.py. `starts` has a column for each user, with a 1 for each item.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from swingd.evaluation.similarities import Scores

Walk = Callable[[Scores], Scores]  # from starts to their scores, in the same shape

_RESTART = 0.15  # the usual values
_DECAY = 0.6
# Longer walks hold under 1% of the weight.
_ROUND_TRIPS = 15
_SIMRANK_HOPS = 10


def _transitions(edges: Any) -> tuple[Any, Any]:
    """The matrices that take a distribution from items to users, and from users to items."""
    to_users = edges.multiply(1 / np.maximum(edges.sum(axis=0), 1))
    to_items = edges.T.multiply(1 / np.maximum(edges.sum(axis=1), 1))
    return to_users.tocsr().astype(np.float32), to_items.tocsr().astype(np.float32)


def personalized_pagerank(edges: Any) -> Walk:
    """How often a walk that keeps restarting from the user's items is at each item."""
    to_users, to_items = _transitions(edges)
    stays = (1 - _RESTART) ** 2

    def walk(starts: Scores) -> Scores:
        start = starts / np.maximum(starts.sum(axis=0), 1)
        scores = start
        for _ in range(_ROUND_TRIPS):
            scores = (1 - stays) * start + stays * (to_items @ (to_users @ scores))
        return np.asarray(scores)

    return walk


def _never_meet(edges: Any, walks: int) -> tuple[Scores, Scores]:
    """For each item and each user, the chance that two walks from there never meet again.

    Each further hop is taken with the chance `_DECAY`.
    """
    from scipy.sparse import block_array

    graph = block_array([[None, edges.T], [edges, None]], format="csr")
    degrees, random = np.diff(graph.indptr), np.random.default_rng(0)
    met = np.zeros(len(degrees))
    for _ in range(walks):
        origins = np.flatnonzero(degrees)
        places = np.stack([origins, origins])
        while len(origins):
            places = graph.indices[graph.indptr[places] + random.integers(degrees[places])]
            together = places[0] == places[1]
            met[origins[together]] += _DECAY  # the chance of the first hop, which was not drawn
            goes_on = ~together & (random.random(len(origins)) < _DECAY)
            origins, places = origins[goes_on], places[:, goes_on]
    apart = (1 - met / walks).astype(np.float32)[:, None]
    return apart[: edges.shape[1]], apart[edges.shape[1] :]


def simrank_sums(edges: Any, walks: int = 100) -> Walk:
    """Sums of columns of the SimRank matrix, from its series over the hops at which walks meet."""
    forth, apart = _transitions(edges), _never_meet(edges, walks)
    back = [matrix.T.tocsr() for matrix in forth]

    def sums(start: Scores) -> Scores:
        reached = [start]
        for hop in range(_SIMRANK_HOPS):
            reached.append(forth[hop % 2] @ reached[-1])
        total = apart[_SIMRANK_HOPS % 2] * reached.pop()
        for hop in reversed(range(_SIMRANK_HOPS)):
            total = apart[hop % 2] * reached.pop() + _DECAY * (back[hop % 2] @ total)
        return np.asarray(total)

    return sums


def simrank(edges: Any) -> Walk:
    sums = simrank_sums(edges)
    totals = sums(np.ones((edges.shape[1], 1), np.float32))
    return lambda starts: sums(starts / totals)
