"""Chooses the format and the paths for a file of records: by flags, by settings or by name."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from swingd.config import InputSettings
from swingd.config.paths import parse_path
from swingd.errors import UsageError
from swingd.events import Event, Rejected
from swingd.events.formats import FORMATS, configured_fields
from swingd.events.logical import Moment
from swingd.events.mapping import OTHER_TYPES, FieldMap, Mapper, Record
from swingd.events.payload import Parsed
from swingd.events.suggest import (
    Leaves,
    documents_in,
    last_name,
    leaves_of,
    suggest_mapping,
    time_path,
)
from swingd.events.times import read_time
from swingd.history import fit
from swingd.history.advice import (
    Field,
    advise,
    base64_advice,
    refuse_lists,
    type_fields,
    unlisted_advice,
)
from swingd.history.chunks import NO_COLUMN
from swingd.history.clock import like_ratings
from swingd.history.fit import ID_ROLES, Misfit
from swingd.history.reading import Reading
from swingd.text import shown

Value = bytes | Parsed


@dataclass(frozen=True)
class Paths:
    settings: InputSettings  # with no source of schemas, which files do not need
    fields: FieldMap
    leaves: Leaves
    ids: str  # where the user and the item are, in words
    description: str
    notes: list[str]


def choose_paths(sample: Sequence[Value], reading: Reading) -> Paths:
    """Raises UsageError where the records are ambiguous, or a flag or setting does not fit them."""
    return _Chooser(sample, reading).choose()


def fields_of(leaves: Leaves, records: int) -> list[Field]:
    """A field that a record lacks counts as empty there."""
    return [
        Field(path, last_name(path), [*map(_text, values), *[""] * (records - len(values))])
        for path, values in leaves.items()
    ]


def _text(value: object) -> str:
    return str(value.ns if isinstance(value, Moment) else value)


class _Finder(Mapper):
    """Collects what some paths find, in records that a format has taken apart."""

    def __init__(self, fields: FieldMap, paths: Sequence[str]) -> None:
        super().__init__(fields, read_time)
        self._wanted = tuple(map(parse_path, paths))
        self.found: list[Any] = []

    def events(self, record: Record) -> Iterator[Event]:
        self.found += [value for value, _ in record.find(self._wanted, {}) if value is not None]
        return iter(())


class _Chooser:
    def __init__(self, sample: Sequence[Value], reading: Reading) -> None:
        self._sample, self._reading, self._options = sample, reading, reading.options
        self._leaves = leaves_of(documents_in(sample))
        self._fields = fields_of(self._leaves, len(sample))
        self._listing = f"the fields are {', '.join(map(shown, list(self._leaves)[:30]))}"
        self._notes: list[str] = []
        self._flags = {
            role: self._flag_paths(role, flag)
            for role in (*ID_ROLES, "time", "type", "positive")
            if (flag := getattr(self._options, role))
        }

    def choose(self) -> Paths:
        settings = self._with_ids()
        self._check_flags(settings)
        settings = self._with_type(self._with_time(settings))
        fields = replace(
            configured_fields(settings),
            positive=self._flags.get("positive", ()),
            item_list=self._options.list_separator,
        )
        if fields.op and "op" in self._options.insisted and not self._values(settings, fields.op):
            raise fit.no_such_field("input.op", fields.op, self._listing, "correct that")
        self._advise(settings, fields)
        roles = [*ID_ROLES, "time", *(["type"] if fields.types else [])]
        words = [
            f"{role} from {shown(' | '.join(paths))}" if paths else f"no {role}"
            for role in roles
            for paths in [getattr(fields, role)]
        ]
        if self._leaves and not settings.time and not self._values(settings, fields.time):
            words[2] = "time from each list" if self._options.list_has_times else "no time"
        if settings.format != "swingd":
            given = [words[at] for at, role in enumerate(roles) if getattr(settings, role)]
            words = [f"the {settings.format} format", *given]
        ids = words[0] if settings.format != "swingd" else ", ".join(words[:2])
        return Paths(settings, fields, self._leaves, ids, ", ".join(words), self._notes)

    def _flag_paths(self, role: str, flag: str) -> tuple[str, ...]:
        if role in ("time", "type") and flag.lower() == NO_COLUMN:
            return ()
        paths = list(self._leaves)
        if flag.isdecimal() and flag not in paths and 1 <= int(flag) <= len(paths):
            return (paths[int(flag) - 1],)
        spellings = {path.replace('"', "").lower(): path for path in paths}
        spellings = {name.removesuffix("[]"): path for name, path in spellings.items()} | spellings
        wanted = [part.strip() for part in flag.split("|")]
        found = [part if part in paths else spellings.get(part.lower(), part) for part in wanted]
        try:
            for path in found:
                parse_path(path)
        except ValueError as error:
            raise UsageError(f"{_flag_name(role)} {error}, not {shown(flag)}") from None
        return tuple(found)

    def _values(self, settings: InputSettings, paths: Sequence[str]) -> list[Any]:
        form = FORMATS[settings.format]
        finder = _Finder(replace(form.fields, user=tuple(paths)), paths)
        for value in self._sample:
            with suppress(Rejected):
                document = value.document if isinstance(value, Parsed) else form.parse(value, False)
                list(form.read(finder, Record(document, None, ())))
        return finder.found

    def _given(self) -> dict[str, Any]:
        """Flags beat the settings."""
        keys = (*ID_ROLES, "time", "op", "type", "types")
        given = {key: getattr(self._options.input, key) for key in keys} | self._flags
        return {key: given[key] for key in keys if given[key] is not None}

    def _with_ids(self) -> InputSettings:
        settings = InputSettings(format=self._options.input.format, **self._given())
        if settings.format != "swingd" or fit.id_settings(self._options):
            missing = self._misfits(settings)
            if not missing:
                return settings if settings.format != "swingd" else self._guessed(presets=False)
            self._options, note = fit.set_aside(self._options, missing, self._listing)
            self._notes.append(note)
        return self._guessed(presets=True)

    def _misfits(self, settings: InputSettings) -> list[str]:
        if not self._leaves and settings.format == "swingd":
            return []  # no record can be parsed, and the decoder will say why
        given, fields = fit.id_settings(self._options), configured_fields(settings)
        found = {role: self._values(settings, getattr(fields, role)) for role in ID_ROLES}
        # The first records of an analytics log may all be page views.
        if fields.mixed and self._values(settings, fields.type) and found["user"]:
            return []
        lacking = [role for role in ID_ROLES if not found[role] and role not in self._flags]
        by_format = settings.format != "swingd" and not set(lacking) <= given.keys()
        return [role for role in lacking if role in given] + ["format"] * by_format

    def _guessed(self, presets: bool) -> InputSettings:
        """What is not given comes from a format that the records show, or from the usual names."""
        given = self._given()
        if not presets:  # the settings fit, so the file is read as the stream would be
            settings = InputSettings(**given)
            fields = configured_fields(settings)
            if all(self._values(settings, getattr(fields, role)) for role in ID_ROLES):
                return settings
        known = {role: given[role] for role in (*ID_ROLES, "time") if role in given}
        suggestion = suggest_mapping([(value, None, ()) for value in self._sample], known)
        if suggestion is not None:
            return replace(suggestion, **given)
        if not self._leaves or all(role in given or role in self._leaves for role in ID_ROLES):
            return InputSettings(**given)
        if self._values(InputSettings(), ["op"]) and self._leaves.keys() & set(ID_ROLES):
            return InputSettings(**given)  # such as a list of users to delete
        self._check_flags(InputSettings(**given))
        raise Misfit(
            f"cannot tell which fields are the user and the item: {self._listing}; "
            "pass --user and --item, or set input.format"
        )

    def _check_flags(self, settings: InputSettings) -> None:
        for role, paths in self._flags.items():
            # The first records may all have an empty list of items.
            may_lack = role in ID_ROLES and any("[" in path for path in paths)
            if paths and self._leaves and not may_lack and not self._values(settings, paths):
                flag = f"{_flag_name(role)} {shown(getattr(self._options, role))}"
                raise Misfit(f"{flag}: there is no such field; {self._listing}")

    def _with_time(self, settings: InputSettings) -> InputSettings:
        options, paths = self._options, configured_fields(settings).time
        values = self._values(settings, paths)
        if "time" in self._flags and like_ratings(list(map(_text, values))):
            raise UsageError(f"--time {shown(options.time)} looks like ratings, not times")
        if not values and "time" not in self._flags and self._leaves:
            by_name = time_path(self._leaves) if settings.format != "debezium" else ()
            if options.input.time:
                if "time" in options.insisted or by_name:
                    remedy = f"name the time with --time, or pass --time {NO_COLUMN}"
                    raise fit.no_such_field("input.time", paths, self._listing, remedy)
                self._notes.append(f"nothing in it fits input.time {shown(' | '.join(paths))}")
            elif by_name and options.input.time is None:
                settings = replace(settings, time=by_name)
                values = self._values(settings, by_name)
        self._reading.clock.learn(values)
        if options.time_format and not values and not options.list_has_times:
            self._reading.refuse_flag("--time-format has no time to apply to; name it with --time")
        return settings

    def _with_type(self, settings: InputSettings) -> InputSettings:
        options, fields = self._options, configured_fields(settings)
        if self._flags.get("type") == ():
            every_type = None if settings.format == "swingd" else {OTHER_TYPES: "add"}
            return replace(settings, types=every_type)
        if not self._leaves or self._values(settings, fields.type):
            return settings
        if options.input.type and (settings.types or "type" in options.insisted):
            remedy = f"correct that, or pass --type {NO_COLUMN} for every row to add an edge"
            raise fit.no_such_field("input.type", options.input.type, self._listing, remedy)
        if not settings.types:
            return settings
        free = [each for each in self._fields if each.flag not in fields.user + fields.item]
        if found := type_fields(free, list(settings.types)):
            return replace(settings, type=(found[0].flag,))
        self._notes.append(fit.without_type_field(options, self._listing))
        return replace(settings, types=None)

    def _advise(self, settings: InputSettings, fields: FieldMap) -> None:
        by_path = {each.flag: each for each in self._fields}
        roles = [*ID_ROLES, "time", "op", "positive", *(["type"] if fields.types else [])]
        taken = {}
        for role in roles:
            paths = getattr(fields, role)
            if values := self._values(settings, paths):
                single = len(paths) == 1 and by_path.get(paths[0])
                taken[role] = single or Field(paths[0], last_name(paths[0]), [*map(_text, values)])
        if "item" in taken and "[" not in taken["item"].flag:
            refuse_lists(taken["item"], self._options)
        if settings.format == "swingd":
            self._notes += advise(self._fields, taken, self._options)
        elif "type" in taken:
            self._notes += unlisted_advice(taken["type"], settings)
        if settings.format == "debezium":
            for role in ID_ROLES & taken.keys():
                self._notes += base64_advice(taken[role].present)


def _flag_name(role: str) -> str:
    return "--only-positive" if role == "positive" else f"--{role}"
