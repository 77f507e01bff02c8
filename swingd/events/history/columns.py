"""Chooses a table's user, item and time columns: by flags, by settings, by name or by content."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass

from swingd.errors import UsageError
from swingd.events.event import OPS_BY_NAME
from swingd.events.history.chunks import MISSING, NO_COLUMN, HistoryOptions
from swingd.events.history.clock import Clock, like_excel_days, like_ratings, numbers_in
from swingd.events.names import plain_name, usual_among
from swingd.text import shown

log = logging.getLogger(__name__)

_MOST = 0.5
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Sample:
    """A table's first rows, as text, column by column."""

    names: Sequence[str] | None  # None: there is no header
    columns: Sequence[Sequence[str]]

    def label(self, at: int) -> str:
        return f"column {at + 1}" if self.names is None else shown(self.names[at])

    def listing(self) -> str:
        if self.names is None:
            return f"the file has {len(self.columns)} columns and no header"
        return f"the columns are {', '.join(map(shown, self.names[:30]))}"


def named(role: str, names: Sequence[str], options: HistoryOptions) -> list[int]:
    """The columns whose names fit the role, likeliest first."""
    flag: str | None = getattr(options, role, None)
    plain = [plain_name(name) for name in names]
    for name in [flag] if flag else getattr(options.input, role) or ():
        if name in names:
            return [names.index(name)]
        if plain_name(name) and plain_name(name) in plain:
            return [plain.index(plain_name(name))]
    return [] if flag else usual_among(role, names)


def choose_columns(sample: Sample, options: HistoryOptions) -> dict[str, int]:
    """The position of user and item, and of time, op and type where the table has them."""
    chosen = {
        role: _by_flag(role, flag, sample, options)
        for role in ("user", "item", "time")
        if (flag := getattr(options, role)) and (role, flag.lower()) != ("time", NO_COLUMN)
    }
    if len(set(chosen.values())) < len(chosen):
        raise UsageError("--user, --item and --time must be different columns")
    clock = Clock(options.time_format)
    if options.time is None and (time := _find_time(sample, options, clock, chosen)) is not None:
        chosen["time"] = time
    if "time" in chosen:
        _check_time(sample, chosen["time"], options, clock)
    for role in ("user", "item"):
        if role not in chosen:
            chosen[role] = _find_id(role, sample, options, chosen)
        _warn_of_floats(role, sample, chosen[role])
    return chosen | _find_kinds(sample, options)


def describe(sample: Sample, chosen: dict[str, int]) -> str:
    roles = [role for role in ("user", "item", "time", "op", "type") if role in chosen]
    taken = ", ".join(f"{role} from {sample.label(chosen[role])}" for role in roles)
    return taken if "time" in chosen else f"{taken}, no time"


def _by_flag(role: str, flag: str, sample: Sample, options: HistoryOptions) -> int:
    if found := named(role, sample.names or (), options):
        return found[0]
    if re.fullmatch("[0-9]{1,9}", flag):
        if 1 <= int(flag) <= len(sample.columns):
            return int(flag) - 1
        raise UsageError(f"--{role} {flag}: columns are numbered from 1 to {len(sample.columns)}")
    raise UsageError(f"--{role} {shown(flag)}: there is no such column; {sample.listing()}")


def _find_id(role: str, sample: Sample, options: HistoryOptions, chosen: dict[str, int]) -> int:
    names = sample.names
    candidates = range(len(sample.columns)) if names is None else named(role, names, options)
    at = next((at for at in candidates if at not in chosen.values()), None)
    if at is None or (names is None and _has_fractions(sample.columns[at])):
        raise UsageError(
            f"cannot tell which column is the {role}: {sample.listing()}; "
            f"pass --{role} with its name or number"
        )
    return at


def _has_fractions(column: Sequence[str]) -> bool:
    return not all(number.is_integer() for number in numbers_in(column) if number < 1e300)


def _find_time(
    sample: Sample, options: HistoryOptions, clock: Clock, chosen: dict[str, int]
) -> int | None:
    columns = sample.columns
    if sample.names is None:
        # Long numeric ids can pass for times, so numbers in the first two columns are ids.
        ids = [] if {"user", "item"} <= chosen.keys() else [0, 1]
        candidates = [
            at
            for at in reversed(range(len(columns)))
            if len(columns) > 2 and not (at in ids and numbers_in(columns[at]))
        ]
    else:
        candidates = [
            at for at in named("time", sample.names, options) if not like_ratings(columns[at])
        ]
    candidates = [at for at in candidates if at not in chosen.values()]
    for at in candidates:
        if clock.share_of_times(columns[at], since_1990=True) >= _NEARLY_ALL:
            return at
    return candidates[0] if candidates and sample.names is not None else None


def _check_time(sample: Sample, at: int, options: HistoryOptions, clock: Clock) -> None:
    column = sample.columns[at]
    example = shown(next((value for value in column if value not in MISSING), ""))
    if like_ratings(column):
        fault, remedy = "looks like ratings, not times", "name another with --time"
    elif options.time_format is None and like_excel_days(column):
        fault, remedy = "looks like a spreadsheet's day numbers", "pass --time-format excel"
    elif clock.share_of_times(column) < _MOST:
        fault, remedy = "cannot be read as times", "give its spelling with --time-format"
    else:
        return
    raise UsageError(
        f"{sample.label(at)}, with values such as {example}, {fault}; "
        f"{remedy}, or pass --time {NO_COLUMN}"
    )


def _warn_of_floats(role: str, sample: Sample, at: int) -> None:
    ids = [value for value in sample.columns[at] if value not in MISSING]
    if ids and all(re.fullmatch(r"[0-9]+\.0", value) for value in ids):
        log.warning(
            "the %s ids end in .0 and are kept so: %s is not the %s that events call %s",
            role, ids[0], role, ids[0].removesuffix(".0"),
        )  # fmt: skip


def _find_kinds(sample: Sample, options: HistoryOptions) -> dict[str, int]:
    """The columns that say what a row does, as `op` and `type` do in a record."""
    plain = [plain_name(name) for name in sample.names or ()]
    settings, found = options.input, {}
    for role, paths in (("op", settings.op), ("type", settings.type if settings.types else ())):
        wanted = map(plain_name, [role] if paths is None else paths)
        if (at := next((plain.index(name) for name in wanted if name in plain), None)) is not None:
            found[role] = at
    if "op" in found and settings.op is None:
        ops = {value.lower() for value in sample.columns[found["op"]]} - {""}
        if ops and ops.isdisjoint(OPS_BY_NAME):  # it only shares the name
            del found["op"]
    return found
