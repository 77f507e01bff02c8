"""Fetches schemas from a registry that speaks Confluent's REST API.

Only the registry's own word that it has no such schema rejects a record. Every other failure,
including a 404 from a proxy or a wrong path, is Unavailable.
"""

import base64
import ssl
from contextlib import suppress
from typing import Any
from urllib.parse import quote

import urllib3

from swingd.config import InputSettings
from swingd.errors import UsageError
from swingd.events.event import Unavailable
from swingd.events.schemas.schema import BadSchema, Schema
from swingd.text import shown
from swingd.web import FAILURES, ask

_TIMEOUT_S = 5.0
_LARGEST_ANSWER_BYTES = 16 << 20  # Confluent Cloud allows a schema 1 MB
_MOST_REFERENCES = 1000
_NOT_FOUND_CODES = (40401, 40402, 40403)  # no such subject, version, schema
_UNSUPPORTED = (400, 422, 501)


class NoSuchSchema(Exception):
    """The registry answered, and does not have it."""


class _Unsupported(Unavailable):
    """The registry does not take the request's parameters."""


class Registry:
    def __init__(self, settings: InputSettings) -> None:
        self._settings = settings
        self._urls = list(settings.registry_urls or ())
        self._tls = _tls_context(settings)

    def schema(self, place: str) -> Schema:
        """`place` is `ids/7`, or `guids/` and a GUID."""
        answer = self._schema_at(f"/schemas/{place}?")
        references: dict[str, str] = {}
        self._gather(answer, references, set())
        return Schema(_kind(answer), answer["schema"], tuple(references.items()))

    def probe(self) -> None:
        """Raises Unavailable unless a registry answers and takes the credentials."""
        with suppress(NoSuchSchema):
            self._get("/schemas/ids/1?")

    def _gather(self, answer: dict[str, Any], found: dict[str, str], seen: set[str]) -> None:
        for reference in answer.get("references") or ():
            name, subject = reference["name"], quote(reference["subject"], safe="")
            if name in seen:
                continue
            seen.add(name)
            if len(seen) > _MOST_REFERENCES:
                raise BadSchema(f"it has over {_MOST_REFERENCES:,} references")
            version = int(reference["version"])
            try:
                inner = self._schema_at(f"/subjects/{subject}/versions/{version}?deleted=true&")
            except NoSuchSchema:
                raise NoSuchSchema(f", which refers to the missing {shown(name)}") from None
            self._gather(inner, found, seen)
            found[name] = inner["schema"]

    def _schema_at(self, path: str) -> dict[str, Any]:
        """A descriptor needs no compiling, but only some registries give one, for Protobuf only."""
        answer = self._get(path)
        if _kind(answer) == "PROTOBUF":
            with suppress(_Unsupported):
                return {**answer, "schema": self._get(f"{path}format=serialized")["schema"]}
        return answer

    def _get(self, path: str) -> dict[str, Any]:
        """A replica that fails goes to the back, so the next call asks another."""
        for _ in self._urls[1:]:
            try:
                return self._get_from(self._urls[0], path)
            except Unavailable:
                self._urls.append(self._urls.pop(0))
        return self._get_from(self._urls[0], path)

    def _get_from(self, url: str, path: str) -> dict[str, Any]:
        where = f"the schema registry at {url}"
        try:
            status, answer = ask(
                url + path.rstrip("?&"),
                self._headers(),
                self._tls,
                _TIMEOUT_S,
                _LARGEST_ANSWER_BYTES,
            )
        except FAILURES as error:
            raise Unavailable(f"{where} {_failure(error)}") from None
        if status == 200 and _is_schema(answer):
            return answer
        if status == 404 and answer.get("error_code") in _NOT_FOUND_CODES:
            raise NoSuchSchema
        if status in (401, 403):
            raise Unavailable(
                f"{where} refuses access (HTTP {status}); check "
                "input.registry_username and its password, or input.registry_token"
            )
        failure = _Unsupported if status in _UNSUPPORTED else Unavailable
        raise failure(f"{where} answers HTTP {status} with no schema")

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


def _kind(answer: dict[str, Any]) -> str:
    return str(answer.get("schemaType") or "AVRO")


def _is_schema(answer: dict[str, Any]) -> bool:
    references = answer.get("references") or []
    return (
        type(answer.get("schema")) is str
        and type(references) is list
        and all(
            type(each) is dict
            and type(each.get("name")) is type(each.get("subject")) is str
            and type(each.get("version")) is int
            for each in references
        )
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
