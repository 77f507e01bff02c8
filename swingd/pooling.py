"""From the lists of the items in a user's history to one list for that user."""

import heapq
from collections.abc import Callable, Iterable, Sequence

from swingd.neighbor import Neighbor

POOLS = ("sum", "mean", "max")


def recommend(
    lists: Callable[[str], Sequence[Neighbor]],
    history: Iterable[str],
    n: int = 10,
    pool: str = "sum",
) -> list[Neighbor]:
    """The `n` best items outside `history`, best first, and equal scores by id.

    Each list is scaled to sum to 1, so that a hub's large scores do not drown the others. An
    item's shares are then pooled. "mean" divides their sum by the number of lists, so it ranks
    as "sum" does, with scores that compare between histories. A repeat in `history` counts once.
    """
    if isinstance(history, str | bytes):
        raise TypeError("history is a collection of item ids; put a single id in a list")
    if pool not in POOLS:
        raise ValueError(f"pool must be one of {', '.join(POOLS)}, not {pool!r}")
    if n < 0:
        raise ValueError(f"n must not be negative, but is {n}")

    seen = set(history)
    # One order of summing, so that the order of the history cannot decide a near tie.
    found = [neighbors for item in sorted(seen) if (neighbors := lists(item))]
    pooled: dict[str, float] = {}
    for neighbors in found:
        total = sum(score for _, score in neighbors)
        for item, score in neighbors:
            if score > 0 and item not in seen:
                share, before = score / total, pooled.get(item, 0.0)
                pooled[item] = max(before, share) if pool == "max" else before + share

    # Code points sort as their UTF-8 bytes do.
    best = heapq.nsmallest(n, pooled.items(), key=lambda entry: (-entry[1], entry[0]))
    divisor = len(found) if pool == "mean" else 1
    return [Neighbor(item, score / divisor) for item, score in best]
