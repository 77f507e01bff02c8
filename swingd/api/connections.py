"""Bounds what clients can hold, so that a probe always finds room.

uvicorn limits neither a request's head nor the number of connections, except by refusing new
ones. Here the connection that has been quiet longest makes way instead. This extends uvicorn's
own protocol class, which is why pyproject.toml allows only one minor version of it.
"""

import asyncio
import resource
from collections import OrderedDict
from typing import Any

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from swingd.api.app import MOST_BODY_BYTES, MOST_QUERY_BYTES

_MOST_OPEN = 10_000
_FILES_A_CONNECTION = 4  # the rest of the process's limit is for RocksDB and Kafka
_LARGE_BYTES = 16 << 10
_MOST_LARGE = 128  # above what the lane for large requests takes, so those get their 503
_MOST_HEAD_BYTES = MOST_QUERY_BYTES + (64 << 10)
_MOST_REQUEST_BYTES = _MOST_HEAD_BYTES + 4 * MOST_BODY_BYTES  # time enough to send a 413
_MOST_HEADERS = 200
_MOST_PIPELINED = 128


def most_connections() -> int:
    """Raises the process's limit on open files, as far as it is needed and allowed."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = _MOST_OPEN * _FILES_A_CONNECTION
    files = needed if hard == resource.RLIM_INFINITY else min(needed, hard)
    if soft != resource.RLIM_INFINITY and soft < files:
        resource.setrlimit(resource.RLIMIT_NOFILE, (files, hard))
    return files // _FILES_A_CONNECTION


class _Room(OrderedDict[HttpToolsProtocol, None]):
    """Connections, the next to go first."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self._size = size

    def admit(self, connection: HttpToolsProtocol) -> None:
        self[connection] = None
        if len(self) > self._size:
            self.popitem(last=False)[0].transport.abort()


def bounded_protocol(most_open: int) -> type[asyncio.Protocol]:
    """For one server."""
    everyone = _Room(most_open)
    large = _Room(_MOST_LARGE)  # those that hold a large request, or an answer that is not read

    class Bounded(HttpToolsProtocol):
        _received = 0  # bytes, since the last answer
        _is_in_head = False

        def connection_made(self, transport: Any) -> None:
            super().connection_made(transport)
            everyone.admit(self)

        def connection_lost(self, exc: Exception | None) -> None:
            everyone.pop(self, None)
            large.pop(self, None)
            super().connection_lost(exc)

        def data_received(self, data: bytes) -> None:
            self._received += len(data)
            if self._received > _LARGE_BYTES:
                large.admit(self)
            super().data_received(data)
            if self._received > (_MOST_HEAD_BYTES if self._is_in_head else _MOST_REQUEST_BYTES):
                self.send_400_response("The request is too large.")

        # An error in one of the parser's calls becomes a 400, and ends the connection.

        def on_url(self, url: bytes) -> None:
            self._is_in_head = True
            self.url += url

        def on_header(self, name: bytes, value: bytes) -> None:
            if len(self.headers) >= _MOST_HEADERS:
                raise ValueError("too many headers")
            super().on_header(name, value)

        def on_headers_complete(self) -> None:
            if len(self.pipeline) >= _MOST_PIPELINED:
                raise ValueError("too many requests ahead of their answers")
            self._is_in_head = False
            # httptools splits no address of over 64 KiB.
            self.url, _, query = self.url.partition(b"?")
            super().on_headers_complete()
            self.scope["query_string"] = query.partition(b"#")[0]

        def on_response_complete(self) -> None:
            self._received = 0
            if self in everyone:
                everyone.move_to_end(self)
            if not self.flow.write_paused:
                large.pop(self, None)
            super().on_response_complete()

        def pause_writing(self) -> None:
            super().pause_writing()
            large.admit(self)

        def resume_writing(self) -> None:
            super().resume_writing()
            if self._received <= _LARGE_BYTES:
                large.pop(self, None)

    return Bounded
