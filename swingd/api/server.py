"""Runs an `App` on uvicorn, in a thread beside the process's own work."""

import errno
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import uvicorn

from swingd.api.app import App
from swingd.api.connections import bounded_protocol, most_connections
from swingd.errors import SwingdError, UsageError

_BACKLOG = 2048
_IDLE_S = 75  # above a load balancer's usual minute, so that it is the one to close a connection


class AddressInUse(SwingdError):
    """Another process listens on the address."""


def bind(listen: str) -> socket.socket:
    host, colon, port = listen.rpartition(":")
    if not (colon and port.isdecimal() and int(port) < 2**16):
        raise UsageError(f'http.listen must be HOST:PORT or "off", not {listen!r}')
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host.strip("[]"), int(port)), family=family, backlog=_BACKLOG)
    except OSError as error:
        advice = 'set http.listen to another address, or to "off"'
        if error.errno == errno.EADDRINUSE:
            raise AddressInUse(f"{listen} is already in use; {advice}") from error
        raise SwingdError(f"cannot listen on {listen}: {error.strerror}; {advice}") from error


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


@contextmanager
def answering(
    listener: socket.socket, app: App, finish_s: float = 0.5
) -> Iterator[Callable[[float], None]]:
    """Answer requests while the block runs, and give those in hand `finish_s` at its end.

    Yields a function that makes the end a drain of so many seconds. During those it still takes
    requests, but asks each client to close its connection, and the listener is closed after them.
    """
    finish: Any = finish_s  # uvicorn's times are typed as whole seconds, which they need not be
    config = uvicorn.Config(
        app,
        interface="asgi3",
        loop="uvloop",
        http=bounded_protocol(most_connections()),
        ws="none",
        lifespan="off",
        workers=1,
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
        backlog=_BACKLOG,
        timeout_keep_alive=_IDLE_S,
        timeout_graceful_shutdown=finish,
    )
    config.load()
    server = uvicorn.Server(config)
    loop = threading.Thread(target=server.run, args=([listener.dup()],), name="http", daemon=True)

    def drain(seconds: Any) -> None:
        config.timeout_lame_duck = seconds
        listener.close()  # the server has a copy of its own

    with closing(app.lanes):
        loop.start()
        try:
            yield drain
        finally:
            server.should_exit = True
            loop.join()


@contextmanager
def serve(listen: str, app: App) -> Iterator[str]:
    """`answering`, on a socket of its own. Yields the bound "host:port"; port 0 picks one."""
    with bind(listen) as listener, answering(listener, app):
        yield address_of(listener)
