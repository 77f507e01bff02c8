"""Items' attributes. They live in the store, and the kernels get only what the rules look at."""

import hashlib
import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

import orjson

from swingd.attributes import TITLE, Attributes, Rules
from swingd.events import Event
from swingd.events.item_details import read_placed_details
from swingd.kernels._live import UNAVAILABLE, Index
from swingd.store import CatalogEntry, Store

log = logging.getLogger(__name__)

_NO_ENTRY = CatalogEntry(0, True, b"{}")
_MUST_DIFFER = 0x80
_ROWS_A_REPORT = 10_000  # some tens of milliseconds


def attributes_of(store: Store, items: Sequence[bytes]) -> list[Attributes]:
    """Any thread may ask."""
    return [orjson.loads((entry or _NO_ENTRY).attributes) for entry in store.entries(items)]


def titles_of(store: Store, items: Sequence[str]) -> list[str | None]:
    found = attributes_of(store, [item.encode(errors="surrogatepass") for item in items])
    return [", ".join(attributes.get(TITLE, ())) or None for attributes in found]


@lru_cache(maxsize=4096)  # many items share a value
def rule_value(rules: Rules, name: str, value: str) -> int:
    rule = rules.names.index(name) | (_MUST_DIFFER if name in rules.different else 0)
    return int.from_bytes(bytes([rule]) + hashlib.blake2b(value.encode(), digest_size=7).digest())


def is_cleared(entry: CatalogEntry) -> bool:
    """Whether it says no more than having no entry does, apart from its time."""
    return _content(entry) == _content(_NO_ENTRY)


def _content(entry: CatalogEntry) -> tuple[bool, bytes]:
    return entry.available, entry.attributes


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
    def __init__(self, store: Store) -> None:
        self._store = store
        self.counts = Counter[str]()  # of events, as "applied" or "unchanged"
        self.on_change: Callable[[bytes], None] = lambda item: None

    def apply(self, events: Sequence[Event]) -> dict[bytes, CatalogEntry]:
        """Stages what each `set_item` leaves. Gives the items that they change."""
        items = list({event[2].encode() for event in events})
        entries = dict(zip(items, self._store.entries(items), strict=True))
        changed = {}
        for _, text, name, time_ns in events:
            item, (details, partition) = name.encode(), read_placed_details(text)
            new = CatalogEntry(
                time_ns, details.available, orjson.dumps(details.attributes), partition
            )
            before = entries[item]
            entry = entries[item] = _joined(before, new)
            if entry != before:
                self._store.stage_entry(item, entry)
            is_news = _content(entry) != _content(before or _NO_ENTRY)
            self.counts["applied" if is_news else "unchanged"] += 1
            if is_news:
                changed[item] = entry
                self.on_change(item)
        return changed


class IndexRules:
    """Gives one index what its rules look at, in the form that graph/item_rules.hpp describes."""

    def __init__(self, index: Index, rules: Rules) -> None:
        self._index, self._rules = index, rules
        self.has_values = False  # whether any item has had something for the kernels

    def load(self, store: Store, on_progress: Callable[[], None]) -> None:
        unused, count = set(self._rules.names), 0
        for count, (item, entry) in enumerate(store.scan_entries(), 1):
            attributes = self._ruled_attributes(entry)
            unused.difference_update(attributes)
            if values := self._values(attributes, entry.available):
                self._index.load_rule_values(item, values)
            if count % _ROWS_A_REPORT == 0:
                on_progress()
        if unused and count:
            names = ", ".join(sorted(unused))
            log.warning("no item has the attribute of these rules, so they do nothing: %s", names)

    def wake(self, item: bytes, values: list[int]) -> None:
        self._index.load_rule_values(item, values)

    def change(self, entries: Mapping[bytes, CatalogEntry], read_at_s: float) -> None:
        values = [(item, self.values_of(entry)) for item, entry in entries.items()]
        self._index.set_rule_values(values, read_at_s)

    def values_of(self, entry: CatalogEntry) -> list[int]:
        return self._values(self._ruled_attributes(entry), entry.available)

    def _ruled_attributes(self, entry: CatalogEntry) -> Attributes:
        return orjson.loads(entry.attributes) if self._rules.names else {}

    def _values(self, attributes: Attributes, available: bool) -> list[int]:
        values = [
            rule_value(self._rules, name, value)
            for name in self._rules.names
            for value in attributes.get(name, ())
        ]
        self.has_values |= bool(values) or not available
        return sorted(values if available else [*values, UNAVAILABLE])
