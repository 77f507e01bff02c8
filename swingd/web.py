"""One HTTP request, with a limit on the time and the bytes of its whole answer.

A socket's timeout holds for each read alone, so a server that sends a byte now and then would
never reach it.
"""

import socket
import ssl
import threading
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from http.client import HTTPException
from typing import Any, NamedTuple

import orjson
from urllib3.connection import HTTPConnection, HTTPSConnection
from urllib3.exceptions import HTTPError
from urllib3.util import parse_url

FAILURES = (HTTPError, HTTPException, OSError)  # what `ask` and `fetch` raise


class Answer(NamedTuple):
    status: int
    fields: dict[str, Any]  # empty unless the body is a JSON object


def ask(
    url: str,
    headers: Mapping[str, str],
    tls: ssl.SSLContext | None,
    timeout_s: float,
    most_bytes: int,
    form: str | None = None,
) -> Answer:
    status, body = fetch(url, headers, tls, timeout_s, most_bytes, form)
    fields = json_of(body)
    return Answer(status, fields if type(fields) is dict else {})


def json_of(body: bytes | str) -> Any:
    """None if it is not JSON."""
    with suppress(orjson.JSONDecodeError):
        return orjson.loads(body)
    return None


def fetch(
    url: str,
    headers: Mapping[str, str],
    tls: ssl.SSLContext | None,
    timeout_s: float,
    most_bytes: int,
    form: str | None = None,
) -> tuple[int, bytes]:
    """A POST if there is a form. It follows no redirect, which could take credentials elsewhere."""
    deadline_s, place = time.monotonic() + timeout_s, parse_url(url)
    host = (place.host or "").strip("[]")
    connection = (
        HTTPSConnection(host, place.port, timeout=timeout_s, ssl_context=tls)
        if place.scheme == "https"
        else HTTPConnection(host, place.port, timeout=timeout_s)
    )
    with closing(connection):
        connection.connect()
        watch = threading.Timer(deadline_s - time.monotonic(), _hang_up, [connection.sock])
        watch.daemon = True
        watch.start()
        try:
            method = "GET" if form is None else "POST"
            connection.request(method, place.request_uri, form, headers, preload_content=False)
            with connection.getresponse() as response:
                body = response.read(most_bytes)
        finally:
            watch.cancel()
    if time.monotonic() >= deadline_s:
        raise TimeoutError("no whole answer in time")
    return response.status, body


def _hang_up(connected: socket.socket) -> None:
    with suppress(OSError):
        socket.socket.shutdown(connected, socket.SHUT_RDWR)  # beneath TLS, which is being read
