"""Reads a catalog from a file, a folder or an archive, and merges the rows of each item.

A row that is left out would leave its item with old attributes, so by default any is an error.
"""

import marshal
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice

from swingd.config import Settings
from swingd.config.paths import FieldPath, Root
from swingd.errors import SwingdError, UsageError
from swingd.events.availability import of_variants, plain_word
from swingd.events.catalog import CatalogMapper
from swingd.events.changes import is_marked_deleted
from swingd.events.event import Event, Op, Rejected
from swingd.events.item_details import MISSING, filled_in, fitting_text, read_details
from swingd.events.payload import as_object
from swingd.events.products import Product, withdrawn_text
from swingd.history.catalog_rows import Row, Rows, rows_of
from swingd.history.chunks import HistoryOptions
from swingd.history.guessing.advice import spelling_advice
from swingd.history.guessing.catalogs import (
    CatalogColumns,
    attribute_advice,
    listing,
    names_item,
    twin_advice,
)
from swingd.history.reader import source_name
from swingd.history.reading.contents import SAMPLE_ROWS, Container, Text
from swingd.history.reading.context import FileContext
from swingd.history.reading.tables import ROUNDED_ID, rounded_id
from swingd.history.reading.walk import Contexts, Walk, errors_named
from swingd.text import shown

_NO_ITEM = "no item"
_ROUNDED = re.compile(ROUNDED_ID)


class CatalogFile:
    """It is read whole when it is made, since an item's rows may be anywhere in it.

    Of the options, those for the item and the file's layout apply.
    """

    def __init__(self, source: str, settings: Settings, options: HistoryOptions) -> None:
        self.name = source_name(source)
        self.rows = 0
        self.skipped = Counter[str]()
        self.notes: dict[str, None] = {}
        self.item_field = ""  # in words
        self._settings, self._options = settings, options
        self._ruled = settings.attributes_in_use
        # Each is a packed Product, since its lists and sets would take far more memory.
        self._products: dict[str, bytes] = {}
        self._deleted: set[str] = set()  # by their last rows, if the settings withdraw such items
        self._mapper = CatalogMapper(settings.catalog, settings.stocks)
        self._unmatched, self._fields = self._mapper.unmatched, dict[str, None]()
        self._first_fault = ""
        meant = set(map(plain_word, settings.catalog.words or ()))
        self._nulls = {word for word in MISSING if word and plain_word(word) not in meant}
        self._nulls_seen: dict[str, None] = {}
        context = FileContext(replace(options, other_ids=settings.catalog.item))
        with errors_named(self.name):
            for _ in Walk([context], self._read_part).source(source):
                pass
            self._judge()
        self.notes |= dict.fromkeys(context.take_notes())
        self._advise()

    def __len__(self) -> int:
        return len(self._products)

    def __contains__(self, item: str) -> bool:
        return item in self._products

    def events(self, time_ns: int) -> Iterator[Event]:
        """A `set_item` for each item."""
        withdrawn = withdrawn_text({}, self._settings.stocks)
        for item in self._products:
            text = withdrawn if item in self._deleted else self._mapper.details(self._product(item))
            if "null" in text:  # a file replaces all, so Debezium's placeholder is no value there
                text = fitting_text(*filled_in(read_details(text)))
            yield Op.SET_ITEM, text, item, time_ns

    def count_unavailable(self) -> int:
        """For any index."""
        return sum(
            item in self._deleted or False in map(of_variants, self._product(item).variants)
            for item in self._products
        )

    def _product(self, item: str) -> Product:
        return Product(item, *marshal.loads(self._products[item]))

    def _note(self, text: str) -> None:
        self.notes[text] = None

    def _read_part(self, content: Container | Text, contexts: Contexts) -> Iterator[None]:
        (context,), catalog, flag = contexts, self._settings.catalog, self._options.item
        rows = rows_of(content, context, lambda row: names_item(row, flag, catalog), self._note)
        if not rows.names:
            for row in rows.read(set(), None):
                self._take(row, {}, {})
            return
        columns = CatalogColumns([*rows.names, *context.partition], rows.is_table)
        self._fields |= dict.fromkeys(columns.names)
        catalog = replace(catalog, item=columns.item_paths(flag, catalog))
        mapper = CatalogMapper(catalog, self._settings.stocks, self._note, columns.locate)
        self._mapper = mapper
        item_field = " else ".join(shown(path.strip('"')) for path in catalog.item)
        context.settle(f"the item from {item_field}", "")
        self.item_field = item_field
        renamed = self._respelled(columns)
        for row in self._rows_for(mapper, rows):
            self._take(row, context.partition, renamed)
        self._unmatched &= mapper.unmatched
        yield

    def _rows_for(self, mapper: CatalogMapper, rows: Rows) -> Iterator[Row]:
        def starts(paths: Sequence[FieldPath]) -> set[str]:
            return {str(path.parts[0]) for path in paths if path.root is Root.VALUE}

        has_table = self._settings.catalog.attributes
        return rows.read(starts(mapper.vital), starts(mapper.paths) if has_table else None)

    def _respelled(self, columns: CatalogColumns) -> dict[str, str]:
        """A column that a rule names in another letter case gives its attribute that spelling."""
        wanted = () if self._settings.catalog.attributes else self._ruled
        found = {columns.find(name): name for name in wanted if not name.isdecimal()}
        return {old: new for old, new in found.items() if old and old not in wanted}

    def _take(self, row: Row, partition: Mapping[str, str], renamed: dict[str, str]) -> None:
        try:
            product = self._product_in(row, partition)
        except Rejected as error:
            self.skipped[error.cause] += 1
            if error.cause != _NO_ITEM:
                self._first_fault = self._first_fault or f"{row.place}: {error}"
                if not self._options.max_skipped:
                    raise SwingdError(self._first_fault) from None
            return
        self.rows += 1
        for old in renamed.keys() & product.values.keys():
            product.values[renamed[old]] = product.values.pop(old)
        if product.item in self._products:
            later, product = product, self._product(product.item)
            product.absorb(later)
            self._mapper.fit(product)
        self._products[product.item] = marshal.dumps(product[1:])

    def _product_in(self, row: Row, partition: Mapping[str, str]) -> Product:
        if isinstance(row.value, Rejected):
            raise row.value
        record, is_mended = self._mapper.record(row.value)
        document = record.document = {**partition, **as_object(record.document)}
        for name, value in document.items():
            if type(value) is str and value in self._nulls:
                self._nulls_seen[value] = document[name] = None
        item = self._mapper.item_in(record, is_mended)
        if _ROUNDED.match(item):
            raise Rejected(rounded_id("item"), f"{shown(item)}; export that column as text")
        product, faults = self._mapper.product(record, item)
        if faults:
            raise faults[0]
        self._deleted.discard(item)
        if self._mapper.withdraws_deleted and is_marked_deleted(document):
            self._deleted.add(item)
        return product

    def _judge(self) -> None:
        bad, seen = self.skipped.total() - self.skipped[_NO_ITEM], self.rows + self.skipped.total()
        fields = f"its fields are {listing(self._fields)}"
        if bad > (self._options.max_skipped or 0) * seen or (bad and not self.rows):
            raise SwingdError(f"{bad:,} of {seen:,} rows cannot be read, as {self._first_fault}")
        if not self.rows:
            no_item = f"no row has an item in {self.item_field}; {fields}"
            raise SwingdError(no_item if seen else "it has no rows")
        if self._unmatched:
            unmatched = " or ".join(sorted(self._unmatched))
            raise UsageError(f"no row has a value for {unmatched}; {fields}")

    def _advise(self) -> None:
        items = list(islice(self._products, SAMPLE_ROWS))
        sample = [self._product(item).values for item in items]
        if self._nulls_seen:
            self._note(f"cells that say {' or '.join(self._nulls_seen)} are taken to be empty")
        advice = attribute_advice(sample, self._settings)
        for note in (*spelling_advice("item", items), *twin_advice("items", items), *advice):
            self._note(note)
