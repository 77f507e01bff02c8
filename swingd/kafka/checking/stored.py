"""What `swingd run` would find in the state folder for each index. Nothing is written."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from swingd.config import Settings
from swingd.engine.arrangement import lay_out
from swingd.engine.origins import Origins
from swingd.errors import UsageError
from swingd.store import Folder, IndexRows, Layout, Place, Positions, Store


@dataclass(frozen=True)
class StoredIndex:
    graph: int | None = None  # None if it has no place, as the layout is refused
    is_new_graph: bool = False
    positions: Positions = field(default_factory=Positions)  # with the catalog topic's
    origins: Origins = field(default_factory=dict)
    rows: IndexRows | None = None


@contextmanager
def stored_indexes(
    settings: Settings, dropped: Collection[str], on_refusal: Callable[[UsageError], None]
) -> Iterator[dict[str, StoredIndex]]:
    """If the layout is refused and `on_refusal` returns, indexes keep the places that they have."""
    folder, unplaced = Folder(settings.store.path), dict.fromkeys(settings.indexes, StoredIndex())
    if not folder.has_state():
        places = _places(Layout(), settings, dropped, on_refusal)
        yield unplaced | {name: StoredIndex(place.graph, True) for name, place in places.items()}
        return
    with folder.reading() as store:
        places = _places(store.layout(), settings, dropped, on_refusal)
        catalog = _catalog_position(store, places.values(), settings.catalog.topic)
        yield unplaced | {name: _at(place, store, catalog) for name, place in places.items()}


def _places(
    stored: Layout,
    settings: Settings,
    dropped: Collection[str],
    on_refusal: Callable[[UsageError], None],
) -> dict[str, Place]:
    try:
        return lay_out(stored, settings, dropped).indexes
    except UsageError as refusal:
        on_refusal(refusal)
        return stored.indexes


def _catalog_position(store: Store, places: Collection[Place], topic: str | None) -> Positions:
    """A lone graph reads the catalog topic itself, and hands it on once there are several."""
    for rows in (*(store.graph(place.graph) for place in places), store.catalog_input):
        positions = rows.meta().input
        if topic in positions.topics:
            return Positions(positions.cluster, {topic: positions.topics[topic]})
    return Positions()


def _at(place: Place, store: Store, catalog: Positions) -> StoredIndex:
    graph = store.graph(place.graph).meta()
    return StoredIndex(
        place.graph,
        place.graph >= store.layout().graphs_made,
        Positions(graph.input.cluster or catalog.cluster, graph.input.topics | catalog.topics),
        graph.origins | store.catalog_input.meta().origins,
        store.index(place.number),
    )
