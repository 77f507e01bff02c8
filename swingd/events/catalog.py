"""Reads a catalog's records or rows as `set_item` events."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from swingd.config import CatalogSettings, InputSettings
from swingd.config.paths import Root, parse_path
from swingd.events.decoder import Decoder
from swingd.events.event import Event, Headers, Op, Rejected, read_id
from swingd.events.item_details import (
    details_text,
    is_attribute_value,
    read_availability,
    stock_name,
)
from swingd.events.mapping import Key, Paths, Record, parse_paths
from swingd.events.payload import Parsed, Value, as_object, parse_payload, with_whole_floats
from swingd.events.times import MAX_AHEAD_NS

_KEY = parse_path("$key")


class CatalogMapper:
    """With no `catalog.attributes`, every other plain field at the top of a record is one."""

    def __init__(self, settings: CatalogSettings, stocks: Iterable[tuple[str, ...]] = ()) -> None:
        """`stocks` are the indexes' values of `catalog.available`."""
        self._settings = settings
        self._item = parse_paths(settings.item)
        self._available = parse_paths(settings.available or ())
        self._stocks = {stock_name(paths): parse_paths(paths) for paths in stocks}
        self._attributes = {name: parse_paths(paths) for name, paths in settings.attributes.items()}
        self.paths = [_KEY, *self._item, *self._available, *sum(self._attributes.values(), ())]
        self.paths += sum(self._stocks.values(), ())
        self._taken = {path.parts[0] for path in self.paths if path.root is Root.VALUE}
        # The settings whose paths no record has had a value for.
        self.unmatched = {f"catalog.attributes.{name}" for name in self._attributes}
        self.unmatched |= {f"catalog.available {name}" for name in self._stocks}
        if self._available:
            self.unmatched.add("catalog.available")

    def decoder(self, input_settings: InputSettings) -> Decoder:
        """For the catalog topic. It shares the input's schema registry, but no schema file."""
        return Decoder(replace(input_settings, schema_file=None), self)

    def events(
        self, value: Value, key: Key, headers: Headers, default_time_ns: int, now_ns: int
    ) -> list[Event]:
        if isinstance(value, Parsed) and not self._attributes:
            raise Rejected("the catalog has a schema", "name its fields in catalog.attributes")
        document = parse_payload(value) if isinstance(value, bytes) else value and value.document
        # A stock change must not be rejected for its stamp, nor outrank all others for years.
        time_ns = now_ns if default_time_ns - now_ns > MAX_AHEAD_NS else default_time_ns
        return [self.event(Record(document, key, headers), time_ns)]

    def event(self, record: Record, time_ns: int) -> Event:
        """A record with no document is a tombstone, which only its key can name an item for."""
        document = None if record.document is None else as_object(record.document)
        items = _values(record, self._item if document is not None else (*self._item, _KEY))
        if len(items) != 1:
            where = " or ".join(self._settings.item)
            raise Rejected("no item", f"catalog.item is {where}, which gives {len(items)} values")
        item = read_id(with_whole_floats(items[0]), "item")
        if document is None:
            return Op.SET_ITEM, details_text({}), item, time_ns
        available = self._is_available(record, self._available, "catalog.available")
        stock = {
            name: self._is_available(record, paths, f"catalog.available {name}")
            for name, paths in self._stocks.items()
        }
        details = details_text(self._attributes_in(record), available, stock)
        return Op.SET_ITEM, details, item, time_ns

    def _is_available(self, record: Record, paths: Paths, setting: str) -> bool:
        found = _values(record, paths)
        if found:
            self.unmatched.discard(setting)
        return not found or any(map(read_availability, found))

    def _attributes_in(self, record: Record) -> dict[str, Any]:
        if not self._attributes:
            return {
                name: value
                for name, value in record.document.items()
                if name and name not in self._taken and is_attribute_value(value)
            }
        attributes: dict[str, Any] = {}
        for name, paths in self._attributes.items():
            if found := _values(record, paths):
                attributes[name] = found if found[1:] else found[0]
                self.unmatched.discard(f"catalog.attributes.{name}")
        return attributes


def _values(record: Record, paths: Paths) -> list[Any]:
    return [value for value, _ in record.find(paths, {}) if value is not None]
