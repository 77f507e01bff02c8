"""What the Avro reader, the Protobuf reader and their sources have in common."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any, NamedTuple

from swingd.errors import UsageError
from swingd.events.event import Rejected
from swingd.events.framing import Part

# Takes a record and the place where its message starts; gives the document, or raises Rejected.
Read = Callable[[bytes, int], Any]

# A registry's replica learns of a new schema a moment after the producer does.
REPLICA_LAG_NS = 3 * 10**9

_EXTRAS = {
    "avro": ("fastavro",),
    "protobuf": ("google.protobuf", "google.type", "grpc_tools"),
}


class Schema(NamedTuple):
    kind: str  # AVRO, PROTOBUF or JSON
    text: str
    # The schemas that it refers to by name, however indirectly, each after those that it needs.
    references: tuple[tuple[str, str], ...] = ()


class Entry(NamedTuple):
    """One schema in a registry, with a way to fetch each that it names."""

    kind: str
    text: str
    references: Mapping[str, Callable[[], "Entry"]]


class BadSchema(Exception):
    """A schema that no record can be read by."""


class UnknownSchema(Rejected):
    """The registry says that it has no such schema, which some also say for a missing right."""

    CAUSE = "the schema registry does not have the record's schema"

    def __init__(self, name: str, part: Part, detail: str) -> None:
        whose = " of its key" if part == "key" else ""
        super().__init__(
            self.CAUSE, f"{name}{whose}{detail}, unless the right to read it is missing"
        )
        self.name, self.part, self.detail = name, part, detail


def subject_of(topic: str, part: Part) -> str:
    """Under which serializers register a topic's schemas, unless they are told otherwise."""
    return f"{topic}-{part}"


def require_extra(extra: str) -> None:
    try:
        for module in _EXTRAS[extra]:
            import_module(module)
    except ImportError:
        raise UsageError(
            f"reading {extra.capitalize()} needs the {extra} extra: "
            f"pip install '.[{extra}]' in swingd's checkout"
        ) from None
