"""Holds publishing to `output.max_lists_per_second`."""

import time
from collections.abc import Callable

from swingd.flow.protocols import Gather
from swingd.kernels.live_types import OutgoingList

# The engine gives one place in eight to the oldest list, so a smaller helping would starve those.
_LEAST_LISTS = 8
_LEAST_S = 0.1  # lists that wait together are ranked against each other
_SAVED_S = 0.5  # twice the main loop's longest sleep, so that sleeping forfeits nothing


class ListCap:
    """In any stretch of time, it lets through the rate's worth and half a second's more."""

    def __init__(self, per_second: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._per_second, self._clock = per_second, clock
        self._least = max(_LEAST_LISTS, per_second * _LEAST_S)
        self._most = per_second * _SAVED_S
        self._allowed, self._counted_s = 0.0, clock()

    def take(self, gather: Gather, most: int) -> list[OutgoingList]:
        now_s = self._clock()
        earned = (now_s - self._counted_s) * self._per_second
        self._allowed, self._counted_s = min(self._allowed + earned, self._most), now_s
        if self._allowed < self._least:
            return []
        lists = gather(min(int(self._allowed), most))
        self._allowed -= len(lists)
        return lists
