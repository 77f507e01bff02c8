"""A history as arrays, and its division into training edges and held-out ones."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from swingd.errors import SwingdError, UsageError
from swingd.events import Op
from swingd.history import HistoryChunk

Numbers = NDArray[np.int64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Adds:
    """Add events, oldest first, with users and items numbered. An edge may repeat."""

    users: Numbers
    items: Numbers
    times_ns: Numbers  # 0: the row had no time
    item_ids: list[str]

    def where(self, rows: Mask | Numbers | slice) -> Self:
        return replace(
            self, users=self.users[rows], items=self.items[rows], times_ns=self.times_ns[rows]
        )

    def within(self, window: timedelta | None) -> Self:
        """Those that have not expired by the last one's time. Rows with no time stay."""
        if window is None:
            return self
        age_s = (self.times_ns[-1] - self.times_ns) / 1e9
        return self.where((age_s <= window.total_seconds()) | (self.times_ns == 0))

    def edge_keys(self) -> Numbers:
        """For each row, a number that only rows of the same edge share."""
        return self.users * len(self.item_ids) + self.items

    def edges(self) -> tuple[Numbers, Numbers]:
        """The user and the item of each distinct edge."""
        return np.divmod(np.unique(self.edge_keys()), len(self.item_ids))

    def by_popularity(self) -> list[str]:
        """The items, the one with the most users first."""
        items, degrees = np.unique(self.edges()[1], return_counts=True)
        return [self.item_ids[item] for item in items[np.argsort(-degrees, kind="stable")]]

    def best_sellers(self) -> frozenset[str]:
        """The hundredth of the items that have the most users."""
        ranked = self.by_popularity()
        return frozenset(ranked[: math.ceil(len(ranked) / 100)])


class Case(NamedTuple):
    """One test user."""

    own_items: frozenset[str]  # in the training part
    held_out: frozenset[str]


@dataclass(frozen=True)
class Split:
    training: Adds
    cases: list[Case]
    edges: int
    held_out_edges: int


class Numbering:
    """Numbers for ids. Histories that are read with the same one can be compared."""

    def __init__(self) -> None:
        self.users: dict[str, int] = {}
        self.items: dict[str, int] = {}


def _numbered(ids: list[str], numbers: dict[str, int]) -> Numbers:
    return np.array([numbers.setdefault(text, len(numbers)) for text in ids], np.int64)


def in_time_order(
    chunks: Iterable[HistoryChunk], numbering: Numbering | None = None
) -> tuple[Adds, Numbers]:
    """Every row, whatever its op; and the ops."""
    known = numbering or Numbering()
    columns = [np.empty((4, 0), np.int64)]
    for chunk in chunks:
        ids = _numbered(chunk.users, known.users), _numbered(chunk.items, known.items)
        ops = np.full(len(chunk.users), Op.ADD) if chunk.ops is None else chunk.ops
        columns.append(np.stack([*ids, chunk.times_ns, ops]))
    table = np.concatenate(columns, axis=1)
    users, items, times_ns, ops = table[:, np.argsort(table[2], kind="stable")]
    return Adds(users, items, times_ns, list(known.items)), ops


def next_marked(keys: Numbers, marked: Mask) -> Numbers:
    """For each row, the next marked row with the same key, or else the number of rows."""
    found = np.full(len(keys), len(keys))
    if marked.any():
        order = np.argsort(keys, kind="stable")
        marks = np.flatnonzero(marked[order])
        rows = order[: marks[-1]]
        nexts = order[marks[np.searchsorted(marks, np.arange(len(rows)), side="right")]]
        found[rows] = np.where(keys[nexts] == keys[rows], nexts, len(keys))
    return found


def undone_by(rows: Adds, ops: Numbers) -> Numbers:
    """For each row, the first removal or deletion that undoes it, or else the number of rows."""
    removed = next_marked(rows.edge_keys(), ops == Op.REMOVE)
    user_deleted = next_marked(rows.users, ops == Op.DELETE_USER)
    item_deleted = next_marked(rows.items, ops == Op.DELETE_ITEM)
    return np.minimum(removed, np.minimum(user_deleted, item_deleted))


def surviving_adds(rows: Adds, ops: Numbers) -> Adds:
    """The adds that no later removal or deletion undid."""
    return rows.where((ops == Op.ADD) & (undone_by(rows, ops) == len(ops)))


def _items_of(adds: Adds, users: Numbers) -> list[frozenset[str]]:
    edge_users, edge_items = adds.edges()
    starts, ends = np.searchsorted(edge_users, [users, users + 1])
    return [
        frozenset(adds.item_ids[item] for item in edge_items[start:end])
        for start, end in zip(starts, ends, strict=True)
    ]


def _with_cases(
    training: Adds, testing: Adds, test_users: int | None, random: np.random.Generator, advice: str
) -> Split:
    held_out_edges = len(testing.edges()[0])
    edges = len(training.edges()[0]) + held_out_edges
    users = random.permutation(np.intersect1d(training.users, testing.users))[:test_users]
    if len(users) == 0:
        raise SwingdError(
            f"no user has both training and held-out edges, among {edges:,} edges; {advice}"
        )
    cases = list(map(Case, _items_of(training, users), _items_of(testing, users)))
    return Split(training, cases, edges, held_out_edges)


def split(adds: Adds, *, by_time: bool, held_out_share: float, test_users: int, seed: int) -> Split:
    """Hold out a share of the edges, and sample users who have edges on both sides.

    Edges are divided, not rows: otherwise a repeat would put one edge on both sides. A split by
    time also drops the repeats that come after it, which would renew a training edge's time.
    """
    random = np.random.default_rng(seed)
    _, first_row, edge_of_row = np.unique(adds.edge_keys(), return_index=True, return_inverse=True)
    edges = len(first_row)
    if edges == 0:
        raise SwingdError("the history has no edges")
    training_edges = max(1, round(edges * (1 - held_out_share)))
    if by_time:
        if not adds.times_ns.any():
            raise UsageError("the history has no times; name them with --time, or split at random")
        first_times_ns = adds.times_ns[first_row]
        cut_ns = np.sort(first_times_ns)[training_edges - 1]
        held_out = first_times_ns > cut_ns
        training = adds.where(adds.times_ns <= cut_ns)
    else:
        held_out = random.permutation(edges) >= training_edges
        training = adds.where(~held_out[edge_of_row])
    advice = "give more history, or try another --split or --held-out"
    return _with_cases(training, adds.where(held_out[edge_of_row]), test_users, random, advice)


def given_split(
    history: Adds, test: Adds, test_users: int | None, seed: int, note: Callable[[str], None]
) -> Split:
    """`test` was read after `history`, with the same numbering. No edge stays on both sides."""
    if len(test.users) == 0:
        raise SwingdError("the test file has no edges")
    history = replace(history, item_ids=test.item_ids)
    is_known = np.isin(test.edge_keys(), history.edge_keys())
    known = len(test.where(is_known).edges()[0])
    if known and is_known.all():
        note(f"the history has all {known:,} test edges, so they are taken out of it")
        history = history.where(~np.isin(history.edge_keys(), test.edge_keys()))
    elif known:
        note(f"{known:,} test edges repeat edges of the history, so they are not tested")
        test = test.where(~is_known)
    if strangers := len(np.setdiff1d(test.users, history.users)):
        note(f"{strangers:,} users of the test file have no training edge, and are not tested")
    advice = "check that the test file has the history's users, in the same columns"
    return _with_cases(history, test, test_users, np.random.default_rng(seed), advice)
