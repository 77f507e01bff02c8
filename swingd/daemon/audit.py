"""Compares stored lists with exact ones."""

import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from math import isclose

import orjson

from swingd.daemon.engine import Engine

PROMISED_PRECISION = 0.999
_EXACT = 1e-5  # relative: the accuracy of an exact score, and so the width of a tie

Ranked = list[tuple[str, float]]


@dataclass
class Audit:
    checked: int = 0
    sampled: int = 0  # of those checked, the lists that do not claim to be exact
    stale: int = 0  # items passed over, since their lists are yet to be refreshed
    precision: float = 1.0
    wrong: list[str] = field(default_factory=list)  # items whose lists break the promise
    passed: bool = False


def _ranked(record: bytes | None) -> tuple[Ranked, bool]:
    if record is None:
        return [], True
    fields = orjson.loads(record)
    return [(entry["item"], entry["score"]) for entry in fields["neighbors"]], fields["exact"]


def _compare(stored: Ranked, truth: Ranked, k: int, tolerance: float) -> tuple[float, bool]:
    """The precision, where a tie at the cut counts; and whether every score is close as well."""
    best, scores = truth[:k], dict(truth)
    cut = best[-1][1] * (1 - _EXACT) if best else 0.0
    hits = [(item, score) for item, score in stored if item in scores and scores[item] >= cut]
    precision = len(hits) / max(len(best), len(stored))
    close = all(isclose(score, scores[item], rel_tol=tolerance + _EXACT) for item, score in hits)
    return precision, precision == 1 and close


def audit(
    engine: Engine, size: int, seed: int, shown: Callable[[list[bytes]], Iterable[bytes]] = iter
) -> Audit:
    """`shown` may wrap the sample in a progress bar."""
    index, recipe = engine.index, engine.meta.recipe
    k, tolerance = recipe["swing.k"], recipe["output.score_tolerance"]
    known = set(index.ids_in([True] * len(engine.meta.output.mirror)))
    known.update(item for item, _ in engine.store.scan_lists())
    current = sorted(item for item in known if not index.is_stale(item))
    found, total = Audit(stale=len(known) - len(current)), 0.0
    random.Random(seed).shuffle(current)
    for item in shown(current[:size]):
        stored, exact = _ranked(engine.store.lists([item])[0])
        truth, _ = _ranked(index.query(item, "exact", 2 * k + 20))  # past the cut, to see ties
        precision, right = _compare(stored, truth, k, tolerance) if stored or truth else (1, True)
        found.checked += 1
        found.sampled += not exact
        total += precision
        if exact and not right:
            found.wrong.append(item.decode())
    found.precision = total / found.checked if found.checked else 1.0
    anything = found.checked > 0 or not known
    found.passed = anything and not found.wrong and found.precision >= PROMISED_PRECISION
    return found
