"""Compares stored lists with exact ones.

Exact lists and sampled ones are judged apart. Sampled lists are few, so a random choice would
seldom meet one, and a mean over all lists would hide it.
"""

import heapq
import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from math import exp, lgamma, log
from statistics import fmean

from swingd.engine.engine import Engine
from swingd.engine.verdicts import Verdict, judge, ranked_in
from swingd.engine.view import IndexView

PROMISED_PRECISION = 0.999
HUBS = 20  # the items with the most users, which are always checked
MOST_SAMPLED = 100  # other sampled lists that are always checked; each needs a costly exact query

_UNLIKELY = 0.05  # close calls fail the audit once chance explains them less often than this


@dataclass
class Audit:
    checked: int = 0
    sampled: int = 0  # of those checked, the lists that do not claim to be exact
    hubs: int = 0  # of those checked, the ones chosen for having the most users
    stale: int = 0  # items passed over, since their lists are yet to be refreshed
    stale_hubs: int = 0  # of those, the ones that would have been chosen as hubs
    precision: float = 1.0  # the lower of the next two
    exact_precision: float | None = None
    sampled_precision: float | None = None
    wrong: list[str] = field(default_factory=list)  # items whose lists break the promise
    passed: bool = False


def audit(
    engine: Engine, size: int, seed: int, shown: Callable[[list[bytes]], Iterable[bytes]] = iter
) -> Audit:
    """Checks the hubs, other sampled lists, and `size` items at random.

    `shown` may wrap the items in a progress bar.
    """
    index = engine.index
    claims = {item: ranked_in(record)[1] for item, record in index.rows.scan_lists()}
    known = sorted({*engine.graph.items(), *claims})
    current = [item for item in known if not index.is_stale(item)]
    users = {item: index.view.shared_users(item, item) for item in known}
    hubs = heapq.nlargest(HUBS, current, key=users.__getitem__)
    random.Random(seed).shuffle(current)
    sampled = [item for item in current if not claims.get(item, True) and item not in hubs]
    chosen = list(dict.fromkeys(hubs + sampled[:MOST_SAMPLED] + current[:size]))

    verdicts = {item: _judge(index.view, item) for item in shown(chosen)}
    of_exact = [verdict for verdict in verdicts.values() if verdict.exact]
    of_sampled = [verdict for verdict in verdicts.values() if not verdict.exact]
    precisions = [_mean_precision(of_exact), _mean_precision(of_sampled)]
    wrong = [item.decode() for item, verdict in verdicts.items() if verdict.fault]
    return Audit(
        checked=len(verdicts),
        sampled=len(of_sampled),
        hubs=len(hubs),
        stale=len(known) - len(current),
        stale_hubs=sum(map(index.is_stale, heapq.nlargest(HUBS, known, key=users.__getitem__))),
        precision=min((value for value in precisions if value is not None), default=1.0),
        exact_precision=precisions[0],
        sampled_precision=precisions[1],
        wrong=wrong,
        passed=bool(verdicts or not known) and not wrong and _within_promise(of_sampled),
    )


def _judge(view: IndexView, item: bytes) -> Verdict:
    return judge(view.sent_lists([item])[0], partial(view.query, item, "exact"), view.list_settings)


def _mean_precision(verdicts: list[Verdict]) -> float | None:
    return fmean(verdict.precision for verdict in verdicts) if verdicts else None


def _within_promise(verdicts: list[Verdict]) -> bool:
    """Whether lists of the promised precision could well have had so many misses.

    The promise is of a mean. Among a few hundred places one close call is no evidence against it.
    """
    expected = (1 - PROMISED_PRECISION) * sum(verdict.places for verdict in verdicts)
    misses = sum(verdict.misses for verdict in verdicts)
    chance_of_fewer = sum(  # by Poisson's law
        exp(count * log(expected) - expected - lgamma(count + 1)) for count in range(misses)
    )
    return 1 - chance_of_fewer >= _UNLIKELY
