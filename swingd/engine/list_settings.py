"""The settings that decide what the lists are. They are stored, and compared across a group."""

from collections.abc import Mapping
from dataclasses import asdict
from datetime import timedelta
from typing import Any

from swingd.attributes import Rules
from swingd.config import Settings
from swingd.errors import UsageError
from swingd.kernels.live_types import Spans
from swingd.store import ListSettings
from swingd.weights import fault_in_weights, usual_common_users

_MOST_NS = 2**62  # a longer duration is for ever, and must not overflow when subtracted

# Keys that a state or a worker's profile may lack, with the values that they then have.
SHOP_SETTINGS: ListSettings = {
    "swing.popularity_discount": 0.0,
    "swing.same": [],
    "swing.different": [],
}
WEIGHT_SETTINGS: ListSettings = {"swing.weight": 1.0, "nearness.weight": 0.0}
_OPTIONAL_SETTINGS = SHOP_SETTINGS | WEIGHT_SETTINGS


def _seconds(length: timedelta | None) -> float | None:
    return None if length is None else length.total_seconds()


def list_settings_of(settings: Settings) -> ListSettings:
    graph, nearness = settings.graph, settings.nearness
    return {
        **{f"swing.{key.rstrip('_')}": value for key, value in asdict(settings.swing).items()},
        "swing.same": sorted(settings.swing.same),
        "swing.different": sorted(settings.swing.different),
        "nearness.weight": nearness.weight,
        "nearness.scale": _seconds(nearness.scale),
        "nearness.within": _seconds(nearness.within),
        "nearness.before": nearness.before,
        "graph.window": _seconds(graph.window),
        "graph.remember_removals": _seconds(graph.remember_removals),
        "graph.remember_deletions": _seconds(graph.remember_deletions),
        "graph.min_user_items": graph.min_user_items,
        "graph.max_user_items": graph.max_user_items,
        "output.score_tolerance": settings.output.score_tolerance,
    }


def list_settings_over(stored: ListSettings, settings: Settings) -> ListSettings:
    """For commands beside `run`: the state's own settings, unless the user gives others."""
    chosen: ListSettings = {
        key: value if settings.given(key) else stored.get(key, value)
        for key, value in list_settings_of(settings).items()
    }
    nearness_weight, least = chosen["nearness.weight"], "swing.min_common_users"
    was_usual = stored.get(least) == usual_common_users(stored.get("nearness.weight", 0))
    if was_usual and not settings.given(least):
        chosen[least] = usual_common_users(nearness_weight)
    weights = chosen["swing.weight"], nearness_weight
    if fault := fault_in_weights(chosen["swing.method"], *weights, "."):
        raise UsageError(f"with the state's own settings, {fault}")
    return chosen


def scoring_options(list_settings: ListSettings) -> dict[str, Any]:
    """As the kernels name them."""
    return {_option_name(key): value for key, value in list_settings.items()}


def _option_name(key: str) -> str:
    section, _, name = key.partition(".")
    return f"{section}_{name}" if section == "nearness" or name == "weight" else name


def rules_of(list_settings: ListSettings) -> Rules:
    known = {**_OPTIONAL_SETTINGS, **list_settings}
    return Rules(tuple(known["swing.same"]), tuple(known["swing.different"]))


def spans_of(list_settings: ListSettings) -> Spans:
    def nanoseconds(key: str, unset: int) -> int:
        seconds = list_settings.get(key)
        return unset if seconds is None else min(round(seconds * 1e6) * 1000, _MOST_NS)

    return Spans(
        window_ns=nanoseconds("graph.window", 0),
        remember_removals_ns=nanoseconds("graph.remember_removals", 0),
        remember_deletions_ns=nanoseconds("graph.remember_deletions", _MOST_NS),
    )


def differences(ours: Mapping[str, Any], theirs: Mapping[str, Any], where: str) -> list[str]:
    """In words, one for each key. A key that they lack counts only if it is an optional one."""
    theirs = {**_OPTIONAL_SETTINGS, **theirs} if theirs else theirs
    return [
        f"{key} is {_spelled(value)} here and {_spelled(theirs[key])} {where}"
        for key, value in ours.items()
        if theirs.get(key, value) != value
    ]


def _spelled(value: object) -> str:
    return "unset" if value is None else repr(value)
