"""Streams a stored graph as the records that `swingd import` reads back into the same graph."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import orjson

from swingd.history.exported import LINK, MARK
from swingd.kernels._live import stored_item
from swingd.offline.stored_graph import item_ids, users_of
from swingd.store import GraphRows, Numbered

_BATCH_ROWS = 50_000


class Row(NamedTuple):
    op: str | None = None
    type: str | None = None
    user: str | None = None
    item: str | None = None
    owner: str | None = None
    time: int = 0  # in nanoseconds, or 0 for none


def graph_rows(rows: GraphRows) -> Iterator[list[Row]]:
    """Its edges, hidden items and links, in batches."""
    links = (
        Row(type=LINK, user=user, owner=owner, time=time_ns)
        for _, (user, owner, time_ns) in rows.links.scan_links()
    )
    remaining = chain(_edges(rows), _hides(rows), links)
    while batch := list(islice(remaining, _BATCH_ROWS)):
        yield batch


def _edges(rows: GraphRows) -> Iterator[Row]:
    edges = _timed_first(rows)
    while some := list(islice(edges, _BATCH_ROWS)):
        numbers = list({number for _, number, _ in some})
        ids = dict(zip(numbers, map(bytes.decode, item_ids(rows, numbers)), strict=True))
        for user, number, time_ns in some:
            yield Row("add", None, user, ids[number], None, time_ns)


def _timed_first(rows: GraphRows) -> Iterator[tuple[str, int, int]]:
    """An edge with no time ages from the newest time before it, so none must come early."""
    has_untimed = False
    for edge in _numbered_edges(rows):
        if edge[2]:
            yield edge
        else:
            has_untimed = True
    if has_untimed:
        yield from (edge for edge in _numbered_edges(rows) if not edge[2])


def _numbered_edges(rows: GraphRows) -> Iterator[tuple[str, int, int]]:
    for user, part in users_of(rows):
        name = user.decode()
        for number, time_ns in part:
            yield name, number, time_ns


def _hides(rows: GraphRows) -> Iterator[Row]:
    numbered = (stored_item(value) for _, value in rows.numbered(Numbered.ITEM))
    for item, time_ns in chain(numbered, rows.scan_hides()):
        if time_ns is not None:
            yield Row("hide_item", item=item.decode(), time=time_ns)


def json_lines(batches: Iterable[list[Row]]) -> Iterator[bytes]:
    """Times are text, since many readers of JSON round a number with 19 digits."""
    for batch in batches:
        times_ns = np.array([row.time for row in batch], np.int64)
        times_ns[times_ns < 1000] -= 1  # 1970's first microsecond is read as 1 to 1000: 0 is none
        texts = np.datetime_as_string(times_ns.view("datetime64[ns]"), timezone="UTC").tolist()
        for row, text in zip(batch, texts, strict=True):
            record = {name: value for name, value in zip(Row._fields, row, strict=True) if value}
            if row.time:
                record["time"] = text
            record[MARK] = True
            yield orjson.dumps(record, option=orjson.OPT_APPEND_NEWLINE)
