"""Other measures of how alike two items are. Each gives lists of the best `k`, as Swing does.

`edges` is a SciPy sparse array of ones, with a row for each user and a column for each item.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swingd.evaluation.split import Numbers

Scores = NDArray[np.floating[Any]]
Similarity = Callable[[Any, Numbers], Iterator[Scores]]  # for each source, every item's score

_SOURCES_AT_ONCE = 64

# Partial correlation inverts a matrix of correlations, which takes about 5 s for so many items.
_MOST_WHOLE_ITEMS = 5000
_NEAREST_ITEMS = 100
_SHRINKAGE = 0.5  # toward no correlation, without which most of these matrices have no inverse


def _co_counts(
    edges: Any, sources: Numbers, user_weights: Scores | None = None
) -> Iterator[Scores]:
    by_item = edges.T.tocsr()
    rows = edges if user_weights is None else edges.multiply(user_weights[:, None]).tocsr()
    for first in range(0, len(sources), _SOURCES_AT_ONCE):
        yield from (by_item[sources[first : first + _SOURCES_AT_ONCE]] @ rows).toarray()


def cosine(edges: Any, sources: Numbers) -> Iterator[Scores]:
    """For lists under rules, which the `implicit` library cannot apply before its cut."""
    degrees = edges.sum(axis=0)
    for source, both in zip(sources, _co_counts(edges, sources), strict=True):
        yield both / np.sqrt(np.maximum(degrees[source] * degrees, 1))


def jaccard(edges: Any, sources: Numbers) -> Iterator[Scores]:
    """The users who have both items, over those who have either."""
    degrees = edges.sum(axis=0)
    for source, both in zip(sources, _co_counts(edges, sources), strict=True):
        yield both / np.maximum(degrees[source] + degrees - both, 1)


def adamic_adar(edges: Any, sources: Numbers) -> Iterator[Scores]:
    """Each user who has both items counts 1 / ln(the user's number of items)."""
    return _co_counts(edges, sources, 1 / np.log(np.maximum(edges.sum(axis=1), 2)))


def _correlations(both: Scores, ours: Scores, theirs: Scores, users: int) -> Scores:
    """Pearson's, from the counts of users. An item that everyone or no one has gives 0."""
    spreads = np.sqrt(ours * (users - ours) * theirs * (users - theirs))
    return np.asarray((users * both - ours * theirs) / np.maximum(spreads, 1))


def _precisions(columns: Any, users: int) -> Scores:
    both = (columns.T @ columns).toarray()
    degrees = both.diagonal()
    shrunk = (1 - _SHRINKAGE) * _correlations(both, degrees[:, None], degrees, users)
    np.fill_diagonal(shrunk, 1)
    return np.linalg.inv(shrunk)


def _partial(precisions: Scores, source: int) -> Scores:
    own = precisions.diagonal()
    return np.asarray(-precisions[source] / np.sqrt(own[source] * own))


def partial_correlation(
    edges: Any, sources: Numbers, most_whole_items: int = _MOST_WHOLE_ITEMS
) -> Iterator[Scores]:
    """The correlation that is left once the other items are accounted for.

    In a large catalog the others are only those that are most correlated with the source.
    """
    by_item, degrees = edges.tocsc(), edges.sum(axis=0)
    users, items = int(np.count_nonzero(edges.sum(axis=1))), edges.shape[1]
    if items <= most_whole_items:
        precisions = _precisions(by_item, users)
        yield from (_partial(precisions, source) for source in sources)
        return
    for source, both in zip(sources, _co_counts(edges, sources), strict=True):
        both[source] = 0
        met = np.flatnonzero(both)
        plain = _correlations(both[met], degrees[source], degrees[met], users)
        nearest = np.append(source, met[np.argsort(-plain, kind="stable")[:_NEAREST_ITEMS]])
        scores = np.zeros(items)
        scores[nearest] = _partial(_precisions(by_item[:, nearest], users), 0)
        yield scores


def item2vec(edges: Any, sources: Numbers) -> Iterator[Scores]:
    """The cosine of vectors from gensim's skip-gram, with each user's items as a sentence."""
    from gensim.models import Word2Vec

    random = np.random.default_rng(0)
    rows = np.split(edges.indices, edges.indptr[1:-1])
    sentences = [random.permutation(row).tolist() for row in rows if len(row) > 1]
    vectors = np.zeros((edges.shape[1], 64), np.float32)
    if sentences:
        learned = Word2Vec(
            sentences, vector_size=64, sg=1, epochs=10, min_count=1, seed=0, workers=1
        ).wv
        vectors[learned.index_to_key] = learned.get_normed_vectors()
    for first in range(0, len(sources), _SOURCES_AT_ONCE):
        yield from vectors[sources[first : first + _SOURCES_AT_ONCE]] @ vectors.T
