"""Matches the indexes that the settings list with those that the store has, and with its graphs.

An index stays on its graph for life, since the graph may be the only copy of its history. A new
index joins a graph that has the same input, or else gets one of its own.
"""

import logging
import shlex
from collections.abc import Collection
from dataclasses import dataclass, replace

from swingd.config import DEFAULT_INDEX, Settings
from swingd.engine.list_settings import list_settings_of, list_settings_over
from swingd.errors import UsageError
from swingd.events import input_identity
from swingd.store import Layout, ListSettings, Place, Store
from swingd.text import shown

log = logging.getLogger(__name__)

_FIRST = Place(0, 0)


@dataclass(frozen=True)
class IndexPlan:
    """All that the engine needs to load an index."""

    list_settings: ListSettings
    name: str = DEFAULT_INDEX
    place: Place = _FIRST
    stock: str | None = None  # see `IndexRules`
    has_owners: bool = False  # its input gives links
    label: str = ""  # what a message about it begins with
    attributes: tuple[str, ...] = ()  # those that requests may filter by


def _input_of(index: Settings) -> dict[str, str]:
    return input_identity(index) | {"graph.window": str(index.graph.window or "unset")}


def _of_the_graph(index: Settings) -> dict[str, object]:
    """Settings that a graph has only one of, though they do not set graphs apart."""
    return {
        "graph.remember_removals": index.graph.remember_removals,
        "graph.remember_deletions": index.graph.remember_deletions,
        "output.dead_letter_topic": index.output.dead_letter_topic,
    }


def lay_out(stored: Layout, settings: Settings, dropped: Collection[str] = ()) -> Layout:
    """The layout that the settings ask for. Raises UsageError if it would lose anything."""
    _check_names(stored, settings, dropped)
    wanted = {name: _input_of(index) for name, index in settings.indexes.items()}
    places = {
        name: replace(place, input=wanted[name])
        for name, place in stored.indexes.items()
        if name in wanted
    }
    layout = replace(stored, indexes=places)
    gone = [place for name, place in stored.indexes.items() if name not in wanted]
    for name in [name for name in wanted if name not in places]:
        in_use = {place.graph for place in places.values()}
        graphs = [place.graph for place in places.values() if place.input == wanted[name]]
        graphs += [  # where its input is not known, the state had no index but the top level's
            place.graph
            for place in gone
            if place.graph not in in_use and (place.input or _input_of(settings)) == wanted[name]
        ]
        places[name] = Place(layout.indexes_made, [*graphs, layout.graphs_made][0], wanted[name])
        layout.indexes_made += 1
        layout.graphs_made += not graphs
    _check_sharing(layout, settings)
    unused = {place.graph for place in gone} - {place.graph for place in places.values()}
    layout.dropped_indexes = [*stored.dropped_indexes, *(place.number for place in gone)]
    layout.dropped_graphs = [*stored.dropped_graphs, *sorted(unused)]
    return layout


def _check_names(stored: Layout, settings: Settings, dropped: Collection[str]) -> None:
    for name in dropped:
        if name in settings.indexes:
            raise UsageError(f"--drop-index {name} names an index that the settings still list")
    if unlisted := [name for name in stored.indexes if name not in (*settings.indexes, *dropped)]:
        flags = " ".join(f"--drop-index {shlex.quote(name)}" for name in unlisted)
        raise UsageError(
            f"the state has the index {' and the index '.join(unlisted)}, which these settings do "
            f"not list. To keep it, pass the --config that has [index.{unlisted[0]}], or add that "
            f"table. To drop it, with its graph if no other index uses that, start `swingd run` "
            f"once with {flags}"
        )


def _check_sharing(layout: Layout, settings: Settings) -> None:
    firsts: dict[int, str] = {}
    for name, place in layout.indexes.items():
        first = firsts.setdefault(place.graph, name)
        ours, theirs = (
            layout.indexes[each].input | _of_the_graph(settings.indexes[each])
            for each in (name, first)
        )
        if keys := sorted(key for key in {*ours, *theirs} if ours.get(key) != theirs.get(key)):
            remedy = "Give them the same"
            if place.input != layout.indexes[first].input:
                remedy = (
                    "Change both alike. Or, to give one another input, add it under a new name, "
                    "which starts a new graph, and drop the old one later"
                )
            raise UsageError(
                f"the indexes {first} and {name} share a graph, but differ in {', '.join(keys)}. "
                + remedy
            )


def arrange(
    store: Store, settings: Settings, dropped: Collection[str] = (), is_import: bool = False
) -> list[IndexPlan]:
    """Stages the layout. An import keeps the state's own settings, unless it is given others."""
    stored = store.layout()
    layout = lay_out(stored, settings, dropped)
    if is_import:  # its mapping may be for one file only
        layout.indexes |= stored.indexes
    store.stage_layout(layout)
    _log_changes(stored, layout)
    plans = []
    for name, place in layout.indexes.items():
        index, meta = settings.indexes[name], store.index(place.number).meta()
        list_settings = list_settings_of(index)
        if is_import:
            list_settings = list_settings_over(meta.list_settings, index)
        stock = _stock_of(index, settings, meta.stock)
        has_owners, published = bool(index.input.owner), index.output.attributes
        plans.append(
            IndexPlan(list_settings, name, place, stock, has_owners, index.label, published)
        )
    return plans


def _stock_of(index: Settings, settings: Settings, stored: str | None) -> str | None:
    """An index that has had its own keeps it by name, as older entries know it by no other."""
    own = index.catalog.stock_name
    is_top_levels = own == settings.catalog.stock_name and (not own or stored is None)
    return None if is_top_levels or not index.index_name else own


def _log_changes(before: Layout, after: Layout) -> None:
    for name, place in before.indexes.items():
        if name not in after.indexes:
            graph = " and its graph" if place.graph in after.dropped_graphs else ""
            log.info("dropping the index %s%s. Its topic is left for you to delete", name, graph)
    for name, place in after.indexes.items():
        if before.indexes and name not in before.indexes:
            graph = (
                "a new graph" if place.graph >= before.graphs_made else "the graph that is there"
            )
            log.info("adding the index %s, on %s", name, graph)


def chosen_index(names: Collection[str], given: str | None) -> str:
    """The one that `--index` names, which is not needed where there is only one."""
    if given in names or (given is None and len(names) == 1):
        return given or next(iter(names))
    problem = "name an index with --index" if given is None else f"there is no index {shown(given)}"
    raise UsageError(f"{problem}; the indexes are {', '.join(names)}")


def stored_places(store: Store) -> dict[str, Place]:
    """A state that has never been loaded has an empty `default`."""
    return store.layout().indexes or {DEFAULT_INDEX: _FIRST}


def stored_plan(store: Store, settings: Settings, given: str | None = None) -> IndexPlan:
    """For commands beside `run`: one of the state's indexes, with any settings that are given."""
    places = stored_places(store)
    name = chosen_index(places, given)
    meta, index = store.index(places[name].number).meta(), settings.of_index(name)
    stock = _stock_of(index, settings, meta.stock) if index.index_name else meta.stock
    return IndexPlan(list_settings_over(meta.list_settings, index), name, places[name], stock)
