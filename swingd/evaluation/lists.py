"""The lists that a daemon would publish, from a graph in memory."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swingd.config import NearnessSettings, Settings, SwingSettings
from swingd.engine.list_settings import list_settings_of, scoring_options
from swingd.evaluation.catalog import Catalog, rules_in
from swingd.evaluation.split import Adds, Numbers
from swingd.graph import Graph
from swingd.kernels.checks import QueryOptions
from swingd.neighbor import Neighbor
from swingd.weights import usual_common_users

Changes = Mapping[str, Any]  # values, by the setting's key

_QUERY_OPTIONS = {"method", "alpha", *QueryOptions.__annotations__} - {"effort"}  # not a setting


def value_of(settings: Settings, key: str) -> Any:
    section, _, name = key.partition(".")
    return getattr(getattr(settings, section), name)


def changed(settings: Settings, changes: Changes) -> Settings:
    """As if the changes were in the settings file, where nearness moves one default."""
    if not settings.given("swing.min_common_users"):
        least = usual_common_users(changes.get("nearness.weight", settings.nearness.weight))
        changes = {"swing.min_common_users": least, **changes}
    for key, value in changes.items():
        section, _, name = key.partition(".")
        part = replace(getattr(settings, section), **{name: value})
        settings = replace(settings, **{section: part})
    return settings


def truncated(settings: Settings) -> Settings:
    """Swing as batch systems compute it, which have no nearness."""
    changes = {"swing.method": "truncated", "nearness.weight": 0.0}
    return changed(settings, changes | {"swing.weight": settings.swing.weight or 1.0})


def co_visitation(settings: Settings) -> Settings:
    """Nearness alone, at its defaults. The graph, the rules and the lists' length stay."""
    own = settings.swing
    swing = SwingSettings(
        weight=0.0,
        min_common_users=1,
        k=own.k,
        same=own.same,
        different=own.different,
    )
    return replace(settings, swing=swing, nearness=NearnessSettings(weight=1.0))


def datetimes(times_ns: Numbers) -> NDArray[np.datetime64]:
    return np.where(times_ns == 0, np.datetime64("NaT"), times_ns.astype("datetime64[ns]"))


def graph_of(adds: Adds) -> Graph:
    times = datetimes(adds.times_ns) if adds.times_ns.any() else None
    return Graph.from_edges(adds.users, np.array(adds.item_ids, object)[adds.items], times)


class Lister:
    def __init__(self, graph: Graph, settings: Settings, catalog: Catalog) -> None:
        self._graph, self._catalog, self._rules = graph, catalog, rules_in(settings)
        self._threads = settings.refresh.threads
        self._k, scoring = settings.swing.k, scoring_options(list_settings_of(settings))
        self._options = {name: scoring[name.rstrip("_")] for name in _QUERY_OPTIONS}

    def of(self, item: str) -> Sequence[Neighbor]:
        best = partial(self._graph.top_k, item, **self._options)
        return self._catalog.cut(item, best, self._k, self._rules)

    def of_many(self, items: Collection[str]) -> Mapping[str, Sequence[Neighbor]]:
        if self._catalog.restricts(self._rules):
            return {item: self.of(item) for item in items}
        return self._graph.top_k_many(items, self._k, self._threads, **self._options)
