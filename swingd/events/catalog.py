"""Reads a catalog's records or rows as `set_item` events."""

from dataclasses import replace
from typing import Any

from swingd.config import CatalogSettings, InputSettings
from swingd.config.paths import FieldPath, Root, parse_path
from swingd.events.event import (
    MAX_RECORD_BYTES,
    Event,
    Headers,
    Op,
    Rejected,
    read_id,
    record_too_large,
    rejection_for,
)
from swingd.events.item_details import details_text, is_attribute_value, read_availability
from swingd.events.mapping import Key, Record
from swingd.events.payload import Parsed, parse_payload, with_whole_floats
from swingd.events.schemas import schemas_of
from swingd.events.times import MAX_AHEAD_NS
from swingd.text import shown

_KEY = parse_path("$key")
_Paths = tuple[FieldPath, ...]


def _parsed(texts: tuple[str, ...] | None) -> _Paths:
    return tuple(map(parse_path, texts or ()))


class CatalogMapper:
    """With no `catalog.attributes`, every other plain field at the top of a record is one."""

    def __init__(self, settings: CatalogSettings) -> None:
        self._settings = settings
        self._item, self._available = _parsed(settings.item), _parsed(settings.available)
        self._attributes = {name: _parsed(paths) for name, paths in settings.attributes.items()}
        self.paths = [*self._item, *self._available, *sum(self._attributes.values(), ())]
        self._taken = {path.parts[0] for path in self.paths if path.root is Root.VALUE}
        # The settings whose paths no record has had a value for.
        self.unmatched = {f"catalog.attributes.{name}" for name in self._attributes}
        if self._available:
            self.unmatched.add("catalog.available")

    def event(self, record: Record, time_ns: int) -> Event:
        """A record with no document is a tombstone, which only its key can name an item for."""
        document = record.document
        if document is not None and type(document) is not dict:
            raise Rejected("the record is not a JSON object", shown(document))
        items = _values(record, self._item if document is not None else (*self._item, _KEY))
        if len(items) != 1:
            where = " or ".join(self._settings.item)
            raise Rejected("no item", f"catalog.item is {where}, which gives {len(items)} values")
        item = read_id(with_whole_floats(items[0]), "item")
        if document is None:
            return Op.SET_ITEM, details_text({}), item, time_ns
        stock = _values(record, self._available)
        if stock:
            self.unmatched.discard("catalog.available")
        available = not stock or any(map(read_availability, stock))
        return Op.SET_ITEM, details_text(self._attributes_in(record), available), item, time_ns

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


def _values(record: Record, paths: _Paths) -> list[Any]:
    return [value for value, _ in record.find(paths, {}) if value is not None]


class CatalogDecoder:
    """For the catalog topic. It shares the input's schema registry, but no schema file."""

    def __init__(self, settings: CatalogSettings, input_settings: InputSettings) -> None:
        self.mapper = CatalogMapper(settings)
        names = {part for path in self.mapper.paths for part in path.parts if type(part) is str}
        self._schemas = schemas_of(replace(input_settings, schema_file=None), names)
        self._needs_every_field = not settings.attributes

    def decode(
        self,
        value: bytes | Parsed | None,
        key: Key,
        headers: Headers,
        default_time_ns: int,
        now_ns: int,
    ) -> list[Event]:
        """As `Decoder.decode`."""
        # A stock change must not be rejected for its stamp, nor outrank all others for years.
        time_ns = now_ns if default_time_ns - now_ns > MAX_AHEAD_NS else default_time_ns
        try:
            record = self._record(value, key, headers, default_time_ns, now_ns)
            return [self.mapper.event(record, time_ns)]
        except Exception as fault:
            raise rejection_for(fault) from None

    def _record(
        self,
        value: bytes | Parsed | None,
        key: Key,
        headers: Headers,
        default_time_ns: int,
        now_ns: int,
    ) -> Record:
        if isinstance(value, bytes) and len(value) > MAX_RECORD_BYTES:
            raise record_too_large()
        read = value
        if self._schemas:
            if isinstance(value, bytes):
                read = self._schemas.value(value, headers, default_time_ns, now_ns)
            if isinstance(read, Parsed) and self._needs_every_field:
                raise Rejected("the catalog has a schema", "name its fields in catalog.attributes")
            if key and isinstance(key, bytes):
                try:
                    key = self._schemas.key(key, headers, default_time_ns, now_ns)
                except Rejected as error:
                    key = Rejected("the key cannot be read", str(error))
        document = parse_payload(read) if isinstance(read, bytes) else read and read.document
        return Record(document, key, headers)
