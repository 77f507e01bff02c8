"""Finds schemas through Confluent's REST API, which Karapace and Apicurio speak too.

Each of Confluent's contexts gives out ids of its own. Given a subject, the registry looks for the
id under it in every context, and only then takes any schema of that id in the default context.
"""

import logging
import re
import uuid
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any
from urllib.parse import quote

from swingd.events.framing import IdKind
from swingd.events.schemas.registry import Declined, NoSuchSchema, Registry, objects_of
from swingd.events.schemas.schema import Entry
from swingd.web import json_of

log = logging.getLogger(__name__)

_MOST_CONTEXTS = 20  # each costs a request for every new id


class ConfluentApi:
    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._names_context = any("/contexts/" in url for url in registry.urls)

    def entry(self, kind: IdKind, number: int, subject: str, serialized: bool = False) -> Entry:
        """`subject` is the topic's, or empty. Only Protobuf can be asked for `serialized`."""
        form = {"format": "serialized"} if serialized else {}
        if kind is IdKind.GUID:
            path = f"/schemas/guids/{uuid.UUID(int=number)}"
            answer = self._schema(path, **form)
            places = self._optional_list(f"{path}/ids", context=str) if _refers(answer) else []
            return self._entry(answer, _qualifier(places[0]["context"]) if places else "", form)
        path = f"/schemas/ids/{number}"
        try:
            answer = self._schema(path, subject=subject, **form)
        except NoSuchSchema:
            if not subject:
                raise
            # In the context that a URL names, no subject but the given one is searched.
            answer, subject = self._schema(path, **form), ""
        contexts = self._contexts() if subject and not self._names_context else []
        has_choice = len(contexts) > 1 and not serialized
        found_as = self._found_as(answer, path, subject) if has_choice or _refers(answer) else ""
        if has_choice:
            self._check_choice(answer, number, subject, found_as, contexts)
        return self._entry(answer, _split(found_as)[0], form)

    def gives_first_id(self) -> bool:
        """Raises Unavailable unless a registry answers and takes the credentials."""
        with suppress(NoSuchSchema):
            return bool(self._schema("/schemas/ids/1"))
        return False

    def refuses(self, subject: str) -> bool:
        """Karapace hides an id that may not be read, but is frank about a subject."""
        try:
            self._latest(subject)
        except Declined as answer:
            if answer.is_busy:
                raise
            return answer.is_refusal
        except NoSuchSchema:
            pass
        return False

    def _entry(self, answer: dict[str, Any], context: str, form: dict[str, str]) -> Entry:
        def referred(subject: str, version: int) -> Entry:
            subject = subject if _split(subject)[0] else context + subject
            path = f"/subjects/{quote(subject, safe=':')}/versions/{version}"
            return self._entry(self._schema(path, deleted="true", **form), _split(subject)[0], form)

        references = {
            each["name"]: partial(referred, each["subject"], each["version"])
            for each in answer.get("references") or ()
        }
        return Entry(str(answer.get("schemaType") or "AVRO"), answer["schema"], references)

    def _found_as(self, answer: dict[str, Any], path: str, subject: str) -> str:
        """The subject under which the registry found an id. Only some say so unasked."""
        if answer.get("subject"):
            return str(answer["subject"])
        versions = self._optional_list(f"{path}/versions", {"subject": subject}, subject=str)
        subjects: list[str] = [each["subject"] for each in versions]
        return min(subjects, key=lambda each: _split(each)[1] != subject, default="")

    def _check_choice(
        self, answer: dict[str, Any], number: int, subject: str, found_as: str, contexts: list[str]
    ) -> None:
        """Raises NoSuchSchema if the answer is from the wrong context, and warns if it may be."""
        context, name = _split(found_as)
        if name and name != subject:
            with suppress(NoSuchSchema, Declined):
                context = _split(str(self._latest(subject).get("subject")))[0]
            if context != _split(found_as)[0]:
                raise NoSuchSchema(f", which the subject {context}{subject} lacks")
        for other in contexts[:_MOST_CONTEXTS]:
            if _qualifier(other) not in ("", context):
                wanted = _qualifier(other) + (subject if name == subject else "")
                with suppress(NoSuchSchema, Declined):
                    rival = self._schema(f"/schemas/ids/{number}", subject=wanted)
                    if rival["schema"] != answer["schema"]:
                        _warn_of_choice(number, subject, context or ":.:", other)

    def _contexts(self) -> list[str]:
        try:
            return self._registry.get("/contexts", _names)
        except Declined as answer:
            if answer.is_busy:
                raise
        except NoSuchSchema:
            pass
        return []

    def _latest(self, subject: str) -> dict[str, Any]:
        return self._schema(f"/subjects/{quote(subject, safe=':')}/versions/latest")

    def _schema(self, path: str, **query: str) -> dict[str, Any]:
        return self._registry.get(path, _schema_in, query)

    def _optional_list(
        self, path: str, query: dict[str, str] | None = None, **fields: type
    ) -> list[dict[str, Any]]:
        """Empty if the registry has no such route."""
        try:
            return self._registry.get(path, lambda body: objects_of(json_of(body), **fields), query)
        except Declined as answer:
            if answer.is_busy or answer.status == 500:
                raise
        except NoSuchSchema:
            pass
        return []


@lru_cache(1000)  # once, though each reader of a topic fetches for itself
def _warn_of_choice(number: int, subject: str, context: str, other: str) -> None:
    log.warning(
        "schema id %d for %s is read as the context %s has it, but the context %s has another "
        "schema of that id. End input.registry_url with the producers' one: /contexts/%s or "
        "/contexts/%s",
        *(number, subject, context, other, context, other),
    )


def _split(subject: str) -> tuple[str, str]:
    """`:.shop:` or nothing, and the rest."""
    context = re.match(r":\.[^:]*:", subject)
    return (context[0], subject[context.end() :]) if context else ("", subject)


def _qualifier(context: str) -> str:
    return "" if context == "." else f":{context}:"


def _refers(answer: dict[str, Any]) -> bool:
    return bool(answer.get("references"))


def _names(body: bytes) -> list[str] | None:
    names = json_of(body)
    return list(map(str, names)) if type(names) is list else None


def _schema_in(body: bytes) -> dict[str, Any] | None:
    answer = json_of(body)
    if type(answer) is not dict or type(answer.get("schema")) is not str:
        return None
    references = objects_of(answer.get("references") or [], name=str, subject=str, version=int)
    return None if references is None else answer
