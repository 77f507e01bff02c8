"""The records of the fallback topic, and mirrors of them. Keys and values are JSON.

["rules"]                         {"same": [...], "different": [...]}, and "attributes" if set
["popular"]                       ids, most users first
["popular", attribute, value]     the same, for one category
["item", id]                      the published attributes of an item that the daemon knows
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import orjson

from swingd.attributes import Category, Rules
from swingd.kernels._lists import AttributeTable
from swingd.kernels._records import Records

RULES_KEY = orjson.dumps(["rules"])


def rules_value(rules: Rules, attributes: Sequence[str]) -> bytes:
    return orjson.dumps(rules._asdict() | ({"attributes": attributes} if attributes else {}))


def popular_key(category: Category | None) -> bytes:
    return orjson.dumps(["popular", *(category or ())])


def item_key(item: str) -> bytes:
    return orjson.dumps(["item", item])


def item_in(key: bytes) -> str | None:
    match _json(key):
        case ["item", str(item)]:
            return item
    return None


def _json(data: bytes | None) -> Any:
    try:
        return orjson.loads(data or b"")
    except orjson.JSONDecodeError:
        return None


def _texts(value: object) -> tuple[str, ...]:
    return tuple(each for each in value if type(each) is str) if type(value) is list else ()


class FallbackMirror:
    """A follower's `Mirror` for the topic's writer, which compares bytes."""

    def __init__(self, on_record: Callable[[bytes], None]) -> None:
        self.values: dict[bytes, bytes] = {}
        self.loads = 0
        self._written = self.values
        self._on_record = on_record

    def begin_load(self) -> None:
        self._written = {}

    def caught_up(self) -> None:
        if self.values is not self._written:
            self.values = self._written
            self.loads += 1

    def apply(self, records: Records) -> None:
        for record in records:
            key = record.key or b""
            if record.value is None:
                self._written.pop(key, None)
            else:
                self._written[key] = record.value
            self._on_record(key)


class PublishedFacts:
    """The `Facts` that the records add up to. A malformed value counts as a tombstone."""

    is_visible = None

    def __init__(self) -> None:
        self.rules = Rules()
        self.published: tuple[str, ...] = ()
        self.attribute_table = AttributeTable()
        self._popular: dict[Category | None, tuple[str, ...]] = {}

    def popular(self, category: Category | None) -> Sequence[str]:
        return self._popular.get(category, ())

    def knows(self, item: str) -> bool:
        return item in self.attribute_table

    def put(self, key: bytes, value: bytes | None) -> None:
        found = _json(value) if value else None
        match _json(key):
            case ["item", str(item)]:
                self._put_item(item, found)
            case ["popular"]:
                self._popular[None] = _texts(found)
            case ["popular", str(name), str(text)] if found:
                self._popular[name, text] = _texts(found)
            case ["popular", str(name), str(text)]:
                self._popular.pop((name, text), None)
            case ["rules"]:
                self._put_rules(found if type(found) is dict else {})

    def _put_item(self, item: str, attributes: Any) -> None:
        with suppress(AttributeError, TypeError, ValueError):
            return self.attribute_table.put(item, attributes)
        self.attribute_table.erase(item)

    def _put_rules(self, fields: dict[str, Any]) -> None:
        self.rules = Rules(_texts(fields.get("same")), _texts(fields.get("different")))
        self.published = self.rules.with_names(_texts(fields.get("attributes")))


class FactsMirror:
    """A follower's `Mirror` for a reader. As with lists, a load is served once it is complete."""

    def __init__(self) -> None:
        self.served = self._written = PublishedFacts()
        self.records = 0  # read so far

    def begin_load(self) -> None:
        self._written = PublishedFacts()

    def caught_up(self) -> None:
        self.served = self._written

    def apply(self, records: Records) -> None:
        for key, value in records.latest_values().items():
            self._written.put(key, value)
        self.records += len(records)
