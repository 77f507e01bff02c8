"""Bearer tokens for SASL OAUTHBEARER: from a file, or by OAuth's client-credentials grant."""

import base64
import functools
import logging
import math
import re
import ssl
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any
from urllib.parse import quote_plus, urlencode

from kafka import errors
from kafka.net.sasl.oauth import AbstractTokenProvider

from swingd.config import values
from swingd.config.file import read_text
from swingd.errors import SwingdError, UsageError
from swingd.kafka.client.probe import Refused, Unreachable
from swingd.text import shown
from swingd.web import FAILURES, ask

log = logging.getLogger(__name__)

_TIMEOUT_S = 5.0  # a client's network thread waits, so this is below the session timeout
_ASK_AGAIN_S = 2.0  # after a failure
_UNSTATED_LIFE_S = 20.0
_MOST_BYTES = 1 << 20
_TOKEN = re.compile(r"[!-~]+")
_REFUSALS = (400, 401, 403)


@dataclass(frozen=True)
class _Source:
    """The settings, and a Subscriber's keywords, whose names start with `oauth_`."""

    token_file: Path | None = None
    token_url: str | None = None
    client_id: str | None = None
    client_secret: values.Secret | None = None
    scope: str | None = None
    audience: str | None = None
    ca_file: Path | None = None
    extensions: Mapping[str, str] = field(default_factory=dict, hash=False)


OPTIONS = tuple(f"oauth_{each.name}" for each in fields(_Source))
_READERS: dict[str, Callable[[Any], Any]] = {
    "oauth_token_file": lambda file: values.path(str(file)),
    "oauth_ca_file": lambda file: values.path(str(file)),
    "oauth_token_url": values.endpoint,
    "oauth_client_secret": values.secret,
    "oauth_extensions": values.sasl_extensions,
}


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """Any thread may ask. A token is renewed halfway through its life, and used to its end.

    The library authenticates again when at least 85% of that life is over, so it gets a new one.
    """

    def __init__(self, source: _Source) -> None:
        self._source = source
        self._tls = _tls_context(source.ca_file) if source.token_url else None
        self._lock = threading.Lock()
        self._token = ""
        self._renew_at_s = self._expires_at_s = 0.0
        self._failure: SwingdError | None = None

    def token(self) -> str:
        """For the library, which retries its own errors and no others."""
        try:
            return self.current()
        except SwingdError as error:
            raise errors.KafkaConnectionError(str(error)) from None

    def extensions(self) -> Mapping[str, str]:
        return self._source.extensions

    def current(self) -> str:
        """Raises Refused, UsageError, or Unreachable if it is worth waiting."""
        if not self._lock.acquire(blocking=time.time() >= self._expires_at_s):
            return self._token  # another thread is renewing it
        try:
            if time.time() >= self._renew_at_s:
                self._renew()
            if self._failure and time.time() >= self._expires_at_s:
                raise type(self._failure)(str(self._failure))
            return self._token
        finally:
            self._lock.release()

    def discard(self) -> None:
        """A broker has refused the token. It may have been revoked, or its key retired."""
        with self._lock:
            self._renew_at_s = self._expires_at_s = 0.0

    def _renew(self) -> None:
        now_s = time.time()
        try:
            if self._source.token_file:
                self._token, self._expires_at_s = _read(self._source.token_file), math.inf
            else:
                self._token, life_s = self._fetch()
                self._renew_at_s, self._expires_at_s = now_s + life_s / 2, now_s + life_s
            self._failure = None
        except SwingdError as failure:
            if not self._failure and now_s < self._expires_at_s:
                log.warning("%s; using the last token meanwhile", failure)
            self._failure = failure
            self._renew_at_s = 0.0 if self._source.token_file else time.time() + _ASK_AGAIN_S

    def _fetch(self) -> tuple[str, float]:
        """A token, and the seconds that it lasts."""
        source = self._source
        assert source.client_id
        assert source.client_secret
        secret = source.client_secret.reveal()
        form = {"grant_type": "client_credentials"}
        wanted = {"scope": source.scope, "audience": source.audience}
        form |= {name: value for name, value in wanted.items() if value}
        pair = f"{quote_plus(source.client_id)}:{quote_plus(secret)}".encode()
        status, answer = self._post(form, Authorization=f"Basic {base64.b64encode(pair).decode()}")
        if status in _REFUSALS:  # some clients are registered to send these in the form
            form |= {"client_id": source.client_id, "client_secret": secret}
            status, answer = self._post(form)
        token, where = answer.get("access_token"), f"the token endpoint {source.token_url}"
        if status == 200 and isinstance(token, str) and _TOKEN.fullmatch(token):
            return token, _life_s(answer)
        if status in _REFUSALS:
            raise Refused(
                f"{where} refused the client {shown(source.client_id)} (HTTP {status}, "
                f"{shown(answer.get('error', 'no reason'))}): check its id, secret and scope"
            )
        raise Unreachable(f"{where} answers HTTP {status} with no token")

    def _post(self, form: Mapping[str, str], **headers: str) -> tuple[int, dict[str, Any]]:
        url = str(self._source.token_url)
        headers["Content-Type"] = "application/x-www-form-urlencoded"
        headers["Accept"] = "application/json"
        try:
            return ask(url, headers, self._tls, _TIMEOUT_S, _MOST_BYTES, urlencode(form))
        except FAILURES as error:
            if isinstance(error, ssl.SSLCertVerificationError):
                raise Refused(
                    f"the token endpoint {url} has a TLS certificate that failed verification "
                    f"({error.verify_message}): check oauth_ca_file"
                ) from None
            why = error.__cause__ or error
            raise Unreachable(f"cannot reach the token endpoint {url} ({why})") from None


def _life_s(answer: Mapping[str, Any]) -> float:
    with suppress(KeyError, TypeError, ValueError):
        if 0 < (life_s := float(answer["expires_in"])) < math.inf:  # some give it as text
            return life_s
    return _UNSTATED_LIFE_S


def _read(path: Path) -> str:
    token = read_text(path, "oauth_token_file").strip()
    if not _TOKEN.fullmatch(token):
        raise UsageError(f"oauth_token_file {path} must hold a token and nothing else")
    return token


def _tls_context(ca_file: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise UsageError(f"cannot use oauth_ca_file {ca_file}: {error.strerror}") from None


def provider(options: Mapping[str, Any]) -> Tokens:
    """From those of `OPTIONS` that are given. Clients with equal ones share their tokens."""
    given = {}
    for name, value in options.items():
        try:
            given[name.removeprefix("oauth_")] = _READERS.get(name, values.text)(value)
        except ValueError as error:
            raise UsageError(f"{name} {error}") from None
    if "token_file" in given:
        if unused := sorted(given.keys() - {"token_file", "extensions"}):
            raise UsageError(f"oauth_{unused[0]} does not go with oauth_token_file")
    elif not {"token_url", "client_id", "client_secret"} <= given.keys():
        raise UsageError(
            "SASL OAUTHBEARER needs oauth_token_file, or else oauth_token_url, oauth_client_id "
            "and oauth_client_secret"
        )
    return _shared(_Source(**given))


@functools.lru_cache(maxsize=16)
def _shared(source: _Source) -> Tokens:
    return Tokens(source)
