"""Reads a catalog's records or rows as `set_item` events.

A stock change must not be lost to something else in its record. So a field that cannot be kept
is left out with a note, and a record is rejected only if its item or its stock cannot be read.
"""

import logging
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from swingd.config import CatalogSettings, InputSettings
from swingd.config.paths import FieldPath, Root, parse_path, path_text
from swingd.config.values import split_condition
from swingd.events import changes, feed
from swingd.events.availability import UNKNOWN, Variant, Words, of_variants, plain_word
from swingd.events.decoder import Decoder
from swingd.events.event import Event, Headers, Op, Rejected, read_id
from swingd.events.item_details import (
    Values,
    fitting_text,
    is_attribute_value,
    leave_out_largest,
    text_of,
    texts_of,
)
from swingd.events.lists import split_values
from swingd.events.mapping import Key, Paths, Record
from swingd.events.mending import REPLACEMENT, parse_or_mend
from swingd.events.names import plain_name, usual_among
from swingd.events.payload import Parsed, Value, as_object, with_whole_floats
from swingd.events.products import Product, withdrawn_text
from swingd.events.schemas.schema import UnknownSchema
from swingd.events.times import MAX_AHEAD_NS
from swingd.text import shown

log = logging.getLogger(__name__)

_KEY = parse_path("$key")
_CLEARED = fitting_text({}, True, None)
_MOST_NOTES = 20  # records may name new fields for ever
_UNREADABLE = "the availability is not true, false, a number or a known word"


class _Field(NamedTuple):
    setting: str  # as a message names it
    paths: Paths
    outer: Paths  # the fields that they pass through
    accepted: frozenset[str] = frozenset()  # of a condition that lists its values


def _warn(text: str) -> None:
    log.warning("the catalog: %s", text)


class CatalogMapper:
    """With no `catalog.attributes`, every other plain field at the top of a record is one."""

    def __init__(
        self,
        settings: CatalogSettings,
        stocks: Mapping[str, CatalogSettings] = {},
        note: Callable[[str], None] = _warn,
        locate: Callable[[str], FieldPath] = parse_path,
    ) -> None:
        """`stocks` are the indexes' own settings. `locate` finds a path's field in a file."""
        self._settings, self._note, self._locate = settings, note, locate
        self._noted: set[tuple[str, str]] = set()
        self._words, self._stock_names = Words(settings.words), list(stocks)
        self._item = tuple(map(locate, settings.item))
        self._where = f"catalog.item is {' or '.join(settings.item)}"
        self._stocks = [self._conditions(each) for each in (settings, *stocks.values())]
        self._attributes = {
            name: self._field(f"catalog.attributes.{name}", paths)
            for name, paths in settings.attributes.items()
        }
        self._splits = {plain_name(name): (name, by) for name, by in (settings.split or {}).items()}
        conditions = [condition for stock in self._stocks for condition in stock]
        fields = [*conditions, *self._attributes.values()]
        self.vital = [*self._item, *(path for field in conditions for path in field.paths)]
        read = [*self.vital, *(path for field in self._attributes.values() for path in field.paths)]
        self._taken = {path.parts[0] for path in read if path.root is Root.VALUE}
        # A deletion has no row, and its key is the id or has it under the same name.
        self._deleted_item = (
            *map(changes.in_old_row, self._item),
            *(FieldPath(Root.KEY, path.parts[-1:]) for path in self._item if path.parts),
            _KEY,
        )
        marks = ("op", changes.NEW_ROW, changes.DELETED_FIELD)
        self.paths = [*read, *self._deleted_item, *map(parse_path, marks)]
        self.withdraws_deleted = settings.deleted == "unavailable" or (
            settings.deleted is None
            and any(changes.reads_new_row(path) for each in conditions for path in each.paths)
        )
        self.deletions = 0
        # The settings that no record has had a value for.
        self.unmatched = {field.setting for field in fields}
        self.unmatched |= {f"catalog.split.{name}" for name in settings.split or ()}

    def _field(self, setting: str, texts: Iterable[str], accepted: Iterable[str] = ()) -> _Field:
        paths = tuple(map(self._locate, texts))
        outer = (
            path._replace(parts=path.parts[:end])
            for path in paths
            for end in range(1, len(path.parts))
            if None not in path.parts[:end]
        )
        return _Field(setting, paths, tuple(outer), frozenset(map(plain_word, accepted)))

    def _conditions(self, settings: CatalogSettings) -> list[_Field]:
        paths = settings.available
        first = [self._field(f"catalog.available {'|'.join(paths)}", paths)] if paths else []
        return first + [
            self._field(f"catalog.require {text}", *split_condition(text))
            for text in settings.require or ()
        ]

    def decoder(self, input_settings: InputSettings) -> Decoder:
        """For the catalog topic. It shares the input's schema registry, but no schema file."""
        return Decoder(replace(input_settings, schema_file=None), self)

    def events(
        self, value: Value, key: Key, headers: Headers, default_time_ns: int, now_ns: int
    ) -> list[Event]:
        # A stock change must not be rejected for its stamp, nor outrank all others for years.
        time_ns = now_ns if default_time_ns - now_ns > MAX_AHEAD_NS else default_time_ns
        if feed.is_from_feed(headers):
            self.unmatched.clear()  # `swingd feed` has checked that
            return [(Op.SET_ITEM, *feed.read_record(value, key), time_ns)]
        if isinstance(value, Parsed) and not self._attributes:
            raise Rejected("the catalog has a schema", "name its fields in catalog.attributes")
        record, is_mended = self.record(value, key, headers)
        if self._is_deletion(record.document):
            item = self.item_in(record, is_mended, self._deleted_item)
            details = withdrawn_text({}, self._stock_names) if self.withdraws_deleted else _CLEARED
            return [(Op.SET_ITEM, details, item, time_ns)]
        product, faults = self.product(record, self.item_in(record, is_mended))
        if faults and all(of_variants(each) is None for each in product.variants if each):
            raise faults[0]
        for fault in faults:
            self._note_once(_UNREADABLE, "", f"for the item {shown(product.item)}, {fault}")
        return [(Op.SET_ITEM, self.details(product), product.item, time_ns)]

    def record(self, value: Value, key: Key = None, headers: Headers = ()) -> tuple[Record, bool]:
        """And whether it was damaged JSON. A tombstone's has no document."""
        if not isinstance(value, bytes):
            return Record(value and value.document, key, headers), False
        document, damage = parse_or_mend(value)
        if damage:
            self._note_once(damage.cause, "", f"a record was read as far as it can be: {damage}")
        return Record(document, key, headers), damage is not None

    def _is_deletion(self, document: Any) -> bool:
        is_gone = document is None or changes.is_deletion(as_object(document))
        is_marked = not is_gone and changes.is_marked_deleted(document)
        self.deletions += is_gone or is_marked
        return is_gone or (is_marked and self.withdraws_deleted)

    def item_in(self, record: Record, is_mended: bool, paths: Paths = ()) -> str:
        items = _values(record, paths or self._item)
        if len(items) != 1:
            cause = "several items" if items else "no item"
            raise Rejected(cause, f"{self._where}, which gives {len(items)} values")
        if type(items[0]) is dict and items[0]:
            name = _likely_id(list(items[0]))
            path = f"{self._settings.item[0]}.{path_text((name[:100],))}"
            remedy = f"try --set {shlex.quote(f'catalog.item={path}')}"
            raise Rejected("the item id is neither text nor a number", f"{self._where}; {remedy}")
        item = read_id(with_whole_floats(items[0]), "item")
        if is_mended and REPLACEMENT in item:
            raise Rejected("the item id is not UTF-8", shown(item))
        return item

    def product(self, record: Record, item: str) -> tuple[Product, list[Rejected]]:
        """With the reason for each verdict that is unknown because its field cannot be read."""
        faults: list[Rejected] = []
        variants = [
            set(self._variants(record, conditions, {}, faults)) if conditions else set()
            for conditions in self._stocks
        ]
        product = Product(item, self._values_in(record, item), variants)
        self.fit(product)
        return product, faults

    def fit(self, product: Product) -> None:
        for name, limit in leave_out_largest(product.values).items():
            why = f"an item's attributes may have {limit} in all"
            self._note_left_out(name, product.item, why)

    def details(self, product: Product) -> str:
        available, *others = map(of_variants, product.variants)
        stock = dict(zip(self._stock_names, others, strict=True))
        return fitting_text(product.values, available, stock)

    def _variants(
        self, record: Record, conditions: list[_Field], scope: Any, faults: list[Rejected]
    ) -> Iterator[Variant]:
        """Conditions through the same array are judged on the same element."""
        field, *rest = conditions
        is_unknown = _passes_a_placeholder(record, field)
        for value, inner in record.find(field.paths, scope):
            verdict = UNKNOWN if is_unknown else self._verdict(value, field, faults)
            for others in self._variants(record, rest, inner, faults) if rest else [()]:
                yield verdict, *others

    def _verdict(self, value: object, field: _Field, faults: list[Rejected]) -> int | None:
        if value is None:
            return None
        self.unmatched.discard(field.setting)
        if changes.is_placeholder(value):
            return UNKNOWN
        is_plain = type(value) not in (dict, list)
        verdict = self._words.verdict(text_of(value), field.accepted) if is_plain else UNKNOWN
        if verdict == UNKNOWN:
            detail = f"{shown(value)}, by {field.setting}; catalog.words can say what it means"
            faults.append(Rejected(_UNREADABLE, detail))
        return verdict

    def _values_in(self, record: Record, item: str) -> Values:
        values: Values = {}
        for name, value in self._fields_in(record):
            if changes.is_placeholder(value):
                values[name] = None
                continue
            try:
                if texts := self._split(name, texts_of(name, value)):
                    values[name] = texts
            except Rejected:
                self._note_left_out(name, item, "it is neither text nor a list of texts")
        return values

    def _fields_in(self, record: Record) -> Iterator[tuple[str, object]]:
        if not self._attributes:
            for name, value in record.document.items():
                is_plain = type(value) is str or is_attribute_value(value)
                if name and name not in self._taken and is_plain:
                    yield name, value
        for name, field in self._attributes.items():
            if _passes_a_placeholder(record, field):
                yield name, changes.PLACEHOLDER
                continue
            try:
                found = _values(record, field.paths)
            except UnknownSchema:  # of the key, which may yet be read
                raise
            except Rejected as error:
                self._note_once(error.cause, name, f"{shown(name)} is left out where {error}")
                continue
            if found:
                self.unmatched.discard(field.setting)
                yield name, found if found[1:] else found[0]

    def _split(self, name: str, texts: list[str]) -> list[str]:
        if not (self._splits and texts and plain_name(name) in self._splits):
            return texts
        spelled, separator = self._splits[plain_name(name)]
        self.unmatched.discard(f"catalog.split.{spelled}")
        return list(dict.fromkeys(part for text in texts for part in split_values(text, separator)))

    def _note_left_out(self, name: str, item: str, why: str) -> None:
        text = f"{shown(name)} is left out of the item {shown(item)} and any like it, since {why}"
        self._note_once(why, name, f"{text}. To choose the fields, set catalog.attributes")

    def _note_once(self, cause: str, name: str, text: str) -> None:
        if (cause, name) not in self._noted and len(self._noted) < _MOST_NOTES:
            self._noted.add((cause, name))
            self._note(text)


def _values(record: Record, paths: Paths) -> list[Any]:
    return [value for value, _ in record.find(paths, {}) if value is not None]


def _passes_a_placeholder(record: Record, field: _Field) -> bool:
    """Whether a path goes on into a column of JSON or an array that Debezium has left out."""
    return any(changes.is_placeholder(record.find((path,), {})[0][0]) for path in field.outer)


def _likely_id(names: list[str]) -> str:
    return names[next(iter(usual_among("item", names)), 0)] if "id" not in names else "id"
