"""Runs the routes on waitress, in threads beside the daemon's own."""

import errno
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from waitress import create_server, wasyncore

from swingd.daemon.http.routes import Routes
from swingd.daemon.status import DaemonView
from swingd.errors import SwingdError, UsageError

THREADS = 4
MAX_BODY_BYTES = 65_536  # no route reads a body, but waitress would spool a gigabyte to disk
IDLE_CONNECTION_S = 30  # waitress takes 100 connections; idle ones must not shut probes out
STOP_WAIT_S = 0.5  # for requests in hand


class AddressInUse(SwingdError):
    """Another process listens on the address."""


def _bind(listen: str) -> socket.socket:
    host, colon, port = listen.rpartition(":")
    if not (colon and port.isdecimal() and int(port) < 2**16):
        raise UsageError(f'http.listen must be HOST:PORT or "off", not {listen!r}')
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host.strip("[]"), int(port)), family=family)
    except OSError as error:
        advice = 'set http.listen to another address, or to "off"'
        if error.errno == errno.EADDRINUSE:
            raise AddressInUse(f"{listen} is already in use; {advice}") from error
        raise SwingdError(f"cannot listen on {listen}: {error.strerror}; {advice}") from error


def _loop(channels: dict[int, Any], stopping: threading.Event) -> None:
    """Waitress's own loop, which has no way to be stopped from another thread."""
    while not stopping.is_set():
        # Not select(): it fails past descriptor 1023, and RocksDB keeps many files open.
        wasyncore.loop(timeout=1, use_poll=True, map=channels, count=1)


@contextmanager
def serve(listen: str, view: DaemonView) -> Iterator[str]:
    """Answer requests while the block runs. Yields the bound "host:port"; port 0 picks one."""
    routes = Routes(view)
    listener = _bind(listen)
    host, port = listener.getsockname()[:2]
    channels: dict[int, Any] = {}
    server = create_server(
        routes,
        map=channels,
        sockets=[listener],
        threads=THREADS,
        ident="swingd",
        max_request_body_size=MAX_BODY_BYTES,
        channel_timeout=IDLE_CONNECTION_S,
    )
    stopping = threading.Event()
    loop = threading.Thread(target=_loop, args=(channels, stopping), name="http", daemon=True)
    loop.start()
    try:
        yield f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    finally:
        server.task_dispatcher.shutdown(timeout=STOP_WAIT_S)
        stopping.set()
        server.pull_trigger()
        loop.join()
        wasyncore.close_all(channels)
