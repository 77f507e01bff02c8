"""Gives the rows of one catalog file as documents, through the readers that history has."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any, NamedTuple, Protocol

import pyarrow as pa
import pyarrow.compute as pc

from swingd.errors import SwingdError
from swingd.events.event import MAX_RECORD_BYTES, Rejected, record_too_large
from swingd.events.mending import parse_or_mend
from swingd.events.payload import Parsed
from swingd.events.records import split_records
from swingd.events.streams import Blocks
from swingd.history.guessing.layout import guess_catalog_layout
from swingd.history.reading import delimited, nested
from swingd.history.reading.columnar import ColumnarFile, damage_named
from swingd.history.reading.contents import SAMPLE_ROWS, WORKBOOK, Container, Text
from swingd.history.reading.context import FileContext
from swingd.history.reading.pieces import pieces
from swingd.history.reading.tables import exact_up_to, unknown_code_page
from swingd.history.record_files import avro_values
from swingd.text import shown

_BATCH_ROWS = 10_000
_MOST_FOOTER_ROWS = 10
_TOTAL = re.compile(r"(?i)((grand |sub)?totals?|sum|summe|gesamt)( ?:.*| \(.*| [\d,.]+ \w+)?")
_SURROGATE = re.compile("[\udc80-\udcff]")
_Numbered = tuple[int, list[str], str]  # a row, between its number and its text


class Row(NamedTuple):
    place: str  # in words
    value: bytes | Parsed | Rejected


class Rows(Protocol):
    is_table: bool
    names: list[str]  # of its top-level fields

    def read(self, needed: set[str], used: set[str] | None) -> Iterator[Row]:
        """Once. A row must reach the `needed` fields. If not all are `used`, it may lack others."""


def rows_of(
    content: Container | Text,
    context: FileContext,
    names_item: Callable[[list[str]], bool],
    note: Callable[[str], None],
) -> Rows:
    if isinstance(content, Container):
        context.refuse_text_flags(content.kind)
        if content.kind != "Avro":
            return _ColumnarRows(content)
        values = enumerate(avro_values(content), 1)
        return _Records(Row(f"record {number}", value) for number, value in values)
    if not content.holds_records:
        return _TextRows(content, context, names_item, note)
    context.refuse_text_flags(content.converted_from or "JSON Lines", is_text=True)
    return _Records(_lines(content, context))


class _Records:
    is_table = False

    def __init__(self, rows: Iterator[Row]) -> None:
        first = list(islice(rows, SAMPLE_ROWS))
        self._rows, names = chain(first, rows), {}
        for _, value in first:
            with suppress(Rejected):
                document = parse_or_mend(value)[0] if isinstance(value, bytes) else value
                document = document.document if isinstance(document, Parsed) else document
                names.update(dict.fromkeys(document if type(document) is dict else ()))
        self.names = list(names)

    def read(self, needed: set[str], used: set[str] | None) -> Iterator[Row]:
        return self._rows


def _lines(content: Text, context: FileContext) -> Iterator[Row]:
    for number, line in chain.from_iterable(split_records(content.blocks)):
        place = f"{content.unit} {number}"
        if isinstance(line, bytes) and context.options.encoding is None and not line.isascii():
            try:
                line.decode()
            except UnicodeDecodeError:
                raise unknown_code_page(place) from None
        yield Row(place, line)


class _ColumnarRows:
    is_table = True

    def __init__(self, content: Container) -> None:
        self._kind, self._file = content.kind, ColumnarFile(content)
        with damage_named(self._kind):
            first = self._file.first_rows()
        self.names = [] if first is None else first.schema.names

    def read(self, needed: set[str], used: set[str] | None) -> Iterator[Row]:
        names = [name for name in self.names if used is None or name in used]
        with damage_named(self._kind):
            batches = map(_plain, self._file.batches(_BATCH_ROWS, names))
            for number, row in enumerate(chain.from_iterable(map(nested.documents, batches)), 1):
                yield Row(f"row {number}", Parsed(row))


def _plain(batch: Any) -> Any:
    return pa.record_batch(list(map(_plain_column, batch.columns)), names=batch.schema.names)


def _plain_column(column: Any) -> Any:
    """Dates, times and bytes become text. So does a rounded number, as a spreadsheet shows it."""
    if pa.types.is_temporal(column.type) or pa.types.is_binary(column.type):
        with suppress(pa.ArrowException):  # such as a picture, which can be no attribute
            return column.cast(pa.string())
    if not pa.types.is_float32(column.type):
        return column
    exact_to = exact_up_to(column.type)
    if (pc.max(column).as_py() or 0) < exact_to:
        return column
    numbers = column.fill_null(math.nan).to_pylist()
    return pa.array([format(each, ".7E" if each >= exact_to else ".8g") for each in numbers])


class _TextRows:
    is_table = True

    def __init__(
        self,
        content: Text,
        context: FileContext,
        names_item: Callable[[list[str]], bool],
        note: Callable[[str], None],
    ) -> None:
        self._context, self._note, self._unit = context, note, content.unit
        self._is_sheet, self._ends_in_a_line = content.converted_from == WORKBOOK, False
        self._texts = pieces(self._watched(content.blocks), delimited.last_row_end)
        self._head = next(self._texts)
        self._layout, sample, *_ = guess_catalog_layout(self._head, context.options, names_item)
        self._header = sample.names
        numbers = [str(at + 1) for at in range(self._layout.width)]
        self.names = list(sample.names or numbers) if self._head.strip() else []

    def _watched(self, blocks: Blocks) -> Blocks:
        block = b""
        for block in filter(None, blocks):
            yield block
        self._ends_in_a_line = not block.endswith((b"\n", b"\r", b"\x1a"))

    def read(self, needed: set[str], used: set[str] | None) -> Iterator[Row]:
        columns = [
            (at, name) for at, name in enumerate(self.names) if name and (not used or name in used)
        ]
        for name, count in Counter(name for _, name in columns).items():
            if count > 1:
                raise SwingdError(f"its header names {shown(name)} twice")
        layout = self._layout
        least = max((at + 1 for at, name in columns if name in needed), default=1)
        least = layout.width if layout.has_gaps else least
        for number, row, text in self._above_footer():
            place, cells = f"{self._unit} {number}", [cell.strip() for cell in row]
            if self._header and [cells[0].lstrip("\ufeff"), *cells[1:]] == self._header:
                continue
            if fault := self._fault_in(row, text, least):
                yield Row(place, fault)
                continue
            document = {name: cells[at] for at, name in columns if at < len(cells) and cells[at]}
            if _SURROGATE.search("".join(document.values())):
                yield Row(place, self._misencoded(place))
            else:
                yield Row(place, Parsed(document))

    def _fault_in(self, row: list[str], text: str, least: int) -> Rejected | None:
        width = self._layout.width
        if len(text) > MAX_RECORD_BYTES:
            return record_too_large()
        if delimited.is_misshapen(row, width, least):
            return Rejected(f"it has {len(row)} fields, and the header has {width}")
        if len(row) < width:
            self._note("some rows are short; their last fields are taken to be the empty ones")
        return None

    def _misencoded(self, place: str) -> Rejected:
        if self._context.options.encoding is None:
            raise unknown_code_page(place)
        return Rejected("the text does not fit the encoding")

    def _numbered(self) -> Iterator[_Numbered]:
        """A sheet's rows have the numbers that the spreadsheet shows."""
        extra = int(self._is_sheet)  # its sep= line
        rows = delimited.numbered_rows(self._head, self._texts, self._layout, self._context)
        for number, row, text in rows:
            yield number - extra, row, text
            extra += "".join(row).count("\n") if self._is_sheet else 0

    def _above_footer(self) -> Iterator[_Numbered]:
        """Raises SwingdError if the file seems to end in the middle of a row."""
        held: list[_Numbered] = []  # a row, and any like a footer's below it
        for entry in self._numbered():
            if len(held) > _MOST_FOOTER_ROWS or not self._is_like_footer(entry[1]):
                yield from held
                held.clear()
            held.append(entry)
        if not held:
            return
        (number, row, text), *footer = held
        is_open = text.count('"') % 2 and any(cell.startswith('"') for cell in row)
        is_short = len(row) < self._layout.width and self._ends_in_a_line and not footer
        if is_short or (is_open and self._layout.delimiter in ",;"):
            raise SwingdError(f"{self._unit} {number}: the file seems to be cut off in this row")
        yield held[0]
        for number, row, _ in footer:
            first = next(filter(str.strip, row), "")
            self._note(f"{self._unit} {number}, {shown(first)}, is taken for a footer")

    def _is_like_footer(self, row: list[str]) -> bool:
        """A row of totals, or a remark such as "Exported on 1 May" with nothing beside it."""
        first, *others = [cell for cell in map(str.strip, row) if cell] or [""]
        is_alone = not others and first == row[0].strip()
        is_remark = is_alone and not re.fullmatch(r"\S*\w\S*", first)
        return self._layout.width > 1 and (is_remark or bool(_TOTAL.fullmatch(first)))
