"""The ASGI application: from a request to its route, in the right lane, and back."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from functools import partial
from http import HTTPStatus
from typing import Any

from swingd.api.access import Access
from swingd.api.lanes import Lanes
from swingd.api.messages import Lane, Refusal, Response, Route, Routes, Work, unavailable
from swingd.api.queries import add_json, parse_query
from swingd.config import HttpSettings

log = logging.getLogger(__name__)

MOST_QUERY_BYTES = 256 << 10
MOST_BODY_BYTES = 1 << 20
_MOST_PARSED_AT_ONCE = 4096  # bytes, which take about a millisecond if all are escapes
_HEADERS = (
    (b"cache-control", b"no-store"),
    # The page shows ids as text. Should that ever fail, the browser still runs nothing in them.
    (b"content-security-policy", b"default-src 'self'; img-src data:; base-uri 'none'"),
    (b"x-content-type-options", b"nosniff"),
)

Message = dict[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
Count = Callable[[str, int, float], None]  # of a path, a status and the seconds taken


class App:
    def __init__(self, routes: Routes, settings: HttpSettings, count: Count | None = None) -> None:
        self._routes, self._access, self._count = routes, Access(settings), count
        self.lanes = Lanes()

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        began_s, path = time.perf_counter(), "/" + scope["path"].lstrip("/")
        route = self._routes.get(path)
        try:
            body, content_type, status, extra = await self._answer(route, scope, receive)
        except Refusal as refusal:
            body, content_type, status, extra = refusal.response
        except asyncio.CancelledError:  # if the client is still there, the server is stopping
            body, content_type, status, extra = unavailable("the request was given up").response
        except Exception:
            log.exception("%s failed", path)
            failure = Refusal("the log says what failed", HTTPStatus.INTERNAL_SERVER_ERROR)
            body, content_type, status, extra = failure.response
        length = b"%d" % len(body)
        headers = [(b"content-type", content_type), (b"content-length", length), *_HEADERS, *extra]
        if self._access.origins and route and route.json_fields:
            headers += self._access.cors_headers(scope["headers"])
        await send({"type": "http.response.start", "status": status, "headers": headers})
        await send({"type": "http.response.body", "body": body})
        if self._count:
            self._count(path, status, time.perf_counter() - began_s)

    async def _answer(self, route: Route | None, scope: Message, receive: Receive) -> Response:
        if route is None:
            raise Refusal(f"the routes are {' '.join(self._routes)}", HTTPStatus.NOT_FOUND)
        method, query = scope["method"], scope["query_string"]
        if method == "OPTIONS" and self._access.origins and route.json_fields:
            return self._access.preflight()
        if self._access.token and not route.is_open:
            self._access.check_token(scope["headers"])
        body = await _body(receive) if method == "POST" and route.json_fields else b""
        if not body and method != "GET" and method != "HEAD":
            raise _wrong_method(route)
        if len(query) + len(body) <= _MOST_PARSED_AT_ONCE:
            work = _plan(route, query, body)
        elif len(query) <= MOST_QUERY_BYTES:
            work = Work(Lane.LARGE, lambda: _plan(route, query, body).do())
        else:
            reason = f"the query is over {MOST_QUERY_BYTES:,} bytes"
            raise Refusal(reason, HTTPStatus.REQUEST_URI_TOO_LONG)
        if work.lane is Lane.AT_ONCE:
            return work.do()
        return await self.lanes.run(work, partial(_hang_up, receive))


def _plan(route: Route, raw_query: bytes, body: bytes) -> Work:
    query = parse_query(raw_query)
    if body:
        add_json(query, body, route.json_fields)
    return route.plan(query)


def _wrong_method(route: Route) -> Refusal:
    allowed = b"GET, HEAD, POST" if route.json_fields else b"GET, HEAD"
    reason = "every route is read-only; use GET" + ", or POST with JSON" * bool(route.json_fields)
    return Refusal(reason, HTTPStatus.METHOD_NOT_ALLOWED, [(b"allow", allowed)])


async def _body(receive: Receive) -> bytes:
    body = bytearray()
    while True:
        message = await receive()
        body += message.get("body", b"")
        if len(body) > MOST_BODY_BYTES:
            reason = f"the body is over {MOST_BODY_BYTES:,} bytes"
            raise Refusal(reason, HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
        if not message.get("more_body"):
            return bytes(body)


async def _hang_up(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
