"""Keeps a table of one graph's ids and the catalog's titles, for as long as someone searches."""

import math
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, wait
from itertools import islice, takewhile
from typing import TypeVar

from swingd.daemon.search.name_table import ITEMS_A_STEP, NameTable, in_turns
from swingd.engine.catalog import is_cleared, title_in
from swingd.engine.engine import Engine
from swingd.engine.graph import InputGraph
from swingd.flow.background import Errands

T = TypeVar("T")

IDLE_S = 600.0  # after so long with no search, the table is dropped
_WAIT_FOR_TICK_S = 0.5  # two of the main loop's ticks
_WAIT_FOR_CHANGES_S = 0.1  # then the answer is given, and says that it may lack some


class _Upkeep:
    """A thread that fills a table, and then mends it whenever it is asked to."""

    def __init__(self, engine: Engine, graph: InputGraph) -> None:
        """The main loop makes it, and closes it."""
        self.table, self._graph = NameTable(), graph
        self._states = engine.indexes_on(graph)[0].view.states
        self._changed: set[bytes] = set()
        self._is_closed = False
        engine.commit()  # a scan sees only what is committed, and the listeners hear of the rest
        for listeners in (graph.item_listeners, graph.catalog.listeners):
            listeners.append(self._changed.add)
        self._errands = Errands("search", lambda: None)
        self.filled = self._errands.submit(self._fill)

    def _fill(self) -> None:
        catalog = self._graph.catalog.rows
        for item, entry in self._until_closed(catalog.scan_entries()):
            if not is_cleared(entry):
                self.table.add(item, title_in(entry))
        stored = self._graph.stored_items()
        for items in self._until_closed(iter(lambda: list(islice(stored, ITEMS_A_STEP)), [])):
            for item, known in zip(items, catalog.entries(items), strict=True):
                if known is None or is_cleared(known):
                    self.table.add(item, None)

    def _until_closed(self, steps: Iterable[T]) -> Iterator[T]:
        return takewhile(lambda _: not self._is_closed, in_turns(steps))

    def catch_up(self) -> Future[None]:
        return self._errands.submit(self._mend)

    def _mend(self) -> None:
        for _ in self._until_closed(range(len(self._changed))):
            item = self._changed.pop()
            (state,) = self._states([item.decode()])
            if state.known:
                self.table.put(item, state.title)
            else:
                self.table.remove(item)

    def close(self) -> None:
        """Returns once its thread has stopped reading the store."""
        self._is_closed = True
        for listeners in (self._graph.item_listeners, self._graph.catalog.listeners):
            listeners.remove(self._changed.add)
        wait([self.catch_up()])
        self._errands.close()


class Names:
    """Any thread may call `find`. The main loop makes the other calls."""

    def __init__(self, engine: Engine, graph: InputGraph) -> None:
        self._engine, self._graph = engine, graph
        self._upkeep: _Upkeep | None = None
        self._has_begun = threading.Event()
        self._asked_at_s = -math.inf

    def tick(self) -> None:
        if time.monotonic() - self._asked_at_s > IDLE_S:
            self.close()
        elif self._upkeep is None:
            self._upkeep = _Upkeep(self._engine, self._graph)
            self._has_begun.set()

    def close(self) -> None:
        if upkeep := self._upkeep:
            self._has_begun.clear()
            self._upkeep = None
            upkeep.close()

    def find(self, text: str, most: int) -> tuple[list[str], bool]:
        """As `NameTable.find`, and whether the table had every change made before the call."""
        self._asked_at_s = time.monotonic()
        self._has_begun.wait(_WAIT_FOR_TICK_S)
        if (upkeep := self._upkeep) is None:
            return [], False
        done, waiting = wait([upkeep.filled, upkeep.catch_up()], _WAIT_FOR_CHANGES_S)
        for work in done:
            work.result()
        return upkeep.table.find(text, most), not waiting
