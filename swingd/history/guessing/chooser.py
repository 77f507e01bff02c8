"""Chooses the field for each role: by a flag, else by the settings, else by a guess.

A settings file serves the topic too, and history often comes from another system. So a format or
a whole mapping from there that fits no part of the file is set aside, with a note. Any other
misfit is a mistake, as is one in a setting given with --set. Nothing is set aside where the
indexes have several mappings, since the file may be meant for another of them.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from swingd.config import InputSettings
from swingd.config.paths import Root, parse_path
from swingd.errors import UsageError
from swingd.events.mapping import OTHER_TYPES
from swingd.events.names import plain_name
from swingd.history.chunks import NO_COLUMN, HistoryOptions
from swingd.history.guessing.advice import Field, type_fields
from swingd.history.guessing.ids import better_id
from swingd.history.guessing.wording import FOR_FILES
from swingd.history.reading.context import FileContext
from swingd.text import shown

ID_ROLES = ("user", "item")
FLAGS = {role: f"--{role}" for role in (*ID_ROLES, "time", "type")}
FLAGS["positive"] = "--only-positive"


class Misfit(UsageError):
    """The file has no field for a role, or none by the name that was given."""


class Unsuited(Misfit):
    """It lacks the user, the item or the type, and so may be meant for another graph."""


def is_plain(path: str) -> bool:
    """Whether it could be the name of a table's column."""
    root, parts = parse_path(path)
    return root is Root.VALUE and len(parts) == 1


class Chooser(ABC):
    """A subclass knows how to look fields up: as a table's columns, or as paths into records.

    `fields` is empty where the sample's records are not JSON, and then no time or type is said to
    be missing.
    """

    def __init__(
        self, fields: list[Field], listing: str, context: FileContext, options: HistoryOptions
    ) -> None:
        self._fields, self._listing = fields, listing
        self._context, self._options = context, options
        self._notes: list[str] = []
        self._is_mapping_aside = False

    def _choose_roles(self) -> None:
        """Raises UsageError where the sample is ambiguous, or a flag or setting does not fit it."""
        for role in FLAGS:
            if flag := getattr(self._options, role):
                is_none = role in ("time", "type") and flag.lower() == NO_COLUMN
                self._take_flag(role, None if is_none else flag)
        self._take_ids()
        self._choose_time()
        if self._has_type_setting() and self._lacks("type"):
            remedy = f"correct that, or pass --type {NO_COLUMN} for every row to add an edge"
            raise Unsuited(self._misfit("type", remedy))
        self._take_remaining_ids()
        if not self._finds("op") and self._options.input.op and "op" in self._options.insisted:
            raise Misfit(self._misfit("op", "correct that"))
        if self._options.type is None and self._lacks("type") and self._options.input.types:
            self._guess_type()

    @abstractmethod
    def _take_flag(self, role: str, flag: str | None) -> None:
        """None: the user wants no field for the role."""

    @abstractmethod
    def _take_ids(self) -> None:
        """By `_id_settings` or the format. Calls `_set_aside` if those do not fit."""

    def _take_remaining_ids(self) -> None:  # noqa: B027
        """Those that can be guessed only once the time and the type are out of the way."""

    @abstractmethod
    def _finds(self, role: str) -> bool:
        """Whether the role has a field, after taking any that the settings or the format give."""

    @abstractmethod
    def _take(self, role: str, at: int) -> None:
        """`at` is a place among the fields."""

    @abstractmethod
    def _is_free(self, at: int) -> bool: ...

    @abstractmethod
    def _guess_time(self) -> int | None: ...

    @abstractmethod
    def _check_time(self) -> None: ...

    def _lacks(self, role: str) -> bool:
        return not self._finds(role) and bool(self._fields)

    def _id_settings(self) -> dict[str, tuple[str, ...]]:
        """The paths that the settings give for the user and the item, where no flag beats them."""
        return {
            role: paths
            for role in ID_ROLES
            if (paths := getattr(self._options.input, role)) and not getattr(self._options, role)
        }

    def _may_guess_as_user(self, name: str) -> bool:
        return plain_name(name) not in map(plain_name, self._options.other_ids)

    def _replace_row_ids(self, guessed: Collection[str], taken: Mapping[str, Field]) -> None:
        """Only the first part is judged, since all parts must have their ids in the same place."""
        context = self._context
        if not context.is_first_part or self._options.list_separator:
            return
        for role in guessed:
            fields = [
                each
                for at, each in enumerate(self._fields)
                if self._is_free(at) and (role != "user" or self._may_guess_as_user(each.name))
            ]
            if better := better_id(role, taken, fields):
                self._take(role, self._fields.index(better))
                as_flag: dict[str, Any] = {role: better.flag}
                context.options = replace(context.options, **as_flag)  # for the other parts
                context.note(
                    f"{taken[role].label} never repeats in the first rows, like a row's own id, "
                    f"so the {role} is taken from {better.label}. If that is wrong, pass "
                    f"{FOR_FILES.naming(role, taken[role].flag)}"
                )

    def _has_type_setting(self) -> bool:
        options = self._options
        is_used = options.input.types or "type" in options.insisted
        return bool(options.type is None and options.input.type and is_used)

    def _set_aside(self, missing: Collection[str]) -> None:
        """`missing` has the keys that do not fit, among user, item and format."""
        options, given = self._options, self._id_settings()
        named = {key: " | ".join(given.get(key, [options.input.format])) for key in missing}
        what = " and ".join(f"input.{key} {shown(value)}" for key, value in named.items())
        fault = f"nothing in it fits {what}"
        for_records = "format" in missing or len(given) == len(ID_ROLES)
        for_records |= not all(is_plain(path) for paths in given.values() for path in paths)
        fits_nowhere = given.keys() <= set(missing)
        must_fit = options.is_strict or not options.insisted.isdisjoint(missing)
        if must_fit or not (for_records and fits_nowhere):
            raise Unsuited(f"{fault}: {self._listing}; correct that, or pass --user and --item")
        kept = {key: getattr(options.input, key) for key in options.insisted - set(ID_ROLES)}
        plain = replace(InputSettings(types=options.input.types, owner=options.input.owner), **kept)
        self._options = replace(options, input=plain)
        self._is_mapping_aside = True
        self._notes.append(f"{fault}, so the settings' mapping is not used for this file")

    def _choose_time(self) -> None:
        options = self._options
        if options.time is None and self._lacks("time"):
            guess = self._guess_time()
            if options.input.time:
                if "time" in options.insisted or guess is not None:
                    remedy = f"name the time with --time, or pass --time {NO_COLUMN}"
                    raise Misfit(self._misfit("time", remedy))
                self._notes.append(self._nothing_fits("time"))
            elif guess is not None:
                self._take("time", guess)
        if self._finds("time"):
            self._check_time()
        elif options.time_format and not options.list_has_times:
            self._context.refuse_flag("--time-format has no time to apply to; name it with --time")

    def _guess_type(self) -> None:
        types = self._options.input.types or {}
        free = [each for at, each in enumerate(self._fields) if self._is_free(at)]
        harmless = types.get(OTHER_TYPES) == "add" or self._is_mapping_aside
        if found := type_fields(free, list(types)):
            self._take("type", self._fields.index(found[0]))
        elif harmless and "types" not in self._options.insisted:
            self._options = replace(self._options, input=replace(self._options.input, types=None))
            self._notes += ["it has no type for input.types to apply to, so every row adds an edge"]
        else:
            raise Unsuited(
                f"input.types is set, and it has no type: {self._listing}; name the type "
                f"with --type, or pass --type {NO_COLUMN} for every row to add an edge"
            )

    def _nothing_fits(self, role: str) -> str:
        paths = getattr(self._options.input, role)
        return f"nothing in it fits input.{role} {shown(' | '.join(paths))}"

    def _misfit(self, role: str, remedy: str) -> str:
        return f"{self._nothing_fits(role)}: {self._listing}; {remedy}"
