"""Exact Swing lists for a few items of a generated log, by SciPy, with none of swingd's code."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet
from scipy import sparse

_BLOCK_USERS = 500
_DENSE_ITEMS = 256  # the commonest, whose overlaps a dense product counts far sooner


def edges_around(log: Path, items: Collection[str]) -> tuple[sparse.csr_array, list[str]]:
    """All edges of these items' users, and the id of each column. No user is in two pieces."""
    wanted, pieces = pa.array(items), []
    with pyarrow.parquet.ParquetFile(log) as file:
        for number in range(file.num_row_groups):
            piece = file.read_row_group(number)
            users = piece["user"].filter(pc.is_in(piece["item"], wanted))
            pieces.append(piece.filter(pc.is_in(piece["user"], users.combine_chunks())))
    edges = pa.concat_tables(pieces)
    rows, columns = (edges[name].combine_chunks().dictionary_encode() for name in ("user", "item"))
    places = rows.indices.to_numpy(), columns.indices.to_numpy()
    matrix = sparse.csr_array((np.ones(len(edges), np.float32), places))
    return matrix, columns.dictionary.to_pylist()


def _scores(rows: sparse.csr_array, by_count: np.ndarray, targets: int) -> np.ndarray:
    """Of the targets with the most of these users. The first column of `by_count` is the item."""
    dense, rest = rows[:, by_count[:_DENSE_ITEMS]].toarray(), rows[:, by_count[_DENSE_ITEMS:]]
    rest_by_item = rest.T.tocsr()
    holders = rows[:, by_count[:targets]].toarray().astype(np.float64)
    scores = np.zeros(holders.shape[1])
    for first in range(0, rows.shape[0], _BLOCK_USERS):
        block = slice(first, first + _BLOCK_USERS)
        overlaps = dense[block] @ dense[first:].T
        overlaps += (rest[block] @ rest_by_item).toarray()[:, first:]
        shares = 1 / (1 + overlaps.astype(np.float64))
        own = len(shares)
        shares[:, :own] = np.triu(shares[:, :own], 1)  # each pair once
        scores += (holders[block] * (shares @ holders[first:])).sum(axis=0)
    return scores


def best_scores(
    matrix: sparse.csr_array, ids: list[str], item: str, k: int, most_items: int
) -> tuple[dict[str, float], int]:
    """At least the best `k` under alpha 1, and the number of the item's users who count."""
    sizes = np.diff(matrix.indptr)
    has_item = matrix[:, [ids.index(item)]].toarray().ravel() > 0
    rows = matrix[has_item & (sizes >= 2) & (sizes <= most_items)]
    counts = np.bincount(rows.indices, minlength=len(ids))
    by_count = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts >= 2)]
    targets = 8 * k
    while True:
        scores = _scores(rows, by_count, targets)
        found = {ids[at]: score for at, score in zip(by_count, scores, strict=False)}
        del found[item]
        if targets >= len(by_count):
            return found, rows.shape[0]
        # No pair of users gives over a third, so a target with few of them cannot be listed.
        users = int(counts[by_count[targets]])
        if users * (users - 1) / 6 < sorted(found.values())[-k]:
            return found, rows.shape[0]
        targets *= 4
