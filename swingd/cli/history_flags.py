"""The flags of the commands that read history files."""

import argparse
import re
from collections.abc import Sequence
from dataclasses import replace

from swingd.config import Settings
from swingd.engine.arrangement import chosen_index
from swingd.errors import UsageError
from swingd.events.formats import configured_fields
from swingd.events.identity import reading_settings
from swingd.events.lists import PAI
from swingd.events.streams import known_encoding
from swingd.history import HistoryOptions
from swingd.history.chunks import BASKETS, NO_COLUMN, REST_OF_ROW

_DELIMITER_WORDS = {"tab": "\t", "\\t": "\t", "space": " ", "ctrl-a": "\x01", "ctrl-b": "\x02"}
_TIME_WORDS = ("dmy", "mdy", "excel")
_LIST_WORDS = (REST_OF_ROW, BASKETS, PAI, NO_COLUMN)
_HISTORY_ONLY = ("user", "time", "type", "only_positive", "item_list", "time_format")
# `swingd run` takes none of these.
_IMPORT_ONLY = (*_HISTORY_ONLY, "item", "delimiter", "header", "parts", "max_skipped")


def add_history_flags(parser: argparse.ArgumentParser) -> None:
    flags = parser.add_argument_group(
        "reading history",
        "Each is worked out from the file unless given. "
        "A COLUMN is a name, a number from 1, or a path into JSON.",
    )
    flags.add_argument("--user", metavar="COLUMN", help="where the user is")
    flags.add_argument("--item", metavar="COLUMN", help="where the item is")
    flags.add_argument("--time", metavar="COLUMN", help="where the time is, or none")
    flags.add_argument(
        "--type",
        metavar="COLUMN",
        help="where the type for input.types is, or none to use no table",
    )
    flags.add_argument(
        "--only-positive",
        metavar="COLUMN",
        help="add only the rows where this, such as a click or a quantity, is above 0 or true",
    )
    flags.add_argument(
        "--item-list",
        metavar="HOW",
        help="for rows with several items: what is between them in the item's column, "
        "rest if they fill the rest of the row, baskets if they fill all of it, "
        "pai for item,weight,time;..., or none",
    )
    flags.add_argument(
        "--time-format",
        metavar="FORMAT",
        help="dmy or mdy for dates such as 01/02/2024, excel for day numbers, "
        "or a pattern such as '%%Y-%%m-%%d %%H'",
    )
    add_layout_flags(flags)


def add_layout_flags(flags: argparse._ArgumentGroup) -> None:
    """Those that a catalog takes too."""
    flags.add_argument(
        "--delimiter", metavar="TEXT", help="what is between fields, or tab or space"
    )
    flags.add_argument(
        "--header", action=argparse.BooleanOptionalAction, help="whether a row names the columns"
    )
    flags.add_argument("--encoding", metavar="NAME", help="the code page, such as cp1252")
    flags.add_argument(
        "--parts",
        metavar="PATTERN",
        help="the files or sheets to read among several, as '*.csv'",
    )
    flags.add_argument(
        "--max-skipped",
        type=float,
        metavar="SHARE",
        help="the share of rows that may be unreadable (default: 0.1, 0.01 for ragged rows, "
        "and 0 in a catalog)",
    )


def has_import_flags(args: argparse.Namespace) -> bool:
    return any(getattr(args, flag) is not None for flag in _IMPORT_ONLY)


def catalog_options(args: argparse.Namespace) -> HistoryOptions:
    for flag in _HISTORY_ONLY:
        if getattr(args, flag, None) is not None:
            raise UsageError(f"--{flag.replace('_', '-')} does not go with --catalog")
    if getattr(args, "index", None) is not None:
        raise UsageError("--index does not go with --catalog, as all indexes share one catalog")
    return _layout_options(args)


def _layout_options(args: argparse.Namespace) -> HistoryOptions:
    delimiter = args.delimiter
    if delimiter is not None and (not delimiter or {'"', "\n", "\r"} & set(delimiter)):
        raise UsageError("--delimiter cannot be empty, a quote or a line end")
    for flag in ("user", "item", "time", "type", "only_positive", "item_list", "parts"):
        if getattr(args, flag, None) == "":
            raise UsageError(f"--{flag.replace('_', '-')} cannot be empty")
    if args.max_skipped is not None and not 0 <= args.max_skipped <= 1:
        raise UsageError("--max-skipped must be from 0 to 1")
    return HistoryOptions(
        item=args.item,
        delimiter=delimiter and _DELIMITER_WORDS.get(delimiter, delimiter),
        header=args.header,
        encoding=args.encoding and known_encoding(args.encoding),
        parts=args.parts,
        max_skipped=args.max_skipped,
    )


def history_options(args: argparse.Namespace, settings: Settings) -> HistoryOptions:
    layout, time_format = _layout_options(args), args.time_format
    if time_format is not None and "%" not in time_format:
        time_format = time_format.lower()
        if time_format not in _TIME_WORDS:
            raise UsageError("--time-format must be dmy, mdy, excel or a pattern such as %Y-%m-%d")
    item_list = _DELIMITER_WORDS.get(args.item_list, args.item_list)
    if item_list and item_list.isalnum() and item_list not in _LIST_WORDS:
        words = ", ".join(_LIST_WORDS)
        raise UsageError(f"--item-list must be a separator such as ';' or space, or one of {words}")
    if item_list == BASKETS and (args.user or args.item):
        raise UsageError("--item-list baskets takes each line for a user: omit --user and --item")
    has_table = configured_fields(settings.input).types
    if args.type and args.type.lower() != NO_COLUMN and not has_table:
        raise UsageError("--type needs a table of types, such as --set input.types.purchase=add")
    return replace(
        layout,
        user=args.user,
        time=args.time,
        time_format=time_format,
        input=settings.input,
        type=args.type,
        positive=args.only_positive,
        item_list=item_list,
        insisted=_mapping_keys_in(args.overrides, settings.index_name),
        among_others=len(getattr(args, "files", ())) > 1,
    )


def index_options(args: argparse.Namespace, settings: Settings, name: str) -> HistoryOptions:
    """For one index. `settings` are the deployment's, whose other indexes limit what is guessed."""
    index = settings.indexes[name]
    options = history_options(args, index)
    if len(_by_mapping(settings)) == 1:
        return options
    ids = [path for each in settings.indexes.values() for path in each.input.user or ()]
    ids += index.input.owner or ()
    others = tuple(path for path in ids if path not in configured_fields(index.input).user)
    return replace(options, is_strict=True, other_ids=others)


def options_by_indexes(
    args: argparse.Namespace, settings: Settings
) -> dict[tuple[str, ...], HistoryOptions]:
    """For the index that --index names, or else for each set of indexes with the same input."""
    groups = _by_mapping(settings)
    if args.index is not None:
        groups = [(chosen_index(settings.indexes, args.index),)]
    if len(groups) == 1:
        return {groups[0]: index_options(args, settings, groups[0][0])}
    _refuse_flags_for_one(args, settings)
    return {
        names: replace(index_options(args, settings, names[0]), label=label_of(names))
        for names in groups
    }


def label_of(names: Sequence[str]) -> str:
    return f"{'indexes' if names[1:] else 'index'} {', '.join(names)}: "


def _by_mapping(settings: Settings) -> list[tuple[str, ...]]:
    """The indexes that get the same events from a file, whatever their topics and windows."""
    groups: dict[object, list[str]] = {}
    for name, index in settings.indexes.items():
        reading = reading_settings(index) if settings.index_tables else {}
        mapping = frozenset(each for each in reading.items() if each[0].startswith("input."))
        groups.setdefault(mapping, []).append(name)
    return list(map(tuple, groups.values()))


def _refuse_flags_for_one(args: argparse.Namespace, settings: Settings) -> None:
    """A flag serves all graphs only in the place of a setting on which they agree."""
    first, *others = (configured_fields(index.input) for index in settings.indexes.values())
    remedy = "pass --index NAME to import for one graph"
    if args.only_positive:
        raise UsageError(f"--only-positive would leave rows out of every graph; {remedy}")
    replaced = [(f"--{key}", key) for key in ("user", "item", "time", "type") if getattr(args, key)]
    if args.type and (
        args.type.lower() == NO_COLUMN or not all(each.types for each in (first, *others))
    ):
        replaced.append((f"--type {args.type}", "types"))
    if args.item_list in (BASKETS, REST_OF_ROW):
        key = "user" if args.item_list == BASKETS else "item"
        replaced.append((f"--item-list {args.item_list}", key))
    for flag, key in replaced:
        if any(getattr(each, key) != getattr(first, key) for each in others):
            raise UsageError(
                f"{flag} would apply to every graph, and they differ in input.{key}; {remedy}"
            )


def _mapping_keys_in(overrides: list[str], index: str | None) -> frozenset[str]:
    table = rf"(?:index\.{index}\.)?" if index else ""
    pattern = re.compile(rf"\s*{table}input\.(format|user|item|time|op|type|types|owner)\s*[.=]")
    return frozenset(found[1] for each in overrides if (found := pattern.match(each.lower())))
