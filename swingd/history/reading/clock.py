"""Reads a column of times: in bulk where Arrow can, else each distinct spelling once."""

from collections.abc import Callable, Iterable
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from swingd.errors import UsageError
from swingd.events import times
from swingd.events.event import Rejected
from swingd.events.item_details import MISSING
from swingd.events.logical import Moment
from swingd.events.times import LATEST_NS
from swingd.graph_times import epoch_units_ns
from swingd.text import shown

UNREADABLE = -1
UNIT_NS = {"s": 10**9, "ms": 10**6, "us": 1000, "ns": 1}
_EXCEL_1970 = 25_569  # spreadsheets count days from 30 December 1899
_TRIAL_ROWS = 100
_DATE_AND_CLOCK = (
    r"(?s)^(?P<date>.*?)(?:,? (?:at )?(?P<clock>\d\d?:\d\d(?::\d\d)?(?: [AP]M)?)(?: UTC)?)?$"
)
# Whole numbers here may be dates run together, as 20240131 or 20240131235959.
_COMPACT_RANGES = ((19_700_101, 21_000_000), (19_700_101_000_000, 21_000_000_000_000))


class Clock:
    """One for each file: it remembers whether the file's dates lead with the day or the month."""

    def __init__(self, time_format: str | None) -> None:
        self._day_first = {"dmy": True, "mdy": False}.get(time_format or "")
        self.pattern = time_format if self._day_first is None else None

    def read(self, value: object) -> int:
        """As `times.read_time`, in this file's spelling."""
        if type(value) is str and value in MISSING:
            return 0
        if self.pattern is None or type(value) is Moment:
            return times.read_time(value, self._day_first)
        try:
            if self.pattern != "excel":
                return times.from_datetime(datetime.strptime(str(value), self.pattern))
            days = Decimal(str(value).replace(",", ".")) - _EXCEL_1970
            return times.from_epoch(int(round(days * 86_400, 0)))
        except (ValueError, ArithmeticError):
            raise Rejected("the time does not fit --time-format") from None

    def read_as_text(self, value: object) -> int:
        """As `column` would, to which the number 20240131 is a date."""
        return self.read(str(value) if type(value) is int else value)

    def has_numeric_dates(self, values: Iterable[object]) -> bool:
        """Whether some of these times are whole numbers, and yet not epochs."""
        numbers = [value for value in values if type(value) is int]
        if self.pattern is not None:
            return any(self.or_unreadable(number) != UNREADABLE for number in numbers)
        return any(low <= number < high for number in numbers for low, high in _COMPACT_RANGES)

    def learn(self, values: Iterable[object]) -> None:
        """Settles the order of day and month from dates such as 31/01/2024, or stops."""
        if self._day_first is not None or self.pattern is not None:
            return
        dates = [date for value in values if (date := times.YEAR_LAST.match(str(value).strip()))]
        day_first = any(int(date[1]) > 12 >= int(date[3]) for date in dates)
        month_first = any(int(date[3]) > 12 >= int(date[1]) for date in dates)
        if day_first != month_first:
            self._day_first = day_first
        elif unsettled := [date for date in dates if date[2] != "."]:
            raise UsageError(
                f"the date {shown(unsettled[0].string)} could have its day or its month first; "
                "pass --time-format dmy or --time-format mdy"
            )

    def column(self, column: Any) -> NDArray[np.int64]:
        """Nanoseconds; 0 for no time; UNREADABLE."""
        if pa.types.is_time(column.type) or pa.types.is_duration(column.type):
            return np.full(len(column), UNREADABLE)
        if pa.types.is_temporal(column.type):
            return _from_timestamps(column)
        if self.pattern is None and (found := _in_bulk(column)) is not None:
            return found
        text = column.cast(pa.string()).fill_null("")
        if self.pattern is not None or pc.all(pc.ascii_is_decimal(text)).as_py():
            return _each_distinct(text, self.or_unreadable)
        # Dates repeat, and so do times of day, where whole moments do not.
        dates, clocks = pc.extract_regex(text, _DATE_AND_CLOCK).flatten()
        self.learn(dates.unique().to_pylist())
        days_ns = _each_distinct(dates, self.or_unreadable)
        within_ns = _each_distinct(clocks, _since_midnight)
        days_ns[within_ns == UNREADABLE] = UNREADABLE
        return np.where(
            (days_ns > 0) & (days_ns < LATEST_NS - times.DAY_NS), days_ns + within_ns, days_ns
        )

    def or_unreadable(self, value: object) -> int:
        try:
            return min(self.read(value), LATEST_NS)
        except Rejected:
            return UNREADABLE


def _in_bulk(column: Any) -> NDArray[np.int64] | None:
    """Epoch numbers and ISO 8601, if the whole column is one or the other."""
    if (counts := _cast(column, pa.int64())) is not None:
        return _from_counts(counts)
    text = column.cast(pa.string())
    if (decimals := _cast(text, pa.decimal128(27, 9))) is not None:
        if (counts := _cast(decimals, pa.int64())) is not None:
            return _from_counts(counts)
        # Only seconds fit 64 bits once they are scaled; a smaller unit goes the slow way.
        counts = _cast(pc.multiply(decimals, Decimal(times.SECOND_NS)), pa.int64())
        return None if counts is None else _scaled(counts, 1)
    text = pc.replace_substring(text, " UTC", "Z")
    for zone in (None, "UTC"):
        if (moments := _cast(text, pa.timestamp("ns", zone))) is not None:
            return _from_timestamps(moments)
    return None


def _cast(column: Any, kind: Any) -> Any:
    try:
        column[:_TRIAL_ROWS].cast(kind)  # Arrow is slow to fail on a whole column
        return column.cast(kind)
    except pa.ArrowInvalid:
        return None


def _each_distinct(text: Any, read: Callable[[str], int]) -> NDArray[np.int64]:
    encoded = text.dictionary_encode()
    distinct = np.array([read(each) for each in encoded.dictionary.to_pylist()], np.int64)
    return distinct.take(np.asarray(encoded.indices))


@lru_cache(maxsize=100_000)  # a day has 86,400 seconds
def _since_midnight(clock: str) -> int:
    try:
        return times.read_time(f"1970-01-02 {clock or '00:00'}") - times.DAY_NS
    except Rejected:
        return UNREADABLE


def _scaled(column: Any, unit_ns: Any) -> NDArray[np.int64]:
    counts = np.asarray(column.fill_null(0))
    found = np.where(counts > LATEST_NS // unit_ns, LATEST_NS, np.maximum(counts * unit_ns, 1))
    found[counts < 0] = UNREADABLE
    found[np.asarray(column.is_null())] = 0
    return found


def _from_counts(column: Any) -> NDArray[np.int64] | None:
    counts = np.asarray(column.fill_null(0))
    if any(((low <= counts) & (counts < high)).any() for low, high in _COMPACT_RANGES):
        return None
    return _scaled(column, epoch_units_ns(counts))


def _from_timestamps(column: Any) -> NDArray[np.int64]:
    if not pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp("ms"))
    return _scaled(column.cast(pa.int64()), UNIT_NS[column.type.unit])
