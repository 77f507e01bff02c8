"""Walks a log in time order, and asks before some of its events what would have been recommended.

A hit is a user's next new item being among the recommendations for that user's latest items.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from swingd.config import Settings
from swingd.errors import SwingdError, UsageError
from swingd.evaluation.catalog import Catalog
from swingd.evaluation.lists import Lister, datetimes, graph_of
from swingd.evaluation.measure import share_of
from swingd.evaluation.noise import Sample
from swingd.evaluation.split import Adds, Numbers, surviving_adds
from swingd.evaluation.timeline import Cursor, Log
from swingd.events import Op
from swingd.recommending import pooling

LATEST_ITEMS = 5
_OLDER_ITEM_WEIGHT = 0.5  # of the next newer one's

_Answers = list[list[str]]  # for each test event, the best first


class Refreshing(NamedTuple):
    settings: Settings
    period: timedelta | None  # between rebuilds, which fall on whole periods of UTC; None: live


@dataclass(frozen=True)
class Outcome:
    lists: str
    hit_rate: dict[int, float]  # from the user's latest items, by K
    hit_rate_error: dict[int, float]
    latest_hit_rate: dict[int, float]  # from the latest item alone
    latest_hit_rate_error: dict[int, float]
    # The rest are of the recommendations from the latest items, and for the least K.
    answered: float  # the share of requests that got any
    coverage: float  # the share of all items that were ever among them
    best_sellers: float  # their share of them
    sample: Sample
    latest_sample: Sample


def _edges(rows: Adds) -> Iterator[tuple[int, str]]:
    return zip(
        rows.users.tolist(), map(rows.item_ids.__getitem__, rows.items.tolist()), strict=True
    )


class _Graph:
    """The graph as one way of refreshing last saw it."""

    def __init__(
        self, log: Log, window: timedelta | None, period: timedelta | None, place: int
    ) -> None:
        self._rows, self._cursor = log.rows, Cursor(log.ended_by(window))
        self._period_ns = int(period.total_seconds()) * 10**9 if period else 0
        _, standing = self._cursor.advance(self._refreshed_before(place))
        self.graph = graph_of(self._rows.where(standing))

    def _refreshed_before(self, place: int) -> int:
        if not self._period_ns:
            return place
        times_ns = self._rows.times_ns
        return int(np.searchsorted(times_ns, times_ns[place] // self._period_ns * self._period_ns))

    def move_before(self, place: int) -> bool:
        """False if it was there already."""
        place = self._refreshed_before(place)
        if place == self._cursor.place:
            return False
        lost, gained = map(self._rows.where, self._cursor.advance(place))
        for user, item in _edges(lost):
            self.graph.remove(user, item)
        times = datetimes(gained.times_ns).astype("datetime64[us]").tolist()  # quicker one by one
        for (user, item), time in zip(_edges(gained), times, strict=True):
            self.graph.add(user, item, time)
        return True


class Replay:
    """Tests events from the last `share` of the log, at which a known user gets a new item."""

    def __init__(self, log: Log, catalog: Catalog, share: float, count: int, seed: int) -> None:
        rows, self._log, self._catalog = log.rows, log, catalog
        if not rows.times_ns.any():
            raise UsageError("the history has no times to replay it by; name them with --time")
        start = math.ceil(len(log.ops) * (1 - share))
        self.past = log.before(start)
        adds = np.flatnonzero(log.ops == Op.ADD)
        new_edges = adds[np.unique(rows.edge_keys()[adds], return_index=True)[1]]
        new_users = adds[np.unique(rows.users[adds], return_index=True)[1]]
        places = np.setdiff1d(new_edges[new_edges >= start], new_users)
        if len(places) == 0:
            raise SwingdError(
                "no user with a history gets a new item late in the log; give more of it"
            )
        self.places: Numbers = np.sort(np.random.default_rng(seed).permutation(places)[:count])
        self._events = rows.where(self.places)
        self.training = surviving_adds(self.past.rows, self.past.ops)

    def _own_items(self) -> Iterator[tuple[int, dict[str, None]]]:
        """Each test event's place, and the items that its user then had, the latest last."""
        rows = self._log.rows
        is_tested = np.isin(rows.users, self._events.users)
        cursor = Cursor(np.where(is_tested, self._log.ended_by(None), np.arange(len(is_tested))))
        items_of: dict[int, dict[str, None]] = defaultdict(dict)
        for place, asker in zip(self.places.tolist(), self._events.users.tolist(), strict=True):
            lost, gained = map(rows.where, cursor.advance(place))
            for user, item in _edges(lost):
                del items_of[user][item]
            for user, item in _edges(gained):
                items_of[user][item] = None
            yield place, items_of[asker]

    def _walk(
        self,
        ways: Sequence[Refreshing],
        depths: Sequence[int],
        n: int,
        pool: str,
        on_event: Callable[[], object],
    ) -> list[list[_Answers]]:
        """For each way, the answers from each number of latest items. The ways share one graph."""
        settings, period = ways[0]
        seen = _Graph(self._log, settings.graph.window, period, int(self.places[0]))
        listers = [cache(Lister(seen.graph, way.settings, self._catalog).of) for way in ways]
        answers: list[list[_Answers]] = [[[] for _ in depths] for _ in ways]
        for place, has in self._own_items():
            has_moved = seen.move_before(place)
            for lists, by_depth in zip(listers, answers, strict=True):
                if has_moved:
                    lists.cache_clear()
                for depth, found in zip(depths, by_depth, strict=True):
                    found.append(_recommended(pooling.Asking(lists), has, depth, n, pool))
                on_event()
        return answers

    def _answers(
        self,
        ways: Sequence[Refreshing],
        depths: Sequence[int],
        n: int,
        pool: str,
        on_event: Callable[[], object] = lambda: None,
    ) -> list[list[_Answers]]:
        """As `_walk`, for any ways. Only one graph is in memory at a time."""
        by_graph = defaultdict(list)
        for at, way in enumerate(ways):
            by_graph[way.settings.graph.window, way.period].append(at)
        answers: dict[int, list[_Answers]] = {}
        for group in by_graph.values():
            found = self._walk([ways[at] for at in group], depths, n, pool, on_event)
            answers.update(zip(group, found, strict=True))
        return [answers[at] for at in range(len(ways))]

    def _hits(self, answers: _Answers, k: int) -> Sample:
        pairs = zip(_edges(self._events), answers, strict=True)
        hits = [item in answer[:k] for (_, item), answer in pairs]
        return Sample(np.array(hits, float), self._events.users)

    def latest_hits(self, candidates: Sequence[Settings], k: int) -> list[Sample]:
        """Of live lists, from the latest item alone, which takes one query for each event."""
        ways = [Refreshing(settings, None) for settings in candidates]
        return [self._hits(answers, k) for (answers,) in self._answers(ways, [1], k, "sum")]

    def outcomes(
        self,
        ways: Mapping[str, Refreshing],
        ks: Sequence[int],
        pool: str,
        on_event: Callable[[], object] = lambda: None,
    ) -> list[Outcome]:
        """`on_event` is called for each test event of each way."""
        answers = self._answers(list(ways.values()), [1, LATEST_ITEMS], max(ks), pool, on_event)
        items = len(np.unique(self._log.rows.items[self._log.ops == Op.ADD]))
        best_sellers, outcomes = self.training.best_sellers(), []
        for name, (from_latest, from_pooled) in zip(ways, answers, strict=True):
            latest = {k: self._hits(from_latest, k) for k in ks}
            pooled = {k: self._hits(from_pooled, k) for k in ks}
            shown = [answer[: min(ks)] for answer in from_pooled]
            outcome = Outcome(
                name,
                hit_rate={k: pooled[k].mean for k in ks},
                hit_rate_error={k: pooled[k].error for k in ks},
                latest_hit_rate={k: latest[k].mean for k in ks},
                latest_hit_rate_error={k: latest[k].error for k in ks},
                answered=sum(map(bool, shown)) / len(shown),
                coverage=len(set().union(*shown)) / items,
                best_sellers=share_of(best_sellers, shown),
                sample=pooled[min(ks)],
                latest_sample=latest[min(ks)],
            )
            outcomes.append(outcome)
        return outcomes


def _recommended(
    lists: pooling.Lists, has: dict[str, None], depth: int, n: int, pool: str
) -> list[str]:
    latest = list(islice(reversed(has), depth))
    weights = pooling.weighted(reversed(latest), decay=_OLDER_ITEM_WEIGHT)
    best = pooling.best_of(lists, weights, n, pool, lambda item: item not in has)
    return [sys.intern(neighbor.item) for neighbor in best]  # every answer is kept
