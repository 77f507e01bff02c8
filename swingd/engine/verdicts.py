"""Whether a published list keeps the guarantee, judged by a fresh query of its item."""

from collections.abc import Callable
from itertools import pairwise
from math import isclose
from typing import NamedTuple

import orjson

from swingd.store import ListSettings

WIDEST_MISS = 0.02  # relative: how far from the cut a sampled list may misplace a target
# Relative: how far a sampled score may be from the true one, or from another sample's.
SAMPLING_NOISE = 0.1
EXACT = 1e-5  # relative: the accuracy of an exact score, and so the width of a tie

Ranked = list[tuple[str, float]]
Query = Callable[[int], bytes | None]  # from a length to the record of a fresh list


class Verdict(NamedTuple):
    exact: bool  # what the list claims
    places: int
    misses: int
    fault: str  # in words; empty if the list keeps the guarantee
    named: set[str]  # every neighbor that the verdict rests on

    @property
    def precision(self) -> float:
        return 1 - self.misses / self.places if self.places else 1.0


def ranked_in(record: bytes | None) -> tuple[Ranked, bool]:
    """The neighbors, and whether they are exact."""
    if record is None:
        return [], True
    fields = orjson.loads(record)
    return [(entry["item"], entry["score"]) for entry in fields["neighbors"]], fields["exact"]


def _fresh_list(query: Query, k: int, listed: set[str]) -> tuple[Ranked, bool]:
    """It is carried past the cut as far as a listed target might be close to it."""
    length = k
    while True:
        fresh, exact = ranked_in(query(length))
        if len(fresh) < length or listed <= dict(fresh).keys():
            return fresh, exact
        if fresh[-1][1] < fresh[k - 1][1] * (1 - (WIDEST_MISS if exact else SAMPLING_NOISE)):
            return fresh, exact
        length *= 4


def judge(record: bytes | None, query: Query, list_settings: ListSettings) -> Verdict:
    k = list_settings["swing.k"]
    stored, claims_exact = ranked_in(record)
    listed = dict(stored)
    fresh, is_true = _fresh_list(query, k, set(listed))
    best, scores = fresh[:k], dict(fresh)
    cut = best[-1][1] if best else float("inf")
    hits = sum(scores.get(target, 0) >= cut * (1 - EXACT) for target in listed)
    places = max(len(best), len(stored))

    strict = claims_exact and is_true
    width = EXACT if strict else WIDEST_MISS if is_true else SAMPLING_NOISE
    slack = list_settings["output.score_tolerance"] + (EXACT if strict else SAMPLING_NOISE)
    # The paper's methods promise less of their estimates.
    has_close_scores = claims_exact or list_settings["swing.method"] == "kasc"
    fault = ""
    if len(stored) != len(best):
        fault = f"it has {len(stored)} neighbors, and should have {len(best)}"
    elif any(scores.get(target, 0) < cut * (1 - width) for target in listed):
        fault = "it holds a neighbor that does not belong"
    elif any(score > cut * (1 + width) and target not in listed for target, score in best):
        fault = "it lacks a neighbor"
    elif has_close_scores and not all(isclose(s, scores[t], rel_tol=slack) for t, s in stored):
        fault = "a score is off"
    elif strict and any(scores[b] > scores[a] * (1 + EXACT) for a, b in pairwise(listed)):
        fault = "its neighbors are out of order"
    return Verdict(claims_exact, places, places - min(hits, len(best)), fault, {*listed, *scores})
