"""Reads a catalog from a file: a table with a header, JSON Lines, or Parquet, ORC or Feather.

A row that is left out would leave its item with old attributes, so any bad row is an error.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, BinaryIO

import pyarrow as pa

from swingd.config import CatalogSettings
from swingd.config.paths import path_text
from swingd.errors import SwingdError, UsageError
from swingd.events.catalog import CatalogMapper
from swingd.events.event import MAX_RECORD_BYTES, Event, Rejected, record_too_large
from swingd.events.mapping import Record
from swingd.events.payload import parse_payload
from swingd.events.streams import (
    CONTAINER_HEAD_BYTES,
    Blocks,
    as_file,
    container_kind,
    decompressed,
    open_source,
    peek,
    read_blocks,
    text_start,
)
from swingd.history.chunks import HistoryOptions
from swingd.history.columnar import ColumnarFile
from swingd.history.jsonl import holds_records
from swingd.text import shown

_ITEM_NAMES = ("item", "itemid", "productid", "sku", "id")  # in lower case, with no _ or space
_DELIMITERS = ",\t;|"
_BATCH_ROWS = 10_000

_Rows = Iterator[tuple[str, Any]]  # each document, with where it is in words


def read_catalog(
    source: str, settings: CatalogSettings, options: HistoryOptions, time_ns: int
) -> Iterator[Event]:
    """A `set_item` event for each row. Of the options, the item, delimiter and encoding apply."""
    mapper = None
    with open_source(source) as stream:
        for place, document in _rows(stream, options):
            try:
                if type(document) is not dict:
                    raise Rejected("the record is not a JSON object", shown(document))
                if mapper is None:
                    item = _item_paths(document, settings, options)
                    mapper = CatalogMapper(replace(settings, item=item))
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


def _rows(stream: BinaryIO, options: HistoryOptions) -> _Rows:
    head, blocks = peek(decompressed(read_blocks(stream)), CONTAINER_HEAD_BYTES)
    kind = container_kind(head)
    if kind in ("Parquet", "ORC", "Feather") and stream.seekable():
        _refuse_flags(kind, delimiter=options.delimiter, encoding=options.encoding)
        return _columnar_rows(ColumnarFile(kind, stream, lambda share: None), kind)
    if kind:
        raise UsageError(
            f"it is {kind}{'' if stream.seekable() else ' in a pipe'}, and a catalog must be one "
            "file of CSV, TSV, JSON Lines, Parquet, ORC or Feather"
        )
    head, blocks = text_start(blocks, options.encoding)
    if holds_records(head):
        _refuse_flags("JSON Lines", delimiter=options.delimiter)
        return _json_rows(blocks)
    header = next(iter(head.lstrip().splitlines()), b"")
    commonest = max(_DELIMITERS, key=lambda each: header.count(each.encode()))
    return _table_rows(blocks, options.delimiter or commonest)


def _refuse_flags(kind: str, **flags: str | None) -> None:
    for name, value in flags.items():
        if value is not None:
            raise UsageError(f"--{name} does not apply to {kind}")


def _columnar_rows(file: ColumnarFile, kind: str) -> _Rows:
    try:
        batches = (_plain(batch).to_pylist() for batch in file.batches(_BATCH_ROWS, ()))
        for number, row in enumerate(chain.from_iterable(batches), 1):
            yield f"row {number}", row
    except (pa.ArrowException, OSError, ValueError) as error:
        raise SwingdError(f"cannot read it as {kind}: {error}") from None


def _plain(batch: Any) -> Any:
    """With dates, times and bytes as text."""
    columns = [
        column.cast(pa.string())
        if pa.types.is_temporal(column.type) or pa.types.is_binary(column.type)
        else column
        for column in batch.columns
    ]
    return pa.record_batch(columns, names=batch.schema.names)


def _json_rows(blocks: Blocks) -> _Rows:
    for number, line in enumerate(as_file(blocks), 1):
        try:
            if len(line) > MAX_RECORD_BYTES:
                raise record_too_large()
            if line.strip():
                yield f"line {number}", parse_payload(line)
        except Rejected as error:
            raise SwingdError(f"line {number}: {error}") from None


def _table_rows(blocks: Blocks, delimiter: str) -> _Rows:
    if len(delimiter) != 1:
        raise UsageError("a catalog's --delimiter must be one character")
    text = io.TextIOWrapper(as_file(blocks), "utf-8", newline="")
    reader = csv.reader(text, delimiter=delimiter, strict=True)
    try:
        rows = ([cell.strip() for cell in row] for row in reader if "".join(row).strip())
        names = next(rows, [])
        if twice := [name for name, count in Counter(names).items() if name and count > 1]:
            raise SwingdError(f"its header names {shown(twice[0])} twice")
        for row in rows:
            if len(row) != len(names):
                raise csv.Error(f"it has {len(row)} fields, and the header has {len(names)}")
            if row != names:
                yield f"line {reader.line_num}", dict(zip(names, row, strict=True))
    except csv.Error as error:
        raise SwingdError(f"line {reader.line_num}: {error}") from None
    except UnicodeDecodeError:
        raise UsageError("it is not UTF-8; pass --encoding, such as cp1252") from None
