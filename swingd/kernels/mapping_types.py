"""What `_events` takes and gives. native/records/json/mapping.hpp has the same in C++."""

from enum import IntEnum
from typing import NamedTuple


class PartKind(IntEnum):
    NAME = 0
    NAME_IN_ANY_CASE = 1
    SEGMENT_PROPERTY = 2
    SEGMENT_PRODUCT = 3
    INDEX = 4
    EVERY_ELEMENT = 5
    ELSEWHERE = 6  # the record's key or headers


class PathPart(NamedTuple):
    kind: PartKind
    name: str = ""
    number: int = 0  # an index; or the array's own number, which paths through it share


class Layout(NamedTuple):
    """How a record splits into documents."""

    takes_arrays: bool = False  # it may be an array of them
    array_name: str = ""  # or hold one under this name
    skip_name: str = ""  # a document has no events if this field is one of `skip_values`
    skip_values: tuple[str, ...] = ()


class Mapping(NamedTuple):
    paths: list[list[list[PathPart]]]  # for the type, op, item, user and time: those to try in turn
    placeholders: tuple[str, ...]
    layout: Layout
    reads_links: bool = False


class Meaning(NamedTuple):
    """Of a type and an op together."""

    op: int | None  # None: the event is ignored
    is_ignored_without_item: bool


class EventsRead(NamedTuple):
    in_doubt: list[int]  # the places of the records that are left to Python
    ignored: int
    greatest_ns: int
