"""The routes that supervisors and monitoring read."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from http import HTTPStatus
from typing import Any, ClassVar, Protocol

from prometheus_client import CollectorRegistry, generate_latest

from swingd.api.messages import Lane, Query, Response, Routes, as_json, in_lane

_METRICS = b"text/plain; version=0.0.4; charset=utf-8"


class Condition(Protocol):
    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def healthy(self) -> bool: ...

    @property
    def ready(self) -> bool: ...

    @property
    def not_ready(self) -> Sequence[str]: ...


def probe_routes(
    condition: Callable[[Query], Condition],
    registry: CollectorRegistry,
    also_in_readiness: Sequence[str] = (),
) -> Routes:
    """`condition` must be quick, and wait for nothing."""

    def health(_: Query) -> Response:
        healthy = condition({}).healthy
        return _verdict(healthy, {"healthy": healthy})

    def readiness(query: Query) -> Response:
        now = condition(query)
        fields = ("ready", "not_ready", *also_in_readiness)
        return _verdict(now.ready, {name: getattr(now, name) for name in fields})

    return {
        "/healthz": in_lane(Lane.AT_ONCE, health, is_open=True),
        "/readyz": in_lane(Lane.AT_ONCE, readiness, is_open=True),
        "/metrics": in_lane(Lane.FIGURES, lambda _: Response(generate_latest(registry), _METRICS)),
        "/v1/status": in_lane(Lane.FIGURES, lambda query: as_json(asdict(condition(query)))),
    }


def _verdict(passed: bool, body: dict[str, Any]) -> Response:
    return as_json(body, HTTPStatus.OK if passed else HTTPStatus.SERVICE_UNAVAILABLE)
