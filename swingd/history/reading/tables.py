"""Turns a batch of a table's chosen columns into a chunk, leaving out and counting bad rows."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import repeat
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from swingd.errors import UsageError
from swingd.events import times
from swingd.events.event import (
    MAX_EXACT_FLOAT,
    MAX_ID_BYTES,
    MAX_RECORD_EDGES,
    Event,
    Op,
    Rejected,
    too_many_edges,
)
from swingd.events.formats import configured_fields
from swingd.events.item_details import MISSING
from swingd.events.lists import split_items
from swingd.events.mapping import TypeTable, is_positive
from swingd.history.chunks import (
    IGNORED,
    NOT_POSITIVE,
    REPEATED_HEADER,
    HistoryChunk,
    HistoryOptions,
)
from swingd.history.reading.clock import UNREADABLE, Clock
from swingd.text import shown

Columns = Mapping[str, Sequence[Any]]  # for each role, the arrays to try in turn
ROUNDED_ID = r"^-?[0-9]([.,][0-9]+)?E\+[0-9]{2,3}$"
_IGNORE, _UNKNOWN = 254, 255  # beside the ops


def unknown_code_page(what: str) -> UsageError:
    return UsageError(
        f"{what} is not UTF-8, and a code page cannot be told from its bytes; pass --encoding "
        "(cp1252 is Windows' Western one), or --encoding utf-8 to skip such rows"
    )


def rounded_id(role: str) -> str:
    return f"a spreadsheet has rounded the {role} id, as in 1.23457E+11"


def exact_up_to(float_type: Any) -> int:
    return {16: 2**11, 32: 2**24, 64: MAX_EXACT_FLOAT}[float_type.bit_width]


class _Rows:
    """Which rows are still in, and why the others are not. A row counts under its first fault."""

    def __init__(self, size: int, skipped: Counter[str]) -> None:
        self.kept = np.ones(size, bool)
        self.skipped = skipped

    def drop(self, faulty: Any, reason: str) -> None:
        dropped = self.kept & np.asarray(faulty)
        if count := int(dropped.sum()):
            self.kept &= ~dropped
            self.skipped[reason] += count


class TableReader:
    """One for each file. `header` has the names of the user and item columns, in a text file."""

    def __init__(
        self,
        description: str,
        options: HistoryOptions,
        clock: Clock,
        trim: bool = False,
        header: tuple[str, str] | None = None,
    ) -> None:
        self._description = description
        self._header = header
        self._options = options
        self._trim = trim
        self._clock = clock
        self._types = TypeTable(configured_fields(options.input))

    def chunk(self, columns: Columns, skipped: Counter[str]) -> HistoryChunk:
        """`skipped` has the rows left out before, and gains those left out here."""
        links, lost_links = self._links(columns) if "owner" in columns else ([], 0)
        if self._options.list_separator:
            columns = self._one_row_for_each_item(columns, skipped)
        rows = _Rows(len(columns["user"][0]), skipped)
        users, items = (self._first_text(columns[role], role, rows) for role in ("user", "item"))
        self._drop_headers(users, items, rows)
        ops = self._ops(columns, rows)
        if "positive" in columns:
            positive = _each_is_positive(columns["positive"][0])
            rows.drop((ops == Op.ADD) & ~positive, NOT_POSITIVE)
        users = _ids(users, "user", (ops <= Op.DELETE_USER), rows)
        items = _ids(items, "item", (ops != Op.DELETE_USER), rows)
        times_ns = self._times(columns.get("time", ()), rows)
        if not rows.kept.all():
            kept = pa.array(rows.kept)
            users, items = users.filter(kept), items.filter(kept)
            ops, times_ns = ops[rows.kept], times_ns[rows.kept]
        return HistoryChunk(
            _strings(users),
            _strings(items),
            times_ns,
            ops if ops.any() else None,
            dict(+skipped),
            self._description,
            links=links,
            lost_links=lost_links,
        )

    def _links(self, columns: Columns) -> tuple[list[Event], int]:
        """From any row with both ids, by each of the user's columns; and how many are lost."""
        links: list[Event] = []
        lost = Counter[str]()
        for column in columns["user"]:
            rows = _Rows(len(column), lost)
            owners = self._first_text(columns["owner"], "owner", rows)
            users = self._text(column, "user", rows)
            unlinked = pc.or_(_is_missing(users), _is_missing(owners))
            rows.kept &= ~np.asarray(pc.or_(unlinked, pc.equal(users, owners)))
            if self._header:
                items = self._first_text(columns["item"], "item", _Rows(len(column), Counter()))
                rows.kept &= np.asarray(pc.not_equal(items, self._header[1]))
            for role, ids in (("user", users), ("owner", owners)):
                _ids(ids, role, np.ones(len(column), bool), rows)
            times_ns = self._times(columns.get("time", ()), rows)[rows.kept].tolist()
            users, owners = (_strings(ids.filter(pa.array(rows.kept))) for ids in (users, owners))
            links += zip(repeat(Op.ADD), users, owners, times_ns)
        return links, lost.total()

    def _one_row_for_each_item(self, columns: Columns, skipped: Counter[str]) -> Columns:
        rows = _Rows(len(columns["item"][0]), skipped)
        cells = _strings(self._first_text(columns["item"], "item", rows))
        items: list[str] = []
        times: list[str] = []
        counts = []
        for cell, kept in zip(cells, rows.kept.tolist(), strict=True):
            listed, timed = split_items(cell, self._options.list_separator or "")
            too_long = len(listed) > MAX_RECORD_EDGES
            skipped[too_many_edges().cause] += kept and too_long
            counts.append(0 if too_long or not kept else len(listed) or 1)
            items += (listed or [""])[: counts[-1]]
            times += (timed or [""])[: counts[-1]]
        origins = np.repeat(np.arange(len(cells)), counts)
        spread = {role: [each.take(origins) for each in columns[role]] for role in columns}
        spread["item"] = [pa.array(items, pa.string())]
        if self._options.list_has_times and self._options.time is None:
            spread["time"] = [pa.array(times, pa.string()), *spread.get("time", ())]
        return spread

    def _first_text(self, columns: Sequence[Any], role: str, rows: _Rows) -> Any:
        """For each row, the first of the columns that has a value."""
        text = self._text(columns[0], role, rows)
        for column in columns[1:]:
            text = pc.if_else(_is_missing(text), self._text(column, role, rows), text)
        return text

    def _text(self, column: Any, role: str, rows: _Rows) -> Any:
        if pa.types.is_floating(column.type):  # as pandas stores whole numbers that have gaps
            numbers = np.asarray(column.cast(pa.float64()).fill_null(np.nan))
            whole = (np.abs(numbers) < exact_up_to(column.type)) & (numbers == np.floor(numbers))
            rows.drop(~whole & ~np.isnan(numbers), f"the {role} is not an exact whole number")
            column = pa.array(np.where(whole, numbers, 0).astype(np.int64), mask=~whole)
        try:
            text = column.cast(pa.string())
        except pa.ArrowInvalid:
            text = self._without_bad_bytes(column, role, rows)
        may_have_spaces = self._trim and not _has_only(text, "!", "~")
        return (pc.utf8_trim_whitespace(text) if may_have_spaces else text).fill_null("")

    def _without_bad_bytes(self, column: Any, role: str, rows: _Rows) -> Any:
        raw = column.fill_null(b"").to_pylist()
        texts = [value.decode(errors="replace") for value in raw]
        bad = [text.encode() != value for text, value in zip(texts, raw, strict=True)]
        if self._options.encoding is None:
            raise unknown_code_page(f"the {role} {shown(raw[bad.index(True)])[1:]}")
        rows.drop(bad, "the text does not fit the encoding")
        return pa.array(texts, pa.string())

    def _drop_headers(self, users: Any, items: Any, rows: _Rows) -> None:
        """Drops the header where it comes again, as in files that were joined."""
        if self._header is not None:
            user, item = self._header
            if pc.any(names_item := pc.equal(items, item)).as_py():
                rows.drop(pc.and_(pc.ends_with(users, user), names_item), REPEATED_HEADER)

    def _ops(self, columns: Columns, rows: _Rows) -> NDArray[np.uint8]:
        if "op" not in columns and "type" not in columns:
            return np.zeros(len(rows.kept), np.uint8)
        blank = pa.repeat("", len(rows.kept))
        kinds, named = (
            self._first_text(columns.get(role, [blank]), role, rows).dictionary_encode()
            for role in ("type", "op")
        )
        width = len(named.dictionary)
        pairs = np.asarray(kinds.indices, np.int64) * width + np.asarray(named.indices)
        distinct, inverse = np.unique(pairs, return_inverse=True)
        decided = [
            self._op(
                kinds.dictionary[pair // width].as_py() if "type" in columns else None,
                named.dictionary[pair % width].as_py(),
            )
            for pair in distinct.tolist()
        ]
        ops = np.array(decided, np.uint8).take(inverse)
        rows.drop(ops == _IGNORE, IGNORED)
        rows.drop(ops == _UNKNOWN, "the op or type is unknown")
        return ops

    def _op(self, kind: str | None, named: str) -> int:
        if kind is None and not named:
            return Op.ADD
        try:
            op = self._types.op(kind or None, named or None)
        except Rejected:
            return _UNKNOWN
        if op is Op.SET_ITEM:  # a row has no place for attributes
            return _UNKNOWN
        return _IGNORE if op is None else op

    def _times(self, columns: Sequence[Any], rows: _Rows) -> NDArray[np.int64]:
        times_ns = np.zeros(len(rows.kept), np.int64)
        for column in columns:
            if not pa.types.is_primitive(column.type):
                text = self._text(column, "time", rows)
                unused = pc.or_(pa.array(~rows.kept), _is_missing(text))
                column = pc.if_else(unused, None, text) if pc.any(unused).as_py() else text
            times_ns = np.where(times_ns == 0, self._clock.column(column), times_ns)
        rows.drop(times_ns == UNREADABLE, "the time is unreadable or before 1970")
        rows.drop(times_ns > time.time_ns() + times.MAX_AHEAD_NS, times.AHEAD)
        return times_ns


def _each_is_positive(column: Any) -> NDArray[np.bool_]:
    encoded = column.dictionary_encode(null_encoding="encode")
    values = encoded.dictionary.to_pylist()
    texts = (each.decode(errors="replace") if type(each) is bytes else each for each in values)
    return np.array(list(map(is_positive, texts)), bool).take(np.asarray(encoded.indices))


def _has_only(text: Any, lowest: str, highest: str) -> bool:
    """Far cheaper than looking at each value. It may say no for bytes that no value uses."""
    codes = np.frombuffer(text.buffers()[2] or b"", np.uint8)
    return not len(codes) or bool(ord(lowest) <= codes.min() and codes.max() <= ord(highest))


def _is_missing(text: Any) -> Any:
    if _has_only(text, "0", "9"):
        return pc.equal(pc.binary_length(text), 0)
    return pc.is_in(text, pa.array(MISSING))


def _ids(text: Any, role: str, needed: NDArray[np.bool_], rows: _Rows) -> Any:
    if not needed.all():
        text = pc.if_else(pa.array(needed), text, "")
    rows.drop(needed & np.asarray(_is_missing(text)), f"no {role}")
    too_long = pc.greater(pc.binary_length(text), MAX_ID_BYTES)
    rows.drop(too_long, f"the {role} id is over {MAX_ID_BYTES:,} bytes")
    if not _has_only(text, ",", "\xff") and pc.any(pc.match_substring(text, "E+")).as_py():
        rows.drop(pc.match_substring_regex(text, ROUNDED_ID), rounded_id(role))
    return text


def _strings(text: Any) -> list[str]:
    strings: list[str] = text.to_numpy(zero_copy_only=False).tolist()  # faster than to_pylist
    return strings
