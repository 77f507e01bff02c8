"""What readers may know of an index. Any thread may ask, and nothing here changes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from swingd.engine.arrangement import IndexPlan
from swingd.engine.catalog import IndexRules, is_cleared, title_in, titles_of
from swingd.engine.facts import EngineFacts
from swingd.engine.graph import InputGraph
from swingd.engine.list_settings import rules_of
from swingd.kernels._live import Inquiries
from swingd.store import IndexRows


@dataclass(frozen=True)
class ItemState:
    item: str
    title: str | None
    known: bool  # the graph holds it, it is hidden, or the catalog says something of it
    users: int
    hidden: bool
    available: bool  # by this index's catalog.available


class IndexView:
    def __init__(
        self,
        inquiries: Inquiries,
        graph: InputGraph,
        sent: IndexRows,
        plan: IndexPlan,
        rules: IndexRules,
    ) -> None:
        self._inquiries, self._catalog = inquiries, graph.catalog.rows
        self._dormant_hides, self._is_available = graph.rows.hides, rules.is_available
        self.list_settings = dict(plan.list_settings)
        self.facts = EngineFacts(
            inquiries, self._catalog, rules_of(self.list_settings), plan.attributes
        )
        self.titles = partial(titles_of, self._catalog)
        self.sent_lists = sent.lists
        self.shared_users = inquiries.shared_users
        self.nearness_part = inquiries.nearness_part
        self.pair_facts = inquiries.pair_facts

    def query(self, item: bytes, method: str | None = None, k: int | None = None) -> bytes | None:
        """The record that the item would get now: by default, under the index's own settings."""
        own = self.list_settings
        return self._inquiries.query(item, method or own["swing.method"], k or own["swing.k"])

    def is_stale(self, item: bytes) -> bool:
        return self._inquiries.held_items([item])[0]["is_stale"]

    def states(self, items: Sequence[str]) -> list[ItemState]:
        keys = [item.encode(errors="surrogatepass") for item in items]
        in_graph, hides = self._inquiries.held_items(keys), self._dormant_hides(keys)
        entries, states = self._catalog.entries(keys), []
        for item, held, hidden_ns, entry in zip(items, in_graph, hides, entries, strict=True):
            hidden = held["is_hidden"] or hidden_ns is not None
            known = held["is_held"] or hidden or not (entry is None or is_cleared(entry))
            available = entry is None or self._is_available(entry)
            states.append(ItemState(item, title_in(entry), known, held["users"], hidden, available))
        return states
