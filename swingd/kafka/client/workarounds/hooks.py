"""Tries a hook into the library, so that another version of it costs speed and nothing else."""

import functools
import logging
from collections.abc import Callable
from typing import TypeVar

import kafka

log = logging.getLogger(__name__)

T = TypeVar("T")


def attempt(hook: Callable[[], T], otherwise: str) -> T | None:
    """None if the hook does not fit. `otherwise` tells the operator what happens instead."""
    try:
        return hook()
    except (AttributeError, ImportError, LookupError, TypeError, ValueError) as error:
        _warn_once(otherwise, repr(error))
        return None


@functools.cache
def _warn_once(otherwise: str, cause: str) -> None:
    log.warning(
        "kafka-python %s lacks a hook that swingd uses (%s), so %s. Version 3.0.13 has it",
        *(kafka.__version__, cause, otherwise),
    )
