"""Loopback ports for servers that cannot be told to pick their own."""

import random
import socket

from swingd.errors import SwingdError

LOOPBACK = "127.0.0.1"
# Below the range that the kernel hands to outgoing connections, one of which could otherwise
# take a server's port before it starts or while it restarts.
_QUIET_PORTS = range(12_000, 32_000)


def require_free(port: int) -> None:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        raise SwingdError(f"cannot listen on {LOOPBACK}:{port}: {error.strerror}") from None


def free_ports(count: int) -> list[int]:
    ports = []
    # Not the module's generator: processes that seed it alike would pick alike.
    for port in random.SystemRandom().sample(_QUIET_PORTS, count + 200):
        try:
            require_free(port)
        except SwingdError:
            continue
        ports.append(port)
        if len(ports) == count:
            return ports
    raise SwingdError(f"found no free port on {LOOPBACK}")
