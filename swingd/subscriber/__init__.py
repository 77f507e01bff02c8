"""Follows the output topic into memory, for services that need lists without a network call."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

from swingd.config import values
from swingd.errors import UsageError
from swingd.kafka.following.follower import stop_all
from swingd.recommending.sources import blended
from swingd.subscriber.followed import FollowedIndex
from swingd.subscriber.mirror import Mirror, OnChange
from swingd.subscriber.reading import Reading

__all__ = ["Blend", "Subscriber"]


class Subscriber(Reading):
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
        fallback: also follow what `fill` and filters need. The daemon must have `output.fallback`
            or `output.attributes` set.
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
        options = {"client_id": "swingd-subscriber", **options, "bootstrap_servers": [*addresses]}
        remedy = "Subscriber(..., fallback=True)"
        self._index = FollowedIndex(topic, Mirror(on_change), options, fallback, remedy)
        self._sources = [(self._index, 1.0)]
        try:
            for follower in self._index.followers:
                follower.start(timeout)
        except BaseException:
            self.close()
            raise

    @property
    def problem(self) -> str | None:
        """Why the lists are not being kept current just now, or None if they are."""
        return self._index.problem

    def __len__(self) -> int:
        return len(self._index.lists)

    def __iter__(self) -> Iterator[str]:
        """The items that have a list now."""
        return iter(self._index.lists.items())

    def __contains__(self, item: str | int) -> bool:
        return bool(self.similar(item))

    def close(self) -> None:
        """Stop following. The last lists stay readable."""
        stop_all(self._index.followers)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class Blend(Reading):
    """Several indexes read as one, as in `Blend({viewed: 1, bought: 3})`.

    Each list is scaled to sum to its subscriber's weight. Filters and topping up go by the
    attributes, rules and popular items of the heaviest subscriber. The subscribers stay yours to
    close.
    """

    def __init__(self, weights: Mapping[Subscriber, float]) -> None:
        if not (isinstance(weights, Mapping) and all(isinstance(s, Subscriber) for s in weights)):
            raise TypeError("a Blend takes a dict from each Subscriber to its weight")
        self._sources = blended((each._index, weight) for each, weight in weights.items())
