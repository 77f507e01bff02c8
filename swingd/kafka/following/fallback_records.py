"""The records of the fallback topic, and a mirror of them. Keys and values are JSON.

["rules"]                         {"same": [...], "different": [...]}
["popular"]                       ids, most users first
["popular", attribute, value]     the same, for one category
["item", id]                      the item's attributes that the rules look at
"""

from collections.abc import Callable, Sequence
from typing import Any

import orjson

from swingd.attributes import Attributes, Category, Rules
from swingd.kernels._records import Records

RULES_KEY = orjson.dumps(["rules"])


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


class FallbackMirror:
    """A follower's `Mirror`, and the `Facts` of a subscriber."""

    def __init__(self, on_record: Callable[[bytes], None] = lambda key: None) -> None:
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

    @property
    def rules(self) -> Rules:
        found = _json(self.values.get(RULES_KEY)) or {}
        return Rules(tuple(found.get("same", ())), tuple(found.get("different", ())))

    def attributes(self, item: str) -> Attributes:
        try:
            return _json(self.values.get(item_key(item))) or {}
        except TypeError:  # text that is not Unicode, which no id is
            return {}

    def popular(self, category: Category | None) -> Sequence[str]:
        return _json(self.values.get(popular_key(category))) or ()
