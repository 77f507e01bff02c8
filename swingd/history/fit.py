"""What to do with an `input` setting that does not fit a file: refuse it, or set it aside.

A settings file serves the topic too, and history often comes from another system. So a format or
a whole mapping from there that fits no part of the file is set aside, with a note. Any other
misfit is a mistake, as is one in a setting given with --set.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

from swingd.config import InputSettings
from swingd.config.paths import Root, parse_path
from swingd.errors import UsageError
from swingd.events.mapping import OTHER_TYPES
from swingd.history.chunks import NO_COLUMN, HistoryOptions
from swingd.text import shown

ID_ROLES = ("user", "item")


class Misfit(UsageError):
    """The file has no field for a role, or none by the name that was given."""


def is_plain(path: str) -> bool:
    """Whether it could be the name of a table's column."""
    root, parts = parse_path(path)
    return root is Root.VALUE and len(parts) == 1


def id_settings(options: HistoryOptions) -> dict[str, tuple[str, ...]]:
    """The paths that the settings give for the user and the item, where no flag beats them."""
    return {
        role: paths
        for role in ID_ROLES
        if (paths := getattr(options.input, role)) and not getattr(options, role)
    }


def set_aside(
    options: HistoryOptions, missing: Collection[str], listing: str
) -> tuple[HistoryOptions, str]:
    """The options without the mapping, and the note to say so; or raises Misfit.

    `missing` has the keys that do not fit, among user, item and format.
    """
    given = id_settings(options)
    named = {key: " | ".join(given.get(key, [options.input.format])) for key in missing}
    what = " and ".join(f"input.{key} {shown(value)}" for key, value in named.items())
    for_records = "format" in missing or len(given) == len(ID_ROLES)
    for_records |= not all(is_plain(path) for paths in given.values() for path in paths)
    fits_nowhere = given.keys() <= set(missing)
    if not (for_records and fits_nowhere) or not options.insisted.isdisjoint(missing):
        raise Misfit(
            f"nothing in it fits {what}: {listing}; correct that, or pass --user and --item"
        )
    kept = {key: getattr(options.input, key) for key in options.insisted - set(ID_ROLES)}
    plain = replace(InputSettings(types=options.input.types), **kept)
    note = f"nothing in it fits {what}, so the settings' mapping is not used for this file"
    return replace(options, input=plain, mapping_is_aside=True), note


def no_such_field(key: str, paths: Collection[str], listing: str, remedy: str) -> Misfit:
    return Misfit(f"nothing in it fits {key} {shown(' | '.join(paths))}: {listing}; {remedy}")


def without_type_field(options: HistoryOptions, listing: str) -> str:
    """The note for a type table with no type to apply to; or raises Misfit."""
    types: Mapping[str, str] = options.input.types or {}
    harmless = types.get(OTHER_TYPES) == "add" or options.mapping_is_aside
    if harmless and "types" not in options.insisted:
        return "it has no type for input.types to apply to, so every row adds an edge"
    raise Misfit(
        f"input.types is set, and it has no type: {listing}; "
        f"name the type with --type, or pass --type {NO_COLUMN} for every row to add an edge"
    )
