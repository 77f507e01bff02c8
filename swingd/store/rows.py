"""The store's rows, and the commit that changes them together.

Of a graph:

    m                              its meta row
    i  number                      an item: when it was hidden, and its id
    u  number                      a user: its id, its items as BSR, and the edges' times
    p  number, item number         a part of a user's edges, if they are too many for its row
    r  digest                      a remembered removal: its time, and when remembering began
    h  item id                     when an item was hidden, if it has no edges and so no number
    o  two digests                 a link, by its owner and user: its time and both ids
    w  two digests                 nothing: it finds a link by its user
    e  digest                      the times at which a user or an owner was deleted
    d  topic id, partition, offset a rejected record that awaits the dead-letter topic
    x  name                        a fact in JSON, for which the meta row has no key

Of an index, beside its own `m` and `x`:

    s  number                      stale marks for 4,096 items
    l  item id                     the list last published, as it was sent

Of them all:

    a  item id                     an item's attributes and availability, and when they were set
    Xx name                        a fact, such as the layout: which graphs and indexes there are

The keys of a graph begin with `G` and its number, and those of an index with `I` and its number.
But number 0 has no such prefix, and its graph and index share one meta row. A store with no layout
has those two alone, and the index is `default`. `C` is the prefix of a graph with no edges, which
stands for the catalog topic where no one graph reads that.

Numbers in keys are big-endian, so rows load in order. The kernels encode the values of numbered
rows. This is format 3. Format 2 has no layout, no `h`, `o`, `w` or `e` rows and no `a` rows that
name a partition, and format 1 has no `p` rows either. Both are read as they are, and become format
3 with their next commit.
"""

from collections.abc import Callable, Iterable
from dataclasses import asdict

from swingd.config import DEFAULT_INDEX
from swingd.store import graph_rows, index_rows
from swingd.store.catalog_rows import CatalogRows
from swingd.store.graph_rows import GraphRows
from swingd.store.index_rows import IndexRows
from swingd.store.meta import GraphMeta, IndexMeta, Layout, Place
from swingd.store.staging import Rows, Staging
from swingd.store.table import Table, corrupt

_GRAPH, _INDEX, _CATALOG_INPUT, _COMMON = b"G", b"I", b"C", b"X"
_LAYOUT = "layout"


def _scope(kind: bytes, number: int) -> bytes:
    return kind + number.to_bytes(4) if number else b""


class Store:
    """Changes to any of its rows are staged, and `commit` writes them in one atomic batch."""

    def __init__(
        self, table: Table, is_new: bool = False, on_write: Callable[[], None] = lambda: None
    ) -> None:
        """`on_write` is called before each write to the table."""
        self.table, self._staging = table, Staging(table, on_write)
        self.must_sync = False  # the engine has an event or a mark that is not yet durable
        self.catalog = CatalogRows(self._staging, b"")
        self.catalog_input = GraphRows(self._staging, _CATALOG_INPUT)
        self.common = Rows(self._staging, _COMMON)
        if is_new:
            self._staging.stage_meta(b"", GraphMeta().encode() | IndexMeta().encode())
            return
        try:
            is_sound = self.graph().exists
            for place in (Place(0, 0), *self.layout().indexes.values()):
                is_sound &= self.graph(place.graph).exists
                self.graph(place.graph).meta()
                self.index(place.number).meta()
        except (ValueError, KeyError, TypeError):
            is_sound = False
        if not is_sound:
            raise corrupt(table.path, "its meta row is missing or unreadable")

    def graph(self, number: int = 0) -> GraphRows:
        return GraphRows(self._staging, _scope(_GRAPH, number))

    def index(self, number: int = 0) -> IndexRows:
        return IndexRows(self._staging, _scope(_INDEX, number))

    def layout(self) -> Layout:
        """A copy, as last staged."""
        if stored := self.common.fact(_LAYOUT):
            return Layout.decode(stored)
        if self.index().meta().list_settings:
            return Layout({DEFAULT_INDEX: Place(0, 0)}, indexes_made=1, graphs_made=1)
        return Layout()

    def stage_layout(self, layout: Layout) -> None:
        self.common.stage_fact(_LAYOUT, asdict(layout))

    @property
    def staged_rows(self) -> int:
        return len(self._staging.staged)

    @property
    def has_failed(self) -> bool:
        return self._staging.has_failed

    def commit(self, sync: bool) -> None:
        self._staging.commit(sync)

    def purge(self, layout: Layout, with_deletions: Iterable[GraphRows]) -> None:
        """Leave in no file the rows of what was dropped, nor those of these graphs' deleted users.

        The layout must be a committed one. Any thread may call.
        """
        for kind, numbers, kinds in (
            (_GRAPH, layout.dropped_graphs, graph_rows.KINDS),
            (_INDEX, layout.dropped_indexes, index_rows.KINDS),
        ):
            for number in numbers:
                for prefix in [_scope(kind, number)] if number else kinds:
                    self.table.clear(prefix)
        for graph in with_deletions:
            graph.purge_users()
