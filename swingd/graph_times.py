"""The times that a caller gives to `Graph`, read as those of events are."""

import numbers
from collections.abc import Collection
from datetime import date, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swingd.events.event import Rejected
from swingd.events.logical import Moment
from swingd.events.times import EPOCH_UNITS, LATEST_NS, from_datetime, read_time


def time_ns(value: Any) -> int:
    """0 for no time: None, or the NaN, NaT or NA of a table."""
    if value is None or type(value).__name__ == "NAType" or value != value:
        return 0
    try:
        found = _read(value)
    except Rejected as error:
        raise ValueError(str(error)) from None
    if found >= LATEST_NS:
        raise ValueError(f"the time is after the year 2262: {value!r:.60}")
    return found


def _read(value: object) -> int:
    if isinstance(value, datetime):  # pandas adds the nanoseconds
        return from_datetime(value) + getattr(value, "nanosecond", 0)
    if isinstance(value, np.datetime64):
        seconds = value.astype("datetime64[s]")
        within_second_ns = int((value - seconds) // np.timedelta64(1, "ns"))
        return read_time(Moment(int(seconds.astype(np.int64)) * 10**9 + within_second_ns))
    if isinstance(value, str | date):
        return read_time(str(value))
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Number):
        raise TypeError(f"a time must be a number, text or a datetime, not {value!r:.60}")
    return read_time(value.item() if isinstance(value, np.generic) else value)


def times_ns(values: Collection[Any]) -> NDArray[np.int64]:
    if isinstance(values, np.ndarray) and (found := _in_bulk(values)) is not None:
        return found
    return np.fromiter(map(time_ns, values), np.int64, len(values))


def epoch_units_ns(counts: NDArray[np.int64]) -> NDArray[np.int64]:
    """The unit that an event's time would have, for each count since 1970."""
    limits, units = zip(*EPOCH_UNITS, strict=True)
    return np.take(units, np.searchsorted(limits[:-1], counts, side="right"))


def _in_bulk(values: NDArray[Any]) -> NDArray[np.int64] | None:
    """None if they must be read one by one, which also names any that is wrong."""
    if values.dtype.kind not in "iufM":
        return None
    given = values == values
    with np.errstate(invalid="ignore"):
        counts = np.where(given, values.astype(np.int64), 0)
    if values.dtype.kind == "M":
        if np.datetime_data(values.dtype)[0] not in ("D", "h", "m", "s", "ms", "us", "ns"):
            return None
        units_ns = np.ones(1, np.int64).view(values.dtype).astype("datetime64[ns]").astype(np.int64)
    elif (counts != values)[given].any():  # fractions
        return None
    else:
        units_ns = epoch_units_ns(counts)
    if ((counts < 0) | (counts >= LATEST_NS // units_ns)).any():
        return None
    return np.where(given, np.maximum(counts * units_ns, 1), 0)
