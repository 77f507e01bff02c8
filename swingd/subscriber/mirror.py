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
OnRecords = Callable[[Records], None]


class Mirror:
    """Readers use `served`. A load fills another table, which replaces it once it is complete."""

    def __init__(
        self,
        on_change: OnChange | None = None,
        for_giving_back: bool = False,
        on_records: OnRecords | None = None,
    ) -> None:
        """With `for_giving_back`, the table gives each record as it came, to the byte.

        `on_records` hears of records once `served` has them, unless they are part of a load.
        """
        self.records = 0  # read so far
        self._for_giving_back, self._on_records = for_giving_back, on_records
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
        table, lists = self._written, ParsedLists(records, self._for_giving_back)
        announcing = self._on_change is not None and table is self.served
        for place in range(len(records)):
            if lists.is_plain(place):
                changed = table.put_parsed(lists, place)
            else:
                changed = self._put_unusual(records[place])
            if changed and announcing:
                self._announce((records[place].key or b"").decode())
        self.records += len(records)
        if self._on_records and table is self.served:
            self._on_records(records)

    def _put_unusual(self, record: Any) -> bool:
        try:
            item = record.key.decode()
            neighbors = [] if record.value is None else orjson.loads(record.value)["neighbors"]
            whole = (record.value or b"") if self._for_giving_back else b""
            return self._written.put(item, neighbors, record.timestamp, record.partition, whole)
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
