"""Prints the settings that would read a sample better, for [input] or for some indexes."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace

import orjson

from swingd.config import InputSettings
from swingd.events.formats import MAPPING_KEYS, configured_fields, never_adding
from swingd.events.mapping import OTHER_TYPES
from swingd.events.own_types import with_own_types, with_usual_types
from swingd.events.suggest import (
    RawRecord,
    documents_in,
    event_counts,
    leaves_of,
    readable,
    suggest_mapping,
)
from swingd.history.guessing.records import without_row_ids
from swingd.logs import printable


def suggest_reading(
    records: Sequence[RawRecord], settings: InputSettings, tables: Sequence[str], unread: bool
) -> None:
    """If records are read already, only a time field that they would lose is worth a word."""
    better = suggest_mapping(records, guess=unread)
    if better is None:
        if unread and (fields := list(leaves_of(documents_in(each[0] for each in records)))):
            keys = " and ".join(_key("".join(tables[:1]), role) for role in ("user", "item"))
            print(f"\nset {keys}; the fields are {', '.join(fields[:30])}")
        return
    if not unread and (settings.format != "swingd" or settings.time is not None):
        return
    if not unread and better.format == "swingd":
        better = replace(settings, time=better.time)
    else:
        better = with_own_types(without_row_ids(better, records), settings, records)
    if count := readable(better, records):
        effect = "are read" if unread else "keep their own time"
        _print_changes(settings, better, tables, f"{count:,} of {len(records):,} records {effect}")


def suggest_adding(
    records: Sequence[RawRecord], settings: InputSettings, tables: Sequence[str]
) -> None:
    """For a table of types that adds nothing. The rest of the mapping stays if it can."""
    better = with_usual_types(settings)
    if 2 * len(event_counts(better, records)) < len(records):
        suggest_reading(records, settings, tables, unread=True)
    elif not never_adding(better):
        _print_changes(settings, better, tables, "your own types are kept, and others add edges")


def print_note(note: str, tables: Sequence[str]) -> None:
    """Any flags that it gives for [input] are turned into the index's."""
    prefix = _key("".join(tables[:1]), "")
    print(printable("note: " + re.sub(r"(--set '?)input\.", rf"\g<1>{prefix}", note)))


def _key(table: str, key: str) -> str:
    return f"index.{table}.input.{key}" if table else f"input.{key}"


def _print_changes(
    current: InputSettings, wanted: InputSettings, tables: Sequence[str], effect: str
) -> None:
    changes = _changes(current, wanted).items()
    if not changes:
        return
    print(f"\nwith these settings, {effect}:\n")
    flags = []
    for table in tables or [""]:
        heading, prefix = (f"[index.{table}]", "input.") if table else ("[input]", "")
        print("\n".join([heading, *(f"{prefix}{key} = {value}" for key, value in changes), ""]))
        flags += [shlex.quote(f"{_key(table, key)}={value}") for key, value in changes]
    print(f"or as flags: {' '.join(f'--set {flag}' for flag in flags)}")


def _changes(current: InputSettings, wanted: InputSettings) -> dict[str, str]:
    """The keys to lay over the current settings, with their values in TOML."""
    have = asdict(configured_fields(replace(current, format=wanted.format)))
    want = asdict(configured_fields(wanted))
    changes = {key: _toml(want[key]) for key in MAPPING_KEYS if want[key] != have[key]}
    return (
        changes if wanted.format == current.format else {"format": _toml(wanted.format), **changes}
    )


def _toml(value: str | tuple[str, ...] | Mapping[str, str] | None) -> str:
    if isinstance(value, str):
        return orjson.dumps(value).decode()
    if isinstance(value, tuple):
        return _toml(value[0]) if len(value) == 1 else f"[{', '.join(map(_toml, value))}]"
    entries = (value or {OTHER_TYPES: "add"}).items()
    return f"{{ {', '.join(f'{_toml(name)} = {_toml(action)}' for name, action in entries)} }}"
