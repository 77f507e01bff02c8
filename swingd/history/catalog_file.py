"""Reads a catalog from a file: a table with a header, JSON Lines, or Parquet, ORC or Feather.

A row that is left out would leave its item with old attributes, so any bad row is an error.
"""

import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import pyarrow as pa

from swingd.config import CatalogSettings
from swingd.config.paths import path_text
from swingd.errors import SwingdError, UsageError
from swingd.events.catalog import CatalogMapper
from swingd.events.event import Event, Rejected
from swingd.events.mapping import Record
from swingd.events.payload import as_object, parse_payload
from swingd.events.records import split_records
from swingd.events.streams import Blocks, as_file, open_source
from swingd.history.chunks import HistoryOptions
from swingd.history.reading.columnar import ColumnarFile, damage_named
from swingd.history.reading.contents import COLUMNAR, Container, Text, file_content
from swingd.history.reading.context import FileContext
from swingd.history.reading.rows import strict_rows
from swingd.text import shown

_ITEM_NAMES = ("item", "itemid", "productid", "sku", "id")  # in lower case, with no _ or space
_DELIMITERS = ",\t;|"
_BATCH_ROWS = 10_000

_Rows = Iterator[tuple[str, Any]]  # where each is, in words; and its JSON or its fields


def read_catalog(
    source: str,
    settings: CatalogSettings,
    options: HistoryOptions,
    time_ns: int,
    stocks: Sequence[tuple[str, ...]] = (),
) -> Iterator[Event]:
    """A `set_item` event for each row. Of the options, the item, delimiter and encoding apply."""
    mapper = None
    with open_source(source) as file, file_content(file, options.encoding) as content:
        for place, row in _rows(content, FileContext(options)):
            try:
                if isinstance(row, Rejected):
                    raise row
                document = as_object(parse_payload(row) if isinstance(row, bytes) else row)
                if mapper is None:
                    item = _item_paths(document, settings, options)
                    mapper = CatalogMapper(replace(settings, item=item), stocks)
                yield mapper.event(Record(document, None, ()), time_ns)
            except Rejected as error:
                raise SwingdError(f"{place}: {error}") from None
    if mapper is None:
        raise SwingdError("it has no rows")
    if mapper.unmatched:
        unmatched = " or ".join(sorted(mapper.unmatched))
        raise UsageError(
            f"no row has a value for {unmatched}; the last row's fields are {shown(list(document))}"
        )


def _item_paths(
    first: dict[str, Any], settings: CatalogSettings, options: HistoryOptions
) -> tuple[str, ...]:
    if options.item is not None:
        if options.item not in first:
            raise UsageError(f"--item {shown(options.item)} is not one of {shown(list(first))}")
        return (path_text((options.item,)),)
    if not all(path.startswith("$") for path in settings.item):  # a file has no keys or headers
        return settings.item
    likely = [name for name in first if re.sub("[_ ]", "", name.lower()) in _ITEM_NAMES]
    if len(likely) != 1:
        names = shown(likely or list(first))
        raise UsageError(f"cannot tell which of {names} is the item; pass --item, or a header")
    return (path_text((likely[0],)),)


def _rows(content: Container | Text, context: FileContext) -> _Rows:
    if isinstance(content, Container):
        if content.kind not in COLUMNAR:
            raise UsageError(
                f"it is {content.kind}, and a catalog must be one "
                "file of CSV, TSV, JSON Lines, Parquet, ORC or Feather"
            )
        context.refuse_text_flags(content.kind)
        return _columnar_rows(content)
    if content.holds_records:
        context.refuse_text_flags("JSON Lines", is_text=True)
        lines = chain.from_iterable(split_records(content.blocks))
        return ((f"line {number}", line) for number, line in lines)
    header = next(iter(content.head.lstrip().splitlines()), b"")
    commonest = max(_DELIMITERS, key=lambda each: header.count(each.encode()))
    return _table_rows(content.blocks, context.options.delimiter or commonest)


def _columnar_rows(content: Container) -> _Rows:
    with damage_named(content.kind):
        batches = map(_plain, ColumnarFile(content).batches(_BATCH_ROWS, ()))
        for number, row in enumerate((row for each in batches for row in each.to_pylist()), 1):
            yield f"row {number}", row


def _plain(batch: Any) -> Any:
    """With dates, times and bytes as text."""
    columns = [
        column.cast(pa.string())
        if pa.types.is_temporal(column.type) or pa.types.is_binary(column.type)
        else column
        for column in batch.columns
    ]
    return pa.record_batch(columns, names=batch.schema.names)


def _table_rows(blocks: Blocks, delimiter: str) -> _Rows:
    if len(delimiter) != 1:
        raise UsageError("a catalog's --delimiter must be one character")
    text = io.TextIOWrapper(as_file(blocks), "utf-8", newline="")
    rows = (
        ([cell.strip() for cell in row], f"line {number}")
        for row, number in strict_rows(text, delimiter)
        if "".join(row).strip()
    )
    try:
        names, _ = next(rows, ([], ""))
        if twice := [name for name, count in Counter(names).items() if name and count > 1]:
            raise SwingdError(f"its header names {shown(twice[0])} twice")
        for row, place in rows:
            if len(row) != len(names):
                yield place, Rejected(f"it has {len(row)} fields, and the header has {len(names)}")
            elif row != names:
                yield place, dict(zip(names, row, strict=True))
    except UnicodeDecodeError:
        raise UsageError("it is not UTF-8; pass --encoding, such as cp1252") from None
