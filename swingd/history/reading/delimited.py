"""Reads CSV and its kin. Arrow parses regular blocks; Python's csv module takes the others."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count, islice
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from swingd.events.event import MAX_RECORD_BYTES, record_too_large
from swingd.history.chunks import BASKETS, MISSHAPEN
from swingd.history.reading.context import FileContext
from swingd.history.reading.pieces import last_line_end
from swingd.history.reading.rows import count_well_quoted, may_be_unquoted, split_rows

_BYTES = "latin-1"  # carries any bytes through the csv module, for the table reader to check
_STAND_IN = "\x1f"  # for a delimiter of several characters, which no CSV parser takes
LIST_SEPARATOR = "\x1e"  # between the fields of a row that are joined into one list
_NAMING_BYTES = 64 << 10  # any file's first piece has as many, or is all of it
_Parsed = tuple[dict[int, Any], int]  # the columns by position, and the number of rows


@dataclass(frozen=True)
class Layout:
    delimiter: str
    width: int
    skip_lines: int  # down to the first row of data
    stray_lines: int = 0  # those among them that might have been rows
    has_gaps: bool = False  # whether short rows lack a field in the middle, and not at the end
    lists_rest: bool = False  # whether the last column stands for all the remaining fields

    @property
    def separator(self) -> str:
        return separator_for(self.delimiter)


def separator_for(delimiter: str) -> str:
    return delimiter if len(delimiter.encode()) == 1 else _STAND_IN


def simplified(text: bytes, delimiter: str) -> bytes:
    """The text with one separator between fields."""
    if delimiter == " ":
        padded = b"  " in text or b" \n" in text or b"\n " in text or text.startswith(b" ")
        return re.sub(rb"(?m)^ +| +$| +(?= )", b"", text) if padded else text
    if delimiter == separator_for(delimiter):
        return text
    return text.replace(delimiter.encode(), _STAND_IN.encode())


def joined_rest(row: list[str], width: int) -> list[str]:
    padding = [""] * (width - 1 - len(row))
    return [*row[: width - 1], *padding, LIST_SEPARATOR.join(row[width - 1 :])]


def batches(
    head: bytes,
    texts: Iterator[bytes],
    layout: Layout,
    needed: Sequence[int],
    least: int,
    context: FileContext,
) -> Iterator[tuple[dict[int, Any], int, Counter[str]]]:
    """For each piece: the `needed` columns, the number of rows, and those left out by reason.

    `head` is the first piece, and `texts` are the others. A row must have the `least` fields.
    """
    baskets = _basket_ids(head) if context.options.item_list == BASKETS else None
    skipped = Counter({MISSHAPEN: layout.stray_lines})
    for text in _below_header(head, texts, layout):
        text = simplified(_without_long_lines(text, skipped), layout.delimiter)
        text, lines = _without_blank_rows(text, layout, context)
        parsed = _parse_regular(text, lines, layout, needed, least, skipped)
        if baskets:
            parsed = _parse_baskets(text, layout, baskets)
        elif parsed is None:
            parsed = _parse_irregular(text, layout, needed, least, skipped)
        yield *parsed, skipped
        skipped = Counter()


def numbered_rows(
    head: bytes, texts: Iterator[bytes], layout: Layout, context: FileContext
) -> Iterator[tuple[int, list[str], str]]:
    """For a reader that needs each row: the number of its first line, its fields, and its text.

    Bytes that are not UTF-8 become surrogates.
    """
    number = layout.skip_lines + 1
    for text in _below_header(head, texts, layout):
        lines = simplified(text, layout.delimiter).decode(errors="surrogateescape").split("\n")[:-1]
        at = rows = 0
        for row, used in split_rows(lines, layout.separator, layout.width):
            if not _is_blank(row):
                rows += 1
                yield number + at, row, "\n".join(lines[at : at + used])
            at += used
        context.count_lines(blank=lines.count(""), others=rows)
        number += at


def _below_header(head: bytes, texts: Iterator[bytes], layout: Layout) -> Iterator[bytes]:
    return chain(head.split(b"\n", layout.skip_lines)[layout.skip_lines :], texts)


def last_row_end(text: bytearray) -> int:
    """After the last line end that is outside quotes; 0 to wait for more text.

    A quote that is open for longer than a record may be is taken for a stray one.
    """
    last = end = last_line_end(text)
    quotes = text.count(b'"', 0, end)
    while quotes % 2 and 2 * end > last:
        start = text.rfind(b"\n", 0, text.rfind(b'"', 0, end)) + 1
        quotes -= text.count(b'"', start, end)
        end = start
    if 2 * end > last:
        return end
    return last if last > MAX_RECORD_BYTES else 0


def _without_long_lines(text: bytes, skipped: Counter[str]) -> bytes:
    if len(text) <= MAX_RECORD_BYTES:
        return text
    lines = text.split(b"\n")
    kept = [line for line in lines if len(line) <= MAX_RECORD_BYTES]
    skipped[record_too_large().cause] += len(lines) - len(kept)
    return b"\n".join(kept)


def _without_blank_rows(
    text: bytes, layout: Layout, context: FileContext
) -> tuple[bytes, int | None]:
    """The text and its number of lines; or None, if blank ones stay since they may be in quotes."""
    separator = layout.separator.encode()
    codes = np.frombuffer(b"\n" + text, np.uint8)
    firsts = codes[1:][codes[:-1] == ord("\n")]
    kept, lines = text, len(firsts)
    if np.isin(firsts, list(b" \t\n" + separator)).any():
        kept = re.sub(rb"\n[ \t%s]*(?=\n)" % re.escape(separator), b"", b"\n" + text)[1:]
        lines = kept.count(b"\n")
    context.count_lines(blank=len(firsts) - lines, others=lines)
    # If no line has an odd number of quotes, then no blank line was inside a field.
    if kept is not text and b'"' in kept and any(n.count(b'"') % 2 for n in kept.split(b"\n")):
        return text, None
    return kept, lines


def _parse_regular(
    text: bytes,
    lines: int | None,
    layout: Layout,
    needed: Sequence[int],
    least: int,
    skipped: Counter[str],
) -> _Parsed | None:
    """None unless Arrow surely gives what `_parse_irregular` would."""
    # Arrow would keep quotes that follow a space.
    if layout.lists_rest or (b'"' in text and f'{layout.separator} "'.encode() in text):
        return None
    if b"\\" in text and b'\\"' in text:  # may be Spark's way to write a quote, unknown to Arrow
        return None
    names = [str(at) for at in range(layout.width)]
    wanted = {str(at): pa.binary() for at in needed}
    misshapen = 0

    def judge(row: Any) -> str:
        nonlocal misshapen
        misshapen += 1
        is_lost = '"' not in row.text and is_misshapen(
            row.text.split(layout.separator), len(names), least
        )
        return "skip" if is_lost else "error"

    # Arrow cannot hand a row to `judge` unless it is UTF-8.
    parsing = arrow_csv.ParseOptions(
        delimiter=layout.separator,
        newlines_in_values=True,
        invalid_row_handler=judge if text.isascii() else None,
    )
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(text),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
            parsing,
            arrow_csv.ConvertOptions(column_types=wanted, include_columns=list(wanted)),
        )
    except pa.ArrowInvalid:
        return None
    rows = table.num_rows + misshapen
    if rows != lines and (
        rows != count_well_quoted(text, layout.separator)
        or may_be_unquoted(text.decode(_BYTES).split("\n"), layout.separator)
    ):
        return None  # a stray quote may have swallowed rows
    skipped[MISSHAPEN] += misshapen
    return {at: table[str(at)].combine_chunks() for at in needed}, table.num_rows


def is_misshapen(row: list[str], width: int, least: int) -> bool:
    """A row may leave out fields after the `least` that hold its ids, or add empty ones."""
    return not _is_blank(row) and (len(row) < least or bool("".join(row[width:]).strip()))


def _is_blank(row: list[str]) -> bool:
    return not "".join(row).strip(" \t")


def _basket_ids(head: bytes) -> Iterator[str]:
    """By content, so that two files share no user, and one read twice adds nothing."""
    digest = hashlib.sha256(head[:_NAMING_BYTES]).hexdigest()[:8]
    return (f"basket-{digest}-{number}" for number in count(1))


def _parse_baskets(text: bytes, layout: Layout, ids: Iterator[str]) -> _Parsed:
    rows = split_rows(text.decode(_BYTES).split("\n")[:-1], layout.separator)
    lists = [LIST_SEPARATOR.join(row).encode(_BYTES) for row, _ in rows]
    users = list(islice(ids, len(lists)))
    return {0: pa.array(users, pa.string()), 1: pa.array(lists, pa.binary())}, len(lists)


def _parse_irregular(
    text: bytes, layout: Layout, needed: Sequence[int], least: int, skipped: Counter[str]
) -> _Parsed:
    width = layout.width
    rows = []
    for row, _ in split_rows(text.decode(_BYTES).split("\n")[:-1], layout.separator, width):
        if _is_blank(row):
            continue
        if layout.lists_rest:
            rows.append(joined_rest(row, width))
        elif len(row) == width:
            rows.append(row)
        elif is_misshapen(row, width, least):
            skipped[MISSHAPEN] += 1
        else:
            rows.append(row + [""] * (width - len(row)))
    columns = {at: pa.array([row[at].encode(_BYTES) for row in rows], pa.binary()) for at in needed}
    return columns, len(rows)
