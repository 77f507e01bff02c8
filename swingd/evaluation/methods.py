"""The methods under test. Each learns from the training edges alone."""

import time
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import islice

import numpy as np

from swingd.config import Settings
from swingd.evaluation.catalog import Catalog
from swingd.evaluation.lists import Lister, graph_of
from swingd.evaluation.measure import Method
from swingd.evaluation.split import Adds, Split
from swingd.graph import Graph
from swingd.neighbor import Neighbor
from swingd.recommending import pooling

Lists = Mapping[str, Sequence[Neighbor]]


def _pooled(lists: Lists, pool: str, own_items: frozenset[str], n: int) -> list[str]:
    best = pooling.best_of(lists, pooling.weighted(own_items), n, pool)
    return [neighbor.item for neighbor in best]


def from_lists(name: str, lists: Lists, pools: Sequence[str], cpu_s: float) -> Method:
    cpu_ms_per_list = 1000 * cpu_s / max(len(lists), 1)
    return Method(name, {pool: partial(_pooled, lists, pool) for pool in pools}, cpu_ms_per_list)


def swing(
    name: str,
    data: Split,
    settings: Settings,
    catalog: Catalog,
    pools: Sequence[str],
    graph: Graph | None = None,
) -> Method:
    """The lists that a daemon with these settings would publish, for the test users' items."""
    graph = graph or graph_of(data.training.within(settings.graph.window))
    items = {item for case in data.cases for item in case.own_items}
    started = time.process_time()
    lists = Lister(graph, settings, catalog).of_many(items)
    return from_lists(name, lists, pools, time.process_time() - started)


def cosine(adds: Adds, settings: Settings, pools: Sequence[str]) -> Method:
    """Lists as long as Swing's, from the `implicit` library."""
    from implicit.nearest_neighbours import CosineRecommender
    from scipy.sparse import csr_matrix

    users, items = adds.edges()
    k = min(settings.swing.k, len(adds.item_ids))
    model = CosineRecommender(K=k + 1, num_threads=settings.refresh.threads)  # one is the item
    matrix = csr_matrix((np.ones(len(users)), (users, items)))
    started = time.process_time()
    with warnings.catch_warnings(action="ignore"):  # it warns of a conversion that it makes itself
        model.fit(matrix, show_progress=False)
    cpu_s = time.process_time() - started

    similarity, lists = model.similarity, {}
    for item in np.unique(items).tolist():
        row = slice(*similarity.indptr[item : item + 2])
        entries = zip(similarity.indices[row].tolist(), similarity.data[row].tolist(), strict=True)
        others = [Neighbor(adds.item_ids[at], score) for at, score in entries if at != item]
        lists[adds.item_ids[item]] = sorted(others, key=lambda n: (-n.score, n.item))[:k]
    return from_lists("cosine", lists, pools, cpu_s)


def popularity(adds: Adds, catalog: Catalog) -> Method:
    """The available items with the most users, for everyone."""
    ranked = [item for item in adds.by_popularity() if item not in catalog.unavailable]

    def recommend(own_items: frozenset[str], n: int) -> list[str]:
        return list(islice((item for item in ranked if item not in own_items), n))

    return Method("popularity", {None: recommend})
