"""One connection to Redis or Valkey, and what its failures mean."""

import re
import socket
import ssl
from typing import Any, NamedTuple

import redis
from redis import exceptions

from swingd.config import SinkSettings
from swingd.config.sections import tls_options
from swingd.errors import SwingdError, UsageError
from swingd.text import shown
from swingd.tls import client_context

_URL = re.compile(
    r"(?:redis|valkey)(?P<tls>s?)://(?P<host>\[[0-9a-f:.]+\]|[\w.-]+)"
    r"(?::(?P<port>[0-9]{1,5}))?(?:/(?P<db>[0-9]{1,5})?)?",
    re.ASCII | re.IGNORECASE,
)
_PORT = 6379
TIMEOUT_S = 10.0
_REFUSALS = (exceptions.AuthenticationError, exceptions.ResponseError)
_OF_A_CLUSTER = (exceptions.ClusterCrossSlotError, exceptions.ClusterDownError, exceptions.AskError)
_PASSING = (exceptions.ReadOnlyError, exceptions.OutOfMemoryError, exceptions.MasterDownError)


class RedisTrouble(SwingdError):
    """Waiting may mend it."""


class RedisRefusal(RedisTrouble):
    """It takes other settings, ours or the server's."""


class Address(NamedTuple):
    host: str
    port: int
    db: int
    tls: ssl.SSLContext | None


def address_in(url: str, settings: SinkSettings) -> Address:
    if "@" in url or "?" in url:
        raise UsageError(
            "the address must hold no name, password or option, which other users of the machine "
            "can see; set sink.username, and SWINGD_SINK__PASSWORD or sink.password_file"
        )
    parts = _URL.fullmatch(url)
    if parts is None or not 0 < int(parts["port"] or _PORT) < 65_536:
        raise UsageError(f"give redis://HOST:PORT/DB, or rediss://... for TLS, not {shown(url)}")
    options = tls_options(settings)
    if not parts["tls"] and options != tls_options(SinkSettings()):
        raise UsageError("the sink.ssl_* settings need an address that begins with rediss://")
    tls = client_context(options) if parts["tls"] else None
    return Address(
        parts["host"].strip("[]"), int(parts["port"] or _PORT), int(parts["db"] or 0), tls
    )


class _Connection(redis.Connection):
    """redis-py's own TLS would trust the system's authorities beside the one in the CA file."""

    tls: ssl.SSLContext | None = None

    def _connect(self) -> socket.socket:
        plain: socket.socket = super()._connect()  # type: ignore[no-untyped-call]
        return self.tls.wrap_socket(plain, server_hostname=self.host) if self.tls else plain


class Link:
    """It never connects again by itself, since the server may then have lost keys."""

    def __init__(self, address: Address, settings: SinkSettings) -> None:
        self._where = f"Redis at {address.host}:{address.port}"
        self._connection = _Connection(  # type: ignore[no-untyped-call]
            address.host,
            address.port,
            db=address.db,
            username=settings.username,
            password=settings.password and settings.password.reveal(),
            socket_timeout=TIMEOUT_S,
            protocol=2,
        )
        self._connection.tls = address.tls
        self._password = settings.password

    def ask(self, *command: bytes | str | int) -> Any:
        """After a failure, close it."""
        connection: Any = self._connection
        try:
            connection.send_command(*command)
            return connection.read_response()
        except exceptions.RedisError as error:
            raise self._explained(error) from None

    def _explained(self, error: exceptions.RedisError) -> RedisTrouble:
        # A server that does not know a command quotes it, and that may be AUTH.
        words = str(error).replace(self._password.reveal(), "...") if self._password else str(error)
        if isinstance(error, _PASSING) or words.startswith(("MISCONF", "BUSY", "NOREPLICAS")):
            return RedisTrouble(f"{self._where} takes no writes: {words}")
        if isinstance(error, _OF_A_CLUSTER):
            return RedisRefusal(f"{self._where} is in cluster mode, which the sink cannot use")
        is_bad_certificate = "certificate" in words or "unknown ca" in words
        if is_bad_certificate or isinstance(error, _REFUSALS):
            return RedisRefusal(f"cannot use {self._where}: {words}")
        return RedisTrouble(f"cannot reach {self._where}: {words}")

    def close(self) -> None:
        self._connection.disconnect()  # type: ignore[no-untyped-call]
