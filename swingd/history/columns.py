"""Chooses a table's columns: by flags, by settings, by name or by content."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from swingd.config.paths import parse_path
from swingd.errors import UsageError
from swingd.events.event import OPS_BY_NAME
from swingd.events.formats import FORMATS
from swingd.events.names import plain_name, usual_among
from swingd.history import fit, positions
from swingd.history.advice import Field, advise, refuse_lists, type_fields
from swingd.history.chunks import NO_COLUMN, HistoryOptions
from swingd.history.clock import Clock, like_excel_days, like_ratings, numbers_in
from swingd.history.fit import ID_ROLES, Misfit
from swingd.history.reading import Reading
from swingd.text import shown

_MOST = 0.5
_NEARLY_ALL = 0.9
_FLAGS = {role: f"--{role}" for role in ("user", "item", "time", "type")}
_FLAGS["positive"] = "--only-positive"

Chosen = dict[str, list[int]]  # for each role, the columns to try in turn


@dataclass(frozen=True)
class Sample:
    """A table's first rows, as text, column by column."""

    names: Sequence[str] | None  # None: there is no header
    columns: Sequence[Sequence[str]]
    partition: Mapping[str, str] = field(default_factory=dict)

    def fields(self) -> list[Field]:
        """The file's own columns, and then those from its path."""
        names = self.names or [""] * len(self.columns)
        own = [
            Field(name or str(at), name, column)
            for at, (name, column) in enumerate(zip(names, self.columns, strict=True), 1)
        ]
        rows = max(map(len, self.columns), default=0)
        return own + [Field(name, name, [value] * rows) for name, value in self.partition.items()]

    def listing(self) -> str:
        if self.names is None:
            return f"the file has {len(self.columns)} columns and no header"
        return f"the columns are {', '.join(map(shown, [*self.names[:30], *self.partition]))}"


@dataclass(frozen=True)
class Choice:
    columns: Chosen
    options: HistoryOptions  # as they apply to this table
    ids: str  # where the user and the item are, in words
    description: str
    notes: list[str]


def named(role: str, names: Sequence[str], options: HistoryOptions) -> list[int]:
    """The columns whose names might fit the role, likeliest first, for finding a header."""
    flag: str | None = getattr(options, role)
    wanted = [flag, *flag.split("|")] if flag else getattr(options.input, role) or ()
    return _by_name(wanted, names) or ([] if flag else usual_among(role, names))


def _by_name(wanted: Sequence[str], names: Sequence[str]) -> list[int]:
    plain, found = [plain_name(name) for name in names], []
    for name in wanted:
        if name in names:
            found.append(names.index(name))
        elif plain_name(name) and plain_name(name) in plain:
            found.append(plain.index(plain_name(name)))
    return list(dict.fromkeys(found))


def choose_columns(sample: Sample, reading: Reading, options: HistoryOptions) -> Choice:
    """Raises UsageError where the table is ambiguous, or a flag or setting does not fit it."""
    return _Chooser(sample, reading, options).choose()


class _Chooser:
    def __init__(self, sample: Sample, reading: Reading, options: HistoryOptions) -> None:
        self._sample, self._reading, self._options = sample, reading, options
        self._fields = sample.fields()
        self._names = [each.name for each in self._fields]
        self._clock = Clock(options.time_format)
        self._chosen: Chosen = {}
        self._notes: list[str] = []

    def choose(self) -> Choice:
        self._take_flags()
        self._take_id_settings()
        self._take_time()
        guessed = [role for role in ID_ROLES if role not in self._chosen]
        self._take_given_type()
        self._guess_ids(guessed)
        self._take_op()
        self._guess_type()
        taken = {role: self._fields[columns[0]] for role, columns in self._chosen.items()}
        refuse_lists(taken["item"], self._options)
        if self._reading.is_first_part:
            if len(guessed) == len(ID_ROLES):
                self._judge_positions(taken)
            self._notes += advise(self._fields, taken, self._options)
        ids = self._describe(ID_ROLES)
        others = self._describe(("time", "op", "type", "positive"))
        untimed = "" if "time" in taken or self._options.list_has_times else "no time"
        description = ", ".join(filter(None, (ids, others, untimed)))
        return Choice(self._chosen, self._options, ids, description, self._notes)

    def _describe(self, roles: Sequence[str]) -> str:
        return ", ".join(
            f"{'only rows with a positive' if role == 'positive' else f'{role} from'} "
            + " else ".join(self._fields[at].label for at in self._chosen[role])
            for role in roles
            if role in self._chosen
        )

    def _find(self, wanted: Sequence[str]) -> list[int]:
        """By name, else by number."""
        found = []
        for name in wanted:
            numbered = re.fullmatch("[0-9]{1,9}", name) and 0 < int(name) <= len(self._fields)
            found += _by_name([name], self._names) or ([int(name) - 1] if numbered else [])
        return list(dict.fromkeys(found))

    def _is_free(self, at: int) -> bool:
        return not any(at in columns for columns in self._chosen.values())

    def _take_flags(self) -> None:
        for role, flag in _FLAGS.items():
            value = getattr(self._options, role)
            if not value or (role in ("time", "type") and value.lower() == NO_COLUMN):
                continue
            for name in [value] if value in self._names else value.split("|"):
                if found := self._find([name.strip()]):
                    self._chosen.setdefault(role, []).extend(found)
                elif name.isdecimal():
                    last = len(self._sample.columns)
                    raise UsageError(f"{flag} {name}: columns are numbered from 1 to {last}")
                else:
                    listing = self._sample.listing()
                    raise Misfit(f"{flag} {shown(name)}: there is no such column; {listing}")
        columns = [self._chosen[role][0] for role in (*ID_ROLES, "time") if role in self._chosen]
        if len(set(columns)) < len(columns):
            raise UsageError("--user, --item and --time must be different columns")

    def _by_format(self, role: str) -> list[int]:
        """A table exported from a format's records has its fields under their own last names."""
        if self._options.input.format == "swingd":
            return []
        names = []
        for path in getattr(FORMATS[self._options.input.format].fields, role):
            last = str(parse_path(path).parts[-1])
            if fit.is_plain(path) or (role != "type" and usual_among(role, [last])):
                names.append(last)
        return _by_name(names, self._names)

    def _take_id_settings(self) -> None:
        given = fit.id_settings(self._options)
        found = {
            role: self._find(given[role]) if role in given else self._by_format(role)
            for role in ID_ROLES
            if role not in self._chosen
        }
        missing = [role for role in given if not found[role]]
        if self._options.input.format != "swingd" and not all(found.values()):
            missing += [] if found.keys() <= given.keys() else ["format"]
        if missing:
            self._options, note = fit.set_aside(self._options, missing, self._sample.listing())
            self._notes.append(note)
        else:
            self._chosen |= {role: columns for role, columns in found.items() if columns}

    def _take_time(self) -> None:
        options, paths = self._options, self._options.input.time
        if options.time is None and not (paths == () and "time" in options.insisted):
            found = self._find(paths) if paths else self._by_format("time")
            if paths and not found:
                self._do_without_time(paths)
            elif found := found or self._guess_time():
                self._chosen["time"] = found
        if "time" in self._chosen:
            self._check_time(self._fields[self._chosen["time"][0]])
        elif options.time_format and not options.list_has_times:
            self._reading.refuse_flag("--time-format has no time to apply to; name it with --time")

    def _do_without_time(self, paths: Sequence[str]) -> None:
        remedy = f"name the time with --time, or pass --time {NO_COLUMN}"
        if "time" in self._options.insisted or self._guess_time():
            raise fit.no_such_field("input.time", paths, self._sample.listing(), remedy)
        self._notes.append(f"nothing in it fits input.time {shown(' | '.join(paths))}")

    def _guess_time(self) -> list[int]:
        columns = [each.values for each in self._fields]
        by_name = [at for at in usual_among("time", self._names) if not like_ratings(columns[at])]
        by_name = list(filter(self._is_free, by_name))
        by_content = []
        if self._sample.names is None and len(columns) > 2:
            # Long numeric ids can pass for times, so numbers in the first two columns are ids.
            ids = [] if set(ID_ROLES) <= self._chosen.keys() else [0, 1]
            by_content = [
                at
                for at in reversed(range(len(self._sample.columns)))
                if self._is_free(at) and not (at in ids and numbers_in(columns[at]))
            ]
        for at in by_content + by_name:
            if self._clock.share_of_times(columns[at], since_1990=True) >= _NEARLY_ALL:
                return [at]
        return by_name[:1]

    def _check_time(self, time: Field) -> None:
        if like_ratings(time.values):
            fault, remedy = "looks like ratings, not times", "name another with --time"
        elif self._options.time_format is None and like_excel_days(time.values):
            fault, remedy = "looks like a spreadsheet's day numbers", "pass --time-format excel"
        elif self._clock.share_of_times(time.values) < _MOST:
            fault, remedy = "cannot be read as times", "give its spelling with --time-format"
        else:
            return
        raise UsageError(
            f"{time.label}, with values such as {shown(time.present[0])}, {fault}; "
            f"{remedy}, or pass --time {NO_COLUMN}"
        )

    def _guess_ids(self, roles: Sequence[str]) -> None:
        unnamed = range(len(self._sample.columns) if self._sample.names is None else 0)
        for role in roles:
            at = next(filter(self._is_free, [*usual_among(role, self._names), *unnamed]), None)
            if at is not None and not (at in unnamed and _has_fractions(self._fields[at].values)):
                self._chosen[role] = [at]
        if lacking := [role for role in roles if role not in self._chosen]:
            raise Misfit(
                f"cannot tell which column is the {' and which the '.join(lacking)}: "
                f"{self._sample.listing()}; pass {' and '.join(map(_FLAGS.__getitem__, lacking))} "
                "with a name or a number"
            )

    def _take_op(self) -> None:
        paths = self._options.input.op
        found = self._find(("op",) if paths is None else paths)[:1]
        if paths and not found and "op" in self._options.insisted:
            raise fit.no_such_field("input.op", paths, self._sample.listing(), "correct that")
        ops = {value.lower() for at in found for value in self._fields[at].values} - {""}
        shares_only_the_name = paths is None and ops and ops.isdisjoint(OPS_BY_NAME)
        if found and not shares_only_the_name:
            self._chosen["op"] = found

    def _take_given_type(self) -> None:
        options, paths = self._options, self._options.input.type
        if options.type is None and paths and (options.input.types or "type" in options.insisted):
            self._chosen["type"] = self._find(paths)
            if not self._chosen["type"]:
                remedy = f"correct that, or pass --type {NO_COLUMN} for every row to add an edge"
                raise fit.no_such_field("input.type", paths, self._sample.listing(), remedy)

    def _guess_type(self) -> None:
        options, types = self._options, self._options.input.types
        if not (types or FORMATS[options.input.format].fields.types):
            self._chosen.pop("type", None)  # with no table a type changes nothing, as advice says
        elif options.type is None and "type" not in self._chosen:
            found = self._by_format("type")
            if types and not found:
                free = [each for at, each in enumerate(self._fields) if self._is_free(at)]
                found = [self._fields.index(each) for each in type_fields(free, list(types))[:1]]
            if found:
                self._chosen["type"] = found
            elif types:
                self._notes.append(fit.without_type_field(options, self._sample.listing()))
        if "type" not in self._chosen and types:
            self._options = replace(options, input=replace(options.input, types=None))

    def _judge_positions(self, taken: Mapping[str, Field]) -> None:
        user, item = taken["user"], taken["item"]
        if user.name or item.name or not user.values:
            return
        unread = [each for at, each in enumerate(self._fields) if self._is_free(at)]
        positions.refuse_unlikely(user, item, unread, is_timed="time" in taken)
        self._notes += positions.guess_advice(user, item, self._fields)


def _has_fractions(column: Sequence[str]) -> bool:
    return not all(number.is_integer() for number in numbers_in(column) if number < 1e300)
