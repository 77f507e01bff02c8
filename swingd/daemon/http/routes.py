"""The routes, as a WSGI application. All of them only read."""

import json
from collections.abc import Callable, Iterable
from dataclasses import asdict
from functools import partial
from http import HTTPStatus
from importlib import resources
from typing import Any, NamedTuple
from urllib.parse import parse_qs
from wsgiref.types import StartResponse, WSGIEnvironment

import orjson
from prometheus_client import generate_latest

from swingd import pooling
from swingd.daemon.http.metrics import registry_of
from swingd.daemon.status import DaemonView
from swingd.neighbor import Neighbor

MAX_HISTORY = 1000  # each item is a read of the store, on time taken from the daemon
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
            "/v1/status": lambda _: _json(asdict(view.status())),
            "/v1/similar": self._similar,
            "/v1/explain": self._explain,
            "/v1/recommend": self._recommend,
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

    def _readiness(self, _: Query) -> Response:
        status = self._view.status()
        return _probe(status.ready, {"ready": status.ready, "not_ready": status.not_ready})

    def _similar(self, query: Query) -> Response:
        record = self._view.record(_one(query, "item"))
        if record is None:
            raise _Refusal("this item has no list", HTTPStatus.NOT_FOUND)
        return Response(record)

    def _explain(self, query: Query) -> Response:
        record = orjson.loads(self._similar(query).body)
        neighbors = record["neighbors"]
        counts = self._view.shared_users(record["item"], [entry["item"] for entry in neighbors])
        for entry, count in zip(neighbors, counts, strict=True):
            entry["shared_users"] = count
        return _json(record)

    def _recommend(self, query: Query) -> Response:
        history, n = query.get("item", []), _one(query, "n", "10")
        pool = _one(query, "pool", "sum")
        if not 0 < len(history) <= MAX_HISTORY or "" in history:
            raise _Refusal(f"give item=... from 1 to {MAX_HISTORY} times, each with a value")
        if not (n.isdecimal() and len(n) < 10):
            raise _Refusal("n must be a whole number, of up to 9 digits")
        if pool not in pooling.POOLS:
            raise _Refusal(f"pool must be one of {', '.join(pooling.POOLS)}")
        best = pooling.recommend(self._list_of, history, int(n), pool)
        return _json({"neighbors": [neighbor._asdict() for neighbor in best]})

    def _list_of(self, item: str) -> list[Neighbor]:
        record = self._view.record(item)
        entries = orjson.loads(record)["neighbors"] if record else []
        return [Neighbor(entry["item"], entry["score"]) for entry in entries]
