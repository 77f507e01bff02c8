"""Counts a server's requests, in memory that its processes share.

A scrape reaches any one of them. Were each to give only its own counts, they would seem to jump.
"""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

_ROUTES = ("/v1/similar", "/v1/batch", "/v1/recommend")
_CODES = (200, 400, 401, 404, 405, 413, 414, 500, 503)
_BOUNDS_S = (0.00005, 0.0001, 0.00025, 0.0005, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5)
_BUCKETS = [*map(str, _BOUNDS_S), "+Inf"]
# A route's cells: one for each code, one for each bucket, and the sum of seconds.
_CODE_CELLS = {code: place for place, code in enumerate(_CODES)}
_FIRST_BUCKET = len(_CODES)
_SUM = _FIRST_BUCKET + len(_BUCKETS)
_ROUTE_CELLS = _SUM + 1
_PROCESS_CELLS = _ROUTE_CELLS * len(_ROUTES)


def bytes_needed(processes: int) -> int:
    return 8 * _PROCESS_CELLS * processes


class RequestCounts(Collector):
    """Each process writes only its own cells, and only from its event loop."""

    def __init__(self, memory: Any, process: int) -> None:
        self._cells = memoryview(memory).cast("B").cast("d")
        first = process * _PROCESS_CELLS
        self._starts = {route: first + at * _ROUTE_CELLS for at, route in enumerate(_ROUTES)}

    def count(self, path: str, status: int, seconds: float) -> None:
        if (start := self._starts.get(path)) is not None:
            self._cells[start + _CODE_CELLS[status]] += 1
            self._cells[start + _FIRST_BUCKET + bisect_left(_BOUNDS_S, seconds)] += 1
            self._cells[start + _SUM] += seconds

    def collect(self) -> Iterator[Metric]:
        totals = [sum(self._cells[at::_PROCESS_CELLS]) for at in range(_PROCESS_CELLS)]
        requests = CounterMetricFamily(
            "swingd_http_requests", "Look-ups answered", labels=["route", "code"]
        )
        times = HistogramMetricFamily(
            "swingd_http_request_seconds", "From a request's head to its answer", labels=["route"]
        )
        for at, route in enumerate(_ROUTES):
            cells = totals[at * _ROUTE_CELLS :]
            for code, place in _CODE_CELLS.items():
                requests.add_metric([route, str(code)], cells[place])
            buckets = zip(_BUCKETS, accumulate(cells[_FIRST_BUCKET:_SUM]), strict=True)
            times.add_metric([route], list(buckets), cells[_SUM])
        yield from (requests, times)
