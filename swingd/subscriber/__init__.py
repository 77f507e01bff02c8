"""Follows the output topic into memory, for services that need lists without a network call."""

import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

from swingd.config import fallback_topic, values
from swingd.errors import UsageError
from swingd.kafka.following.fallback_records import FallbackMirror
from swingd.kafka.following.follower import Follower
from swingd.neighbor import Neighbor
from swingd.recommending import pooling
from swingd.recommending.fallback import Facts, topped_up
from swingd.subscriber.mirror import Mirror, OnChange

__all__ = ["Subscriber"]


class Subscriber:
    """Every published list, kept current by a background thread. Any thread may read it.

    The constructor returns once the lists that were in the topic are loaded. From then on a fault
    in Kafka raises nothing: the last lists are served until the topic can be read again.

    Args:
        brokers: "host:port,host:port", or a sequence of such addresses.
        topic: the daemon's `output.topic`.
        on_change: called with an item and its new list ([] if it has none) for each change after
            the first load. It runs on the background thread, so a slow one delays later lists.
        timeout: seconds to wait for the broker, the topic or the next record before the first
            load gives up; None waits for ever.
        fallback: also follow what `fill` needs. The daemon must have `output.fallback` set.
        options: kafka-python's client options, such as those for TLS and SASL.

    Raises:
        swingd.errors.SwingdError: the first load failed. The message says why.
    """

    def __init__(
        self,
        brokers: str | Iterable[str],
        topic: str = "similar-items",
        *,
        on_change: OnChange | None = None,
        timeout: float | None = 30.0,
        fallback: bool = False,
        **options: Any,
    ) -> None:
        if timeout is not None and not timeout > 0:
            raise UsageError(f"timeout must be a positive number of seconds or None, not {timeout}")
        if on_change is not None and not callable(on_change):
            raise UsageError("on_change must be a function of an item and its list")
        try:
            addresses = values.brokers(brokers if isinstance(brokers, str) else list(brokers))
        except ValueError as error:
            raise UsageError(f"brokers {error}") from None
        try:
            topic = values.topic(topic)
        except ValueError as error:
            raise UsageError(f"topic {error}") from None
        self._mirror = Mirror(on_change)
        options = {"client_id": "swingd-subscriber", **options, "bootstrap_servers": [*addresses]}
        self._facts = FallbackMirror() if fallback else None
        self._followers = [Follower(topic, self._mirror, options)]
        if self._facts:
            self._followers.append(Follower(fallback_topic(topic), self._facts, options))
        try:
            for follower in self._followers:
                follower.start(timeout)
        except BaseException:
            self.close()
            raise

    def similar(self, item: str | int, *, fill: int = 0) -> list[Neighbor]:
        """The item's list, best first; [] if it has none.

        A list shorter than `fill` is topped up to that length. See `Neighbor.source`.
        """
        item, lists = _as_id(item), self._mirror.served.get
        if isinstance(fill, bool) or operator.index(fill) < 0:
            raise ValueError(f"fill is the length to top the list up to, and cannot be {fill}")
        if not fill:
            return lists(item)
        return topped_up(lists(item), fill, {item: 1.0}, lists, self._followed_facts())

    def recommend(
        self,
        history: Iterable[str | int],
        n: int = 10,
        pool: str = "sum",
        *,
        weights: Iterable[float] | None = None,
        exclude: Iterable[str | int] = (),
        keep: Callable[[str], object] | None = None,
        fill: bool = False,
    ) -> list[Neighbor]:
        """The `n` best items for a user who has `history`, which is itself left out.

        Each item's list is scaled to sum to its entry of `weights`, or to 1, and they are pooled
        by "sum", "mean" or "max". Items in `exclude`, and those that `keep` is false for, are
        dropped before the cut. With `fill`, a result shorter than `n` is topped up.
        """
        if keep is not None and not callable(keep):
            raise TypeError("keep must be a function of an item id")
        weighted = pooling.weighted(_as_ids("history", history), weights)
        excluded, lists = set(_as_ids("exclude", exclude)), self._mirror.served.get

        def is_wanted(item: str) -> object:
            return item not in excluded and (keep is None or keep(item))

        wanted = is_wanted if excluded or keep is not None else None
        best = pooling.best_of(lists, weighted, n, pool, wanted)
        return topped_up(best, n, weighted, lists, self._followed_facts(), wanted) if fill else best

    def _followed_facts(self) -> Facts:
        if self._facts is None:
            raise UsageError("fill needs Subscriber(..., fallback=True)")
        return self._facts

    @property
    def problem(self) -> str | None:
        """Why the lists are not being kept current just now, or None if they are."""
        return next(filter(None, (follower.problem for follower in self._followers)), None)

    def __len__(self) -> int:
        return len(self._mirror.served)

    def __iter__(self) -> Iterator[str]:
        """The items that have a list now."""
        return iter(self._mirror.served.items())

    def __contains__(self, item: str | int) -> bool:
        return bool(self.similar(item))

    def close(self) -> None:
        """Stop following. The last lists stay readable."""
        for follower in self._followers:
            follower.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _as_ids(name: str, items: Iterable[str | int]) -> Iterator[str]:
    if isinstance(items, str | bytes):
        raise TypeError(f"{name} is a collection of item ids; put a single id in a list")
    return map(_as_id, items)


def _as_id(item: str | int) -> str:
    """As in events, 7 and "7" are one id."""
    if isinstance(item, str):
        return item
    try:
        return str(operator.index(item))
    except TypeError:
        raise TypeError(f"an item id is text or an integer, not {type(item).__name__}") from None
