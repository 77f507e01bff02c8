"""Compares the lists that came out with exact ones, rebuilt from the events that went in."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from swingd.config import Settings, SwingSettings
from swingd.dev.demo.shop import RULE, Event
from swingd.dev.demo.widgets import Lists
from swingd.graph import Graph

K = SwingSettings().k
# What the daemon promises of lists that it samples. Exact ones do better.
MIN_PRECISION = 0.999
MAX_MEAN_SCORE_ERROR = 0.02
_TIE = 1e-5


@dataclass(frozen=True)
class Comparison:
    lists: int
    precision: float
    mean_score_error: float

    @property
    def passed(self) -> bool:
        return self.precision >= MIN_PRECISION and self.mean_score_error <= MAX_MEAN_SCORE_ERROR

    def __str__(self) -> str:
        return (
            f"precision {self.precision:.2%} over {self.lists} lists, "
            f"scores off by {self.mean_score_error:.2%} on average"
        )


def exact_scores(events: Sequence[Event], index: Settings) -> Lists:
    """Every item's neighbors, uncut, after views, purchases, and events that hide and set items."""
    user_field, *_ = index.input.user or ()
    edges = [
        (event[user_field], item, event["time"])
        for event in events
        if event.get("type") in (index.input.types or ())
        for item in event.get("items") or [event["item"]]
    ]
    items = {item for _, item, _ in edges}
    ranked = Graph.from_edges(*zip(*edges, strict=True)).top_k_many(
        items,
        k=len(items),
        method="exact",
        swing_weight=index.swing.weight,
        popularity_discount=index.swing.popularity_discount,
        min_common_users=index.swing.min_common_users,
        nearness_weight=index.nearness.weight,
        nearness_scale=index.nearness.scale,
        nearness_within=index.nearness.within,
        nearness_before=index.nearness.before,
    )
    hidden = {event["item"] for event in events if event.get("op") == "hide_item"}
    ruled = (
        [event for event in events if RULE in event.get("attributes", ())]
        if index.swing.same
        else []
    )
    kinds = {event["item"]: event["attributes"][RULE] for event in ruled}

    def may_list(item: str, other: str) -> bool:
        return other not in hidden and (item not in kinds or kinds[item] == kinds.get(other))

    return {item: [n for n in ranked[item] if may_list(item, n.item)] for item in items}


def compare(seen: Lists, exact: Lists) -> Comparison:
    precisions, errors = [], []
    for item in seen.keys() | exact.keys():
        found, best = seen.get(item, []), exact.get(item, [])[:K]
        if not found and not best:
            continue
        true_scores = dict(exact.get(item, []))
        cut = best[-1].score * (1 - _TIE) if best else float("inf")
        right = [n for n in found if true_scores.get(n.item, 0) >= cut]
        precisions.append(len(right) / max(len(found), len(best)))
        errors += [abs(n.score / true_scores[n.item] - 1) for n in right]
    return Comparison(len(precisions), fmean(precisions or [0]), fmean(errors or [0]))
