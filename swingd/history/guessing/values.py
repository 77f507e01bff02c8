"""Tells what a sample of a column looks like: times, ratings or a spreadsheet's days."""

from collections.abc import Sequence
from time import time_ns

from swingd.events.item_details import MISSING
from swingd.events.times import LATEST_NS, MAX_AHEAD_NS, SECOND_NS
from swingd.history.reading.clock import Clock

_EXCEL_DAYS = (32_874, 55_000)  # 1990 to 2050
_PLAUSIBLE_FROM_NS = 631_152_000 * SECOND_NS  # 1990
_HIGHEST_RATING = 10


def share_of_times(
    sample: Sequence[str], time_format: str | None, since_1990: bool = False
) -> float:
    """Of the values that are there, the share that read as times, in either date order."""
    earliest = _PLAUSIBLE_FROM_NS if since_1990 else 0
    latest = time_ns() + MAX_AHEAD_NS if since_1990 else LATEST_NS
    given = Clock(time_format)
    clocks = [given] if given.pattern else [Clock("dmy"), Clock("mdy")]
    read = [
        any(earliest <= clock.or_unreadable(value) <= latest for clock in clocks)
        for value in sample
        if value not in MISSING
    ]
    return sum(read) / len(read) if read else 0.0 if since_1990 else 1.0


def numbers_in(sample: Sequence[str]) -> list[float]:
    """The sample's values, if all that are there are numbers."""
    try:
        return [float(value.replace(",", ".")) for value in sample if value not in MISSING]
    except ValueError:
        return []


def like_ratings(sample: Sequence[str]) -> bool:
    return 0 <= max(numbers_in(sample), default=-1) <= _HIGHEST_RATING


def like_excel_days(sample: Sequence[str]) -> bool:
    numbers = numbers_in(sample)
    return bool(numbers) and _EXCEL_DAYS[0] <= min(numbers) and max(numbers) <= _EXCEL_DAYS[1]
