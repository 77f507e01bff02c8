"""Prints how sample records or rows would be read, and the settings that would read them better."""

import shlex
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace

import orjson

from swingd.config import InputSettings, Settings
from swingd.errors import SwingdError
from swingd.events import Decoder, Event, Op, Rejected
from swingd.events.catalog import CatalogMapper
from swingd.events.event import MAX_RECORD_BYTES
from swingd.events.formats import configured_fields
from swingd.events.item_details import read_details
from swingd.events.mapping import OTHER_TYPES
from swingd.events.sample import Sampled
from swingd.events.suggest import RawRecord, documents_in, leaves_of, readable, suggest_mapping
from swingd.events.times import iso_text
from swingd.history import HistoryChunk, Tally
from swingd.history.guessing.advice import type_advice
from swingd.history.guessing.chooser import Misfit
from swingd.history.guessing.paths import fields_of
from swingd.logs import printable
from swingd.text import shown

_TRIED_ROWS = 100_000
_SHOWN = 5  # records of each outcome, and events of each record


def preview_import(chunks: Iterator[HistoryChunk], tally: Tally, rows_shown: int = _SHOWN) -> None:
    """Raises SwingdError if `swingd import` would, within the first rows."""
    lines: list[str] = []
    for chunk in chunks:
        tally.add(chunk)
        for at in range(min(rows_shown - len(lines), len(chunk.users))):
            op = Op.ADD if chunk.ops is None else int(chunk.ops[at])
            lines.append(
                _event_text((op, chunk.users[at], chunk.items[at], int(chunk.times_ns[at])))
            )
        if tally.rows >= _TRIED_ROWS or tally.skipped.total() >= 10 * _TRIED_ROWS:
            break
    if not tally.rows and not tally.skipped:
        print("the file has no rows")
        return
    print(printable(f"`swingd import` would take {tally.columns}"))
    for line in lines:
        print(f"  {line}")
    print(f"of the first rows, {tally.rows:,} read and {tally.skipped.total():,} skipped")
    for reason, count in tally.skipped.items():
        print(f"  {count:,} skipped: {reason}")
    for note in tally.notes:
        print(printable(f"note: {note}"))
    tally.judge()


def preview_import_of_records(chunks: Iterator[HistoryChunk], tally: Tally) -> Misfit | None:
    """Follows `preview_records`. Returns a setting's misfit, which `run` would suffer too."""
    print()
    try:
        preview_import(chunks, tally, rows_shown=0)
    except SwingdError as error:
        print(printable(f"`swingd import` would stop: {error}"))
        return error if isinstance(error, Misfit) else None
    return None


def _parsed(record: Sampled, decoder: Decoder) -> Sampled:
    """With its value and key read by their schemas, so that any mapping can be tried on it."""
    _, value, key, headers, _ = record
    if decoder.schemas is None or not isinstance(value, bytes) or len(value) > MAX_RECORD_BYTES:
        return record
    now_ns = time.time_ns()
    record = record._replace(key=decoder.parsed_key(key, headers, now_ns, now_ns))
    try:
        return record._replace(value=decoder.schemas.value(value, headers, now_ns, now_ns))
    except Rejected as error:
        return record._replace(value=error)


def preview_records(
    sample: Sequence[Sampled], settings: InputSettings, decoder: Decoder, from_topic: bool = False
) -> None:
    """Raises SwingdError if most of the sample is rejected."""
    if not sample:
        print("there are no records to try yet")
        return
    print(f"records, as `swingd run` reads them with input.format {settings.format}:")
    sample = [_parsed(each, decoder) for each in sample]
    settings = replace(settings, registry_urls=None, schema_file=None)  # they have been applied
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
    if from_topic and not failing and settings.format == "swingd" and not settings.types:
        leaves = leaves_of(documents_in(each[0] for each in records))
        ops = configured_fields(settings).op
        fields = [each for each in fields_of(leaves, len(records)) if each.flag not in ops]
        for note in type_advice(fields):
            print(printable(f"note: {note}"))
    if failing:
        raise SwingdError(f"{outcomes['rejected']:,} of {len(sample):,} records would be rejected")


def preview_catalog(sample: Sequence[Sampled], settings: Settings) -> None:
    """Raises SwingdError if most of the sample is rejected."""
    print("catalog records:" if sample else "there are no catalog records to try yet")
    mapper = CatalogMapper(settings.catalog, settings.stocks)
    rejected = _print_outcomes(sample, mapper.decoder(settings.input))[0]["rejected"]
    if rejected > len(sample) / 2:
        raise SwingdError(f"{rejected:,} of {len(sample):,} catalog records would be rejected")
    for setting in sorted(mapper.unmatched if sample else ()):
        print(printable(f"warning: {setting} finds nothing in any of these records"))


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
    if op == Op.SET_ITEM:
        attributes, available, _ = read_details(user)
        ids = [ids[1], shown(attributes), *([] if available else ["unavailable"])]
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
    want = asdict(configured_fields(wanted))
    changes = {key: _toml(want[key]) for key in want if want[key] != have[key]}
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
