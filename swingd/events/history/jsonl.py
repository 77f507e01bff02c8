"""Reads history that is one record a line, through the same decoder as the stream."""

import re
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np

from swingd.config import InputSettings
from swingd.config.paths import parse_path, path_text
from swingd.errors import UsageError
from swingd.events import Decoder, Event, Rejected
from swingd.events.formats import configured_fields
from swingd.events.history.chunks import MISSING, NO_COLUMN, HistoryChunk, HistoryOptions
from swingd.events.history.clock import Clock, like_ratings
from swingd.events.history.flat_json import FlatJson
from swingd.events.history.pieces import pieces
from swingd.events.history.tables import IGNORED, TableReader, unknown_code_page
from swingd.events.payload import not_utf8
from swingd.events.snowplow import is_enriched
from swingd.events.streams import Blocks
from swingd.events.suggest import Leaves, documents_in, leaves_of, suggest_mapping
from swingd.text import shown

_SAMPLE_LINES = 500
_TITLE_LINES = 5
# The decoder takes this for an event with no time of its own. No date or epoch in use gives it.
_NO_TIME = 2


def holds_records(head: bytes) -> bool:
    lines = head.lstrip(b"\r\n").splitlines()[:_TITLE_LINES]
    if any(map(is_enriched, lines)):
        return True
    if not any(line.startswith((b"{", b"[")) for line in map(bytes.lstrip, [*lines, head])):
        return False
    if documents_in(head.splitlines()[:_SAMPLE_LINES]):
        return True
    if re.match(rb'[\s\[]*\{\s*"', head):
        raise UsageError(
            "its JSON is not one record a line, in UTF-8; `jq -c '.[]'` converts an array, "
            "`jq -c .` joins lines, and --encoding names a code page"
        )
    return False


def read_json_lines(head: bytes, blocks: Blocks, options: HistoryOptions) -> Iterator[HistoryChunk]:
    sample = [line for line in head.splitlines()[:_SAMPLE_LINES] if line.strip()]
    leaves = leaves_of(documents_in(sample))
    settings = _mapping(sample, leaves, options)
    fields = configured_fields(settings)
    clock = Clock(options.time_format)
    for path in fields.time:
        clock.learn(leaves.get(path, ()))
    decoder = Decoder(settings, clock.read)
    columns = _describe(settings)
    reader = TableReader(columns, replace(options, input=settings), clock)
    flat = _flat_json(decoder, leaves, reader)
    for text in pieces(blocks):
        if flat and (chunk := flat.chunk(text)):
            yield chunk
            continue
        lines = [line for line in text.split(b"\n") if line.strip()]
        events, skipped = _decode(decoder, lines)
        if not_utf8().cause in skipped and options.encoding is None:
            _refuse_code_page(lines)
        yield _chunk(events, skipped, columns)


def _describe(settings: InputSettings) -> str:
    if settings.format != "swingd":
        return f"the {settings.format} format"
    fields = configured_fields(settings)
    return ", ".join(
        f"{role} from {shown(' | '.join(paths))}" if paths else f"no {role}"
        for role, paths in (("user", fields.user), ("item", fields.item), ("time", fields.time))
    )


def _flat_json(decoder: Decoder, leaves: Leaves, reader: TableReader) -> FlatJson | None:
    fields = {
        role: (name, type(leaves.get(path_text((name,)), [""])[0]))
        for role, name in zip(
            ("user", "item", "time", "op"), decoder.flat_names or (), strict=False
        )
        if name is not None
    }
    return FlatJson(fields, reader) if {"user", "item"} <= fields.keys() else None


def _refuse_code_page(lines: list[bytes]) -> None:
    """Stops at a record whose only fault is its encoding. Mere garbage is skipped."""
    for line in lines:
        if not documents_in([line]) and documents_in([line.decode("latin-1").encode()]):
            raise unknown_code_page(f"the record {shown(line)[1:]}")


def _mapping(sample: list[bytes], leaves: Leaves, options: HistoryOptions) -> InputSettings:
    """Flags beat the settings. The usual names serve where neither fits the file."""
    settings = options.input
    flags = {
        role: _flag_paths(role, flag, leaves)
        for role in ("user", "item", "time")
        if (flag := getattr(options, role))
    }
    settings = replace(settings, **flags)
    configured = settings.format != "swingd" or options.input.user or options.input.item
    if configured and _reads_any(settings, sample):
        return settings
    suggestion = suggest_mapping([(line, None, ()) for line in sample], flags)
    if suggestion is not None:
        found = replace(suggestion, **flags)
        if configured or found.format != "swingd":
            return found
        time_paths = found.time if settings.time is None else settings.time
        op_paths = found.op if settings.op is None else settings.op
        return replace(settings, user=found.user, item=found.item, time=time_paths, op=op_paths)
    if configured or _reads_any(settings, sample) or {"user", "item"} <= leaves.keys():
        return settings
    raise UsageError(
        f"cannot tell which fields are the user and the item: {_listing(leaves)}; "
        "pass --user and --item, or set input.format"
    )


def _listing(leaves: Leaves) -> str:
    return f"the fields are {', '.join(map(shown, list(leaves)[:30]))}"


def _flag_paths(role: str, flag: str, leaves: Leaves) -> Any:
    if (role, flag.lower()) == ("time", NO_COLUMN):
        return ()
    paths = list(leaves)
    if flag.isdecimal() and flag not in leaves and 1 <= int(flag) <= len(paths):
        return (paths[int(flag) - 1],)
    by_spelling = {path.replace('"', "").lower(): path for path in paths}
    wanted = [part.strip() for part in flag.split("|")]
    found = tuple(
        part if part in leaves else by_spelling.get(part.lower(), part) for part in wanted
    )
    try:
        for path in found:
            parse_path(path)
    except ValueError as error:
        raise UsageError(f"--{role} {error}, not {shown(flag)}") from None
    if leaves and not any(path in leaves or "[" in path for path in found):
        raise UsageError(f"--{role} {shown(flag)}: there is no such field; {_listing(leaves)}")
    if role == "time" and like_ratings([str(value) for value in leaves.get(found[0], ())]):
        raise UsageError(f"--time {shown(flag)} looks like ratings, not times")
    return found


def _reads_any(settings: InputSettings, sample: list[bytes]) -> bool:
    events, skipped = _decode(Decoder(settings), sample)
    return bool(events) or IGNORED in skipped


def _decode(decoder: Decoder, lines: list[bytes]) -> tuple[list[Event], Counter[str]]:
    events: list[Event] = []
    skipped = Counter[str]()
    decode, now_ns = decoder.decode, time.time_ns()
    for line in lines:
        try:
            found = decode(line, None, (), _NO_TIME, now_ns)
        except Rejected as error:
            skipped[error.cause] += 1
            continue
        if found:
            events += found
        else:
            skipped[IGNORED] += 1
    return events, skipped


def _chunk(events: list[Event], skipped: Counter[str], columns: str) -> HistoryChunk:
    placeholders = MISSING - {""}
    for at, role in ((1, "user"), (2, "item")):
        if not placeholders.isdisjoint(map(itemgetter(at), events)):
            kept = [event for event in events if event[at] not in placeholders]
            skipped[f"no {role}"] += len(events) - len(kept)
            events = kept
    ops, users, items, times = ([*map(itemgetter(at), events)] for at in range(4))
    times_ns = np.array(times, np.int64)
    times_ns[times_ns == _NO_TIME] = 0
    return HistoryChunk(
        users,
        items,
        times_ns,
        np.array(ops, np.uint8) if any(ops) else None,
        dict(skipped),
        columns,
    )
