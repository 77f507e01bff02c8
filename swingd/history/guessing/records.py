"""Looks into sample records, from a file or a topic: what paths find there, and the advice."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from swingd.config import InputSettings
from swingd.events import Event, Rejected
from swingd.events.formats import FORMATS, configured_fields
from swingd.events.logical import Moment
from swingd.events.mapping import FieldMap, Mapper, Record, parse_paths
from swingd.events.payload import Parsed
from swingd.events.suggest import RawRecord, documents_in, last_name, leaves_of, time_path
from swingd.events.times import read_time
from swingd.history.chunks import NO_COLUMN, HistoryOptions
from swingd.history.guessing.advice import Field, advise, base64_advice, unlisted_advice
from swingd.history.guessing.chooser import ID_ROLES
from swingd.history.guessing.id_counts import IdCounts
from swingd.history.guessing.ids import better_id, id_advice
from swingd.history.guessing.wording import FOR_TOPICS, Wording


def value_text(value: object) -> str:
    return str(value.ns if isinstance(value, Moment) else value)


class _Finder(Mapper):
    """Collects what some paths find, in records that a format has taken apart."""

    def __init__(self, fields: FieldMap, paths: Sequence[str]) -> None:
        super().__init__(fields, read_time)
        self._wanted = parse_paths(paths)
        self.found: list[Any] = []

    def events(self, record: Record) -> Iterator[Event]:
        self.found += [value for value, _ in record.find(self._wanted, {}) if value is not None]
        return iter(())


class RecordSample:
    def __init__(self, records: Sequence[RawRecord]) -> None:
        self.raw = [(value, key, headers) for value, key, headers in records if value is not None]
        self.leaves = leaves_of(documents_in(value for value, _, _ in self.raw))
        # A field that a record lacks counts as empty there.
        self.fields = [
            Field(path, last_name(path), [*map(value_text, values), *[""] * lacking])
            for path, values in self.leaves.items()
            for lacking in [len(self.raw) - len(values)]
        ]

    def values(
        self, settings: InputSettings, paths: Sequence[str], for_links: bool = False
    ) -> list[Any]:
        form = FORMATS[settings.format]
        finder = _Finder(replace(form.fields, user=tuple(paths), reads_links=for_links), paths)
        for value, key, headers in self.raw:
            with suppress(Rejected):
                parsed = value if isinstance(value, Parsed) else Parsed(form.parse(value, False))
                list(form.read(finder, Record(parsed.document, key, headers)))
        return finder.found

    def ids(self, settings: InputSettings) -> dict[str, Field]:
        return self._by_role(settings, configured_fields(settings), ID_ROLES)

    def taken(self, settings: InputSettings, fields: FieldMap) -> dict[str, Field]:
        """The fields that are read, by role."""
        roles = [*ID_ROLES, "time", "op", "positive", *(["type"] if fields.types else [])]
        return self._by_role(settings, fields, roles)

    def _by_role(
        self, settings: InputSettings, fields: FieldMap, roles: Sequence[str]
    ) -> dict[str, Field]:
        by_path, found = {each.flag: each for each in self.fields}, {}
        for role in roles:
            paths = getattr(fields, role)
            if values := self.values(settings, paths):
                giving = (each for each in paths[:-1] if self.values(settings, [each]))
                path, texts = next(giving, paths[-1]), [*map(value_text, values)]
                single = len(paths) == 1 and by_path.get(path)
                found[role] = single or Field(path, last_name(path) or path, texts)
        return found

    def advice(
        self,
        settings: InputSettings,
        taken: Mapping[str, Field],
        options: HistoryOptions,
        wording: Wording,
    ) -> Iterator[str]:
        if settings.format == "swingd":
            yield from advise(self.fields, taken, options, wording)
        elif "type" in taken:
            yield from unlisted_advice(taken["type"], settings)
        if settings.format == "debezium":
            for role in filter(taken.__contains__, ID_ROLES):
                yield from base64_advice(taken[role].present)
        yield from id_advice(self.fields, taken, wording)


def topic_advice(
    records: Sequence[RawRecord], events: Sequence[Event], settings: InputSettings, is_strict: bool
) -> list[str]:
    """The notes that a file of these records would get, as far as they hold for a topic."""
    sample, counts = RecordSample(records), IdCounts(FOR_TOPICS)
    # A time with a usual name gets a suggestion of its own.
    is_time_settled = settings.time is not None or time_path(sample.leaves)
    time = NO_COLUMN if is_time_settled else None
    options = HistoryOptions(time=time, input=settings, is_strict=is_strict)
    taken = sample.taken(settings, configured_fields(settings))
    notes = counts.hold_pending(sample.advice(settings, taken, options, FOR_TOPICS))
    edges = [(user, item) for _, user, item, _ in events if user and item]
    counts.add([user for user, _ in edges], [item for _, item in edges])
    return [*notes, *counts.notes()]


def without_row_ids(guessed: InputSettings, records: Sequence[RawRecord]) -> InputSettings:
    """As the import would correct the same guess."""
    if guessed.format != "swingd":
        return guessed
    sample = RecordSample(records)
    taken = sample.ids(guessed)
    changes: dict[str, Any] = {
        role: (better.flag,)
        for role in ID_ROLES
        if (better := better_id(role, taken, sample.fields))
    }
    return replace(guessed, **changes)
