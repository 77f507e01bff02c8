"""From the lists of a user's own items to one list for that user. See native/lists/pool.hpp."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

from swingd.kernels._lists import Picker, Pool
from swingd.neighbor import Neighbor

POOLS = ("sum", "mean", "max")
MOST_WEIGHT = 1e100  # so that no product or sum of weights overflows

Keep = Callable[[str], object]
_Found = TypeVar("_Found", covariant=True)


class Table(Protocol[_Found]):
    """A dict by item will do. The kernels' own tables are read much faster."""

    def get(self, item: str, /) -> _Found | None: ...


class Asking(NamedTuple, Generic[_Found]):
    """A function as a `Table`."""

    get: Callable[[str], _Found]


Lists = Table[Sequence[Neighbor]]


def weighted(
    own_items: Iterable[str], weights: Iterable[float] | None = None, decay: float = 1.0
) -> dict[str, float]:
    """Each item with its weight. A repeat counts once, at its greatest weight.

    The last item is the latest. Each one before it counts `decay` times as much as the next.
    """
    if isinstance(own_items, str | bytes):
        raise TypeError("history is a collection of item ids; put a single id in a list")
    if checked_decay(decay) == 1 and weights is None:
        return dict.fromkeys(own_items, 1.0)
    items = list(own_items)
    numbers = [1.0] * len(items) if weights is None else list(map(checked_weight, weights))
    if len(items) != len(numbers):
        raise ValueError(f"there are {len(numbers):,} weights for {len(items):,} items")
    found: dict[str, float] = {}
    for place, (item, number) in enumerate(zip(items, numbers, strict=True), 1):
        found[item] = max(found.get(item, 0.0), number * decay ** (len(items) - place))
    return found


def checked_weight(number: float) -> float:
    if not 0 <= number <= MOST_WEIGHT:  # NaN fails too
        raise ValueError(f"a weight must be from 0 to 1e100, not {number}")
    return float(number)


def checked_decay(decay: float) -> float:
    if not 0 < decay <= 1:
        raise ValueError(f"decay must be above 0 and at most 1, not {decay}")
    return decay


def check_cut(n: int, pool: str) -> None:
    if pool not in POOLS:
        raise ValueError(f"pool must be one of {', '.join(POOLS)}, not {pool!r}")
    if n < 0:
        raise ValueError(f"n must not be negative, but is {n}")


def best_of(
    lists: Lists, own_items: Mapping[str, float], n: int, pool: str, keep: Keep | None = None
) -> list[Neighbor]:
    """The `n` best items that are outside `own_items` and that `keep` accepts. Ties go by id.

    "mean" divides the sum of an item's shares by the lists' total weight, so it ranks as "sum"
    does, with scores that compare between users.
    """
    check_cut(n, pool)
    return Picker().pick(Pool([(lists, 1.0)], own_items, pool), n, keep=keep)
