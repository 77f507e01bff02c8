"""Compares the lists that came out with exact ones, rebuilt from the events that went in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from swingd.config import SwingSettings
from swingd.dev.demo.shop import NEARNESS_WEIGHT, RULE, Event
from swingd.graph import Graph
from swingd.recommending.neighbor import Neighbor

Lists = Mapping[str, Sequence[Neighbor]]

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


def exact_scores(events: Sequence[Event]) -> dict[str, list[Neighbor]]:
    """Every item's neighbors, uncut, after events that add, hide and set items."""
    hidden = {event["item"] for event in events if event.get("op") == "hide_item"}
    adds = [event for event in events if "op" not in event]
    graph = Graph.from_edges(*([add[field] for add in adds] for field in ("user", "item", "time")))
    items = sorted({add["item"] for add in adds})
    ranked = graph.top_k_many(items, k=len(items), method="exact", nearness_weight=NEARNESS_WEIGHT)
    kinds = {event["item"]: event["attributes"][RULE] for event in events if "attributes" in event}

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
