"""Finds a table's columns for the chooser: by name, by number or by content."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from swingd.config.paths import parse_path
from swingd.errors import UsageError
from swingd.events.event import OPS_BY_NAME
from swingd.events.formats import FORMATS
from swingd.events.names import plain_name, usual_among
from swingd.history.chunks import NO_COLUMN, HistoryOptions
from swingd.history.guessing import positions
from swingd.history.guessing.advice import Field, advise, refuse_lists
from swingd.history.guessing.chooser import FLAGS, ID_ROLES, Chooser, Misfit, Unsuited, is_plain
from swingd.history.guessing.ids import id_advice
from swingd.history.guessing.values import like_excel_days, like_ratings, numbers_in, share_of_times
from swingd.history.guessing.wording import FOR_FILES
from swingd.history.reading.context import FileContext
from swingd.text import shown

_MOST = 0.5
_NEARLY_ALL = 0.9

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
    return named_as(wanted, names) or ([] if flag else usual_among(role, names))


def named_as(wanted: Sequence[str], names: Sequence[str]) -> list[int]:
    plain, found = [plain_name(name) for name in names], []
    for name in wanted:
        if name in names:
            found.append(names.index(name))
        elif plain_name(name) and plain_name(name) in plain:
            found.append(plain.index(plain_name(name)))
    return list(dict.fromkeys(found))


def choose_columns(sample: Sample, context: FileContext, options: HistoryOptions) -> Choice:
    return _ColumnChooser(sample, context, options).choose()


class _ColumnChooser(Chooser):
    def __init__(self, sample: Sample, context: FileContext, options: HistoryOptions) -> None:
        super().__init__(sample.fields(), sample.listing(), context, options)
        self._sample, self._names = sample, [each.name for each in self._fields]
        self._chosen: Chosen = {}
        self._guessed: list[str] = []

    def choose(self) -> Choice:
        self._choose_roles()
        self._replace_row_ids(self._guessed, self._taken())
        self._take_owner()
        settings = self._options.input
        if not (settings.types or FORMATS[settings.format].fields.types):
            self._chosen.pop("type", None)  # with no table a type changes nothing, as advice says
        elif "type" not in self._chosen:
            self._options = replace(self._options, input=replace(settings, types=None))
        taken = self._taken()
        refuse_lists(taken["item"], self._options)
        if self._context.is_first_part:
            if len(self._guessed) == len(ID_ROLES):
                self._judge_positions(taken)
            self._notes += advise(self._fields, taken, self._options, FOR_FILES)
            self._notes += id_advice(self._fields, taken, FOR_FILES)
        ids = self._describe(ID_ROLES)
        others = self._describe(("time", "op", "type", "positive", "owner"))
        untimed = "" if "time" in taken or self._options.list_has_times else "no time"
        description = ", ".join(filter(None, (ids, others, untimed)))
        return Choice(self._chosen, self._options, ids, description, self._notes)

    def _taken(self) -> dict[str, Field]:
        return {role: self._fields[columns[0]] for role, columns in self._chosen.items()}

    def _take_owner(self) -> None:
        """Its column may have another role too."""
        paths = self._options.input.owner
        if found := self._find(paths or ()):
            self._chosen["owner"] = found
        elif paths and "owner" in self._options.insisted:
            raise Misfit(self._misfit("owner", "correct that"))
        elif paths:
            self._notes.append(f"{self._nothing_fits('owner')}, so it links no user to an owner")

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
            found += named_as([name], self._names) or ([int(name) - 1] if numbered else [])
        return list(dict.fromkeys(found))

    def _is_free(self, at: int) -> bool:
        return not any(at in columns for columns in self._chosen.values())

    def _take_flag(self, role: str, flag: str | None) -> None:
        if flag is None:
            return
        for name in [flag] if flag in self._names else flag.split("|"):
            if found := self._find([name.strip()]):
                self._chosen.setdefault(role, []).extend(found)
            elif name.isdecimal():
                last = len(self._sample.columns)
                raise UsageError(f"{FLAGS[role]} {name}: columns are numbered from 1 to {last}")
            else:
                fault = f"{FLAGS[role]} {shown(name)}: there is no such column"
                raise Misfit(f"{fault}; {self._listing}")

    def _take(self, role: str, at: int) -> None:
        self._chosen[role] = [at]

    def _by_format(self, role: str) -> list[int]:
        """A table exported from a format's records has its fields under their own last names."""
        if self._options.input.format == "swingd":
            return []
        names = []
        for path in getattr(FORMATS[self._options.input.format].fields, role):
            last = str(parse_path(path).parts[-1])
            if is_plain(path) or (role != "type" and usual_among(role, [last])):
                names.append(last)
        return named_as(names, self._names)

    def _take_ids(self) -> None:
        flagged = [self._chosen[role][0] for role in (*ID_ROLES, "time") if role in self._chosen]
        if len(set(flagged)) < len(flagged):
            raise UsageError("--user, --item and --time must be different columns")
        given = self._id_settings()
        found = {
            role: self._find(given[role]) if role in given else self._by_format(role)
            for role in ID_ROLES
            if role not in self._chosen
        }
        missing = [role for role in given if not found[role]]
        if self._options.input.format != "swingd" and not all(found.values()):
            missing += [] if found.keys() <= given.keys() else ["format"]
        if missing:
            self._set_aside(missing)
        else:
            self._chosen |= {role: columns for role, columns in found.items() if columns}

    def _finds(self, role: str) -> bool:
        is_open = role not in self._chosen and getattr(self._options, role, None) is None
        if is_open and (found := self._by_settings(role)):
            self._chosen[role] = found
        return role in self._chosen

    def _by_settings(self, role: str) -> list[int]:
        paths = getattr(self._options.input, role)
        if role == "op":
            found = self._find(("op",) if paths is None else paths)[:1]
            ops = {value.lower() for at in found for value in self._fields[at].values} - {""}
            shares_only_the_name = paths is None and ops and ops.isdisjoint(OPS_BY_NAME)
            return [] if shares_only_the_name else found
        if role == "type":
            return self._find(paths) if self._has_type_setting() else self._by_format(role)
        return self._find(paths) if paths or self._wants_no_time() else self._by_format(role)

    def _wants_no_time(self) -> bool:
        return self._options.input.time == () and "time" in self._options.insisted

    def _guess_time(self) -> int | None:
        if self._wants_no_time():
            return None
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
            share = share_of_times(columns[at], self._options.time_format, since_1990=True)
            if share >= _NEARLY_ALL:
                return at
        return next(iter(by_name), None)

    def _check_time(self) -> None:
        time = self._fields[self._chosen["time"][0]]
        if like_ratings(time.values):
            fault, remedy = "looks like ratings, not times", "name another with --time"
        elif self._options.time_format is None and like_excel_days(time.values):
            fault, remedy = "looks like a spreadsheet's day numbers", "pass --time-format excel"
        elif share_of_times(time.values, self._options.time_format) < _MOST:
            fault, remedy = "cannot be read as times", "give its spelling with --time-format"
        else:
            return
        raise UsageError(
            f"{time.label}, with values such as {shown(time.present[0])}, {fault}; "
            f"{remedy}, or pass --time {NO_COLUMN}"
        )

    def _take_remaining_ids(self) -> None:
        self._guessed = roles = [role for role in ID_ROLES if role not in self._chosen]
        unnamed = range(len(self._sample.columns) if self._sample.names is None else 0)
        for role in roles:
            usual = usual_among(role, self._names)
            if role == "user":
                usual = [at for at in usual if self._may_guess_as_user(self._names[at])]
            at = next(filter(self._is_free, [*usual, *unnamed]), None)
            if at is not None and not (at in unnamed and _has_fractions(self._fields[at].values)):
                self._chosen[role] = [at]
        if lacking := [role for role in roles if role not in self._chosen]:
            raise Unsuited(
                f"cannot tell which column is the {' and which the '.join(lacking)}: "
                f"{self._listing}; pass {' and '.join(map(FLAGS.__getitem__, lacking))} "
                "with a name or a number"
            )

    def _judge_positions(self, taken: Mapping[str, Field]) -> None:
        user, item = taken["user"], taken["item"]
        if user.name or item.name or not user.values:
            return
        unread = [each for at, each in enumerate(self._fields) if self._is_free(at)]
        positions.refuse_unlikely(user, item, unread, is_timed="time" in taken)
        self._notes += positions.guess_advice(user, item, self._fields)


def _has_fractions(column: Sequence[str]) -> bool:
    return not all(number.is_integer() for number in numbers_in(column) if number < 1e300)
