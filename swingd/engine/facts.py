"""What filtering and topping up need to know, from the engine itself. Any thread may ask."""

import threading
import time
from collections.abc import Sequence

from swingd.attributes import Attributes, Category, Rules
from swingd.engine.catalog import attributes_of, is_cleared, rule_value
from swingd.kernels._live import EVERY_ITEM, Inquiries
from swingd.recommending.pooling import Asking
from swingd.store import CatalogRows

# Enough for a page of results, after the rules and a user's own items have taken their share.
_OF_ALL = 500
_OF_A_CATEGORY = 100
# The kernels know only the rules' attributes. Other categories' popular items are sought among so
# many of all. At some 5 µs for each read of the store, that adds 25 ms to finding them.
_SEARCHED = 5000

# Finding them looks at every item, so it rests this long, and for so many times its own cost.
_LEAST_REST_S = 5.0
_RESTS_IN_COSTS = 100


class EngineFacts:
    """A `Facts`."""

    def __init__(
        self, inquiries: Inquiries, catalog: CatalogRows, rules: Rules, attributes: Sequence[str]
    ) -> None:
        """`attributes` are those of output.attributes."""
        self._inquiries, self._catalog, self.rules = inquiries, catalog, rules
        self.published = rules.with_names(attributes)
        self.attribute_table = Asking(self.attributes)
        self._searched_names = [name for name in attributes if name not in rules.same]
        self._lock = threading.Lock()
        self._popular: dict[int, list[bytes]] = {}
        self._searched: dict[Category, list[str]] = {}
        self._due_s = 0.0

    def knows(self, item: str) -> bool:
        key = item.encode(errors="surrogatepass")
        if self._inquiries.held_items([key])[0]["is_held"]:
            return True
        (entry,) = self._catalog.entries([key])
        return entry is not None and not is_cleared(entry)

    def attributes(self, item: str) -> Attributes:
        return attributes_of(self._catalog, [item.encode(errors="surrogatepass")])[0]

    def is_visible(self, item: str) -> bool:
        return not self._inquiries.is_withheld(item.encode())

    def popular(self, category: Category | None) -> Sequence[str]:
        """It may hold items that have been hidden in the last seconds: ask `is_visible`."""
        found = self._found(at_once=False)
        if category is not None and category[0] not in self.rules.same:
            return self._searched.get(category, ())
        value = EVERY_ITEM if category is None else rule_value(self.rules, *category)
        return [item.decode() for item in found.get(value, ())]

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due_s

    def all_popular(self) -> dict[Category | None, list[str]]:
        """As they are now."""
        found: dict[Category | None, list[str]] = {}
        for value, items in self._found(at_once=True).items():
            ids = [item.decode() for item in items]
            if value == EVERY_ITEM:
                found[None] = ids
            elif category := self._category_of(value, ids):
                found[category] = ids
        found.update(self._searched.items())
        return found

    def _category_of(self, value: int, members: Sequence[str]) -> Category | None:
        """The kernels know a category only by its hash, so its name comes from a member."""
        for attributes in map(self.attributes, members):
            for name in self.rules.same:
                for text in attributes.get(name, ()):
                    if rule_value(self.rules, name, text) == value:
                        return name, text
        return None

    def _found(self, at_once: bool) -> dict[int, list[bytes]]:
        with self._lock:
            if at_once or self.is_due:
                began_s = time.monotonic()
                self._find()
                now_s = time.monotonic()
                rest_s = max(_LEAST_REST_S, _RESTS_IN_COSTS * (now_s - began_s))
                self._due_s = now_s + rest_s if self._popular else now_s
            return self._popular

    def _find(self) -> None:
        of_all = _SEARCHED if self._searched_names else _OF_ALL
        found = self._inquiries.popular_items(of_all, _OF_A_CATEGORY)
        items = found.get(EVERY_ITEM, [])
        self._searched = self._by_category(items) if self._searched_names else {}
        del items[_OF_ALL:]
        self._popular = found

    def _by_category(self, items: Sequence[bytes]) -> dict[Category, list[str]]:
        members: dict[Category, list[str]] = {}
        for item, attributes in zip(items, attributes_of(self._catalog, items), strict=True):
            for name in self._searched_names:
                for value in attributes.get(name, ()):
                    members.setdefault((name, value), []).append(item.decode())
        return {category: ids[:_OF_A_CATEGORY] for category, ids in members.items()}
