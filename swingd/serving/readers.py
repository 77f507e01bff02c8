"""The indexes that one server or sink follows, and how that is going."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from swingd.config import Settings
from swingd.kafka.client.clients import client_options
from swingd.subscriber.followed import FollowedIndex
from swingd.subscriber.mirror import Mirror

_REMEDY = "output.fallback=true, in the settings of both the daemon and the server"


@dataclass(frozen=True)
class IndexStatus:
    topic: str
    lists: int = 0
    records: int = 0  # read from the topic so far
    following: bool = False


@dataclass(frozen=True)
class ReaderStatus:
    uptime_s: float = 0.0
    healthy: bool = True  # false if a thread that must go on has ended or is stuck
    ready: bool = False
    not_ready: Sequence[str] = ()  # each reason, in words
    stale: Sequence[str] = ()  # why lists that are loaded are not being kept current
    indexes: dict[str, IndexStatus] = field(default_factory=dict)


def _plain_mirror(_: str) -> Mirror:
    return Mirror(for_giving_back=True)


class Readers:
    """Entering it begins the loads, and waits for none. Any thread may ask."""

    def __init__(
        self, indexes: Mapping[str, Settings], mirror_for: Callable[[str], Mirror] = _plain_mirror
    ) -> None:
        """An index's fallback topic is followed too if its settings have output.fallback."""
        self.indexes: dict[str, FollowedIndex] = {}
        self._labels = {name: settings.label for name, settings in indexes.items()}
        for name, settings in indexes.items():
            output = settings.output
            options = client_options(settings.kafka, "admin")
            options |= client_options(settings.kafka, "consumer")
            self.indexes[name] = FollowedIndex(
                output.topic, mirror_for(name), options, output.fallback, _REMEDY
            )
        self._followers = [each for index in self.indexes.values() for each in index.followers]
        self._began_s = time.monotonic()

    def __enter__(self) -> Self:
        for follower in self._followers:
            follower.begin()
        return self

    def __exit__(self, *exception: object) -> None:
        for index in self.indexes.values():
            index.close()

    def check(self) -> None:
        """Raises a fault that no waiting would mend, unless the lists are already loaded."""
        for follower in self._followers:
            follower.check()

    def status(self) -> ReaderStatus:
        not_ready, stale, indexes = [], [], {}
        for name, index in self.indexes.items():
            problem, label = index.problem, self._labels[name]
            is_loaded = all(follower.is_loaded for follower in index.followers)
            if not is_loaded:
                not_ready.append(label + (problem or f"loading the topic {index.topic}"))
            elif problem:
                stale.append(label + problem)
            following = is_loaded and not problem
            indexes[name] = IndexStatus(
                index.topic, len(index.lists), index.mirror.records, following
            )
        healthy = all(follower.is_alive for follower in self._followers)
        uptime_s = time.monotonic() - self._began_s
        return ReaderStatus(uptime_s, healthy, not not_ready, not_ready, stale, indexes)


class ReaderMetrics(Collector):
    def __init__(self, status: Callable[[], ReaderStatus]) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status()
        yield GaugeMetricFamily("swingd_reader_ready", "1 when /readyz passes", status.ready)
        for kind, name, meaning in (
            (GaugeMetricFamily, "lists", "Lists in memory"),
            (GaugeMetricFamily, "following", "1 while the lists are being kept current"),
            (CounterMetricFamily, "records", "Records read from the output topic"),
        ):
            family = kind(f"swingd_reader_{name}", meaning, labels=["index"])
            for index_name, index in status.indexes.items():
                family.add_metric([index_name], getattr(index, name))
            yield family
