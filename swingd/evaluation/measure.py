"""Recall@K and NDCG@K of a method's recommendations, averaged over the test users."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np

from swingd.evaluation.noise import Sample
from swingd.evaluation.split import Case

Recommender = Callable[[frozenset[str], int], Sequence[str]]  # a user's items, n -> the best n


class Method(NamedTuple):
    name: str
    by_pool: Mapping[str | None, Recommender]  # None: a method that has no lists to pool
    cpu_ms_per_list: float | None = None


@dataclass(frozen=True)
class Result:
    """The measures are keyed by K."""

    method: str
    pool: str | None
    cpu_ms_per_list: float | None
    recall: dict[int, float]
    recall_error: dict[int, float]  # the standard error, from sampling users
    ndcg: dict[int, float]
    best_sellers: float  # their share of the recommendations, for the least K
    sample: Sample  # each user's recall, for the least K


def recall(ranked: Sequence[str], held_out: frozenset[str], k: int) -> float:
    return len(held_out.intersection(ranked[:k])) / len(held_out)


def ndcg(ranked: Sequence[str], held_out: frozenset[str], k: int) -> float:
    gain = sum(1 / math.log2(rank + 2) for rank, item in enumerate(ranked[:k]) if item in held_out)
    return gain / sum(1 / math.log2(rank + 2) for rank in range(min(k, len(held_out))))


def measure_pool(
    method: Method,
    pool: str | None,
    cases: Sequence[Case],
    ks: Sequence[int],
    best_sellers: frozenset[str] = frozenset(),
) -> Result:
    answers = [(method.by_pool[pool](own, max(ks)), held_out) for own, held_out in cases]
    users = np.arange(len(cases))
    recalls = {k: Sample(np.array([recall(*answer, k) for answer in answers]), users) for k in ks}
    return Result(
        method.name,
        pool,
        method.cpu_ms_per_list,
        recall={k: recalls[k].mean for k in ks},
        recall_error={k: recalls[k].error for k in ks},
        ndcg={k: fmean(ndcg(*answer, k) for answer in answers) for k in ks},
        best_sellers=share_of(best_sellers, [ranked[: min(ks)] for ranked, _ in answers]),
        sample=recalls[min(ks)],
    )


def share_of(items: frozenset[str], answers: Sequence[Sequence[str]]) -> float:
    """Of the slots that the answers fill."""
    taken = sum(len(items.intersection(answer)) for answer in answers)
    return taken / max(1, sum(map(len, answers)))


def measure(
    method: Method,
    cases: Sequence[Case],
    ks: Sequence[int],
    best_sellers: frozenset[str] = frozenset(),
) -> Result:
    """The result under the method's best pooling, as the paper reports it."""
    results = (measure_pool(method, pool, cases, ks, best_sellers) for pool in method.by_pool)
    return max(results, key=lambda result: sum(result.recall.values()))
