"""Reads CSV and its kin. Arrow parses regular blocks; Python's csv module takes the others."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import Any

import pyarrow as pa
from pyarrow import csv as arrow_csv

from swingd.events.history.chunks import HistoryChunk, HistoryOptions
from swingd.events.history.clock import Clock
from swingd.events.history.columns import choose_columns, describe
from swingd.events.history.layout import Layout, find_layout
from swingd.events.history.pieces import last_line_end, pieces
from swingd.events.history.rows import LINES_IN_A_FIELD, split_rows
from swingd.events.history.tables import TableReader
from swingd.events.streams import Blocks

MISSHAPEN = "the wrong number of fields"
_BYTES = "latin-1"  # carries any bytes through the csv module, for the table reader to check


def read_delimited(blocks: Blocks, options: HistoryOptions) -> Iterator[HistoryChunk]:
    texts = pieces(blocks, _last_row_end)
    head = next(texts)
    layout = find_layout(head, options)
    chosen, names = choose_columns(layout.sample, options), layout.sample.names
    reader = TableReader(
        describe(layout.sample, chosen),
        options,
        Clock(options.time_format),
        trim=True,
        header=(names[chosen["user"]], names[chosen["item"]]) if names else None,
    )
    skipped = Counter({MISSHAPEN: layout.stray_lines})
    for text in chain(head.split(b"\n", layout.skip_lines)[layout.skip_lines :], texts):
        text = layout.simplified(text)
        columns = _parse_regular(_without_blank_rows(text, layout), layout, chosen)
        if columns is None:
            columns = _parse_irregular(text, layout, chosen, skipped)
        yield reader.chunk(columns, +skipped)
        skipped.clear()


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


def _without_blank_rows(text: bytes, layout: Layout) -> bytes:
    blank = rb"\n[ \t%s]*(?=\n)" % re.escape(layout.separator.encode())
    return re.sub(blank, b"", b"\n" + text)[1:]


def _parse_regular(text: bytes, layout: Layout, chosen: dict[str, int]) -> dict[str, Any] | None:
    """None unless every line is one row of the right width."""
    if b'"' in text and f'{layout.separator} "'.encode() in text:  # Arrow would keep these quotes
        return None
    names = [str(at) for at in range(len(layout.sample.columns))]
    wanted = {str(at): pa.binary() for at in chosen.values()}
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(text),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
            arrow_csv.ParseOptions(delimiter=layout.separator, newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=wanted, include_columns=list(wanted)),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != text.count(b"\n"):  # a stray quote may have swallowed rows
        return None
    return {role: table[str(at)].combine_chunks() for role, at in chosen.items()}


def _parse_irregular(
    text: bytes, layout: Layout, chosen: dict[str, int], skipped: Counter[str]
) -> dict[str, Any]:
    """A row may leave out fields after its ids, or add empty ones."""
    width = len(layout.sample.columns)
    least = max(chosen["user"], chosen["item"]) + 1
    rows = []
    for row, _ in split_rows(text.decode(_BYTES).split("\n")[:-1], layout.separator, width):
        if not "".join(row).strip(" \t"):
            continue
        if len(row) == width:
            rows.append(row)
        elif len(row) < least or "".join(row[width:]).strip():
            skipped[MISSHAPEN] += 1
        else:
            rows.append(row + [""] * (width - len(row)))
    return {
        role: pa.array([row[at].encode(_BYTES) for row in rows], pa.binary())
        for role, at in chosen.items()
    }
