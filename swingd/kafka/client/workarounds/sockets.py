"""Fewer system calls for each request and reply.

Each call lets go of the GIL, and may wait 5 ms to have it back. The library reads 4 KB at a time,
and asks the selector before every write.
"""

import time
from typing import Any

from swingd.kafka.client.workarounds.hooks import attempt

_READ_BYTES = 256 << 10
_OTHERWISE = "connections take more CPU"


class _WideSocket:
    """Its `repr` is cheap too, which matters: the selector makes one at every wait."""

    def __init__(self, socket: Any) -> None:
        self._socket = socket
        self._buffer = memoryview(bytearray(_READ_BYTES))
        self.fileno, self.send = socket.fileno, socket.send

    def recv(self, _: int) -> bytes:
        return bytes(self._buffer[: self._socket.recv_into(self._buffer)])

    def __getattr__(self, name: str) -> Any:
        return getattr(self._socket, name)


def _quicken_transport(transport: Any) -> None:
    send_now, send_when_ready = transport._sock_send, transport._write_to_sock
    socket = _WideSocket(transport._sock)

    async def write() -> None:
        _, error = send_now()
        if error:
            transport.abort(error=error)
            return
        transport.last_write = time.monotonic()
        await send_when_ready()  # whatever the socket had no room for

    transport._sock, transport._write_to_sock = socket, write


def _quicken_manager(network: Any) -> None:
    build = network._manager._build_transport

    async def build_quick(*args: Any, **kwargs: Any) -> Any:
        transport = await build(*args, **kwargs)
        attempt(lambda: _quicken_transport(transport), _OTHERWISE)
        return transport

    network._manager._build_transport = build_quick


def quicken(network: Any) -> None:
    """For the connections that this network client makes from now on."""
    attempt(lambda: _quicken_manager(network), _OTHERWISE)
