"""Items' titles, stock and attributes, and the lists that rules leave."""

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import lru_cache
from itertools import islice

from swingd.attributes import Attributes, Rules, title_among
from swingd.config import Settings
from swingd.events import Event
from swingd.events.item_details import read_details
from swingd.neighbor import Neighbor

_DEEPER = 4  # a list that falls short is made again from so many times the candidates
_VERDICTS_KEPT = 1 << 18


def rules_in(settings: Settings) -> Rules:
    return Rules(settings.swing.same, settings.swing.different)


class Catalog:
    """Of the attributes it keeps the title and `names`. There is one event for each item.

    Items that agree in those attributes are of one kind, and rules are judged between kinds.
    """

    def __init__(self, events: Iterable[Event] = (), names: Collection[str] = ()) -> None:
        self.titles: dict[str, str] = {}  # of every item, and empty where there is none
        self.unavailable: set[str] = set()
        self._kind_of: dict[str, int] = {}
        kinds: dict[tuple[tuple[str, ...], ...], int] = {((),) * len(names): 0}
        for _, text, item, _ in events:
            attributes, available, _ = read_details(text)
            self.titles[item] = title_among(attributes)
            values = tuple(tuple(attributes.get(name, ())) for name in names)
            self._kind_of[item] = kinds.setdefault(values, len(kinds))
            if not available:
                self.unavailable.add(item)
        self._kinds: list[Attributes] = [
            {name: list(texts) for name, texts in zip(names, values, strict=True) if texts}
            for values in kinds
        ]
        self.unused_names = set(names).difference(*self._kinds)
        self._allow = lru_cache(_VERDICTS_KEPT)(self._judge)

    def _judge(self, rules: Rules, ours: int, theirs: int) -> bool:
        return rules.allow(self._kinds[ours], self._kinds[theirs])

    def restricts(self, rules: Rules) -> bool:
        return bool(rules.names or self.unavailable)

    def cut(
        self, item: str, best: Callable[[int], Sequence[Neighbor]], k: int, rules: Rules
    ) -> Sequence[Neighbor]:
        """The best `k` that may be in the item's list. `best(n)` gives the best n of all."""
        if not self.restricts(rules):
            return best(k)
        ours, asked = self._kind_of.get(item, 0), k
        while True:
            asked *= _DEEPER
            candidates = best(asked)
            allowed = (
                each
                for each in candidates
                if each.item not in self.unavailable
                and self._allow(rules, ours, self._kind_of.get(each.item, 0))
            )
            found = list(islice(allowed, k))
            if len(found) == k or len(candidates) < asked:
                return found
