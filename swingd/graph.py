"""Swing on a graph in memory, with no daemon, broker or store."""

from collections.abc import Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from typing import Any, Self, TypeVar, Unpack

import numpy as np
from numpy.typing import NDArray

from swingd.kernels._scoring import Cancel, NativeGraph
from swingd.kernels.checks import QueryOptions, check_integer, checked_options
from swingd.ranking import Ranking

Id = str | int | np.integer[Any]
Time = str | float | date | np.number[Any] | np.datetime64 | None
_Item = TypeVar("_Item", bound=Id)
_Value = TypeVar("_Value")

_LONGEST_CHUNK = 256  # queries that a thread takes at once


class Graph:
    """Users, items and the edges between them.

    An id is text of 1 to 1,024 bytes; an integer stands for its decimal text. A time is spelled
    as in an event, or is a datetime, and an edge keeps the latest that it is given.

    Any threads may query and change one graph. Queries run without the GIL, and each sees the
    graph at one moment, so a change waits for those in progress. A copy or an unpickled graph
    shares nothing with the original.
    """

    def __init__(self) -> None:
        self._native = NativeGraph()

    @classmethod
    def from_edges(
        cls,
        users: Iterable[Id],
        items: Iterable[Id],
        times: Iterable[Time] | None = None,
        *,
        reorder: bool = True,
    ) -> Self:
        """The graph in which `users[n]` has `items[n]` at `times[n]`. A repeat counts once.

        `reorder` numbers the items by LightGRO, which costs time now and saves it in each query.
        """
        users, items = _collection("users", users), _collection("items", items)
        if len(users) != len(items):
            raise ValueError(f"there are {len(users):,} users for {len(items):,} items")
        times_ns = None if times is None else _times_ns(times, len(users))
        graph = cls()
        graph._native.load(
            graph._number(users, True), graph._number(items, False), times_ns, reorder
        )
        return graph

    @classmethod
    def from_sparse(
        cls,
        matrix: Any,
        users: Iterable[Id] | None = None,
        items: Iterable[Id] | None = None,
        *,
        reorder: bool = True,
    ) -> Self:
        """The graph of a SciPy sparse matrix: a row a user, a column an item, a nonzero an edge.

        `users` and `items` name the rows and columns; by default their numbers do.
        """
        if not hasattr(matrix, "tocoo") or len(matrix.shape) != 2:
            raise TypeError("matrix must be a SciPy sparse matrix or array of two dimensions")
        cells = matrix.tocsr(copy=True)
        cells.sum_duplicates()
        rows, columns = cells.nonzero()
        graph = cls()
        graph._native.load(
            graph._number_places(rows, _names("users", users, cells.shape[0]), True),
            graph._number_places(columns, _names("items", items, cells.shape[1]), False),
            None,
            reorder,
        )
        return graph

    def add(self, user: Id, item: Id, time: Time = None) -> bool:
        """Give the user the item. True if the edge is new."""
        time_ns = 0 if time is None else _times_ns([time], 1)[0]
        return self._native.set_edge(user, item, True, time_ns)

    def remove(self, user: Id, item: Id) -> bool:
        """Take the item from the user. True if the edge was there."""
        return self._native.set_edge(user, item, False)

    def top_k(
        self,
        item: Id,
        k: int = 20,
        method: str = "kasc",
        alpha: float = 1.0,
        **options: Unpack[QueryOptions],
    ) -> Ranking:
        """The item's best `k` neighbors, equal scores by id. An unknown item has none."""
        return self._native.answer((item,), checked_options(method, k=k, alpha=alpha, **options))[0]

    def top_k_many(
        self,
        items: Iterable[_Item],
        k: int = 20,
        threads: int = 1,
        method: str = "kasc",
        alpha: float = 1.0,
        **options: Unpack[QueryOptions],
    ) -> dict[_Item, Ranking]:
        """`top_k` of each item, keyed as it was given. The lists do not depend on `threads`."""
        checked = checked_options(method, k=k, alpha=alpha, **options)
        threads = check_integer("threads", threads, 1)
        asked = list(_collection("items", items))
        size = max(1, min(_LONGEST_CHUNK, len(asked) // (16 * threads)))
        chunks = [asked[start : start + size] for start in range(0, len(asked), size)]
        rankings: list[Ranking] = []
        if threads == 1:
            for chunk in chunks:
                rankings += self._native.answer(chunk, checked)
        else:
            cancel = Cancel()
            with ThreadPoolExecutor(threads) as pool:
                try:
                    for some in pool.map(lambda c: self._native.answer(c, checked, cancel), chunks):
                        rankings += some
                finally:
                    cancel.set()  # after an error or Ctrl-C, the pool must not finish its work
        return dict(zip(asked, rankings, strict=True))

    def scores(
        self, item: Id, method: str = "kasc", alpha: float = 1.0, **options: Unpack[QueryOptions]
    ) -> dict[str, float]:
        """All of the item's positive scores, best first, under the (ε, λ) guarantee."""
        if "k" in options:
            raise TypeError("scores takes no k; use top_k")
        return dict(
            self._native.answer((item,), checked_options(method, alpha=alpha, **options))[0]
        )

    def __repr__(self) -> str:
        text = "<swingd.Graph: {users:,} users, {items:,} items, {edges:,} edges>"
        return text.format_map(self._native.sizes())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_native": self._native.contents()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        users, items, row_sizes, rows, *times = state["_native"]
        native = NativeGraph()
        owners = np.repeat(native.intern(users, True), row_sizes)
        if any(len(column) != len(owners) for column in (rows, *times)):
            raise ValueError("this pickled graph is damaged: its rows do not add up")
        # The items come in the order that they had, so LightGRO's work is kept.
        native.load(owners, native.intern(items, False)[rows], times[0] if times else None, False)
        vars(self).update(state, _native=native)

    def _number(self, ids: Collection[Id], users: bool) -> NDArray[np.uint32]:
        if isinstance(ids, np.ndarray) and ids.dtype.kind in "iu":
            distinct, places = np.unique(ids, return_inverse=True)
            return self._native.intern(distinct.tolist(), users)[places]
        return self._native.intern(ids, users)

    def _number_places(
        self, places: NDArray[Any], names: list[Id] | None, users: bool
    ) -> NDArray[np.uint32]:
        if names is None:
            return self._number(places, users)
        distinct, inverse = np.unique(places, return_inverse=True)
        return self._native.intern([names[place] for place in distinct], users)[inverse]


def _times_ns(times: Iterable[Time], edges: int) -> NDArray[np.int64]:
    # The readers of events take longer to import than all the rest.
    from swingd.graph_times import times_ns

    times = _collection("times", times)
    if len(times) != edges:
        raise ValueError(f"there are {len(times):,} times for {edges:,} items")
    return times_ns(times)


def _collection(name: str, ids: Iterable[_Value]) -> Collection[_Value]:
    if isinstance(ids, str | bytes) or not isinstance(ids, Iterable | np.ndarray):
        kind = "times" if name == "times" else "ids"
        raise TypeError(f"{name} must be a sequence or array of {kind}, not {ids!r:.60}")
    if hasattr(ids, "__array__"):
        array = np.asarray(ids)
        if array.ndim != 1:
            raise ValueError(f"{name} must have one dimension, not {array.ndim}")
        return array
    return ids if isinstance(ids, Collection) else list(ids)


def _names(name: str, ids: Iterable[Id] | None, count: int) -> list[Id] | None:
    names = None if ids is None else list(_collection(name, ids))
    if names is not None and len(names) != count:
        raise ValueError(f"the matrix has {count:,} {name}, but {len(names):,} are named")
    return names
