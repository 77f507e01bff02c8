"""One of the daemon's own indexes, as the look-up routes read it."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import orjson

from swingd.api.messages import unavailable
from swingd.daemon.status import ListsView
from swingd.engine.facts import EngineFacts
from swingd.neighbor import Neighbor
from swingd.recommending.pooling import Asking


def neighbors_in(entries: Iterable[dict[str, Any]]) -> list[Neighbor]:
    return [Neighbor(entry["item"], entry["score"]) for entry in entries]


def facts_of(view: ListsView) -> EngineFacts:
    """Refuses the request while there are none."""
    if (facts := view.facts()) is None:
        raise unavailable("the graph is loading")
    return facts


class StoredLists:
    """A `Served`, for one request. Reading a record may take a query, so it remembers them."""

    longest = math.inf
    problem = None

    def __init__(self, view: ListsView) -> None:
        self._view, self._record = view, lru_cache(view.record)

    @property
    def lists(self) -> Asking[list[Neighbor]]:
        return Asking(self._neighbors)

    def record(self, item: str) -> bytes | None:
        return self._record(item)

    def facts(self) -> EngineFacts:
        return facts_of(self._view)

    def _neighbors(self, item: str) -> list[Neighbor]:
        record = self.record(item)
        return neighbors_in(orjson.loads(record)["neighbors"] if record else [])
