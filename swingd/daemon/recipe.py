"""The settings that decide what the lists are. They are stored, and compared across a group."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from swingd.config import Settings
from swingd.store import Recipe

_MOST_NS = 2**62  # a longer duration is for ever, and must not overflow when subtracted


def recipe_of(settings: Settings) -> Recipe:
    graph = settings.graph
    return {
        **{f"swing.{key.rstrip('_')}": value for key, value in asdict(settings.swing).items()},
        "graph.window": graph.window.total_seconds() if graph.window else None,
        "graph.remember_removals": graph.remember_removals.total_seconds(),
        "graph.min_user_items": graph.min_user_items,
        "graph.max_user_items": graph.max_user_items,
        "output.score_tolerance": settings.output.score_tolerance,
    }


def recipe_over(stored: Recipe, settings: Settings) -> Recipe:
    """For commands beside `run`: the state's own recipe, except where the user says otherwise."""
    return {
        key: value if settings.given(key) else stored.get(key, value)
        for key, value in recipe_of(settings).items()
    }


def scoring_options(recipe: Recipe) -> dict[str, Any]:
    """As the kernels name them."""
    return {key.partition(".")[2]: value for key, value in recipe.items()}


def nanoseconds(recipe: Recipe, key: str) -> int:
    return min(round((recipe[key] or 0) * 1e6) * 1000, _MOST_NS)


def differences(ours: Mapping[str, Any], theirs: Mapping[str, Any], where: str) -> list[str]:
    """In words, one for each key. A key that only one side knows is no difference."""
    return [
        f"{key} is {_spelled(value)} here and {_spelled(theirs[key])} {where}"
        for key, value in ours.items()
        if theirs.get(key, value) != value
    ]


def _spelled(value: object) -> str:
    return "unset" if value is None else repr(value)
