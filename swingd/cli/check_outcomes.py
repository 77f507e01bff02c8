"""Decodes a sample, and prints what becomes of its first few records of each outcome."""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from swingd.events import Decoder, Event, Op, Rejected
from swingd.events.item_details import read_details
from swingd.events.sample import Sampled
from swingd.events.times import iso_text
from swingd.text import shown

SHOWN = 5  # records of each outcome, and events of each record


class Outcome(NamedTuple):
    place: str
    events: list[Event]  # 0 is the time of one that has none, nor a record's timestamp
    rejection: Rejected | None = None
    is_timed: bool = False  # an event has a time of its own

    @property
    def kind(self) -> str:
        return "rejected" if self.rejection else "read" if self.events else "ignored"


def outcomes_of(sample: Sequence[Sampled], decoder: Decoder) -> list[Outcome]:
    now_ns = time.time_ns()
    return [_outcome(record, decoder, now_ns) for record in sample]


def _outcome(record: Sampled, decoder: Decoder, now_ns: int) -> Outcome:
    place, value, key, headers, time_ns = record
    default_ns = time_ns if time_ns > 0 else now_ns
    if isinstance(value, Rejected):
        return Outcome(place, [], value)
    try:
        events = decoder.decode(value, key, headers, default_ns, now_ns)
    except Rejected as rejection:
        return Outcome(place, [], rejection)
    is_timed = any(event[3] != default_ns for event in events)
    events = [(op, user, item, 0 if at == now_ns else at) for op, user, item, at in events]
    return Outcome(place, events, None, is_timed)


def _unavailable(details: str) -> list[str]:
    return ["unavailable"] if read_details(details).available is False else []


def event_text(event: Event, availability: Callable[[str], list[str]] = _unavailable) -> str:
    """`availability` gives the words for it, from a `set_item`'s details."""
    op, user, item, time_ns = event
    ids = [f"{role} {shown(name)}" for role, name in (("user", user), ("item", item)) if name]
    if op == Op.SET_ITEM:
        ids = [ids[1], shown(read_details(user).attributes), *availability(user)]
    return f"{Op(op).name.lower()}, {', '.join(ids)}, {iso_text(time_ns) if time_ns else 'no time'}"


def print_outcomes(
    outcomes: Sequence[Outcome], describe: Callable[[Event], str] = event_text
) -> Counter[str]:
    """Gives the counts by kind."""
    seen = Counter[str]()
    for outcome in outcomes:
        place, events, rejection, _ = outcome
        alike = rejection.cause if rejection else outcome.kind
        seen[alike] += 1
        if seen[alike] <= SHOWN:
            lines = list(map(describe, events[:SHOWN]))
            lines += [f"and {len(events) - SHOWN:,} more"] if events[SHOWN:] else []
            for line in lines or [f"rejected: {rejection}" if rejection else "ignored"]:
                print(f"  {place}: {line}")
    return Counter(outcome.kind for outcome in outcomes)
