"""Searches for better settings on a validation part, one choice at a time."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import lru_cache
from itertools import product, repeat
from typing import Any

import numpy as np

from swingd.config import Settings
from swingd.evaluation import methods
from swingd.evaluation.catalog import Catalog
from swingd.evaluation.lists import Changes, changed, graph_of, value_of
from swingd.evaluation.measure import measure_pool
from swingd.evaluation.noise import Sample
from swingd.evaluation.replay import Replay
from swingd.evaluation.split import Adds, Split
from swingd.graph import Graph
from swingd.weights import fault_in_weights

# Swing grows with the square of the co-count and nearness in step with it, so the weight that
# balances them differs by powers of ten between shops.
_BLENDS: Sequence[Changes] = (
    *({"swing.weight": 1.0, "nearness.weight": weight} for weight in (1.0, 10.0, 100.0)),
    {"swing.weight": 0.0, "nearness.weight": 1.0},
)
_VALUES: dict[str, Sequence[Any]] = {
    "swing.popularity_discount": (0.25, 0.5, 0.75, 1.0),
    "nearness.scale": (timedelta(seconds=5), timedelta(hours=1), timedelta(days=1)),
    "nearness.before": (0.5, 0.0),
    "swing.user_beta": (0.25, 0.5, 1.0),
    "swing.user_alpha": (5.0, 20.0),
    "swing.alpha": (0.0, 5.0, 25.0),
}
# A setting does nothing while the one that it needs is 0.
_NEEDS = {
    "nearness.scale": "nearness.weight",
    "nearness.before": "nearness.weight",
    "swing.user_beta": "swing.weight",
    "swing.user_alpha": "swing.user_beta",
    "swing.alpha": "swing.weight",
}
_WINDOW_SHARES = (2, 4, 8)  # a window is the history's span over one of these
# Where users have few items, a thousand of them are too few to tell settings apart, and more cost
# little. Pooling the lists of so many edges takes about two seconds.
_VALIDATION_EDGES = 100_000

Choice = Sequence[Changes]  # its alternatives, of which the first is the default


@dataclass(frozen=True)
class Trial:
    changes: Changes
    pool: str
    sample: Sample


Judge = Callable[[Sequence[Changes]], Iterable[Trial]]  # each on the same validation cases


def _windows(training: Adds) -> list[timedelta]:
    times_ns = training.times_ns[training.times_ns != 0]
    span = timedelta(seconds=int(times_ns[-1] - times_ns[0]) // 10**9 if len(times_ns) else 0)
    windows = [span / share for share in _WINDOW_SHARES]
    whole = [timedelta(each.days) or timedelta(minutes=each.seconds // 60) for each in windows]
    return list(dict.fromkeys(filter(None, whole)))


def _left_open(alternatives: Choice, settings: Settings) -> Choice:
    """With the default first, and without the settings that the user gave."""
    keys = [key for key in alternatives[0] if not settings.given(key)]
    choice = [{key: value_of(settings, key) for key in keys}]
    for alternative in alternatives:
        changes = {key: alternative[key] for key in keys}
        own = changed(settings, changes)
        if changes not in choice and (own.swing.weight or own.nearness.weight):
            choice.append(changes)
    return choice


def choices_for(training: Adds, settings: Settings) -> list[Choice]:
    values = {**_VALUES, "graph.window": _windows(training)}
    choices = [_BLENDS, *([{key: value} for value in values[key]] for key in values if values[key])]
    if not training.times_ns.any() or fault_in_weights(settings.swing.method, 1, 1, "."):
        choices = [each for each in choices if not any("nearness" in key for key in each[0])]
    return [left for each in choices if len(left := _left_open(each, settings)) > 1]


def validation_users(training: Adds, least: int) -> int:
    users = training.edges()[0]
    return max(least, _VALIDATION_EDGES * len(np.unique(users)) // len(users))


def _stages(choices: Sequence[Choice]) -> list[Choice]:
    """Two rounds, since each choice depends on those after it.

    The first takes the blend and the discount together: a discount that suits Swing is too strong
    for nearness, so whichever was chosen first would keep the other out.
    """
    if not (choices[1:] and "swing.popularity_discount" in choices[1][0]):
        return [*choices, *choices]
    together = [{**one, **other} for one, other in product(*choices[:2])]
    return [together, *choices[2:], *choices]


def most_trials(choices: Sequence[Choice]) -> int:
    return 1 + sum(len(stage) - 1 for stage in _stages(choices))


def _winner(trials: Sequence[Trial]) -> Trial:
    """The best of those that beat the first by more than the noise, or else the first."""
    winners = [trial for trial in trials[1:] if trial.sample.beats(trials[0].sample)]
    return max(winners, key=lambda trial: trial.sample.mean, default=trials[0])


def search(
    choices: Sequence[Choice], settings: Settings, judge: Judge, on_trial: Callable[[Trial], None]
) -> Trial:
    """The first trial is of the defaults.

    Every alternative is measured against its default, so the second round takes back a change that
    no longer wins.
    """
    defaults = {key: value for choice in choices for key, value in choice[0].items()}
    trials: list[Trial] = []

    def without_idle(changes: Changes) -> Changes:
        for key, needed in _NEEDS.items():
            if key in changes and not value_of(changed(settings, changes), needed):
                changes = {**changes, key: defaults[key]}
        return changes

    def trials_of(candidates: list[Changes]) -> list[Trial]:
        tried = [trial.changes for trial in trials]
        new = [each for at, each in enumerate(candidates) if each not in tried + candidates[:at]]
        for trial in judge(new):
            trials.append(trial)
            on_trial(trial)
        return [next(trial for trial in trials if trial.changes == each) for each in candidates]

    [best] = trials_of([defaults])
    for stage in _stages(choices):
        best = _winner(trials_of([without_idle({**best.changes, **each}) for each in stage]))
    return best


def by_recall(
    validation: Split, settings: Settings, catalog: Catalog, pools: Sequence[str], k: int
) -> Judge:
    """Each trial keeps the first of the pools, unless another wins."""

    @lru_cache(1)
    def graph_within(window: timedelta | None) -> Graph:
        return graph_of(validation.training.within(window))

    def attempt(changes: Changes) -> Trial:
        own = changed(settings, changes)
        method = methods.swing("", validation, own, catalog, pools, graph_within(own.graph.window))
        results = {pool: measure_pool(method, pool, validation.cases, [k]) for pool in pools}
        return _winner([Trial(changes, pool, each.sample) for pool, each in results.items()])

    return lambda candidates: map(attempt, candidates)


def by_latest_hits(validation: Replay, settings: Settings, pool: str, k: int) -> Judge:
    """One list needs no pooling, so `pool` is only passed on."""

    def attempt(candidates: Sequence[Changes]) -> list[Trial]:
        samples = validation.latest_hits([changed(settings, each) for each in candidates], k)
        return list(map(Trial, candidates, repeat(pool), samples))

    return attempt
