"""The indexes that one server or sink follows, and how that is going."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from swingd.api.messages import Query, Routes
from swingd.api.probes import probe_routes
from swingd.config import Settings
from swingd.kafka.client.clients import client_options
from swingd.kafka.following.follower import FIXED_OPTIONS, stop_all
from swingd.subscriber.followed import FollowedIndex
from swingd.subscriber.mirror import Mirror

log = logging.getLogger(__name__)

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


class Readers:
    """Entering it begins the loads, and waits for none. Any thread may ask."""

    def __init__(
        self,
        settings: Settings,
        names: Sequence[str],
        mirrors: Mapping[str, Mirror] = {},
        fallback: bool | None = None,
    ) -> None:
        """By default a fallback topic is followed for each index that is set to have one."""
        options = client_options(settings.kafka, "admin")
        options |= client_options(settings.kafka, "consumer") | FIXED_OPTIONS  # as in the daemon
        self.indexes: dict[str, FollowedIndex] = {}
        for name in names:
            output = settings.indexes[name].output
            mirror = mirrors.get(name) or Mirror(for_giving_back=True)
            has_facts = output.fallback if fallback is None else fallback
            self.indexes[name] = FollowedIndex(output.topic, mirror, options, has_facts, _REMEDY)
        self._labels = {name: settings.indexes[name].label for name in names}
        self._followers = [each for index in self.indexes.values() for each in index.followers]
        self._began_s = time.monotonic()

    def __enter__(self) -> Self:
        for follower in self._followers:
            follower.begin()
        return self

    def __exit__(self, *exception: object) -> None:
        stop_all(self._followers)

    def check(self) -> None:
        """Raises a fault that no waiting would mend, unless the lists are already loaded."""
        for follower in self._followers:
            follower.check()

    def status(self) -> ReaderStatus:
        not_ready, stale, indexes = [], [], {}
        for name, index in self.indexes.items():
            problem, label = index.problem, self._labels[name]
            is_loaded = index.is_loaded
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


class LoadLog:
    """Says why a load waits, whenever that changes."""

    def __init__(self) -> None:
        self._said: set[str] = set()

    def note(self, status: ReaderStatus) -> None:
        for reason in status.not_ready:
            if reason not in self._said:
                log.info("not ready: %s", reason)
        self._said = set(status.not_ready)
        if status.ready:
            lists = sum(index.lists for index in status.indexes.values())
            log.info("ready, with %d lists after %.1f s", lists, status.uptime_s)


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


def reader_probes(
    status: Callable[[Query], ReaderStatus], own_metrics: Collector, is_one_process: bool = True
) -> Routes:
    registry = CollectorRegistry()
    registry.register(own_metrics)
    registry.register(ReaderMetrics(lambda: status({})))
    if is_one_process:
        ProcessCollector(registry=registry)
    return probe_routes(status, registry, also_in_readiness=["stale"])
