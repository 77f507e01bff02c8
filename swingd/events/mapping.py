"""Finds the events in one JSON document, by the paths and the type table of a mapping.

Fields are looked up in the order type, op, item, user, time. A `[]` in a path fans out over an
array, and later paths through the same array stay on the same element. So `events[].name` and
`events[].items[].id` pair each name with its own items.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from swingd.config.paths import FieldPath, Root, parse_path
from swingd.events.event import (
    ITEM_OPS,
    MAX_RECORD_EDGES,
    OPS_BY_NAME,
    USER_OPS,
    Event,
    Headers,
    Op,
    Rejected,
    read_id,
    too_many_edges,
)
from swingd.events.payload import embedded, parse_payload, plain_text
from swingd.text import shown

OTHER_TYPES = "*"
_Paths = tuple[FieldPath, ...]
_Scope = dict[object, Any]  # the element that each array entered so far is on, by its path


@dataclass(frozen=True)
class FieldMap:
    """For each field, the paths to try in turn."""

    user: tuple[str, ...]
    item: tuple[str, ...]
    time: tuple[str, ...]
    op: tuple[str, ...] = ()
    type: tuple[str, ...] = ()
    types: Mapping[str, str] | None = None
    # Analytics streams are mostly page views and the like: ignore an unlisted type with no item.
    mixed: bool = False


class TypeTable:
    """Decides an event's op from its type and its own op, either of which may be missing."""

    def __init__(self, fields: FieldMap) -> None:
        self._where = " or ".join(fields.type) or "input.type"
        self._ops = {
            name.casefold(): OPS_BY_NAME.get(action)
            for name, action in (fields.types or {OTHER_TYPES: "add"}).items()
        }

    def lists(self, kind: object) -> bool:
        return str(kind).casefold() in self._ops

    def op(self, kind: object, named: object) -> Op | None:
        """None: the event is ignored."""
        op = None if named is None else OPS_BY_NAME.get(str(named).strip().lower())
        if named is not None and op is None:
            raise Rejected("the op is unknown", f"{shown(named)}; use {', '.join(OPS_BY_NAME)}")
        # No table of types may swallow a deletion.
        if op is not None and (kind is None or op > Op.REMOVE):
            return op
        if kind is None and OTHER_TYPES not in self._ops:
            raise Rejected("no type", f"nothing at {self._where}")
        by_type = self._ops.get(str(kind).casefold(), self._ops.get(OTHER_TYPES))
        return op if op is Op.REMOVE and by_type is not None else by_type


class Record:
    """One document, with the key and headers that came with it."""

    def __init__(self, document: Any, key: bytes | None, headers: Headers) -> None:
        self.document = document
        self.key = key
        self.headers = headers
        self._parsed: dict[str, Any] = {}
        # Counts the elements entered, so that paths through unrelated arrays cannot multiply
        # without end. An edge enters a few at most.
        self._elements_left = 10 * MAX_RECORD_EDGES

    def find(self, paths: _Paths, scope: _Scope) -> list[tuple[Any, _Scope]]:
        """The first value that the paths give, or None, for each element they fan out over."""
        for tried, path in enumerate(paths, 1):
            found = self._walk(path, self._root(path), 0, scope)
            if len(found) > 1:
                return [
                    hit
                    for value, inner in found
                    for hit in (
                        self.find(paths[tried:], inner) if value is None else [(value, inner)]
                    )
                ]
            value, scope = found[0]
            if value is not None:
                return found
        return [(None, scope)]

    def _root(self, path: FieldPath) -> Any:
        if path.root is Root.VALUE:
            return self.document
        if path.root is Root.KEY:
            return self.key and _read_key(self.key)
        name = str(path.steps[0])
        value = next((value for header, value in reversed(self.headers) if header == name), None)
        return {name: plain_text(value, f"the header {name}")} if value else None

    def _walk(self, path: FieldPath, node: Any, at: int, scope: _Scope) -> list[tuple[Any, _Scope]]:
        for step in path.steps[at:]:
            at += 1
            if type(node) is str:
                node = self._inside(node)
            if type(step) is str:
                node = node.get(step) if type(node) is dict else None
            elif type(node) is not list:
                node = None
            elif type(step) is int:
                node = node[step] if step < len(node) else None
            elif (array := (path.root, path.steps[:at])) in scope:
                node = scope[array]
            else:
                self._elements_left -= len(node)
                if self._elements_left < 0:
                    raise too_many_edges()
                return [
                    hit
                    for element in node
                    for hit in self._walk(path, element, at, {**scope, array: element})
                ] or [(None, scope)]
            if node is None:
                break
        return [(None if node in ("", b"") else node, scope)]

    def _inside(self, text: str) -> Any:
        if text not in self._parsed:
            self._parsed[text] = embedded(text)
        return self._parsed[text]


def _read_key(key: bytes) -> Any:
    """A key is plain text, unless a JSON serializer wrote it."""
    if key.startswith((b'"', b"{", b"[", b"\0")):
        try:
            return parse_payload(key)
        except Rejected:
            pass
    return plain_text(key, "the key")


class Mapper:
    def __init__(self, fields: FieldMap, read_time: Callable[[object], int]) -> None:
        self._fields = fields
        self._read_time = read_time
        self._table = TypeTable(fields)
        self._user, self._item, self._time, self._op = (
            tuple(map(parse_path, paths))
            for paths in (fields.user, fields.item, fields.time, fields.op)
        )
        self._type = tuple(map(parse_path, fields.type if fields.types else ()))
        self.reads_arrays = any(path.startswith("[") for path in fields.user + fields.item)

    def events(self, record: Record) -> Iterator[Event]:
        """An event with no time of its own has 0."""
        for kind, typed in record.find(self._type, {}):
            if type(kind) in (dict, list):
                raise Rejected("the type is neither text nor a number", shown(kind))
            for named, scope in record.find(self._op, typed):
                if type(named) in (dict, list):
                    raise Rejected("the op is not text", shown(named))
                op = self._table.op(kind, named)
                if op is not None:
                    yield from self._events_of(op, kind, record, scope)

    def _events_of(self, op: Op, kind: object, record: Record, scope: _Scope) -> Iterator[Event]:
        for item, of_item in record.find(self._item, scope) if op in ITEM_OPS else [("", scope)]:
            if item is None:
                if self._fields.mixed and kind is not None and not self._table.lists(kind):
                    continue
                raise _missing("item", self._fields.item)
            users = record.find(self._user, of_item) if op in USER_OPS else [("", of_item)]
            for user, of_user in users:
                if user is None:
                    raise _missing("user", self._fields.user)
                for time, _ in record.find(self._time, of_user):
                    time_ns = 0 if time is None else self._read_time(time)
                    yield op, read_id(user, "user"), read_id(item, "item"), time_ns


def _missing(role: str, paths: tuple[str, ...]) -> Rejected:
    places = " or ".join(paths[:3]) + (", or the like" if paths[3:] else "")
    return Rejected(f"no {role}", f"nothing at {places or f'input.{role}'}")
