"""Why one item is not in another's list. No answer names a user."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from swingd.engine.verdicts import EXACT, Ranked, ranked_in
from swingd.engine.view import IndexView, ItemState
from swingd.store import ListSettings
from swingd.text import shown

if TYPE_CHECKING:
    from swingd.kernels._live import PairFacts

_MOST_SHOWN_VALUES = 5


@dataclass(frozen=True)
class Reason:
    code: str
    text: str


@dataclass(frozen=True)
class Why:
    item: ItemState
    other: ItemState
    reasons: list[Reason] = field(default_factory=list)
    rank: int | None = None  # from 1, if it is in the list
    shared_users: int | None = None
    score: float | None = None  # as of now; None if that would take too long to compute
    cut: float | None = None  # the last listed score, if the list is full


_ITSELF = Reason("same_item", "No item is in its own list.")
_STALE = Reason("stale", "The list is stale: it waits for a refresh, which may change this.")
_SAMPLED = Reason(
    "sampled", "The list's scores come from a sample, so it can miss an item that is near the cut."
)


def why_not_listed(
    view: IndexView, item: str, other: str, record: bytes | None, is_stale: bool
) -> Why:
    """`record` is the list of `item`. Every reason that applies is given."""
    ours, theirs = view.states([item, other])
    unknown = [
        Reason("unknown", f"Neither the graph nor the catalog has the id {shown(each.item)}.")
        for each in dict.fromkeys((ours, theirs))
        if not each.known
    ]
    if item == other:
        return Why(ours, theirs, [*unknown, _ITSELF])
    settings, pair = view.list_settings, view.pair_facts(item.encode(), other.encode())
    reasons = [*unknown, *_withheld(theirs)]
    if not unknown:
        reasons += [*_broken_rules(view, ours, theirs), *_no_score(settings, pair, ours, theirs)]
    listed, is_exact = ranked_in(record)
    rank = next((at for at, (each, _) in enumerate(listed, 1) if each == other), None)
    score = pair["score"] if pair["is_scored"] else None
    cut = listed[-1][1] if len(listed) >= settings["swing.k"] else None
    if rank is None:
        is_barred = bool(reasons)
        # A change within the tolerance is not sent, so the listed cut may be that far off.
        slack = EXACT + settings["output.score_tolerance"] if is_exact and not is_stale else 0
        # Only the score could keep out an item that nothing bars, so that need not be known.
        is_low = not is_barred if score is None else 0 < score <= (cut or 0) * (1 + slack)
        if cut is not None and is_low:
            reasons.append(_below_cut(settings, theirs, score, listed))
        if not is_barred and not is_exact:
            reasons.append(_SAMPLED)
        # With no reason at all, an event has come since the mark was read.
        if not is_barred and (is_stale or not reasons):
            reasons.append(_STALE)
    elif reasons:
        reasons.append(_STALE)
    return Why(ours, theirs, reasons, rank, pair["shared_users"], score, cut)


def _name(state: ItemState) -> str:
    return shown(state.title or state.item)


def _withheld(theirs: ItemState) -> Iterator[Reason]:
    if theirs.hidden:
        yield Reason("hidden", f"{_name(theirs)} is hidden, so it is in no list.")
    if not theirs.available:
        yield Reason("sold_out", f"{_name(theirs)} is sold out, so it is in no list of this index.")


def _broken_rules(view: IndexView, ours: ItemState, theirs: ItemState) -> Iterator[Reason]:
    facts = view.facts
    our_values, their_values = facts.attributes(ours.item), facts.attributes(theirs.item)
    for name, values, must_agree in facts.rules.conditions(our_values):
        if not facts.rules.allow({name: values}, their_values):
            others = their_values.get(name, [])
            if must_agree:
                text = (
                    f"swing.same needs the same {name}. {_name(ours)} has {_listed(values)}, "
                    f"and {_name(theirs)} has {_listed(others) or 'none'}."
                )
            else:
                common = [value for value in values if value in others]
                text = f"swing.different needs another {name}, and both have {_listed(common)}."
            yield Reason("rule", text)


def _listed(values: list[str]) -> str:
    more = ["..."] if len(values) > _MOST_SHOWN_VALUES else []
    return ", ".join([*map(shown, values[:_MOST_SHOWN_VALUES]), *more])


def _no_score(
    settings: ListSettings, pair: "PairFacts", ours: ItemState, theirs: ItemState
) -> Iterator[Reason]:
    shared, counted, needed = pair["shared_users"], pair["counted_users"], pair["needed_users"]
    if not shared:
        unseen = (f" {_name(each)} has no users here." for each in (ours, theirs) if not each.users)
        yield Reason("no_shared_users", "No user has both items." + "".join(unseen))
    elif counted < needed:
        source = (
            "swing.min_common_users" if needed == settings["swing.min_common_users"] else "Swing"
        )
        text = f"{source} needs {needed} shared {'user' if needed == 1 else 'users'}"
        text += f", and these items have {shared:,}."
        if counted < shared:
            text += (
                f" Only {counted} of those can count: a user needs from "
                f"{settings['graph.min_user_items']:,} to {settings['graph.max_user_items']:,} "
                "items (graph.min_user_items and graph.max_user_items)."
            )
        yield Reason("too_few_users", text)
    elif pair["is_scored"] and not pair["score"]:
        yield Reason("zero_score", _why_zero(settings, ours, theirs))


def _why_zero(settings: ListSettings, ours: ItemState, theirs: ItemState) -> str:
    swing = "Swing needs 2 shared users" if settings["swing.weight"] else "swing.weight is 0"
    causes = ["has no time for one of them"]
    if settings["nearness.before"] == 0:
        causes.insert(0, f"had {_name(theirs)} before {_name(ours)} (nearness.before is 0)")
    if (within_s := settings["nearness.within"]) is not None:
        causes.insert(0, f"had them over {within_s:,.12g} s apart (nearness.within)")
    return f"The score is 0. {swing}, and each shared user who counts {', or '.join(causes)}."


def _below_cut(
    settings: ListSettings, theirs: ItemState, score: float | None, listed: Ranked
) -> Reason:
    cut = listed[-1][1]
    text = f"The list is full (swing.k is {len(listed)}), and its last score is {cut:.4g}. "
    if score is None:
        text += f"{_name(theirs)} fell below that. Its own score takes too long to compute here."
    else:
        text += f"{_name(theirs)} scores {score:.4g}"
        text += " after the popularity discount" if settings["swing.popularity_discount"] else ""
        text += ", which is as good as a tie." if score >= cut * (1 - EXACT) else "."
    return Reason("below_cut", text)
