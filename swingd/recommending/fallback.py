"""Tops up a short result: with neighbors' neighbors, and then with popular items.

Added items come after every real neighbor. Mixed in among them, they lower the hit rate.
"""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, zip_longest
from typing import Protocol

from swingd.attributes import Attributes, Category, Rules
from swingd.neighbor import Indirect, Neighbor, Popular
from swingd.recommending import pooling

# These bound the work for one result, however many items a user or a list has.
_MOST_SOURCES = 20
_MOST_BRIDGES = 20
_MOST_INDIRECT = 2000


class Facts(Protocol):
    """What topping up needs to know beside the lists."""

    @property
    def rules(self) -> Rules: ...

    def attributes(self, item: str) -> Attributes: ...

    def popular(self, category: Category | None) -> Sequence[str]:
        """Visible items, the one with the most users first. None is for all categories."""


def topped_up(
    found: Sequence[Neighbor],
    n: int,
    own_items: Mapping[str, float],
    lists: pooling.Lists,
    facts: Facts,
    keep: pooling.Keep | None = None,
) -> list[Neighbor]:
    """`found`, and then other items with a score of 0, until there are `n`.

    An added item is one that the rules would allow in the list of one of `own_items`.
    """
    result = list(found)
    if len(result) >= n:
        return result
    counted = [item for item, weight in own_items.items() if weight > 0]
    sources = heapq.nsmallest(_MOST_SOURCES, counted, key=lambda item: (-own_items[item], item))
    rules = facts.rules
    ours = [rules.part_of(facts.attributes(item)) for item in sources] if rules.names else []

    def fits(item: str) -> bool:
        if not ours or not all(ours):
            return True
        theirs = facts.attributes(item)
        return any(rules.allow(attributes, theirs) for attributes in ours)

    seen = {*own_items, *(neighbor.item for neighbor in found)}
    indirect = _indirect({item: own_items[item] for item in sources}, lists)
    for candidate in chain(indirect, _popular(ours or [{}], facts)):
        if candidate.item not in seen:
            seen.add(candidate.item)
            if fits(candidate.item) and (keep is None or keep(candidate.item)):
                result.append(candidate)
                if len(result) == n:
                    break
    return result


def _indirect(sources: Mapping[str, float], lists: pooling.Lists) -> Iterator[Neighbor]:
    bridges = dict(pooling.best_of(lists, sources, _MOST_BRIDGES, "sum"))
    for neighbor in pooling.best_of(lists, bridges, _MOST_INDIRECT, "sum"):
        yield Indirect(neighbor.item, 0.0)


def _popular(sources: Sequence[Attributes], facts: Facts) -> Iterator[Neighbor]:
    """The sources' categories take turns."""
    categories: dict[Category | None, None] = {}
    for attributes in sources:
        names = [name for name in facts.rules.same if name in attributes]
        own: list[Category | None] = [(name, value) for name in names for value in attributes[name]]
        categories.update(dict.fromkeys(own or [None]))
    for turn in zip_longest(*map(facts.popular, categories)):
        yield from (Popular(item, 0.0) for item in turn if item is not None)
