"""The routes, as a WSGI application. All of them only read."""

import json
from collections.abc import Callable, Container, Iterable
from dataclasses import asdict
from functools import partial
from http import HTTPStatus
from importlib import resources
from typing import Any, NamedTuple
from urllib.parse import parse_qs
from wsgiref.types import StartResponse, WSGIEnvironment

import orjson
from prometheus_client import generate_latest

from swingd.daemon.http.metrics import registry_of
from swingd.daemon.status import DaemonView, ListsView, Status
from swingd.neighbor import Neighbor
from swingd.recommending import pooling
from swingd.recommending.fallback import topped_up

MAX_ITEMS = 1000  # each item is a read of the store, on time taken from the daemon
METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
HEADERS = [
    ("Allow", "GET, HEAD"),
    ("Cache-Control", "no-store"),
    # The page shows ids as text. Should that ever fail, the browser still runs nothing in them.
    ("Content-Security-Policy", "default-src 'self'; img-src data:; base-uri 'none'"),
    ("X-Content-Type-Options", "nosniff"),
]

Query = dict[str, list[str]]


class Response(NamedTuple):
    body: bytes
    content_type: str = "application/json"
    status: HTTPStatus = HTTPStatus.OK


class _Refusal(Exception):
    def __init__(self, reason: str, status: HTTPStatus = HTTPStatus.BAD_REQUEST) -> None:
        super().__init__(reason)
        self.status = status


def _json(value: Any, status: HTTPStatus = HTTPStatus.OK) -> Response:
    # Not orjson: a rejection's reason may quote text that is not valid UTF-8.
    return Response(json.dumps(value, separators=(",", ":")).encode(), status=status)


def _probe(passed: bool, body: dict[str, Any]) -> Response:
    return _json(body, HTTPStatus.OK if passed else HTTPStatus.SERVICE_UNAVAILABLE)


def _page_file(name: str, media_type: str, _: Query) -> Response:
    body = resources.files(__package__).joinpath(name).read_bytes()
    return Response(body, f"{media_type}; charset=utf-8")


def _parse_query(text: str) -> Query:
    try:
        # WSGI hands over the request's bytes as Latin-1.
        return parse_qs(text.encode("latin-1").decode(), keep_blank_values=True, errors="strict")
    except UnicodeError:
        raise _Refusal("the query is not UTF-8") from None


def _one(query: Query, name: str, default: str = "") -> str:
    value, *others = query.get(name, [default])
    if others or not value:
        raise _Refusal(f"give {name}=... once, with a value")
    return value


def _count(query: Query, name: str, default: str) -> int:
    text = _one(query, name, default)
    if not (text.isdecimal() and len(text) < 10):
        raise _Refusal(f"{name} must be a whole number, of up to 9 digits")
    return int(text)


def _neighbors_in(entries: Iterable[dict[str, Any]]) -> list[Neighbor]:
    return [Neighbor(entry["item"], entry["score"]) for entry in entries]


class Routes:
    def __init__(self, view: DaemonView) -> None:
        self._view = view
        self._registry = registry_of(view)
        self._handlers: dict[str, Callable[[Query], Response]] = {
            "/": partial(_page_file, "page.html", "text/html"),
            "/page.css": partial(_page_file, "page.css", "text/css"),
            "/page.js": partial(_page_file, "page.js", "text/javascript"),
            "/healthz": self._health,
            "/readyz": self._readiness,
            "/metrics": lambda _: Response(generate_latest(self._registry), METRICS_TYPE),
            "/v1/status": lambda query: _json(asdict(self._status(query))),
            "/v1/similar": lambda query: self._lookups(query).similar(query),
            "/v1/explain": lambda query: self._lookups(query).explain(query),
            "/v1/recommend": lambda query: self._lookups(query).recommend(query),
        }

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        try:
            body, content_type, status = self._answer(environ)
        except _Refusal as refusal:
            body, content_type, status = _json({"error": str(refusal)}, refusal.status)
        headers = [("Content-Type", content_type), ("Content-Length", str(len(body))), *HEADERS]
        start_response(f"{status.value} {status.phrase}", headers)
        return [] if environ["REQUEST_METHOD"] == "HEAD" else [body]

    def _answer(self, environ: WSGIEnvironment) -> Response:
        handler = self._handlers.get(environ["PATH_INFO"])
        if handler is None:
            raise _Refusal(f"the routes are {' '.join(self._handlers)}", HTTPStatus.NOT_FOUND)
        if environ["REQUEST_METHOD"] not in ("GET", "HEAD"):
            raise _Refusal("every route is read-only; use GET", HTTPStatus.METHOD_NOT_ALLOWED)
        return handler(_parse_query(environ.get("QUERY_STRING", "")))

    def _health(self, _: Query) -> Response:
        healthy = self._view.status().healthy
        return _probe(healthy, {"healthy": healthy})

    def _readiness(self, query: Query) -> Response:
        status = self._status(query)
        return _probe(status.ready, {"ready": status.ready, "not_ready": status.not_ready})

    def _index(self, query: Query) -> str:
        first, *others = names = self._view.indexes
        if others and "index" not in query:
            raise _Refusal(f"give index=NAME; the indexes are {', '.join(names)}")
        if (name := _one(query, "index", first)) not in names:
            raise _Refusal(f"the indexes are {', '.join(names)}", HTTPStatus.NOT_FOUND)
        return name

    def _status(self, query: Query) -> Status:
        status = self._view.status()
        return status.indexes.get(self._index(query), status) if "index" in query else status

    def _lookups(self, query: Query) -> "_Lookups":
        return _Lookups(self._view.indexes[self._index(query)])


class _Lookups:
    """The routes that ask about one index's lists."""

    def __init__(self, view: ListsView) -> None:
        self._view = view

    def _record(self, query: Query) -> bytes:
        record = self._view.record(_one(query, "item"))
        if record is None:
            raise _Refusal("this item has no list", HTTPStatus.NOT_FOUND)
        return record

    def similar(self, query: Query) -> Response:
        if "fill" not in query:
            return Response(self._record(query))
        item, length = _one(query, "item"), _count(query, "fill", "0")
        record = orjson.loads(self._view.record(item) or "{}")
        found = _neighbors_in(record.get("neighbors", ()))
        neighbors = self._topped_up(found, length, {item: 1.0}, excluded=())
        return _json({"item": item, **record, "neighbors": neighbors})

    def explain(self, query: Query) -> Response:
        record = orjson.loads(self.similar(query).body)
        neighbors = record["neighbors"]
        items = [entry["item"] for entry in neighbors]
        counts = self._view.shared_users(record["item"], items)
        for entry, count in zip(neighbors, counts, strict=True):
            entry["shared_users"] = count
        own = [entry for entry in neighbors if entry.get("source", "swing") == "swing"]
        parts = self._view.nearness_parts(record["item"], _neighbors_in(own))
        for entry, nearness in zip(own, parts or (), strict=False):
            entry |= {"swing": float(f"{entry['score'] - nearness:.9g}"), "nearness": nearness}
        titles = self._view.titles([record["item"], *items])
        for entry, title in zip([record, *neighbors], titles, strict=True):
            if title:
                entry["title"] = title
        return _json(record)

    def recommend(self, query: Query) -> Response:
        items, n = query.get("item", []), _count(query, "n", "10")
        pool, excluded = _one(query, "pool", "sum"), set(query.get("exclude", ()))
        fill = _one(query, "fill", "false")
        if fill not in ("true", "false"):
            raise _Refusal("fill must be true or false")
        if len(items) > MAX_ITEMS or "" in items or (not items and fill == "false"):
            raise _Refusal(f"give item=... from 1 to {MAX_ITEMS} times, each with a value")
        if pool not in pooling.POOLS:
            raise _Refusal(f"pool must be one of {', '.join(pooling.POOLS)}")
        try:
            weights = list(map(float, query["weight"])) if "weight" in query else None
            weighted = pooling.weighted(items, weights)
        except ValueError:
            raise _Refusal("give weight=... once for each item, as a number from 0 up") from None
        best = pooling.best_of(self._list_of, weighted, n, pool, lambda item: item not in excluded)
        if fill == "true":
            return _json({"neighbors": self._topped_up(best, n, weighted, excluded)})
        return _json({"neighbors": [neighbor._asdict() for neighbor in best]})

    def _topped_up(
        self, found: list[Neighbor], n: int, weighted: dict[str, float], excluded: Container[str]
    ) -> list[dict[str, Any]]:
        facts = self._view.facts()
        if facts is None:
            raise _Refusal("the graph is loading", HTTPStatus.SERVICE_UNAVAILABLE)

        def is_wanted(item: str) -> bool:
            return item not in excluded and facts.is_visible(item)

        result = topped_up(found, n, weighted, self._list_of, facts, is_wanted)
        return [{**neighbor._asdict(), "source": neighbor.source} for neighbor in result]

    def _list_of(self, item: str) -> list[Neighbor]:
        record = self._view.record(item)
        return _neighbors_in(orjson.loads(record)["neighbors"] if record else [])
