"""Follows the output topic into memory, for services that need lists without a network call."""

import operator
from collections.abc import Iterable, Iterator
from typing import Any, Self

from swingd import pooling
from swingd.config import values
from swingd.errors import UsageError
from swingd.neighbor import Neighbor
from swingd.subscriber.follower import Follower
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
            the first load. It runs on the background thread, so a slow one delays updates.
        timeout: seconds to wait for the broker, the topic or the next record before the first
            load gives up; None waits for ever.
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
        self._follower = Follower(topic, self._mirror, options)
        self._follower.start(timeout)

    def similar(self, item: str | int) -> list[Neighbor]:
        """The item's list, best first; [] if it has none."""
        return self._mirror.served.get(_as_id(item))

    def recommend(
        self, history: Iterable[str | int], n: int = 10, pool: str = "sum"
    ) -> list[Neighbor]:
        """The `n` best items for a user who has `history`, which is itself left out.

        Each item's list is scaled to sum to 1, and they are pooled by "sum", "mean" or "max".
        """
        if isinstance(history, str | bytes):
            raise TypeError("history is a collection of item ids; put a single id in a list")
        return pooling.recommend(self._mirror.served.get, map(_as_id, history), n, pool)

    @property
    def problem(self) -> str | None:
        """Why the lists are not being updated just now, or None if they are."""
        return self._follower.problem

    def __len__(self) -> int:
        return len(self._mirror.served)

    def __iter__(self) -> Iterator[str]:
        """The items that have a list now."""
        return iter(self._mirror.served.items())

    def __contains__(self, item: str | int) -> bool:
        return bool(self.similar(item))

    def close(self) -> None:
        """Stop following. The last lists stay readable."""
        self._follower.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _as_id(item: str | int) -> str:
    """As in events, 7 and "7" are one id."""
    if isinstance(item, str):
        return item
    try:
        return str(operator.index(item))
    except TypeError:
        raise TypeError(f"an item id is text or an integer, not {type(item).__name__}") from None
