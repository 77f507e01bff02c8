"""Tops up a short result: with neighbors' neighbors, and then with popular items.

Added items come after every real neighbor. Mixed in among them, they lower the hit rate.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice, repeat, zip_longest

from swingd.attributes import Attributes, Category
from swingd.kernels._lists import Picker, Pool
from swingd.neighbor import Indirect, Neighbor, Popular
from swingd.recommending.pooling import Keep, Lists
from swingd.recommending.sources import Facts
from swingd.recommending.wishes import Wishes

# These bound the work for one result, however many items a user or a list has.
_MOST_SOURCES = 20
MOST_BRIDGES = 20
_MOST_INDIRECT = 2000
_MOST_WISHED_CATEGORIES = 20


def top_up(
    picker: Picker,
    n: int,
    own_items: Mapping[str, float],
    lists: Sequence[tuple[Lists, float]],
    facts: Facts,
    wishes: Wishes,
) -> list[Neighbor]:
    """What `picker` has, and then other items with a score of 0, until there are `n`.

    An added item is one that the rules would allow in the list of one of `own_items`.
    """
    if len(picker.picked) >= n:
        return picker.picked
    sources = _heaviest(own_items)
    rules, table, keep = facts.rules, facts.attribute_table, _both(facts.is_visible, wishes.keep)
    ours = [rules.part_of(table.get(item) or {}) for item in sources] if rules.names else []
    if ours and all(ours):
        picker.require_any(map(rules.conditions, ours))
    picker.leave_out(own_items)
    bridges = dict(Picker().pick(Pool(lists, sources, "sum"), MOST_BRIDGES))
    picker.pick(Pool(lists, bridges, "sum"), n, table, keep, Indirect, _MOST_INDIRECT)
    for categories in (_wished_categories(wishes), _own_categories(ours or [{}], facts)):
        if len(picker.picked) < n:
            picker.pick(_popular(categories, facts), n, table, keep, Popular)
    return picker.picked


def _heaviest(own_items: Mapping[str, float]) -> dict[str, float]:
    counted = sorted((-weight, item) for item, weight in own_items.items() if weight > 0)
    return {item: -weight for weight, item in counted[:_MOST_SOURCES]}


def _both(first: Keep | None, second: Keep | None) -> Keep | None:
    if first is None or second is None:
        return second if first is None else first
    return lambda item: first(item) and second(item)


def _wished_categories(wishes: Wishes) -> Iterator[Category]:
    categories = ((name, value) for name, values in wishes.only.items() for value in values)
    return islice(categories, _MOST_WISHED_CATEGORIES)


def _own_categories(sources: Sequence[Attributes], facts: Facts) -> Iterator[Category | None]:
    for attributes in sources:
        names = [name for name in facts.rules.same if name in attributes]
        yield from ((name, value) for name in names for value in attributes[name])
        if not names:
            yield None


def _popular(categories: Iterable[Category | None], facts: Facts) -> Iterator[tuple[str, float]]:
    """The categories take turns."""
    turns = zip_longest(*map(facts.popular, dict.fromkeys(categories)))
    return zip(filter(None, chain.from_iterable(turns)), repeat(0.0))
