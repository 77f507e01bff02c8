"""Routes, and what they take and give."""

import json
from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto
from http import HTTPStatus
from typing import Any, NamedTuple

Query = dict[str, list[str]]
Headers = Sequence[tuple[bytes, bytes]]

JSON = b"application/json"


class Response(NamedTuple):
    body: bytes
    content_type: bytes = JSON
    status: int = 200
    headers: Headers = ()


class Refusal(Exception):
    """Becomes an answer of {"error": reason}."""

    def __init__(
        self, reason: str, status: HTTPStatus = HTTPStatus.BAD_REQUEST, headers: Headers = ()
    ) -> None:
        super().__init__(reason)
        self.response = as_json({"error": reason}, status)._replace(headers=headers)


def unavailable(reason: str) -> Refusal:
    return Refusal(reason, HTTPStatus.SERVICE_UNAVAILABLE, [(b"retry-after", b"1")])


def as_json(value: Any, status: HTTPStatus = HTTPStatus.OK) -> Response:
    # Not orjson: a rejection's reason may quote text that is not valid UTF-8.
    return Response(json.dumps(value, separators=(",", ":")).encode(), status=status.value)


class Lane(Enum):
    """Where an answer is worked out. Work waits only for other work of its own lane."""

    AT_ONCE = auto()  # on the event loop, which probes need: about a millisecond at most
    FIGURES = auto()  # status and metrics
    SMALL = auto()
    LARGE = auto()


class Work(NamedTuple):
    lane: Lane
    do: Callable[[], Response]


class Route(NamedTuple):
    plan: Callable[[Query], Work]  # must be quick
    is_open: bool = False  # it needs no token
    # Only the look-ups have these. They take POST, and other origins' pages may call them.
    json_fields: Sequence[str] = ()


Routes = Mapping[str, Route]  # by path


def in_lane(lane: Lane, answer: Callable[[Query], Response], is_open: bool = False) -> Route:
    return Route(lambda query: Work(lane, lambda: answer(query)), is_open)
