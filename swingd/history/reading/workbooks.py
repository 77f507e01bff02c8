"""Turns the sheets of an .xlsx workbook into the CSV that a spreadsheet would save.

openpyxl knows what a cell means. Its loader is not used, since it sets no limit on what it holds;
the workbook's XML goes through `XmlTree`, as a feed does.
"""

import os
import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from xml.etree.ElementTree import Element

from openpyxl.utils.cell import column_index_from_string
from openpyxl.utils.escape import unescape

from swingd.errors import SwingdError
from swingd.events.event import MAX_RECORD_BYTES
from swingd.events.streams import Blocks, read_blocks
from swingd.history.reading.cells import Spell, plain_number, spelling
from swingd.history.reading.contents import SAMPLE_ROWS, WORKBOOK_PATH, ZIP_DAMAGE, Container
from swingd.history.reading.xml_tree import XmlTree, local_name

_Row = tuple[int, dict[int, bytes]]  # its number, and its cells that have values, by column from 1

_LAST_ROW = 1 << 20  # as in Excel
# Real workbooks unpack to about 10 times their size, and to more where rows share long texts.
_GROWTH, _LEAST_BUDGET_BYTES = 300, 32 << 20
_STRINGS_BYTES = 256 << 20  # the texts that cells share are held in memory
_STRING_COST_BYTES = 48  # beside its text
_SHEETS = 5000  # one for each day of ten years is fewer
_LISTED = 200_000  # links or styles. Excel allows 65,490 styles
_EMPTY_COLUMNS = 100  # a cell beyond so many is a stray one, and not of the table
_TRIED_ROWS = 50  # more than a title has
_NEEDS_QUOTES = re.compile(rb'[",\n\r]')


class Workbook:
    def __init__(self, container: Container) -> None:
        self._container = container
        self._size = container.file.seek(0, os.SEEK_END)
        self._bytes_left = _LEAST_BUDGET_BYTES + _GROWTH * self._size
        with _damage_named():
            self._archive = zipfile.ZipFile(container.file)
            links = self._listed("xl/_rels/workbook.xml.rels", "Relationships/Relationship")
            targets = {link["Id"]: _member(link["Target"]) for link in links}
            kinds = {link["Id"]: link["Type"].rpartition("/")[2] for link in links}
            by_kind = {kinds[key]: targets[key] for key in kinds}
            self._sheets = {
                sheet["name"]: targets[sheet["id"]]
                for sheet in self._listed(WORKBOOK_PATH, "workbook/sheets/sheet")
                if sheet.get("state", "visible") == "visible"
                and kinds.get(sheet.get("id", "")) == "worksheet"
            }
            if len(self._sheets) > _SHEETS:
                raise ValueError(f"it has over {_SHEETS:,} sheets")
            self._strings = self._shared_strings(by_kind.get("sharedStrings"))
            self._spellings = self._styles(by_kind.get("styles"))

    def sheets(self) -> dict[str, int]:
        """Those that are visible and have data, each with the most cells in its first rows."""
        cells = {
            name: max((len(row[1]) for row in islice(self._rows(name), _TRIED_ROWS)), default=0)
            for name in self._sheets
        }
        return {name: count for name, count in cells.items() if count}

    def lines(self, sheet: str, is_ragged: bool) -> Blocks:
        """A `sep=` line, then each row from the first, blank or not.

        Unless they are to be ragged, all rows are as wide as the table is at its start.
        """
        rows = self._rows(sheet)
        first, size = [], 0
        for row in islice(rows, SAMPLE_ROWS):
            first.append(row)
            if (size := size + sum(map(len, row[1].values()))) > MAX_RECORD_BYTES:
                break
        width, done = _width({column for _, cells in first for column in cells}), 0
        yield b"sep=,\n"
        for number, cells in chain(first, rows):
            columns = range(1, (max(cells) if is_ragged else width) + 1)
            line = b",".join([cells.get(column, b"") for column in columns])
            self._spend(len(line) + number - done)
            yield b"\n" * (number - done - 1) + line + b"\n"
            done = number
            if number % SAMPLE_ROWS == 0:
                self._container.report(self._container.file.tell() / self._size)

    def _rows(self, sheet: str) -> Iterator[_Row]:
        """Those that have a value."""
        number = 0
        with _damage_named():
            for row in self._elements(self._sheets[sheet], "worksheet/sheetData/row"):
                before, number = number, int(row.get("r") or number + 1)
                if not before < number <= _LAST_ROW:
                    raise ValueError(f"row {number:,} is out of order, or beyond a sheet's last")
                cells, column, size = {}, 0, 0
                for cell in row:
                    letters = cell.get("r", "").rstrip("0123456789")
                    column = column_index_from_string(letters) if letters else column + 1
                    if len(cell) and (text := self._text(cell)):
                        cells[column] = text
                        size += len(text)
                if size > MAX_RECORD_BYTES:
                    raise SwingdError(f"row {number:,} is over {MAX_RECORD_BYTES >> 20} MiB")
                if cells:
                    yield number, cells

    def _text(self, cell: Element) -> bytes:
        """As a field of CSV."""
        kind, stored = cell.get("t", "n"), ""
        for child in cell:
            if child.tag.endswith("}v"):
                stored = child.text or ""
            elif child.tag.endswith("}is"):
                return _field(_rich_text(child))
        if not stored or kind == "e":
            return b""
        if kind == "n":
            return self._spellings.get(cell.get("s", "0"), plain_number)(stored).encode()
        if kind == "s":
            return self._strings[int(stored)]
        if kind == "b":
            return b"true" if stored in ("1", "true") else b"false"
        return _field(stored)

    def _shared_strings(self, member: str | None) -> list[bytes]:
        strings, size = [], 0
        for element in self._elements(member, "sst/si") if member else ():
            strings.append(_field(_rich_text(element)))
            size += len(strings[-1]) + _STRING_COST_BYTES
            if size > _STRINGS_BYTES:
                raise SwingdError(f"its texts take over {_STRINGS_BYTES >> 20} MiB; save it as CSV")
        return strings

    def _styles(self, member: str | None) -> dict[str, Spell]:
        if member is None:
            return {}
        settings = self._listed(WORKBOOK_PATH, "workbook/workbookPr")
        is_1904 = any(each.get("date1904") in ("1", "true") for each in settings)
        formats = self._listed(member, "styleSheet/numFmts/numFmt")
        codes = {each["numFmtId"]: each["formatCode"] for each in formats}
        numbers = (xf.get("numFmtId", "0") for xf in self._listed(member, "styleSheet/cellXfs/xf"))
        return {
            str(at): spelling(int(number), codes.get(number), is_1904)
            for at, number in enumerate(numbers)
        }

    def _listed(self, member: str, path: str) -> list[dict[str, str]]:
        """The attributes of each element."""
        if self._archive.getinfo(member).file_size > _LEAST_BUDGET_BYTES:
            raise ValueError(f"{member} is over {_LEAST_BUDGET_BYTES >> 20} MiB")
        elements = islice(self._elements(member, path), _LISTED + 1)
        found = [{local_name(key): text for key, text in each.items()} for each in elements]
        if len(found) > _LISTED:
            raise ValueError(f"{member} has over {_LISTED:,} entries")
        return found

    def _elements(self, member: str, path: str) -> Iterator[Element]:
        info = self._archive.getinfo(member)
        if info.compress_type > zipfile.ZIP_DEFLATED:  # zipfile unpacks the others with no limit
            raise ValueError(f"{member} has a compression that Excel does not use")
        self._spend(info.file_size)  # zipfile gives no more than this
        with self._archive.open(info) as file:
            yield from XmlTree(read_blocks(file), is_finite=True).take(path.split("/"))

    def _spend(self, size: int) -> None:
        self._bytes_left -= size
        if self._bytes_left < 0:
            raise SwingdError(
                f"it unpacks to over {_GROWTH} times its size, as a zip bomb does; save it as CSV"
            )


@contextmanager
def _damage_named() -> Iterator[None]:
    try:
        yield
    except (*ZIP_DAMAGE, LookupError, ValueError) as error:
        raise SwingdError(f"cannot read it as an Excel workbook: {error}") from None


def _member(target: str) -> str:
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _rich_text(element: Element) -> str:
    """Without the readings that Japanese text may carry."""
    runs = (each for each in element if not each.tag.endswith("}rPh"))
    return "".join(each.text or "" for run in runs for each in run.iter() if each.tag[-2:] == "}t")


def _field(text: str) -> bytes:
    if "_x" in text:  # an escape may be half of a surrogate pair
        text = unescape(text).encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    data = text.encode()
    if not _NEEDS_QUOTES.search(data):
        return data
    return b'"%s"' % data.replace(b'"', b'""').replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _width(columns: set[int]) -> int:
    width = min(columns, default=0)
    for column in sorted(columns):
        if column > width + _EMPTY_COLUMNS:
            break
        width = column
    return width
