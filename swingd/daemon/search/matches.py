"""Chooses and orders the items that a search gives."""

from enum import IntEnum
from typing import NamedTuple

from swingd.daemon.search.name_table import ITEMS_A_STEP, folded, in_turns
from swingd.daemon.search.names import Names
from swingd.engine.view import IndexView, ItemState

# Each takes some 5 µs to look up and to place ("No text" in `python -m benchmarks.search`, over 500
# items). Where more match, the popular items are looked at too, so that the likeliest are found.
_MOST_CANDIDATES = 200


class Matches(NamedTuple):
    best: list[tuple[ItemState, bool]]  # each with whether the text is its whole id or title
    more: bool  # others match too
    complete: bool  # false while some items cannot be found yet


class _Fit(IntEnum):
    SAME_ID = 0
    SAME_TITLE = 1
    WHOLE = 2  # once folded
    START_OF_A_WORD = 3
    PART = 4
    NONE = 5


def _fit(state: ItemState, text: str, part: str) -> _Fit:
    if text in (state.item, state.title):
        return _Fit.SAME_ID if text == state.item else _Fit.SAME_TITLE
    if not part:
        return _Fit.NONE if state.hidden or not state.available else _Fit.PART
    names = [folded(name) for name in (state.item, state.title) if name]
    if part in names:
        return _Fit.WHOLE
    if any(f" {part}" in f" {name}" for name in names):
        return _Fit.START_OF_A_WORD
    return _Fit.PART if any(part in name for name in names) else _Fit.NONE


def best_matches(view: IndexView, names: Names, text: str, n: int) -> Matches:
    """The closest fits, and among equals those with the most users. No text gives popular items."""
    part = folded(text)
    found, complete = names.find(part, _MOST_CANDIDATES) if part else ([], True)
    popular = view.facts.popular(None) if not part or len(found) >= _MOST_CANDIDATES else ()
    items = list(dict.fromkeys([text, *found, *popular]))
    fitting = []
    for start in in_turns(range(0, len(items), ITEMS_A_STEP)):
        for state in view.states(items[start : start + ITEMS_A_STEP]):
            if state.known and (fit := _fit(state, text, part)) is not _Fit.NONE:
                fitting.append((fit, -state.users, state.item, state))
    best = [(state, fit <= _Fit.WHOLE) for fit, *_, state in sorted(fitting)[:n]]
    return Matches(best, len(fitting) > n, complete)
