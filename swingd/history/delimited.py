"""Reads CSV and its kin. Arrow parses regular blocks; Python's csv module takes the others."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, count, islice
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from swingd.errors import UsageError
from swingd.events.event import MAX_RECORD_BYTES, record_too_large
from swingd.events.streams import Blocks
from swingd.history.chunks import BASKETS, MISSHAPEN, HistoryChunk
from swingd.history.columns import Choice, choose_columns
from swingd.history.layout import LIST_SEPARATOR, Layout, find_layout, joined_rest
from swingd.history.pieces import last_line_end, pieces
from swingd.history.reading import Reading
from swingd.history.rows import LINES_IN_A_FIELD, count_well_quoted, split_rows
from swingd.history.tables import ChosenReader

_BYTES = "latin-1"  # carries any bytes through the csv module, for the table reader to check
_ODD_SHARE = 0.01
_NAMING_BYTES = 64 << 10  # any file's first piece has as many, or is all of it
_Parsed = tuple[dict[int, Any], int]  # the columns by position, and the number of rows


def read_delimited(blocks: Blocks, reading: Reading) -> Iterator[HistoryChunk]:
    texts = pieces(blocks, _last_row_end)
    head, options = next(texts), reading.options
    layout = find_layout(head, options)
    sample = replace(layout.sample, partition=reading.partition)
    baskets = _basket_ids(head) if options.item_list == BASKETS else None
    if layout.lists_rest:
        options = replace(options, item_list=LIST_SEPARATOR, item=str(len(sample.columns)))
    choice = choose_columns(sample, reading, replace(options, user="1") if baskets else options)
    if baskets:
        choice = replace(choice, description="each line as the items of one user")
    _judge_odd_rows(layout, choice)
    reader = ChosenReader(choice, sample, reading, is_text=True)
    ids = [choice.columns[role][0] for role in ("user", "item")]
    least = max((at + 1 for at in ids if at in reader.needed), default=1)
    if layout.has_gaps:
        least = len(sample.columns)
    skipped = Counter({MISSHAPEN: layout.stray_lines})
    for text in chain(head.split(b"\n", layout.skip_lines)[layout.skip_lines :], texts):
        text = _without_long_lines(text, skipped)
        text, lines = _without_blank_rows(layout.simplified(text), layout, reading)
        parsed = _parse_regular(text, lines, layout, reader.needed, least, skipped)
        if baskets:
            parsed = _parse_baskets(text, layout, baskets)
        elif parsed is None:
            parsed = _parse_irregular(text, layout, reader.needed, least, skipped)
        yield reader.chunk(*parsed, skipped)
        skipped.clear()


def _judge_odd_rows(layout: Layout, choice: Choice) -> None:
    """With no header and no time, nothing else shows that the rows have the columns we think."""
    odd, rows, options = layout.odd_rows, layout.sampled_rows, choice.options
    anchored = layout.sample.names is not None or "time" in choice.columns
    if not anchored and odd > _ODD_SHARE * rows and not (options.item or options.max_skipped):
        raise UsageError(
            f"its rows differ in length ({odd:,} of the first {rows:,} do not have "
            f"{len(layout.sample.columns)} fields), as in an adjacency list. If each line is a "
            "user and then that user's items, pass --item-list rest; if it is only items, "
            "--item-list baskets; else pass --user and --item"
        )
    if layout.short_rows and not layout.has_gaps:
        choice.notes.append(
            f"{layout.short_rows:,} of the first {rows:,} rows have fewer than "
            f"{len(layout.sample.columns)} fields; their last fields are taken to be the empty ones"
        )


def _last_row_end(text: bytearray) -> int:
    """After the last line end that is outside quotes; 0 if no line has ended."""
    last = end = last_line_end(text)
    quotes = text.count(b'"', 0, end)
    for _ in range(LINES_IN_A_FIELD):
        if quotes % 2 == 0:
            return end or last
        start = text.rfind(b"\n", 0, end - 1) + 1
        quotes -= text.count(b'"', start, end)
        end = start
    return last


def _without_long_lines(text: bytes, skipped: Counter[str]) -> bytes:
    if len(text) <= MAX_RECORD_BYTES:
        return text
    lines = text.split(b"\n")
    kept = [line for line in lines if len(line) <= MAX_RECORD_BYTES]
    skipped[record_too_large().cause] += len(lines) - len(kept)
    return b"\n".join(kept)


def _without_blank_rows(text: bytes, layout: Layout, reading: Reading) -> tuple[bytes, int | None]:
    """The text and its number of lines; or None, if blank ones stay since they may be in quotes."""
    separator = layout.separator.encode()
    codes = np.frombuffer(b"\n" + text, np.uint8)
    firsts = codes[1:][codes[:-1] == ord("\n")]
    kept, lines = text, len(firsts)
    if np.isin(firsts, list(b" \t\n" + separator)).any():
        kept = re.sub(rb"\n[ \t%s]*(?=\n)" % re.escape(separator), b"", b"\n" + text)[1:]
        lines = kept.count(b"\n")
    reading.count_lines(blank=len(firsts) - lines, others=lines)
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
    names = [str(at) for at in range(len(layout.sample.columns))]
    wanted = {str(at): pa.binary() for at in needed}
    misshapen = 0

    def judge(row: Any) -> str:
        nonlocal misshapen
        misshapen += 1
        is_lost = '"' not in row.text and _is_misshapen(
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
    if rows != lines and rows != count_well_quoted(text, layout.separator):
        return None  # a stray quote may have swallowed rows
    skipped[MISSHAPEN] += misshapen
    return {at: table[str(at)].combine_chunks() for at in needed}, table.num_rows


def _is_misshapen(row: list[str], width: int, least: int) -> bool:
    """A row may leave out fields after the `least` that hold its ids, or add empty ones."""
    is_blank = not "".join(row).strip(" \t")
    return not is_blank and (len(row) < least or bool("".join(row[width:]).strip()))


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
    width = len(layout.sample.columns)
    rows = []
    for row, _ in split_rows(text.decode(_BYTES).split("\n")[:-1], layout.separator, width):
        if not "".join(row).strip(" \t"):
            continue
        if layout.lists_rest:
            rows.append(joined_rest(row, width))
        elif len(row) == width:
            rows.append(row)
        elif _is_misshapen(row, width, least):
            skipped[MISSHAPEN] += 1
        else:
            rows.append(row + [""] * (width - len(row)))
    columns = {at: pa.array([row[at].encode(_BYTES) for row in rows], pa.binary()) for at in needed}
    return columns, len(rows)
