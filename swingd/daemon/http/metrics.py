"""A `Status` as Prometheus metrics. Nothing is counted here, so nothing costs until a scrape."""

import math
from collections.abc import Iterator, Mapping
from itertools import accumulate

from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    InfoMetricFamily,
)
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from swingd.daemon.status import DaemonView, Histogram, Status

# Reported from the start, at zero: rate() misses the first rise of a series that was absent.
OUTCOMES = ("applied", "unchanged", "ignored", "rejected")
DIRECTIONS = ("above", "back")
PATHS = ("update", "query")


_Series = Mapping[tuple[str, ...], Status]  # by the value of the label `index`, if there is one


def _gauges(status: Status) -> Iterator[tuple[str, float, str]]:
    lag = math.nan if status.lag is None else status.lag
    yield from (
        ("ready", status.ready, "1 when /readyz passes"),
        ("owned_partitions", len(status.partitions), "Output partitions this worker publishes"),
        ("input_lag_records", lag, "Input records not yet applied; NaN while that is not known"),
        ("stale_items", status.stale_items, "Items whose lists wait for a refresh"),
        ("oldest_stale_seconds", status.oldest_stale_s, "The longest wait among stale items"),
        ("refresh_overdue", status.overdue, "1 when an item has waited past refresh.max_age"),
        ("kept_lists", status.kept_lists, "Items whose best scores are kept for updates"),
        ("kept_bytes", status.kept_bytes, "Memory that the kept scores take"),
        ("graph_users", status.users, "Users in the graph"),
        ("graph_items", status.items, "Items in the graph"),
        ("graph_edges", status.edges, "Edges in the graph"),
        ("hidden_items", status.hidden_items, "Items kept out of all lists"),
        ("users_over_limit", status.users_over_limit, "Users above graph.max_user_items"),
    )


def _counters(status: Status) -> Iterator[tuple[str, float, str]]:
    yield from (
        ("lists_sent", status.lists_sent, "Lists published"),
        ("tombstones_sent", status.tombstones_sent, "Tombstones published"),
        ("lists_suppressed", status.lists_suppressed, "Refreshed lists too little changed to send"),
        ("bounds_failed", status.bounds_failed, "Updates that led to a whole query"),
        ("doubtful_lists", status.doubtful_lists, "Sampled lists that needed a larger budget"),
        ("update_seconds", status.update_s, "CPU time spent on updating kept scores"),
        ("audited_lists", status.audited_lists, "Published lists compared with fresh queries"),
        ("wrong_lists", status.wrong_lists, "Audited lists that broke the guarantee"),
        ("throttled_seconds", status.throttled_s, "Pauses that Kafka asked for, to keep a quota"),
    )


def _plain(series: _Series, labels: list[str]) -> Iterator[Metric]:
    for kind, read in ((GaugeMetricFamily, _gauges), (CounterMetricFamily, _counters)):
        for rows in zip(*map(read, series.values()), strict=True):
            name, _, meaning = rows[0]
            family = kind(f"swingd_{name}", meaning, labels=labels)
            for index, (_, value, _) in zip(series, rows, strict=True):
                family.add_metric(index, value)
            yield family


def _tables(series: _Series, labels: list[str]) -> Iterator[Metric]:
    for name, label, known, meaning in (
        ("events", "outcome", OUTCOMES, "Events read"),
        ("refreshes", "path", PATHS, "Lists refreshed"),
        ("limit_crossings", "direction", DIRECTIONS, "Users who crossed graph.max_user_items"),
    ):
        family = CounterMetricFamily(f"swingd_{name}", meaning, labels=[*labels, label])
        for index, status in series.items():
            for value, count in (dict.fromkeys(known, 0) | getattr(status, name)).items():
                family.add_metric([*index, value], count)
        yield family


def _buckets(histogram: Histogram) -> list[tuple[str, float]]:
    bounds = [*map(floatToGoString, histogram.bounds_s), "+Inf"]
    return list(zip(bounds, accumulate(histogram.counts), strict=True))


def _histograms(series: _Series, labels: list[str]) -> Iterator[Metric]:
    latency = HistogramMetricFamily(
        "swingd_publish_latency_seconds",
        "From reading an event to the acknowledgement of a list that it changed",
        labels=labels,
    )
    queries = HistogramMetricFamily(
        "swingd_query_seconds", "One item's query", labels=[*labels, "arm"]
    )
    for index, status in series.items():
        latency.add_metric(index, _buckets(status.publish_latency), status.publish_latency.sum_s)
        for arm, histogram in status.query_time.items():
            queries.add_metric([*index, arm], _buckets(histogram), histogram.sum_s)
    yield from (latency, queries)


class _StatusCollector(Collector):
    def __init__(self, view: DaemonView) -> None:
        self._view = view

    def collect(self) -> Iterator[Metric]:
        status = self._view.status()
        yield InfoMetricFamily("swingd_worker", "The worker's id", value={"id": status.worker})
        yield GaugeMetricFamily("swingd_healthy", "0 when the main loop is stuck", status.healthy)
        yield GaugeMetricFamily(
            "swingd_store_bytes", "Size of the store on disk", status.store_bytes
        )
        series: _Series = {(name,): index for name, index in status.indexes.items()}
        for families in (_plain, _tables, _histograms):
            yield from families(series or {(): status}, ["index"] if series else [])


def registry_of(view: DaemonView) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_StatusCollector(view))
    ProcessCollector(registry=registry)
    return registry
