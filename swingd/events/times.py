"""Reads a time, as a number or in the spellings that people and programs use, into nanoseconds."""

import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from swingd.events.event import Rejected
from swingd.events.logical import UNSET_ZERO, Moment
from swingd.text import shown

SECOND_NS = 1_000_000_000
DAY_NS = 86_400 * SECOND_NS
MAX_AHEAD_NS = DAY_NS
LATEST_NS = 2**63 - 1  # in the year 2262
# (limit, nanoseconds in the unit). Each limit is the year 5138 in its unit and 1973 in the next.
EPOCH_UNITS = ((10**11, SECOND_NS), (10**14, 1_000_000), (10**17, 1000), (10**20, 1))
BEFORE_1970 = "the time is before 1970"
AHEAD = "the time is more than a day ahead of the clock"
UNREADABLE = "the time is not an epoch number or a date"

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_MONTH_NAMES = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_MONTHS = {
    name[:length]: number for number, name in enumerate(_MONTH_NAMES, 1) for length in (3, 4, 9)
}
_LONGEST_SPELLING = 64
_YEAR_1_NS = -719_162 * DAY_NS  # how Go and .NET write a time that was never set

_NUMBER = re.compile(r"[+-]?[0-9]+([.,][0-9]*)?([eE][+-]?[0-9]{1,2})?")
_GROUPED = re.compile(r"[0-9]{1,3}([,. '\xa0\u202f])[0-9]{3}(\1[0-9]{3})+")
_COMPACT = re.compile(r"(19[7-9]\d|20\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])(\d{6})?", re.ASCII)
_NANOSECONDS = re.compile(r":\d\d[.,]\d{6}(\d{1,3})", re.ASCII)
_CLOCK = re.compile(
    r"(?:,? at |[,_t ]+)(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?(?: ?(?P<half>[ap])\.?m\b\.?)?"
    r"(?: ?(?:z|utc|gmt))?(?: ?(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?: utc)?",
    re.ASCII,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_DATES = tuple(
    re.compile(spelling, re.ASCII)
    for spelling in (
        r"(?P<year>\d{4})[-/. ](?P<month>\d\d?|[a-z]+)[-/. ](?P<day>\d\d?)",
        r"(?P<year>\d{4})年(?P<month>\d\d?)月(?P<day>\d\d?)日",
        rf"{_DAY}\.?[-/ ]?(?P<month>[a-z]+)\.?,?[-/ ]?{_YEAR}",
        rf"(?P<month>[a-z]+)\.?[-/ ]{_DAY},?[-/ ]{_YEAR}",
    )
)
YEAR_LAST = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?{_YEAR}(?!\d)", re.ASCII)


def read_time(value: object, day_first: bool | None = None) -> int:
    """Nanoseconds since 1970, at least 1; or 0 for a value that says there is no time.

    `day_first` settles dates such as 01/02/2024, which are otherwise rejected.
    """
    if type(value) is int:
        return from_epoch(value)
    if type(value) is Moment:
        return _from_moment(value.ns)
    if type(value) is str and len(value) <= _LONGEST_SPELLING:
        return _from_text(value, day_first)
    if type(value) is float and abs(value) < float("inf"):
        return from_epoch(Decimal(repr(value)))
    if type(value) is Decimal and value.is_finite():
        return from_epoch(value)
    if value is UNSET_ZERO:
        return 0
    raise Rejected(UNREADABLE, shown(value))


def _from_moment(time_ns: int) -> int:
    if time_ns >= 0:
        return time_ns or 1
    if time_ns == _YEAR_1_NS:
        return 0
    raise Rejected(BEFORE_1970)


def from_epoch(count: int | Decimal) -> int:
    if count < 0:
        raise Rejected(BEFORE_1970, shown(str(count)))
    for limit, unit_ns in EPOCH_UNITS:
        if count < limit:
            return int(count * unit_ns) or 1
    raise Rejected(AHEAD)


def from_datetime(moment: datetime) -> int:
    since = moment - (_NAIVE_EPOCH if moment.tzinfo is None else _EPOCH)
    if since.days >= 0:
        return since // _MICROSECOND * 1000 or 1
    if moment.year == 1:  # how Go and .NET write a time that was never set
        return 0
    raise Rejected(BEFORE_1970, moment.isoformat())


def iso_text(time_ns: int) -> str:
    moment = _NAIVE_EPOCH + time_ns // 1000 * _MICROSECOND
    return f"{moment.isoformat(timespec='milliseconds' if moment.microsecond else 'seconds')}Z"


def _from_text(text: str, day_first: bool | None) -> int:
    if text[4:5] != "-":
        text = text.strip()
        if _COMPACT.fullmatch(text):
            text = f"{text[:8]}T{text[8:] or '00'}"
        elif _NUMBER.fullmatch(text):
            return from_epoch(Decimal(text.replace(",", ".")))
        elif grouped := _GROUPED.fullmatch(text):
            return from_epoch(int(text.replace(grouped[1], "")))
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        try:
            return _from_spelling(text, day_first)
        except (ValueError, KeyError, OverflowError):
            raise Rejected(UNREADABLE, shown(text)) from None
    finer = len(text) > 26 and _NANOSECONDS.search(text)
    time_ns = from_datetime(moment)
    return time_ns + int(finer[1].ljust(3, "0")) if finer and time_ns else time_ns


def _from_spelling(text: str, day_first: bool | None) -> int:
    words = _WEEKDAY.sub("", " ".join(text.lower().split()))
    clock = _CLOCK.search(words)
    if clock is None:
        return from_datetime(_date(words, day_first))
    day = _date(words[: clock.start()] + words[clock.end() :], day_first)
    hour = int(clock["hour"])
    if clock["half"] and hour <= 12:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    moment = day.replace(hour=hour, minute=int(clock["minute"]), second=int(clock["second"] or 0))
    if clock["sign"]:
        offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        moment += -offset if clock["sign"] == "+" else offset
    time_ns = from_datetime(moment)
    return time_ns and time_ns + int((clock["fraction"] or "").ljust(9, "0")[:9])


def _date(words: str, day_first: bool | None) -> datetime:
    if parts := YEAR_LAST.fullmatch(words):
        first, separator, second, year = parts.groups()
        if day_first is None and separator != ".":  # with dots, the day leads everywhere
            raise Rejected(
                "the date could have its day or its month first", f"{shown(words)}; use ISO 8601"
            )
        month, day = (first, second) if day_first is False else (second, first)
    elif parts := next(filter(None, (date.fullmatch(words) for date in _DATES)), None):
        year, month, day = parts["year"], parts["month"], parts["day"]
    else:
        raise ValueError(words)
    century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
    return datetime(
        century + int(year), int(month) if month.isdigit() else _MONTHS[month], int(day)
    )
