"""Finds the events in one JSON document, by the paths and the type table of a mapping.

Fields are looked up in the order type, op, item, user, time. A `[]` in a path fans out over an
array, and later paths through the same array stay on the same element. So `events[].name` and
`events[].items[].id` pair each name with its own items.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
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
from swingd.events.item_details import details_text
from swingd.events.lists import split_items
from swingd.events.logical import UNSET_ZERO
from swingd.events.payload import Parsed, embedded, plain_text, read_key
from swingd.text import shown

OTHER_TYPES = "*"
_ATTRIBUTES = (parse_path("attributes"),)
# As in "1,200.5", "1 200" or "$5". A minus of any kind, or an accountant's brackets, does not fit.
_DRESSED_POSITIVE = re.compile(r"(?=.*[1-9])[0-9.,'’ +%$€£¥]{1,40}")
Key = bytes | Parsed | Rejected | None  # a Rejected is raised only if the key is needed
Paths = tuple[FieldPath, ...]
_Scope = dict[object, Any]  # the element that each array entered so far is on, by its path


def parse_paths(texts: Iterable[str]) -> Paths:
    return tuple(map(parse_path, texts))


@dataclass(frozen=True)
class FieldMap:
    """For each field, the paths to try in turn."""

    user: tuple[str, ...]
    item: tuple[str, ...]
    time: tuple[str, ...]
    op: tuple[str, ...] = ()
    type: tuple[str, ...] = ()
    types: Mapping[str, str] | None = None
    owner: tuple[str, ...] = ()  # whom a `delete_user` deletes, if it names no user
    # Analytics streams are mostly page views and the like: ignore an unlisted type with no item.
    mixed: bool = False
    # Gives one spelling to the types that the format's own project takes for the same.
    plain_type: Callable[[str], str] = str.casefold
    # What the format writes where it has no value.
    placeholders: tuple[str, ...] = ()
    # For history: ignore an event unless this is above zero, and split an item that is a list.
    positive: tuple[str, ...] = ()
    item_list: str | None = None
    # The item is an owner. Every path to a user counts, and a record need have neither id.
    reads_links: bool = False

    def paths(self) -> list[FieldPath]:
        groups = (self.user, self.item, self.time, self.op, self.type, self.owner, self.positive)
        return [parse_path(path) for paths in groups for path in paths]


class TypeTable:
    """Decides an event's op from its type and its own op, either of which may be missing."""

    def __init__(self, fields: FieldMap) -> None:
        self._where = " or ".join(fields.type) or "input.type"
        self._plain = fields.plain_type
        actions = (fields.types or {OTHER_TYPES: "add"}).items()
        self._ops = {
            spell(name): OPS_BY_NAME.get(action)
            for spell in (self._plain, str.casefold)  # an entry's own spelling wins
            for name, action in actions
        }

    def _entry(self, kind: object) -> str:
        spelled = str(kind).casefold()
        if spelled in self._ops:
            return spelled
        return self._plain(unicodedata.normalize("NFKC", spelled).strip())

    def lists(self, kind: object) -> bool:
        return self._entry(kind) in self._ops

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
        by_type = self._ops.get(self._entry(kind), self._ops.get(OTHER_TYPES))
        return op if op is Op.REMOVE and by_type is not None else by_type


class Record:
    """One document, with the key and headers that came with it."""

    def __init__(self, document: Any, key: Key, headers: Headers) -> None:
        self.document = document
        self.key = key
        self.headers = headers
        self.blanks: tuple[object, ...] = ("", b"")
        self._parsed: dict[str, Any] = {}
        # Counts the elements entered, so that paths through unrelated arrays cannot multiply
        # without end. An edge enters a few at most.
        self._elements_left = 10 * MAX_RECORD_EDGES

    def find(self, paths: Paths, scope: _Scope) -> list[tuple[Any, _Scope]]:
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
            if value is UNSET_ZERO:  # stands only if no later path has a value
                later = self.find(paths[tried:], scope)
                return found if later[0][0] is None else later
            if value is not None:
                return found
        return [(None, scope)]

    def _root(self, path: FieldPath) -> Any:
        if path.root is Root.VALUE:
            return self.document
        if path.root is Root.KEY:
            if isinstance(self.key, Rejected):
                raise self.key
            if isinstance(self.key, Parsed):
                return self.key.document
            return self.key and read_key(self.key)
        name = str(path.parts[0])
        value = next((value for header, value in reversed(self.headers) if header == name), None)
        return {name: plain_text(value, f"the header {name}")} if value else None

    def _walk(self, path: FieldPath, node: Any, at: int, scope: _Scope) -> list[tuple[Any, _Scope]]:
        for part in path.parts[at:]:
            at += 1
            if type(node) is str:
                node = self._inside(node)
            if type(part) is str:
                node = node.get(part) if type(node) is dict else None
            elif type(node) is not list:
                node = None
            elif type(part) is int:
                node = node[part] if part < len(node) else None
            elif (array := (path.root, path.parts[:at])) in scope:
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
        return [(None if node in self.blanks else node, scope)]

    def _inside(self, text: str) -> Any:
        if text not in self._parsed:
            self._parsed[text] = embedded(text)
        return self._parsed[text]


def is_positive(value: object) -> bool:
    """Whether a count, a flag or their text says that something happened."""
    text = unicodedata.normalize("NFKC", str(value)).strip().lower()
    try:
        return float(text) > 0
    except ValueError:
        return text in ("true", "t", "yes", "y") or bool(_DRESSED_POSITIVE.fullmatch(text))


class Mapper:
    def __init__(self, fields: FieldMap, read_time: Callable[[object], int]) -> None:
        self._fields = fields
        self._read_time = read_time
        self._table = TypeTable(fields)
        self._user, self._item = parse_paths(fields.user), parse_paths(fields.item)
        self._time, self._op = parse_paths(fields.time), parse_paths(fields.op)
        self._type = parse_paths(fields.type if fields.types else ())
        self._deleted = self._user + parse_paths(fields.owner)
        self._positive = parse_paths(fields.positive)
        self._blanks = ("", b"", *fields.placeholders)
        self.reads_arrays = any(path.startswith("[") for path in fields.user + fields.item)
        self.reads_links = fields.reads_links

    def events(self, record: Record) -> Iterator[Event]:
        """An event with no time of its own has 0."""
        record.blanks = self._blanks
        if self.reads_links:
            yield from self._links(record)
            return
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
            if op is Op.SET_ITEM:
                yield self._set_item(record, item, of_item)
                continue
            if self._positive and op is Op.ADD and not self._is_wanted(record, of_item):
                continue
            paths = self._deleted if op is Op.DELETE_USER else self._user
            users = record.find(paths, of_item) if op in USER_OPS else [("", of_item)]
            for user, of_user in users:
                if user is None:
                    raise _missing("user", self._fields.user)
                for time, _ in record.find(self._time, of_user):
                    time_ns = 0 if time is None else self._read_time(time)
                    if self._fields.item_list and item and type(item) is str:
                        yield from self._listed(op, read_id(user, "user"), item, time_ns)
                    else:
                        yield op, read_id(user, "user"), read_id(item, "item"), time_ns

    def _links(self, record: Record) -> Iterator[Event]:
        for owner, of_owner in record.find(self._item, {}):
            for path in self._user if owner is not None else ():
                for user, of_user in record.find((path,), of_owner):
                    for time, _ in record.find(self._time, of_user) if user is not None else ():
                        time_ns = 0 if time is None else self._read_time(time)
                        yield Op.ADD, read_id(user, "user"), read_id(owner, "owner"), time_ns

    def _set_item(self, record: Record, item: object, scope: _Scope) -> Event:
        (attributes, _), *_ = record.find(_ATTRIBUTES, scope)
        if attributes is None:
            raise Rejected("no attributes", "give an object, or {} to clear them")
        (time, _), *_ = record.find(self._time, scope)
        time_ns = 0 if time is None else self._read_time(time)
        return Op.SET_ITEM, details_text(embedded(attributes)), read_id(item, "item"), time_ns

    def _is_wanted(self, record: Record, scope: _Scope) -> bool:
        return any(is_positive(value) for value, _ in record.find(self._positive, scope))

    def _listed(self, op: Op, user: str, text: str, time_ns: int) -> Iterator[Event]:
        items, times = split_items(text, self._fields.item_list or "")
        for at, item in enumerate(items):
            own_ns = self._read_time(times[at]) if times and times[at] else time_ns
            yield op, user, read_id(item, "item"), own_ns


def _missing(role: str, paths: tuple[str, ...]) -> Rejected:
    places = " or ".join(paths[:3]) + (", or the like" if paths[3:] else "")
    return Rejected(f"no {role}", f"nothing at {places or f'input.{role}'}")
