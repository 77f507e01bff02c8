"""Carries the user's table of types into proposed settings, with every entry that it has."""

from collections.abc import Sequence
from dataclasses import replace

from swingd.config import InputSettings
from swingd.events.formats import FORMATS
from swingd.events.mapping import OTHER_TYPES
from swingd.events.suggest import RawRecord, documents_in, leaves_of, readable


def with_usual_types(settings: InputSettings) -> InputSettings:
    """The format's table, and over it the settings' own entries, however they are spelled."""
    fields, own = FORMATS[settings.format].fields, settings.types or {}
    listed = {fields.plain_type(name.casefold()) for name in own}
    usual = {
        name: action
        for name, action in (fields.types or {OTHER_TYPES: "add"}).items()
        if fields.plain_type(name.casefold()) not in listed
    }
    return replace(settings, types={**usual, **own})


def with_own_types(
    proposal: InputSettings, current: InputSettings, records: Sequence[RawRecord]
) -> InputSettings:
    """The table grows only if it has no type that adds, or if more records are then read."""
    if not current.types:
        return proposal
    paths = [current.type, proposal.type, *_paths_to_types(current, records)]
    kept = [replace(proposal, type=path, types=current.types) for path in dict.fromkeys(paths)]
    candidates = kept if "add" in current.types.values() else []
    candidates = [*candidates, *map(with_usual_types, kept)]
    return max(candidates, key=lambda candidate: readable(candidate, records))


def _paths_to_types(settings: InputSettings, records: Sequence[RawRecord]) -> list[tuple[str, ...]]:
    """Those at which some record has a type that the table lists."""
    listed = {name.casefold() for name in settings.types or ()}
    leaves = leaves_of(documents_in(value for value, _, _ in records))
    return [
        (path,)
        for path, values in leaves.items()
        if any(str(value).casefold() in listed for value in values)
    ]
