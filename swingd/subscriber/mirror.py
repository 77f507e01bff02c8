"""The lists that a topic's records add up to. No I/O: the follower feeds it."""

import logging
from collections.abc import Callable
from typing import Any

import orjson

from swingd.kernels._lists import ListTable, ParsedLists
from swingd.kernels._records import Records
from swingd.neighbor import Neighbor
from swingd.text import shown

log = logging.getLogger(__name__)

OnChange = Callable[[str, list[Neighbor]], object]


class Mirror:
    """Readers use `served`. A load fills another table, which replaces it once it is complete."""

    def __init__(self, on_change: OnChange | None = None) -> None:
        self.served = ListTable()
        self._written = self.served
        self._on_change = on_change
        self._loaded_before = False
        self._skipped = 0

    def begin_load(self) -> None:
        self._written = ListTable()

    def caught_up(self) -> None:
        old, new = self.served, self._written
        new.sweep()
        if old is new:
            return
        self.served = new
        if self._loaded_before and self._on_change:
            for item in dict.fromkeys(old.items() + new.items()):
                if old.get(item) != new.get(item):
                    self._announce(item)
        self._loaded_before = True

    def apply(self, records: Records) -> None:
        table, lists = self._written, ParsedLists(records)
        announcing = self._on_change is not None and table is self.served
        for place in range(len(records)):
            if lists.is_plain(place):
                changed = table.put_parsed(lists, place)
            else:
                changed = self._put_unusual(records[place])
            if changed and announcing:
                self._announce((records[place].key or b"").decode())

    def _put_unusual(self, record: Any) -> bool:
        try:
            item = record.key.decode()
            neighbors = [] if record.value is None else orjson.loads(record.value)["neighbors"]
            return self._written.put(item, neighbors, record.timestamp, record.partition)
        except (AttributeError, KeyError, TypeError, ValueError):
            self._skip(record)
            return False

    def _announce(self, item: str) -> None:
        assert self._on_change is not None
        try:
            self._on_change(item, self.served.get(item))
        except Exception:
            log.exception("on_change failed for the item %s", shown(item))

    def _skip(self, record: Any) -> None:
        self._skipped += 1
        if self._skipped.bit_count() == 1:  # the wrong topic would otherwise flood the log
            where = f"{record.topic}[{record.partition}]@{record.offset}"
            log.warning("skipped %s, which is not a list (%d so far)", where, self._skipped)
