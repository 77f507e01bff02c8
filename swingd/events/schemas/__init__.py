"""Avro and Protobuf records, as the documents that a mapping reads.

A module is imported only once it is needed, since its library may be absent or slow to load.
"""

from collections.abc import Collection
from typing import Protocol

from swingd.config import InputSettings
from swingd.events.event import Headers
from swingd.events.payload import Parsed


class Schemas(Protocol):
    """`value` and `key` leave text, such as JSON, as bytes. They raise Rejected or Unavailable."""

    def value(self, data: bytes, headers: Headers, sent_ns: int, now_ns: int) -> Parsed | bytes: ...

    def key(self, data: bytes, headers: Headers, sent_ns: int, now_ns: int) -> Parsed | bytes: ...

    def probe(self) -> str:
        """Where the schemas come from, in words. Raises Unavailable if that is down."""

    def refuses(self, subject: str) -> bool:
        """Whether a registry says that swingd may not read the subject."""

    def gives_any(self) -> bool:
        """Whether there is any schema that swingd is known to be able to read."""


def schemas_of(settings: InputSettings, mapped_names: Collection[str]) -> Schemas | None:
    """`mapped_names` are the names of the fields in the mapping's paths."""
    if settings.registry_urls:
        from swingd.events.schemas.registered import RegisteredSchemas

        return RegisteredSchemas(settings, mapped_names)
    if settings.schema_file:
        from swingd.events.schemas.local import LocalSchemas

        return LocalSchemas(settings, settings.schema_file, mapped_names)
    return None
