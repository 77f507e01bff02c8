"""Spells the number in a workbook's cell as text, by the cell's format."""

import re
from collections.abc import Callable
from datetime import datetime, time
from functools import lru_cache, partial

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

Spell = Callable[[str], str]  # takes the number as the file has it

_EXACT_DIGITS = 15  # Excel makes zeros of any digits after these
_LONGEST_FORMAT = 255  # as in Excel
_ASIAN_DATES = {*range(27, 37), *range(50, 59)}  # built in, but not known to openpyxl


@lru_cache(maxsize=1000)
def spelling(number: int, code: str | None, is_1904: bool) -> Spell:
    """For the format of that number. `code` is its pattern, if the workbook defines it."""
    code = (code or BUILTIN_FORMATS.get(number, "ymd" * (number in _ASIAN_DATES)))[:_LONGEST_FORMAT]
    if is_date_format(code) and not is_timedelta_format(code):
        return partial(_date, MAC_EPOCH if is_1904 else WINDOWS_EPOCH)
    if re.fullmatch("00+", code):  # as EANs and postal codes are given their leading zeros
        return partial(_padded, len(code))
    return plain_number


def plain_number(stored: str) -> str:
    """One that may have lost digits is written as 1.2E+17, which is never taken for an id."""
    if len(stored) <= _EXACT_DIGITS and stored.isdecimal():
        return stored
    number = float(stored)
    if abs(number) < 10**_EXACT_DIGITS:
        return f"{number:.{_EXACT_DIGITS}g}"
    return f"{number:.{_EXACT_DIGITS - 1}E}"


def _padded(digits: int, stored: str) -> str:
    text = plain_number(stored)
    return text.zfill(digits) if text.isdecimal() else text


def _date(epoch: datetime, stored: str) -> str:
    try:
        moment = from_excel(float(stored), epoch)
    except OverflowError:  # such as an id in a column that was once one of dates
        return plain_number(stored)
    is_day = isinstance(moment, datetime) and moment.time() == time()
    text: str = (moment.date() if is_day else moment).isoformat()
    return text
