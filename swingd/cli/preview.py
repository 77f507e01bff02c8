"""Prints how sample records or rows would be read, and the settings that would read them better."""

import shlex
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

import orjson

from swingd.config import InputSettings
from swingd.errors import SwingdError
from swingd.events import Decoder, Event, Op, Rejected
from swingd.events.event import Headers
from swingd.events.formats import configured_fields
from swingd.events.history import HistoryChunk
from swingd.events.mapping import OTHER_TYPES
from swingd.events.suggest import RawRecord, documents_in, leaves_of, readable, suggest_mapping
from swingd.events.times import iso_text
from swingd.text import shown

_SHOWN = 5  # records of each outcome, and events of each record


class Sampled(NamedTuple):
    place: str
    value: bytes | Rejected | None
    key: bytes | None = None
    headers: Headers = ()
    time_ns: int = 0


def preview_table(chunks: Iterator[HistoryChunk]) -> None:
    chunk = next((chunk for chunk in chunks if chunk.users), None)
    if chunk is None:
        print("the file has no rows")
        return
    print(f"`swingd import` would take {chunk.columns}")
    for at in range(min(_SHOWN, len(chunk.users))):
        op = Op.ADD if chunk.ops is None else int(chunk.ops[at])
        print(f"  {_event_text((op, chunk.users[at], chunk.items[at], int(chunk.times_ns[at])))}")
    skipped = sum(chunk.skipped.values())
    print(f"of the first rows, {len(chunk.users):,} read and {skipped:,} skipped")
    for reason, count in chunk.skipped.items():
        print(f"  {count:,} skipped: {reason}")


def preview_records(sample: Sequence[Sampled], settings: InputSettings) -> None:
    """Raises SwingdError if most of the sample is rejected."""
    if not sample:
        print("there are no records to try yet")
        return
    print(f"records, as input.format {settings.format} reads them:")
    outcomes, causes, timed = _print_outcomes(sample, Decoder(settings))
    print(
        f"{len(sample):,} records: {outcomes['read']:,} read, {outcomes['ignored']:,} ignored, "
        f"{outcomes['rejected']:,} rejected"
    )
    for cause, count in causes.most_common():
        print(f"  {count:,} rejected: {cause}")
    records = [
        (each.value, each.key, each.headers)
        for each in sample
        if not isinstance(each.value, Rejected)
    ]
    failing = outcomes["rejected"] > len(sample) / 2
    if failing or not timed:
        _print_suggestion(records, settings, failing or not outcomes["read"])
    if failing:
        raise SwingdError(f"{outcomes['rejected']:,} of {len(sample):,} records would be rejected")


def _print_outcomes(
    sample: Sequence[Sampled], decoder: Decoder
) -> tuple[Counter[str], Counter[str], bool]:
    """The counts by outcome and by cause of rejection, and whether any event had its own time."""
    outcomes, causes, timed = Counter[str](), Counter[str](), False
    now_ns = time.time_ns()
    for place, value, key, headers, time_ns in sample:
        default_ns = time_ns if time_ns > 0 else now_ns
        try:
            if isinstance(value, Rejected):
                raise value
            events = decoder.decode(value, key, headers, default_ns, now_ns)
        except Rejected as error:
            causes[error.cause] += 1
            outcome, lines, seen = "rejected", [f"rejected: {error}"], causes[error.cause]
        else:
            timed |= any(event[3] != default_ns for event in events)
            outcome = "read" if events else "ignored"
            lines = [_event_text(event, now_ns) for event in events[:_SHOWN]] or ["ignored"]
            lines += [f"and {len(events) - _SHOWN:,} more"] if events[_SHOWN:] else []
            seen = outcomes[outcome] + 1
        outcomes[outcome] += 1
        if seen <= _SHOWN:
            print("\n".join(f"  {place}: {line}" for line in lines))
    return outcomes, causes, timed


def _event_text(event: Event, now_ns: int = 0) -> str:
    op, user, item, time_ns = event
    ids = [f"{role} {shown(name)}" for role, name in (("user", user), ("item", item)) if name]
    when = "no time" if time_ns in (0, now_ns) else iso_text(time_ns)
    return f"{Op(op).name.lower()}, {', '.join(ids)}, {when}"


def _print_suggestion(records: list[RawRecord], settings: InputSettings, unread: bool) -> None:
    """If records are read already, only a time field that they would lose is worth a word."""
    better = suggest_mapping(records, guess=unread)
    if better is None:
        if unread and (fields := list(leaves_of(documents_in(each[0] for each in records)))):
            print(f"\nset input.user and input.item; the fields are {', '.join(fields[:30])}")
        return
    if not unread:
        if settings.format != "swingd" or settings.time is not None:
            return
        if better.format == "swingd":
            better = replace(settings, time=better.time)
    elif better.format == settings.format and settings.types:
        with_types = replace(better, type=settings.type, types=settings.types)
        better = with_types if readable(with_types, records) else better
    changes = _changes(settings, better)
    if changes and (count := readable(better, records)):
        effect = "are read" if unread else "keep their own time"
        print(f"\nwith these settings, {count:,} of {len(records):,} records {effect}:\n")
        print("\n".join(["[input]", *(f"{key} = {value}" for key, value in changes.items())]))
        flags = (shlex.quote(f"input.{key}={value}") for key, value in changes.items())
        print(f"\nor as flags: {' '.join(f'--set {flag}' for flag in flags)}")


def _changes(current: InputSettings, wanted: InputSettings) -> dict[str, str]:
    """The keys to lay over the current settings, with their values in TOML."""
    have = asdict(configured_fields(replace(current, format=wanted.format)))
    changes = {
        key: _toml(value)
        for key, value in asdict(configured_fields(wanted)).items()
        if value != have[key]
    }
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
