"""Turns a batch of a table's chosen columns into a chunk, leaving out and counting bad rows."""

import time
from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from swingd.errors import UsageError
from swingd.events import times
from swingd.events.event import MAX_EXACT_FLOAT, MAX_ID_BYTES, Op, Rejected
from swingd.events.formats import configured_fields
from swingd.events.history.chunks import MISSING, HistoryChunk, HistoryOptions
from swingd.events.history.clock import UNREADABLE, Clock
from swingd.events.mapping import TypeTable
from swingd.text import shown

IGNORED = "ignored by type"
_IGNORE, _UNKNOWN = 254, 255  # beside the ops


def unknown_code_page(what: str) -> UsageError:
    return UsageError(
        f"{what} is not UTF-8, and a code page cannot be told from its bytes; pass --encoding "
        "(cp1252 is Windows' Western one), or --encoding utf-8 to skip such rows"
    )


class _Rows:
    """Which rows are still in, and why the others are not. A row counts under its first fault."""

    def __init__(self, size: int, skipped: Counter[str]) -> None:
        self.kept = np.ones(size, bool)
        self.skipped = skipped

    def drop(self, faulty: Any, reason: str | None) -> None:
        dropped = self.kept & np.asarray(faulty)
        if count := int(dropped.sum()):
            self.kept &= ~dropped
            if reason:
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

    def chunk(self, columns: dict[str, Any], skipped: Counter[str]) -> HistoryChunk:
        """`columns` are by role: user and item, and any of time, op and type."""
        rows = _Rows(len(columns["user"]), skipped)
        users, items = (self._text(columns[role], role, rows) for role in ("user", "item"))
        self._drop_headers(users, items, rows)
        ops = self._ops(columns, rows)
        users = _ids(users, "user", (ops <= Op.DELETE_USER), rows)
        items = _ids(items, "item", (ops != Op.DELETE_USER), rows)
        times_ns = self._times(columns.get("time"), rows)
        kept = pa.array(rows.kept)
        ops = ops[rows.kept]
        return HistoryChunk(
            _strings(users.filter(kept)),
            _strings(items.filter(kept)),
            times_ns[rows.kept],
            ops if ops.any() else None,
            dict(skipped),
            self._description,
        )

    def _text(self, column: Any, role: str, rows: _Rows) -> Any:
        if pa.types.is_floating(column.type):  # as pandas stores whole numbers that have gaps
            exact_to = {16: 2**11, 32: 2**24, 64: MAX_EXACT_FLOAT}[column.type.bit_width]
            numbers = np.asarray(column.cast(pa.float64()).fill_null(np.nan))
            whole = (np.abs(numbers) < exact_to) & (numbers == np.floor(numbers))
            rows.drop(~whole & ~np.isnan(numbers), f"the {role} is not an exact whole number")
            column = pa.array(np.where(whole, numbers, 0).astype(np.int64), mask=~whole)
        try:
            text = column.cast(pa.string())
        except pa.ArrowInvalid:
            text = self._without_bad_bytes(column, role, rows)
        return (pc.utf8_trim_whitespace(text) if self._trim else text).fill_null("")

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
            rows.drop(
                pc.and_(pc.ends_with(users, user), pc.equal(items, item)), "a repeated header"
            )

    def _ops(self, columns: dict[str, Any], rows: _Rows) -> NDArray[np.uint8]:
        if "op" not in columns and "type" not in columns:
            return np.zeros(len(rows.kept), np.uint8)
        blank = pa.repeat("", len(rows.kept))
        kinds, named = (
            self._text(columns.get(role, blank), role, rows).dictionary_encode()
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
        return _IGNORE if op is None else op

    def _times(self, column: Any, rows: _Rows) -> NDArray[np.int64]:
        if column is None:
            return np.zeros(len(rows.kept), np.int64)
        if not pa.types.is_primitive(column.type):
            text = self._text(column, "time", rows)
            unused = pc.or_(pa.array(~rows.kept), _is_missing(text))
            column = pc.if_else(unused, None, text)
        times_ns = self._clock.column(column)
        rows.drop(times_ns == UNREADABLE, "the time is unreadable or before 1970")
        rows.drop(times_ns > time.time_ns() + times.MAX_AHEAD_NS, times.AHEAD)
        return times_ns


def _is_missing(text: Any) -> Any:
    return pc.is_in(text, pa.array(MISSING))


def _ids(text: Any, role: str, needed: NDArray[np.bool_], rows: _Rows) -> Any:
    if not needed.all():
        text = pc.if_else(pa.array(needed), text, "")
    rows.drop(needed & np.asarray(_is_missing(text)), f"no {role}")
    too_long = pc.greater(pc.binary_length(text), MAX_ID_BYTES)
    rows.drop(too_long, f"the {role} id is over {MAX_ID_BYTES:,} bytes")
    if pc.any(pc.match_substring(text, "E+")).as_py():
        rounded = pc.match_substring_regex(text, r"^[0-9]([.,][0-9]+)?E\+[0-9]{2}$")
        rows.drop(rounded, f"a spreadsheet has rounded the {role} id, as in 1.23457E+11")
    return text


def _strings(text: Any) -> list[str]:
    strings: list[str] = text.to_numpy(zero_copy_only=False).tolist()  # faster than to_pylist
    return strings
