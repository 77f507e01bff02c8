"""Proposes input settings for sample records. Each proposal is tried on them first."""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from swingd.config import InputSettings
from swingd.config.paths import Part, parse_path, path_text
from swingd.events.decoder import Decoder
from swingd.events.event import OPS_BY_NAME, Headers, Rejected
from swingd.events.mapping import Key
from swingd.events.names import plain_name, usual_among
from swingd.events.payload import Parsed, Value, parse_payload
from swingd.events.times import YEAR_LAST, read_time

RawRecord = tuple[Value, Key, Headers]
Leaves = dict[str, list[Any]]  # the values found at each path

_DEEPEST = 8
_ELEMENTS = 20  # looked at in each array
_HIGHEST_RATING_NS = 10 * 10**9
_RECENT_NS = 10**18  # 2001
# The top-level fields that give a format away.
_SIGNS = {
    "debezium": [{"op", "after"}, {"op", "before"}],
    "cloudevents": [{"specversion"}],
    "segment": [{"event", "properties"}, {"batch"}],
    "ga4": [{"events"}, {"event_name", "user_pseudo_id", "items"}],
    "personalize": [{"eventList"}],
    "gorse": [{"FeedbackType"}],
    "metarank": [{"event", "id", "timestamp"}],
}
_WORDS = {
    "user": (
        "user",
        "customer",
        "visitor",
        "member",
        "shopper",
        "buyer",
        "actor",
        "account",
        "who",
    ),
    "item": ("item", "product", "sku", "article", "content", "object", "target", "what"),
}


def documents_in(values: Iterable[Value]) -> list[Any]:
    """The values that are JSON objects, or arrays of them."""
    documents = []
    for value in values:
        with suppress(Rejected):
            document = value.document if isinstance(value, Parsed) else parse_payload(value or b"")
            first = document[0] if type(document) is list and document else document
            if type(first) is dict:
                documents.append(document)
    return documents


def leaves_of(documents: Iterable[Any]) -> Leaves:
    leaves: Leaves = {}

    def visit(node: Any, parts: tuple[Part, ...]) -> None:
        if len(parts) > _DEEPEST:
            return
        if type(node) is dict:
            for name, child in node.items():
                # No path can spell these names.
                if name and name.isprintable() and not {'"', "|"} & set(name):
                    visit(child, (*parts, name))
        elif type(node) is list:
            for child in node[:_ELEMENTS]:
                visit(child, (*parts, None))
        elif node is not None and parts:
            leaves.setdefault(path_text(parts), []).append(node)

    for document in documents:
        visit(document, ())
    return leaves


def event_counts(settings: InputSettings, records: Sequence[RawRecord]) -> list[int]:
    """For each record that is not rejected."""
    decoder, now_ns = Decoder(settings), time.time_ns()
    counts = []
    for value, key, headers in records:
        with suppress(Rejected):
            counts.append(len(decoder.decode(value, key, headers, now_ns, now_ns)))
    return counts


def readable(settings: InputSettings, records: Sequence[RawRecord]) -> int:
    """How many records are not rejected; 0 unless one of them gives an event."""
    counts = event_counts(settings, records)
    return len(counts) if any(counts) else 0


def suggest_mapping(
    records: Sequence[RawRecord], known: Mapping[str, Any] | None = None, guess: bool = False
) -> InputSettings | None:
    """The settings that read the most records. `known` has keys that are already decided.

    With `guess`, for a person to confirm, a field need not have one of the usual names.
    """
    documents = documents_in(value for value, _, _ in records)
    best, most = None, 0
    for candidate in _candidates(records, documents, known or {}, guess):
        # A fault in the times must not hide that the ids were found.
        count = readable(candidate if guess else replace(candidate, time=()), records)
        if count > most:
            best, most = candidate, count
    return best


def _candidates(
    records: Sequence[RawRecord], documents: list[Any], known: Mapping[str, Any], guess: bool
) -> Iterator[InputSettings]:
    """Presets come first, so that they win a tie."""
    objects = [document[0] if type(document) is list else document for document in documents]
    formats = [
        name
        for name, signs in _SIGNS.items()
        if any(sign <= each.keys() for sign in signs for each in objects)
    ]
    if any(name == "ce_specversion" for _, _, headers in records for name, _ in headers):
        formats.append("cloudevents")
    if not documents:
        formats.append("snowplow")
    leaves = leaves_of(documents)
    if "ga4" in formats and not {"events[].name", "event_name"} & leaves.keys():
        formats.remove("ga4")  # any log of sessions may have `events`
    for name in formats:
        yield InputSettings(format=name, **known)
    if "debezium" in formats:
        rows = leaves_of(each.get("after") or each.get("before") for each in objects)
        yield replace(_by_names(rows, known, guess, []), format="debezium", time=None, op=None)
        return
    keys = leaves_of(documents_in(key for _, key, _ in records if not isinstance(key, Rejected)))
    outside = [f"$key.{path}" for path in keys if not path.startswith("[")]
    outside += ["$key"] if not keys and any(key for _, key, _ in records) else []
    outside += sorted({f"$header.{name}" for _, _, headers in records for name, _ in headers})
    by_names = _by_names(leaves, known, guess, outside)
    yield by_names
    if not guess:  # slower to read, so only where records differ in their spelling
        yield _by_names(leaves, known, guess, outside, fallbacks=True)
    if guess and by_names.time:
        yield replace(by_names, time=())


def _by_names(
    leaves: Leaves,
    known: Mapping[str, Any],
    guess: bool,
    outside: list[str],
    fallbacks: bool = False,
) -> InputSettings:
    found = dict(known)
    if "time" not in found:
        found["time"] = time_path(leaves, guess)
    ids = [path for path, values in leaves.items() if type(values[0]) is not bool]
    for role in ("item", "user"):
        taken = {path for paths in found.values() for path in paths}
        free = [path for path in ids + outside if path not in taken]
        if role not in found:
            found[role] = _with_fallbacks(_usual(role, free))[: None if guess or fallbacks else 1]
        if not found[role] and guess:
            found[role] = _guess(role, free, leaves)
    ops = {str(value).lower() for value in leaves.get("op", ())}
    found = {role: paths for role, paths in found.items() if paths or role in known}
    return InputSettings(**found, op=() if ops and ops.isdisjoint(OPS_BY_NAME) else None)


def time_path(leaves: Leaves, guess: bool = False) -> tuple[str, ...]:
    """The likeliest path for the time, or none."""
    if "time" in leaves:  # swingd's own field is the time whatever it holds, as in the stream
        return ("time",)
    named = [
        path
        for path in _usual("time", list(leaves))
        if _holds_times(leaves[path], _HIGHEST_RATING_NS)
    ]
    recent = [path for path in leaves if guess and _holds_times(leaves[path], _RECENT_NS)]
    recent = [path for path in recent if not plain_name(path).endswith("id")]
    return tuple(named or recent)[:1]


def last_name(path: str) -> str:
    """`product.id` and `products[]` are both named as product_id is."""
    *outer, last = ["", *(part for part in parse_path(path).parts if isinstance(part, str))]
    if path.endswith("[]"):
        return last.removesuffix("s")
    if plain_name(last) == "id" and outer:
        return f"{outer[-1].removesuffix('s')}_id"
    return last


def _usual(role: str, paths: list[str]) -> list[str]:
    paths = sorted(paths, key=lambda path: path.count("."))
    return [paths[at] for at in usual_among(role, [last_name(path) for path in paths])]


def _with_fallbacks(paths: list[str]) -> tuple[str, ...]:
    """The likeliest path, and the same field where other records keep it."""
    if not paths:
        return ()
    name = plain_name(last_name(paths[0]))
    return tuple(path for path in paths if plain_name(last_name(path)) == name)


def _guess(role: str, free: list[str], leaves: Leaves) -> tuple[str, ...]:
    """A path with a telling word, else the key for a user, else the field that varies most."""
    other = "item" if role == "user" else "user"
    free = [path for path in free if not any(word in path.lower() for word in _WORDS[other][:3])]
    telling = [path for word in _WORDS[role] for path in free if word in path.lower()]
    telling.sort(key=lambda path: not path.lower().endswith(("id", "ref", "key", "code")))
    if telling:
        return (telling[0],)
    if role == "user" and "$key" in free:
        return ("$key",)
    varied = [
        path
        for path in free
        if path in leaves
        and type(leaves[path][0]) is not float
        and len(set(leaves[path])) >= min(2, len(leaves[path]))
        and not _holds_times(leaves[path], _RECENT_NS)
    ]
    # People write the user before the item.
    return tuple(varied[:1] if role == "user" else varied[1:2] or varied[:1])


def _holds_times(values: list[Any], since_ns: int) -> bool:
    for value in values:
        with suppress(Rejected):
            if YEAR_LAST.match(str(value)) or since_ns < read_time(value) < 2 * time.time_ns():
                return True
    return False
