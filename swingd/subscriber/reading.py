"""The questions that `Subscriber` and `Blend` both answer, from Python's own kinds of value."""

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping

from swingd.neighbor import Neighbor
from swingd.recommending import pooling, results
from swingd.recommending.sources import Sources
from swingd.recommending.wishes import NO_WISHES, Wishes

Id = str | int
Values = Mapping[str, str | int | Iterable[str | int]]  # by attribute: one value, or several


class Reading:
    _sources: Sources

    def similar(
        self,
        item: Id,
        *,
        fill: int = 0,
        n: int | None = None,
        exclude: Iterable[Id] = (),
        keep: Callable[[str], object] | None = None,
        only: Values | None = None,
        without: Values | None = None,
        at_most: Mapping[str, int] | None = None,
    ) -> list[Neighbor]:
        """The item's list, best first; [] if it has none.

        It is cut at `n`, and one that is shorter than `fill` is topped up to that length. See
        `Neighbor.source`. The other arguments are as in `recommend`.
        """
        item, wishes = _as_id(item), _wishes(exclude, keep, only, without, at_most)
        if isinstance(fill, bool) or operator.index(fill) < 0:
            raise ValueError(f"fill is the length to top the list up to, and cannot be {fill}")
        return results.similar(self._sources, item, n, fill or None, wishes)

    def recommend(
        self,
        history: Iterable[Id],
        n: int = 10,
        pool: str = "sum",
        *,
        weights: Iterable[float] | None = None,
        exclude: Iterable[Id] = (),
        keep: Callable[[str], object] | None = None,
        fill: bool = False,
        decay: float = 1.0,
        only: Values | None = None,
        without: Values | None = None,
        at_most: Mapping[str, int] | None = None,
    ) -> list[Neighbor]:
        """The `n` best items for a user who has `history`, which is itself left out.

        Each item's list is scaled to sum to its entry of `weights`, or to 1, and they are pooled
        by "sum", "mean" or "max". The last item of `history` is the latest, and each one before
        it counts `decay` times as much as the next.

        Before the cut, items are dropped that are in `exclude`, that `keep` is false for, that lack
        a value named in `only` or have one named in `without`, or that would give an attribute's
        value more items than `at_most` allows. With `fill`, a result shorter than `n` is topped up.
        """
        wishes = _wishes(exclude, keep, only, without, at_most)
        own_items = pooling.weighted(_as_ids("history", history), weights, decay)
        return results.recommend(self._sources, own_items, n, pool, fill, wishes)

    def knows(self, item: Id) -> bool:
        """Whether the item has a list, an edge, or an entry in the catalog. It needs `fallback`."""
        return not results.unknown(self._sources, [_as_id(item)])


def _wishes(
    exclude: Iterable[Id],
    keep: Callable[[str], object] | None,
    only: Values | None,
    without: Values | None,
    at_most: Mapping[str, int] | None,
) -> Wishes:
    if keep is not None and not callable(keep):
        raise TypeError("keep must be a function of an item id")
    excluded = list(_as_ids("exclude", exclude))
    if not excluded and keep is None and only is without is at_most is None:
        return NO_WISHES
    for name, table in (("only", only), ("without", without), ("at_most", at_most)):
        if not isinstance(table, Mapping | None):
            raise TypeError(f"{name} must be a dict by attribute")
    caps = {name: operator.index(most) for name, most in (at_most or {}).items()}
    if any(most < 1 for most in caps.values()):
        raise ValueError("each count in at_most must be 1 or more")
    return Wishes(excluded, _as_texts(only), _as_texts(without), caps, keep)


def _as_texts(table: Values | None) -> dict[str, list[str]]:
    texts = {}
    for name, given in (table or {}).items():
        if isinstance(given, str) or not isinstance(given, Iterable):
            texts[name] = [_as_value(given)]
        else:
            texts[name] = list(map(_as_value, given))
    return texts


def _as_value(value: str | int) -> str:
    """As the catalog reads it."""
    if isinstance(value, bool):
        return str(value).lower()
    return _as_id(value, "an attribute's value")


def _as_ids(name: str, items: Iterable[Id]) -> Iterator[str]:
    if isinstance(items, str | bytes):
        raise TypeError(f"{name} is a collection of item ids; put a single id in a list")
    return map(_as_id, items)


def _as_id(item: Id, what: str = "an item id") -> str:
    """As in events, 7 and "7" are one id."""
    if isinstance(item, str):
        return item
    try:
        return str(operator.index(item))
    except TypeError:
        raise TypeError(f"{what} is text or an integer, not {type(item).__name__}") from None
