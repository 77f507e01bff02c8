"""The routes that look into the graph, for the page. Only the daemon has them."""

import orjson

from swingd.api.lookups import Lookups
from swingd.api.messages import Query, Refusal, Response, Route, Routes, Work, as_json
from swingd.api.queries import index_in, tables_in
from swingd.daemon.http.stored import neighbors_in
from swingd.daemon.status import DaemonView, ListsView


class Inspection:
    def __init__(self, view: DaemonView, lookups: Lookups) -> None:
        self._view, self._lookups = view, lookups
        self.routes: Routes = {"/v1/explain": Route(self._explain)}

    def _index(self, query: Query) -> ListsView:
        return self._view.indexes[index_in(query, self._view.indexes)]

    def _explain(self, query: Query) -> Work:
        if "blend" in tables_in(query):
            raise Refusal("only one index's list can be explained")
        index, similar = self._index(query), self._lookups.similar(query)
        return Work(similar.lane, lambda: _explained(index, similar.do().body))


def _explained(view: ListsView, plain: bytes) -> Response:
    record = orjson.loads(plain)
    neighbors = record["neighbors"]
    items = [entry["item"] for entry in neighbors]
    counts = view.shared_users(record["item"], items)
    for entry, count in zip(neighbors, counts, strict=True):
        entry["shared_users"] = count
    own = [entry for entry in neighbors if entry.get("source", "swing") == "swing"]
    parts = view.nearness_parts(record["item"], neighbors_in(own))
    for entry, nearness in zip(own, parts or (), strict=False):
        entry |= {"swing": float(f"{entry['score'] - nearness:.9g}"), "nearness": nearness}
    titles = view.titles([record["item"], *items])
    for entry, title in zip([record, *neighbors], titles, strict=True):
        if title:
            entry["title"] = title
    return as_json(record)
