"""Asks a schema registry's servers, and tells their kinds of answer apart.

Only the registry's own word that it has no such schema can reject a record. Every other failure,
including a 404 from a proxy or a wrong path, is Unavailable.
"""

import base64
import ssl
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar
from urllib.parse import urlencode

import urllib3

from swingd.config import InputSettings
from swingd.errors import UsageError
from swingd.events.event import Unavailable
from swingd.events.schemas.schema import BadSchema, Entry, Schema
from swingd.text import shown
from swingd.web import FAILURES, fetch, json_of

_TIMEOUT_S = 5.0
_LARGEST_ANSWER_BYTES = 16 << 20  # Confluent Cloud allows a schema 1 MB
_MOST_REFERENCES = 1000
_NOT_FOUND_CODES = (40401, 40402, 40403)  # no such subject, version, schema
_NOT_FOUND_NAMES = [f"{what}NotFoundException" for what in ("Artifact", "Content", "Version")]
_T = TypeVar("_T")


class NoSuchSchema(Exception):
    """The registry answered, and does not have it."""


class Declined(Unavailable):
    """A server answered, but not with what was asked for."""

    def __init__(self, where: str, status: int) -> None:
        self.status = status
        self.is_refusal, self.is_busy = status in (401, 403), status in (408, 429) or status > 501
        super().__init__(
            f"{where} refuses access (HTTP {status}); check input.registry_username and its "
            "password, or input.registry_token and input.registry_headers, and their rights"
            if self.is_refusal
            else f"{where} answers HTTP {status} with no schema"
        )


class Registry:
    def __init__(self, settings: InputSettings, urls: Sequence[str]) -> None:
        self._settings, self.urls = settings, list(urls)
        self._tls = _tls_context(settings)

    def get(
        self, path: str, read: Callable[[bytes], _T | None], query: Mapping[str, str] | None = None
    ) -> _T:
        """`read` gives None for a body that is not what was asked for.

        A replica that fails goes to the back, so the next call asks another.
        """
        if given := {name: value for name, value in (query or {}).items() if value}:
            path += f"?{urlencode(given, safe=':')}"
        for _ in self.urls[1:]:
            try:
                return self._get_from(self.urls[0], path, read)
            except Unavailable:
                self.urls.append(self.urls.pop(0))
        return self._get_from(self.urls[0], path, read)

    def _get_from(self, url: str, path: str, read: Callable[[bytes], _T | None]) -> _T:
        where, headers = f"the schema registry at {url}", self._headers()
        try:
            status, body = fetch(url + path, headers, self._tls, _TIMEOUT_S, _LARGEST_ANSWER_BYTES)
        except FAILURES as error:
            raise Unavailable(f"{where} {_failure(error)}") from None
        if status == 200 and (found := read(body)) is not None:
            return found
        if status == 404 and _says_not_found(json_of(body)):
            raise NoSuchSchema
        raise Declined(where, status)

    def _headers(self) -> dict[str, str]:
        settings = self._settings
        headers = {"accept": "application/vnd.schemaregistry.v1+json, application/json"}
        headers.update(settings.registry_headers or {})
        if settings.registry_password:
            pair = f"{settings.registry_username}:{settings.registry_password.reveal()}"
            headers["Authorization"] = f"Basic {base64.b64encode(pair.encode()).decode()}"
        elif settings.registry_token:
            token = settings.registry_token.reveal()
            if settings.registry_token_file:
                with suppress(OSError, ValueError):  # it is being replaced
                    token = settings.registry_token_file.read_text("utf-8-sig").strip() or token
            if not (token.isascii() and token.isprintable()):
                raise Unavailable("input.registry_token is not one line of ASCII text")
            headers["Authorization"] = f"Bearer {token}"
        return headers


def with_references(entry: Entry) -> Schema:
    """Fetches all that it refers to, however indirectly."""
    found: dict[str, str] = {}
    seen: set[str] = set()

    def gather(outer: Entry) -> None:
        for name, fetch_entry in outer.references.items():
            if name in seen:
                continue
            seen.add(name)
            if len(seen) > _MOST_REFERENCES:
                raise BadSchema(f"it has over {_MOST_REFERENCES:,} references")
            try:
                inner = fetch_entry()
            except NoSuchSchema:
                raise NoSuchSchema(f", which refers to the missing {shown(name)}") from None
            gather(inner)
            found[name] = inner.text

    gather(entry)
    return Schema(entry.kind, entry.text, tuple(found.items()))


def objects_of(listed: Any, **fields: type) -> list[dict[str, Any]] | None:
    """None unless it is a list of objects that have these fields."""
    fits = type(listed) is list and all(
        type(each) is dict and all(type(each.get(name)) is kind for name, kind in fields.items())
        for each in listed
    )
    return listed if fits else None


def _says_not_found(answer: Any) -> bool:
    """In the words of Confluent's API, or of Apicurio's."""
    return type(answer) is dict and (
        answer.get("error_code") in _NOT_FOUND_CODES or answer.get("name") in _NOT_FOUND_NAMES
    )


def _failure(error: Exception) -> str:
    if isinstance(error, ssl.SSLError | urllib3.exceptions.SSLError):
        return f"fails the TLS handshake: {error}"
    if isinstance(error, urllib3.exceptions.NewConnectionError):
        return f"cannot be reached: {getattr(error.__cause__, 'strerror', 'no connection')}"
    return "does not answer"


def _tls_context(settings: InputSettings) -> ssl.SSLContext:
    key = "input.registry_ca_file"
    try:
        context = ssl.create_default_context(cafile=settings.registry_ca_file)
        if settings.registry_cert_file:
            key = "input.registry_cert_file with its key and that key's password"
            password = settings.registry_key_password
            context.load_cert_chain(
                settings.registry_cert_file,
                settings.registry_key_file,
                password.reveal() if password else "",  # with None, OpenSSL would prompt
            )
    except OSError as error:
        raise UsageError(f"cannot use {key}: {error.strerror or error}") from None
    return context
