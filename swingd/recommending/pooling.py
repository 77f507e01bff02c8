"""From the lists of a user's own items to one list for that user."""

import heapq
import math
from collections.abc import Callable, Iterable, Mapping, Sequence

from swingd.neighbor import Neighbor

POOLS = ("sum", "mean", "max")

Lists = Callable[[str], Sequence[Neighbor]]
Keep = Callable[[str], object]


def weighted(own_items: Iterable[str], weights: Iterable[float] | None = None) -> dict[str, float]:
    """Each item with its weight. A repeat counts once, at its greatest weight."""
    if isinstance(own_items, str | bytes):
        raise TypeError("history is a collection of item ids; put a single id in a list")
    if weights is None:
        return dict.fromkeys(own_items, 1.0)
    items, numbers = list(own_items), list(weights)
    if len(items) != len(numbers):
        raise ValueError(f"there are {len(numbers):,} weights for {len(items):,} items")
    found: dict[str, float] = {}
    for item, number in zip(items, numbers, strict=True):
        if not (math.isfinite(number) and 0 <= number <= 1e100):
            raise ValueError(f"a weight must be from 0 to 1e100, not {number}")
        found[item] = max(found.get(item, 0.0), float(number))
    return found


def best_of(
    lists: Lists, own_items: Mapping[str, float], n: int, pool: str, keep: Keep | None = None
) -> list[Neighbor]:
    """The `n` best items that are outside `own_items` and that `keep` accepts. Ties go by id.

    Each list is scaled to sum to its item's weight, so that a hub's large scores do not drown the
    others. An item's shares are then pooled. "mean" divides their sum by the lists' total weight,
    so it ranks as "sum" does, with scores that compare between users.
    """
    if pool not in POOLS:
        raise ValueError(f"pool must be one of {', '.join(POOLS)}, not {pool!r}")
    if n < 0:
        raise ValueError(f"n must not be negative, but is {n}")

    pooled: dict[str, float] = {}
    total_weight = 0.0
    # One order of summing, so that the order of the items cannot decide a near tie.
    for source, weight in sorted(own_items.items()):
        neighbors = lists(source) if weight else ()
        total_weight += weight if neighbors else 0
        total = sum(score for _, score in neighbors)
        for item, score in neighbors:
            if score > 0 and item not in own_items:
                share, before = score / total * weight, pooled.get(item, 0.0)
                pooled[item] = max(before, share) if pool == "max" else before + share

    entries = pooled.items() if keep is None else [each for each in pooled.items() if keep(each[0])]
    # Code points sort as their UTF-8 bytes do.
    best = heapq.nsmallest(n, entries, key=lambda entry: (-entry[1], entry[0]))
    divisor = total_weight if pool == "mean" else 1
    return [Neighbor(item, score / divisor) for item, score in best]
