"""The routes that look into the graph, for the page. Only the daemon has them."""

from dataclasses import asdict
from typing import Any

import orjson

from swingd.api.lookups import Lookups
from swingd.api.messages import (
    Lane,
    Query,
    Refusal,
    Response,
    Route,
    Routes,
    Work,
    as_json,
    in_lane,
)
from swingd.api.queries import count, index_in, one, tables_in
from swingd.daemon.http.stored import facts_of, neighbors_in
from swingd.daemon.status import DaemonView, ListsView
from swingd.engine.reasons import Why
from swingd.engine.view import ItemState

MOST_MATCHES = 100


class Inspection:
    def __init__(self, view: DaemonView, lookups: Lookups) -> None:
        self._view, self._lookups = view, lookups
        self.routes: Routes = {
            "/v1/explain": Route(self._explain),
            "/v1/search": in_lane(Lane.LARGE, self._search),
            "/v1/why": in_lane(Lane.SMALL, self._why),
        }

    def _index(self, query: Query) -> ListsView:
        return self._view.indexes[index_in(query, self._view.indexes)]

    def _loaded_index(self, query: Query) -> ListsView:
        index = self._index(query)
        facts_of(index)  # or a refusal
        return index

    def _explain(self, query: Query) -> Work:
        if "blend" in tables_in(query):
            raise Refusal("only one index's list can be explained")
        index, similar = self._index(query), self._lookups.similar(query)
        return Work(similar.lane, lambda: _explained(index, similar.do().body))

    def _search(self, query: Query) -> Response:
        text = "" if query.get("q", [""]) == [""] else one(query, "q")
        if (n := count(query, "n", "10")) > MOST_MATCHES:
            raise Refusal(f"n must be at most {MOST_MATCHES}")
        matches = self._loaded_index(query).search(text, n)
        items = [_given(state) | {"exact_match": is_exact} for state, is_exact in matches.best]
        return as_json({"items": items, "more": matches.more, "complete": matches.complete})

    def _why(self, query: Query) -> Response:
        item, other = one(query, "item"), one(query, "other")
        return as_json(_given(self._loaded_index(query).why(item, other)))


def _given(answer: ItemState | Why) -> dict[str, Any]:
    """Without the fields that have no value, at any depth."""
    return asdict(answer, dict_factory=lambda pairs: {k: v for k, v in pairs if v is not None})


def _explained(view: ListsView, plain: bytes) -> Response:
    record = orjson.loads(plain)
    neighbors = record["neighbors"]
    items = [entry["item"] for entry in neighbors]
    for entry, users in zip(neighbors, view.shared_users(record["item"], items), strict=True):
        entry["shared_users"] = users
    own = [entry for entry in neighbors if entry.get("source", "swing") == "swing"]
    parts = view.nearness_parts(record["item"], neighbors_in(own))
    for entry, nearness in zip(own, parts or (), strict=False):
        entry |= {"swing": float(f"{entry['score'] - nearness:.9g}"), "nearness": nearness}
    for entry, title in zip(neighbors, view.titles(items), strict=True):
        if title:
            entry["title"] = title
    return as_json(record | _given(view.state(record["item"])))
