"""Compares a catalog file with the items that are known, to count them and to withdraw the rest."""

from collections.abc import Collection, Iterable

from swingd.engine.arrangement import stored_places
from swingd.engine.catalog import details_in
from swingd.events import Event, Op
from swingd.events.item_details import NO_DETAILS, ItemDetails, filled_in, read_details
from swingd.events.products import withdrawn_text
from swingd.history.catalog_file import CatalogFile
from swingd.kernels._live import stored_item
from swingd.store import Numbered, Store

_NEVER_SET = 0, NO_DETAILS


class Survey:
    """Only for a file that `is_complete` does it gather the items that are left out."""

    def __init__(
        self,
        file: CatalogFile,
        is_complete: bool,
        stocks: Collection[str],
        store: Store | None,
        in_topic: Iterable[Event],
    ) -> None:
        self._file, self.is_complete, self._stocks = file, is_complete, stocks
        self.in_graph: int | None = None  # of the file's items; None if no state was seen
        self.only_in_graph: set[str] = set()
        self._latest: dict[str, tuple[int, ItemDetails]] = {}  # of the items that the file lacks
        self._add_topic(in_topic)
        if store is not None:
            self._add_store(store)
        lacking = sorted(self._latest.keys() | self.only_in_graph) if is_complete else ()
        self._others = {item: self._latest.get(item, _NEVER_SET)[1] for item in lacking}
        # Those that a complete file takes out of the lists.
        self.left_out = [item for item, each in self._others.items() if each.is_available_anywhere]

    def _add_topic(self, events: Iterable[Event]) -> None:
        """Each partition's in their order."""
        for _, text, item, time_ns in events:
            if item not in self._file:
                _, before = self._latest.get(item, _NEVER_SET)
                self._latest[item] = time_ns, filled_in(read_details(text), before)

    def _add_store(self, store: Store) -> None:
        graphs = {place.graph for place in stored_places(store).values()}
        rows = (row for at in graphs for _, row in store.graph(at).numbered(Numbered.ITEM))
        items = {stored_item(row)[0].decode() for row in rows}
        self.only_in_graph = {item for item in items if item not in self._file}
        self.in_graph = len(items) - len(self.only_in_graph)
        for key, entry in store.catalog.scan_entries() if self.is_complete else ():
            item = key.decode()
            if item not in self._file and entry.time_ns >= self._latest.get(item, _NEVER_SET)[0]:
                self._latest[item] = entry.time_ns, details_in(entry)

    def withdrawals(self, time_ns: int) -> list[Event]:
        """They keep their attributes, by which their own lists are made."""
        events: list[Event] = []
        for item, details in self._others.items():
            text = withdrawn_text(details.attributes, self._stocks)
            if read_details(text) != details:
                events.append((Op.SET_ITEM, text, item, time_ns))
        return events
