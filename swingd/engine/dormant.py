"""Items that have no edges take no memory, and no number.

Such an item may still be hidden or have attributes, and that matters once it gains an edge. So the
store alone holds those facts, and the kernels ask for them whenever an event names an unknown item.
"""

from collections.abc import Iterator, Sequence

from swingd.engine.catalog import Catalog
from swingd.kernels.live_types import Dormant
from swingd.store import Store

_HIDDEN_COUNT = "dormant hidden items"


class DormantItems:
    def __init__(self, store: Store, catalog: Catalog) -> None:
        self._store, self._catalog = store, catalog
        self.hidden_count: int = store.fact(_HIDDEN_COUNT) or 0

    @property
    def any(self) -> bool:
        """False spares every event a look-up."""
        return self.hidden_count > 0 or self._catalog.has_values

    def keep_hides(self, hides: Sequence[tuple[bytes, int]]) -> None:
        for item, time_ns in hides:
            self._store.stage_hide(item, time_ns)
        self._count(len(hides))

    def take(self, items: Sequence[bytes]) -> Iterator[Dormant]:
        """Those of the items that have something to bring. The graph holds their hides from now."""
        items = list(dict.fromkeys(items))
        found = zip(items, self._store.hides(items), self._store.entries(items), strict=True)
        woken = 0
        for item, hidden_ns, entry in found:
            values = self._catalog.values_of(entry) if entry else []
            if hidden_ns is not None:
                self._store.stage_hide(item, None)
                woken += 1
            if hidden_ns is not None or values:
                yield Dormant(item, hidden_ns, values)
        self._count(-woken)

    def _count(self, more: int) -> None:
        if more:
            self.hidden_count += more
            self._store.stage_fact(_HIDDEN_COUNT, self.hidden_count)
