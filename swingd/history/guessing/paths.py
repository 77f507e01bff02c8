"""Finds the format and the paths in a file of records, for the chooser."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from swingd.config import InputSettings
from swingd.config.paths import parse_path
from swingd.errors import UsageError
from swingd.events.formats import MAPPING_KEYS, configured_fields
from swingd.events.mapping import OTHER_TYPES, FieldMap
from swingd.events.names import usual_among
from swingd.events.suggest import documents_in, suggest_mapping, time_path
from swingd.history.exported import MARK
from swingd.history.guessing.advice import refuse_lists
from swingd.history.guessing.chooser import FLAGS, ID_ROLES, Chooser, Misfit, Unsuited
from swingd.history.guessing.records import RecordSample, value_text
from swingd.history.guessing.values import like_ratings
from swingd.history.guessing.wording import FOR_FILES
from swingd.history.reading.context import FileContext
from swingd.history.reading.documents import Document, DocumentReader, with_partition
from swingd.history.reading.exports import ExportReader
from swingd.text import shown, shown_first


def choose_paths(sample: Sequence[Document], context: FileContext) -> DocumentReader:
    if any(type(first) is dict and MARK in first for first in documents_in(sample[:1])):
        return ExportReader(context)
    whole = [with_partition(value, context.partition) for value in sample]
    return _PathChooser(whole, context).choose()


class _PathChooser(Chooser):
    def __init__(self, sample: Sequence[Document], context: FileContext) -> None:
        self._records = RecordSample([(value, None, ()) for value in sample])
        self._leaves, self._values = self._records.leaves, self._records.values
        listing = f"the fields are {shown_first(self._leaves, 30)}"
        super().__init__(self._records.fields, listing, context, context.options)
        self._flags: dict[str, tuple[str, ...]] = {}
        self._settings = InputSettings()  # with no source of schemas, which files do not need
        self._awaits_edges = False  # the first records give none, though later ones may

    def choose(self) -> DocumentReader:
        self._choose_roles()
        if self._settings.format == "swingd":  # any other says where its ids are
            guessed = [role for role in ID_ROLES if role not in self._given()]
            self._replace_row_ids(guessed, self._records.ids(self._settings))
        settings = replace(self._settings, owner=self._options.input.owner)
        if self._flags.get("type") == ():
            every_type = None if settings.format == "swingd" else {OTHER_TYPES: "add"}
            settings = replace(settings, types=every_type)
        elif self._options.input.types is None:
            settings = replace(settings, types=None)
        fields = replace(
            configured_fields(settings),
            positive=self._flags.get("positive", ()),
            item_list=self._options.list_separator,
        )
        self._advise(settings, fields)
        roles = [*ID_ROLES, "time", *(["type"] if fields.types else [])]
        words = [
            f"{role} from {shown(' | '.join(paths))}" if paths else f"no {role}"
            for role in roles
            for paths in [getattr(fields, role)]
        ]
        times = self._values(settings, fields.time)
        if self._leaves and not settings.time and not times:
            words[2] = "time from each list" if self._options.list_has_times else "no time"
        if settings.format != "swingd":
            given = [words[at] for at, role in enumerate(roles) if getattr(settings, role)]
            words = [f"the {settings.format} format", *given]
        ids = words[0] if settings.format != "swingd" else ", ".join(words[:2])
        if settings.owner:
            words.append(f"owner from {shown(' | '.join(settings.owner))}")
        self._context.note(*self._notes)
        self._context.settle(ids, ", ".join(words))
        return DocumentReader(settings, fields, times, ", ".join(words), self._context)

    def _take_flag(self, role: str, flag: str | None) -> None:
        self._flags[role] = self._flag_paths(role, flag) if flag else ()

    def _flag_paths(self, role: str, flag: str) -> tuple[str, ...]:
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
            raise UsageError(f"{FLAGS[role]} {error}, not {shown(flag)}") from None
        return tuple(found)

    def _owners(self, settings: InputSettings) -> list[Any]:
        paths = self._options.input.owner
        return self._values(settings, paths, for_links=True) if paths else []

    def _given(self) -> dict[str, Any]:
        """Flags beat the settings."""
        given = {key: getattr(self._options.input, key) for key in MAPPING_KEYS} | self._flags
        return {key: given[key] for key in MAPPING_KEYS if given[key] is not None}

    def _take_ids(self) -> None:
        self._settings = self._with_ids()
        self._check_flags(self._settings)

    def _with_ids(self) -> InputSettings:
        settings = InputSettings(format=self._options.input.format, **self._given())
        if settings.format != "swingd" or self._id_settings():
            if missing := self._misfits(settings):
                if self._may_fit_later(settings, missing):
                    self._awaits_edges = True
                    return self._with_usual_item(settings)
                self._set_aside(missing)
            elif settings.format != "swingd" or not self._lacking_ids(settings):
                return settings  # they fit, so the file is read as the stream would be
        guessed = self._guessed()
        users = () if "user" in self._given() else guessed.user or ()
        if not all(map(self._may_guess_as_user, users)):
            raise self._unknown_ids()
        return guessed

    def _may_fit_later(self, settings: InputSettings, missing: list[str]) -> bool:
        """The first records may all be for other graphs, or only say who a user is."""
        fields = configured_fields(settings)
        is_linked = self._owners(settings) and self._values(settings, fields.user, for_links=True)
        if is_linked and not self._values(settings, fields.user):
            return True
        if not self._options.is_strict:
            return False
        if settings.format == "swingd":
            return settings.user is not None
        return "format" not in missing or bool(self._values(settings, fields.type))

    def _with_usual_item(self, settings: InputSettings) -> InputSettings:
        usual = usual_among("item", [each.name for each in self._fields])
        if settings.format != "swingd" or settings.item or not usual:
            return settings
        return replace(settings, item=(self._fields[usual[0]].flag,))

    def _lacks(self, role: str) -> bool:
        is_mapped = self._settings.format != "swingd" or (role == "time" and self._settings.time)
        return not (self._awaits_edges and is_mapped) and super()._lacks(role)

    def _misfits(self, settings: InputSettings) -> list[str]:
        if not self._leaves and settings.format == "swingd":
            return []  # no record can be parsed, and the decoder will say why
        given, fields = self._id_settings(), configured_fields(settings)
        lacking = self._lacking_ids(settings)
        # The first records of an analytics log may all be page views.
        if fields.mixed and self._values(settings, fields.type) and "user" not in lacking:
            return []
        lacking = [role for role in lacking if role not in self._flags]
        by_format = settings.format != "swingd" and not set(lacking) <= given.keys()
        return [role for role in lacking if role in given] + ["format"] * by_format

    def _lacking_ids(self, settings: InputSettings) -> list[str]:
        fields = configured_fields(settings)
        return [role for role in ID_ROLES if not self._values(settings, getattr(fields, role))]

    def _guessed(self) -> InputSettings:
        """What is not given comes from a format that the records show, or from the usual names."""
        given = self._given()
        known = {role: given[role] for role in (*ID_ROLES, "time") if role in given}
        suggestion = suggest_mapping(self._records.raw, known)
        if suggestion is not None:
            return replace(suggestion, **given)
        if not self._leaves or all(role in given or role in self._leaves for role in ID_ROLES):
            return InputSettings(**given)
        if self._values(InputSettings(), ["op"]) and self._leaves.keys() & set(ID_ROLES):
            return InputSettings(**given)  # such as a list of users to delete
        self._check_flags(InputSettings(**given))
        raise self._unknown_ids()

    def _unknown_ids(self) -> Unsuited:
        return Unsuited(
            f"cannot tell which fields are the user and the item: {self._listing}; "
            "pass --user and --item, or set input.format"
        )

    def _check_flags(self, settings: InputSettings) -> None:
        for role, paths in self._flags.items():
            # The first records may all have an empty list of items.
            may_lack = role in ID_ROLES and any("[" in path for path in paths)
            if paths and self._leaves and not may_lack and not self._values(settings, paths):
                flag = f"{FLAGS[role]} {shown(getattr(self._options, role))}"
                raise Misfit(f"{flag}: there is no such field; {self._listing}")

    def _found(self, role: str) -> list[Any]:
        return self._values(self._settings, getattr(configured_fields(self._settings), role))

    def _finds(self, role: str) -> bool:
        return bool(self._found(role))

    def _take(self, role: str, at: int) -> None:
        changes: dict[str, Any] = {role: (self._fields[at].flag,)}
        self._settings = replace(self._settings, **changes)

    def _is_free(self, at: int) -> bool:
        fields = configured_fields(self._settings)
        return self._fields[at].flag not in fields.user + fields.item

    def _guess_time(self) -> int | None:
        if self._settings.format == "debezium" or self._options.input.time == ():
            return None
        return next(map(list(self._leaves).index, time_path(self._leaves)), None)

    def _check_time(self) -> None:
        values = self._found("time")
        if "time" in self._flags and like_ratings(list(map(value_text, values))):
            raise UsageError(f"--time {shown(self._options.time)} looks like ratings, not times")
        self._context.clock.learn(values)

    def _advise(self, settings: InputSettings, fields: FieldMap) -> None:
        taken = self._records.taken(settings, fields)
        if "item" in taken and "[" not in taken["item"].flag:
            refuse_lists(taken["item"], self._options)
        self._notes += self._records.advice(settings, taken, self._options, FOR_FILES)
        if settings.owner and not self._owners(settings):
            self._notes.append(f"{self._nothing_fits('owner')}, in its first records at least")
