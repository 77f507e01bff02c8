"""Items that have no edges take no memory, and no number.

Such an item may still be hidden or have attributes, and that matters once it gains an edge. So the
store alone holds those facts, and the kernels ask for them whenever an event names an unknown item.
"""

from collections.abc import Sequence

from swingd.engine.catalog import IndexRules
from swingd.kernels._live import LiveGraph
from swingd.store import CatalogRows, GraphRows

_HIDDEN_COUNT = "dormant hidden items"


class DormantItems:
    def __init__(
        self, rows: GraphRows, catalog: CatalogRows, graph: LiveGraph, rules: Sequence[IndexRules]
    ) -> None:
        self._rows, self._catalog, self._graph, self._rules = rows, catalog, graph, rules
        self.hidden_count: int = rows.fact(_HIDDEN_COUNT) or 0

    @property
    def any(self) -> bool:
        """False spares every event a look-up."""
        return self.hidden_count > 0 or any(rules.has_values for rules in self._rules)

    def keep_hides(self, hides: Sequence[tuple[bytes, int]]) -> None:
        for item, time_ns in hides:
            self._rows.stage_hide(item, time_ns)
        self._count(len(hides))

    def wake(self, items: Sequence[bytes]) -> None:
        """Bring back those that are hidden or have rule values. The graph holds their hides now."""
        if not items:
            return
        items = list(dict.fromkeys(items))
        found = zip(items, self._rows.hides(items), self._catalog.entries(items), strict=True)
        woken = 0
        for item, hidden_ns, entry in found:
            if hidden_ns is not None:
                self._rows.stage_hide(item, None)
                self._graph.wake_item(item, hidden_ns)
                woken += 1
            for rules in self._rules:
                if entry and (values := rules.values_of(entry)):
                    self._graph.wake_item(item)
                    rules.wake(item, values)
        self._count(-woken)

    def _count(self, more: int) -> None:
        if more:
            self.hidden_count += more
            self._rows.stage_fact(_HIDDEN_COUNT, self.hidden_count)
