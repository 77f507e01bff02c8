"""Judges whether a sample's user and item are what their names say, and finds others to offer.

An id that never repeats may be the row's own, as an order line's `item_id` is. But the first rows
of a large shop need not repeat an item either, so that alone changes no guess.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from swingd.events.names import plain_name, usual_among
from swingd.history.guessing.advice import Field
from swingd.history.guessing.id_counts import GUESTS, Pending
from swingd.history.guessing.wording import Wording

_PARTNERS = {"user": "item", "item": "user"}
_TELLING_ROWS = 8  # so many ids are in order by chance once in 20,000 times
_TELLING_PARTNERS = 3  # one user's items are distinct and often sorted, and so are an item's users
_TELLING_REPEATS = 20  # of a SKU, which a few rows entered twice would not give
_SPAN_PER_ROW = 1.25  # a counter skips a few numbers, for rows that were deleted or left out
_NEARLY_ALL = 0.9
_NUMBERED = re.compile(r"(\D*)([0-9]{1,19})(?:\.0)?")
_FINEST = {"sku", "skuid", "stockcode"}  # no item is finer, so a finer id is not an item's
# These may group real items or users, and so repeat where those do not.
_COARSER = {
    "product", "parentasin", "artistid", "businessid", "venueid", "locationid", "accountid",
    "clientid",
}  # fmt: skip


def better_id(role: str, taken: Mapping[str, Field], fields: Sequence[Field]) -> Field | None:
    """Another of the `fields`, if the one taken is plainly the row's own id."""
    # swingd's own names are no guess, since a topic would be read by them.
    if role not in taken or taken[role].name == role:
        return None
    rivals = _rivals(role, taken[role], fields)
    if not _names_rows(role, taken, rivals):
        return None
    fitting = (each for each in rivals if _repeats(each) and plain_name(each.name) not in _COARSER)
    return next(fitting, None)


def id_advice(
    fields: Sequence[Field], taken: Mapping[str, Field], wording: Wording
) -> Iterator[Pending]:
    others = [field for field in fields if field not in taken.values()]
    for role in [role for role in _PARTNERS if role in taken and not _repeats(taken[role])]:
        rivals = sorted(_rivals(role, taken[role], others), key=lambda each: not _repeats(each))
        names_rows = _names_rows(role, taken, rivals)
        if wording.is_topic and not names_rows:  # its newest records are too few to need a repeat
            continue
        note = f"{taken[role].label} never repeats. If it is a row's own id, it gives no lists"
        if rivals:
            note += f"; to take another {role}, pass {wording.naming(role, rivals[0].flag)}"
        yield Pending(note, about=role, is_likely=names_rows or any(map(_repeats, rivals)))
    if "user" in taken and (visits := _rivals("visit", taken["user"], others)):
        flag = wording.naming("user", visits[0].flag)
        yield Pending(f"To tell them apart, pass {flag}", about=GUESTS)


def _rivals(role: str, own: Field, fields: Sequence[Field]) -> list[Field]:
    """Those with a usual name that could stand in for `own`, likeliest first."""
    usual = [fields[at] for at in usual_among(role, [field.name for field in fields])]
    return [
        field
        for field in usual
        if plain_name(field.name) != plain_name(own.name)
        and len(field.present) >= _NEARLY_ALL * len(own.present)
        and len(set(field.present)) > 1
    ]


def _repeats(field: Field) -> int:
    return len(field.present) - len(set(field.present))


def _names_rows(role: str, taken: Mapping[str, Field], rivals: Sequence[Field]) -> bool:
    own, partner = taken[role], taken.get(_PARTNERS[role])
    if partner is None or _repeats(own) or len(own.present) < _TELLING_ROWS:
        return False
    if len(partner.present) > len(own.values):  # as with one record for all of a user's items
        return False
    finest = [each for each in rivals if plain_name(each.name) in _FINEST]
    if any(_repeats(each) >= _TELLING_REPEATS for each in finest):
        return len(set(partner.present)) > 1
    return len(set(partner.present)) >= _TELLING_PARTNERS and _is_counter(own.present)


def _is_counter(ids: Sequence[str]) -> bool:
    """Whether they rise or fall row by row, or fill a range in any order."""
    matches = list(filter(None, map(_NUMBERED.fullmatch, ids)))
    if len(matches) < len(ids) or len({match[1] for match in matches}) > 1:
        return False
    numbers = [int(match[2]) for match in matches]
    directions = {before < after for before, after in pairwise(numbers)}
    return len(directions) == 1 or max(numbers) - min(numbers) < _SPAN_PER_ROW * len(numbers)
