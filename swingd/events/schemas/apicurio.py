"""Finds schemas through Apicurio's own REST API.

Apicurio counts global ids and content ids apart, and a server's setting decides which of them its
copy of Confluent's API takes. So an id of a known kind is never looked up there.
"""

from functools import partial
from typing import Any
from urllib.parse import quote

from swingd.config import InputSettings
from swingd.config.sections import APICURIO_PATH
from swingd.events.framing import IdKind
from swingd.events.schemas.registry import Registry, objects_of
from swingd.events.schemas.schema import Entry
from swingd.web import json_of

_PATHS = {IdKind.GLOBAL: "/ids/globalIds", IdKind.CONTENT: "/ids/contentIds"}
_JSON_SCHEMA_KEYS = {"$schema", "$ref", "properties", "oneOf", "anyOf", "allOf"}


class ApicurioApi:
    def __init__(self, settings: InputSettings) -> None:
        servers = (url.partition(APICURIO_PATH)[0] for url in settings.registry_urls or ())
        self._registry = Registry(settings, [f"{server}/apis/registry/v2" for server in servers])

    def entry(self, kind: IdKind, number: int) -> Entry:
        return self._entry(f"{_PATHS[kind]}/{number}")

    def _entry(self, path: str) -> Entry:
        # A schema comes as bare text, so only the list tells the registry from a login page.
        listed = self._registry.get(f"{path}/references", _references_in)
        text = self._registry.get(path, lambda body: body.decode(errors="replace"))
        references = {each["name"]: partial(self._entry, _path_of(each)) for each in listed}
        return Entry(_kind_of(text), text, references)


def _references_in(body: bytes) -> list[dict[str, Any]] | None:
    return objects_of(json_of(body), name=str, artifactId=str, version=str)


def _path_of(reference: dict[str, Any]) -> str:
    parts = (reference.get("groupId") or "default", reference["artifactId"], reference["version"])
    return "/groups/{}/artifacts/{}/versions/{}".format(*(quote(str(x), safe="") for x in parts))


def _kind_of(text: str) -> str:
    schema = json_of(text)
    if schema is None:
        return "PROTOBUF"
    is_json = type(schema) is dict and (
        _JSON_SCHEMA_KEYS & schema.keys() or schema.get("type", "object") == "object"
    )
    return "JSON" if is_json else "AVRO"
