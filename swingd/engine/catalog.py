"""Items' attributes. They live in the store, and the kernels get only what the rules look at."""

import hashlib
import logging
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

import orjson

from swingd.attributes import Attributes, Rules, title_among
from swingd.events import Event
from swingd.events.availability import Words, of_variants
from swingd.events.item_details import (
    NO_STOCK,
    ItemDetails,
    filled_in,
    read_placed_details,
)
from swingd.kernels._live import UNAVAILABLE, Index
from swingd.store import CatalogEntry, CatalogRows
from swingd.text import shown

log = logging.getLogger(__name__)

_NO_ENTRY = CatalogEntry(0, True, b"{}")
_MUST_DIFFER = 0x80
_ROWS_A_REPORT = 10_000  # some tens of milliseconds
_WARN_AGAIN_S = 60.0


def attributes_of(rows: CatalogRows, items: Sequence[bytes]) -> list[Attributes]:
    """Any thread may ask."""
    return [orjson.loads((entry or _NO_ENTRY).attributes) for entry in rows.entries(items)]


def title_in(entry: CatalogEntry | None) -> str | None:
    return title_among(orjson.loads((entry or _NO_ENTRY).attributes)) or None


def titles_of(rows: CatalogRows, items: Sequence[str]) -> list[str | None]:
    keys = [item.encode(errors="surrogatepass") for item in items]
    return list(map(title_in, rows.entries(keys)))


@lru_cache(maxsize=4096)  # many items share a value
def rule_value(rules: Rules, name: str, value: str) -> int:
    rule = rules.names.index(name) | (_MUST_DIFFER if name in rules.different else 0)
    return int.from_bytes(bytes([rule]) + hashlib.blake2b(value.encode(), digest_size=7).digest())


def is_cleared(entry: CatalogEntry) -> bool:
    """Whether it says no more than having no entry does, apart from its time."""
    return _content(entry) == _content(_NO_ENTRY)


def details_in(entry: CatalogEntry) -> ItemDetails:
    stock = orjson.loads(entry.stock or b"{}")
    return ItemDetails(orjson.loads(entry.attributes), entry.available, stock)


def _content(entry: CatalogEntry) -> tuple[bool, bytes, bytes]:
    return entry.available, entry.attributes, entry.stock


def _is_sold_out(entry: CatalogEntry) -> bool:
    """For any index."""
    return not (entry.available and all(orjson.loads(entry.stock or b"{}").values()))


def _joined(stored: CatalogEntry | None, new: CatalogEntry) -> CatalogEntry:
    """The later time wins, and then the later arrival.

    But a record of the catalog topic replaces the one before it in its partition, whatever their
    times. Compaction does the same, so a worker that reads the topic later finds what this one has.
    """
    if stored is None:
        return new

    def is_replaced(entry: CatalogEntry) -> bool:
        is_read_again = entry.time_ns == new.time_ns and _content(entry) == _content(new)
        return new.partition is not None and (entry.partition == new.partition or is_read_again)

    others = filter(None, (stored.rival, stored._replace(rival=None)))
    contenders = [*(entry for entry in others if not is_replaced(entry)), new]
    *losers, winner = sorted(contenders, key=lambda entry: entry.time_ns)
    return winner._replace(rival=losers[-1]) if losers and winner.partition is not None else winner


class Catalog:
    """All graphs share it."""

    def __init__(self, rows: CatalogRows) -> None:
        self.rows = rows
        self.index_rules: list[IndexRules] = []  # each index adds its own
        self.listeners: list[Callable[[bytes], None]] = []  # told of each item that changes
        self.changes = 0
        self._restocked, self._warn_at_s = 0, 0.0

    def apply(
        self, events: Sequence[Event], read_at_s: float = 0.0, tell_stock: bool = False
    ) -> Counter[str]:
        """Stages what each `set_item` leaves. Counts them, as "applied" or "unchanged".

        Only those from the catalog topic say whether their item is in stock, unless all do.
        """
        items = list({event[2].encode() for event in events})
        entries = dict(zip(items, self.rows.entries(items), strict=True))
        changed, counts = {}, Counter[str]()
        for _, text, name, time_ns in events:
            item, (details, partition) = name.encode(), read_placed_details(text)
            before = entries[item]
            if details.has_gaps:
                details = filled_in(details, details_in(before or _NO_ENTRY))
            stock = orjson.dumps(details.stock) if details.stock else b""
            attributes = orjson.dumps(details.attributes)
            new = CatalogEntry(time_ns, details.available, attributes, stock, partition)
            entry = entries[item] = _joined(before, new)
            if entry != before:
                self.rows.stage_entry(item, entry)
            is_news = _content(entry) != _content(before or _NO_ENTRY)
            counts["applied" if is_news else "unchanged"] += 1
            if not is_news:
                continue
            changed[item] = entry
            for listener in self.listeners:
                listener(item)
            is_silent = partition is None and not tell_stock
            if is_silent and before and _is_sold_out(before) and not _is_sold_out(entry):
                self._warn_of_restocking(name)
        self.changes += counts["applied"]
        for rules in self.index_rules:
            rules.change(changed, read_at_s)
        return counts

    def _warn_of_restocking(self, item: str) -> None:
        self._restocked += 1
        if time.monotonic() >= self._warn_at_s:
            self._warn_at_s = time.monotonic() + _WARN_AGAIN_S
            log.warning(
                "a set_item has put the sold-out item %s back in stock (%d so far), since it "
                "replaces all that the catalog said. Change attributes in the catalog instead",
                *(shown(item), self._restocked),
            )


class IndexRules:
    """Gives one index what its rules look at, in the form that graph/item_rules.hpp describes.

    `stock` is the `stock_name` of the index's own catalog.available, or None if it goes by
    whatever the top level's was when each entry was read.
    """

    def __init__(self, index: Index, rules: Rules, stock: str | None) -> None:
        self._index, self._rules, self._stock = index, rules, stock
        self.has_values = False  # whether any item has had something for the kernels

    def load(self, rows: CatalogRows, on_progress: Callable[[], None], label: str) -> None:
        unused, count, knows_stock = set(self._rules.names), 0, not self._stock
        for count, (item, entry) in enumerate(rows.scan_entries(), 1):
            attributes = self._ruled_attributes(entry)
            unused.difference_update(attributes)
            if not knows_stock:  # what came from the catalog topic is read again
                knows_stock = entry.partition is not None or self._own_stock(entry) is not None
            if values := self._values(attributes, entry):
                self._index.load_rule_values(item, values)
            if count % _ROWS_A_REPORT == 0:
                on_progress()
        if unused and count:
            names = ", ".join(sorted(unused))
            log.warning(
                "%sno item has the attribute of these rules, so they do nothing: %s", label, names
            )
        if count and not knows_stock:
            log.warning(
                "%sthe stored catalog has nothing for catalog.available %s, so the top level's "
                "availability applies. Run `swingd import --catalog` again with these settings",
                *(label, self._stock),
            )

    def wake(self, item: bytes, values: list[int]) -> None:
        self._index.load_rule_values(item, values)

    def change(self, entries: Mapping[bytes, CatalogEntry], read_at_s: float) -> None:
        values = [(item, self.values_of(entry)) for item, entry in entries.items()]
        self._index.set_rule_values(values, read_at_s)

    def values_of(self, entry: CatalogEntry) -> list[int]:
        return self._values(self._ruled_attributes(entry), entry)

    def is_available(self, entry: CatalogEntry) -> bool:
        """Any thread may ask."""
        own = self._own_stock(entry)
        return entry.available if own is None else own

    def _ruled_attributes(self, entry: CatalogEntry) -> Attributes:
        return orjson.loads(entry.attributes) if self._rules.names else {}

    def _own_stock(self, entry: CatalogEntry) -> bool | None:
        """An entry from before the index was added may have the field among its attributes."""
        if self._stock is None:
            return None
        if (known := orjson.loads(entry.stock or b"{}").get(self._stock)) is not None:
            return bool(known)
        if self._stock == NO_STOCK:
            return True
        texts = orjson.loads(entry.attributes).get(self._stock)
        return of_variants({(Words().verdict(text),) for text in texts}) if texts else None

    def _values(self, attributes: Attributes, entry: CatalogEntry) -> list[int]:
        values = [
            rule_value(self._rules, name, value)
            for name in self._rules.names
            for value in attributes.get(name, ())
        ]
        available = self.is_available(entry)
        self.has_values |= bool(values) or not available
        return sorted(values if available else [*values, UNAVAILABLE])
