"""The rivals that are measured only on request, as methods. They need SciPy."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from swingd.config import Settings
from swingd.evaluation import similarities, walks
from swingd.evaluation.catalog import Catalog, rules_in
from swingd.evaluation.measure import Method
from swingd.evaluation.methods import from_lists
from swingd.evaluation.similarities import Scores, Similarity
from swingd.evaluation.split import Adds, Mask, Numbers, Split
from swingd.neighbor import Neighbor

_SIMILARITIES: dict[str, Similarity] = {
    "jaccard": similarities.jaccard,
    "adamic-adar": similarities.adamic_adar,
    "partial-correlation": similarities.partial_correlation,
    "item2vec": similarities.item2vec,
}
_WALKS: dict[str, Callable[[Any], walks.Walk]] = {
    "pagerank": walks.personalized_pagerank,
    "simrank": walks.simrank,
}
NAMES = (*_SIMILARITIES, *_WALKS)
_SIMILARITIES["cosine"] = similarities.cosine  # it has a row without being asked for

_WALKS_AT_ONCE = 32


def edge_matrix(adds: Adds) -> Any:
    from scipy.sparse import csr_array

    users, items = adds.edges()
    shape = users.max() + 1, len(adds.item_ids)
    return csr_array((np.ones(len(users)), (users, items)), shape=shape)


def _best(scores: Scores, count: int) -> Numbers:
    """The places of the greatest positive scores, best first."""
    places = np.flatnonzero(scores > 0)
    if len(places) > count:
        places = places[scores[places] >= np.partition(scores[places], -count)[-count]]
    return places[np.argsort(-scores[places], kind="stable")[:count]]


def _neighbors(scores: Scores, ids: list[str], count: int) -> list[Neighbor]:
    return [Neighbor(ids[at], float(scores[at])) for at in _best(scores, count)]


def baseline(
    name: str,
    data: Split,
    settings: Settings,
    catalog: Catalog,
    pools: Sequence[str],
    most_asked: int,
) -> Method:
    """Lists are cut as Swing's are. No user is asked for over `most_asked` recommendations."""
    ids, edges = data.training.item_ids, edge_matrix(data.training.within(settings.graph.window))
    numbers = {item: number for number, item in enumerate(ids)}
    starts = {case.own_items: [numbers[item] for item in case.own_items] for case in data.cases}
    started = time.process_time()
    if name in _WALKS:
        available = np.array([item not in catalog.unavailable for item in ids])
        best = _walked(_WALKS[name](edges), list(starts.values()), available, most_asked)
        ranked = dict(zip(starts, best, strict=True))
        return Method(name, {None: lambda own, n: [ids[at] for at in ranked[own][:n]]})
    sources = np.unique(np.concatenate(list(starts.values())))
    lists, rules = {}, rules_in(settings)
    for source, scores in zip(sources, _SIMILARITIES[name](edges, sources), strict=True):
        scores[source] = 0
        item = ids[source]
        lists[item] = catalog.cut(item, partial(_neighbors, scores, ids), settings.swing.k, rules)
    return from_lists(name, lists, pools, time.process_time() - started)


def _walked(
    walk: walks.Walk, starts: list[list[int]], available: Mask, count: int
) -> list[Numbers]:
    best = []
    for first in range(0, len(starts), _WALKS_AT_ONCE):
        some = starts[first : first + _WALKS_AT_ONCE]
        columns = np.zeros((len(available), len(some)), np.float32)
        for place, own in enumerate(some):
            columns[own, place] = 1
        best += [_best(scores * available, count) for scores in (walk(columns) * (columns == 0)).T]
    return best
