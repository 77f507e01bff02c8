"""Threads for the answers that take too long for the event loop, and a bound on their queues."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor

from swingd.api.messages import Lane, Response, Work, unavailable

# They share one interpreter with the event loop, so each busy thread slows the probes.
_THREADS = {Lane.FIGURES: 1, Lane.SMALL: 4, Lane.LARGE: 1}
_MOST_WAITING = {Lane.FIGURES: 100, Lane.SMALL: 1000, Lane.LARGE: 100}


class Lanes:
    """The event loop makes every call but `close`."""

    def __init__(self) -> None:
        self._pools = {lane: ThreadPoolExecutor(n, "http") for lane, n in _THREADS.items()}
        self._waiting = Counter[Lane]()

    async def run(self, work: Work, hang_up: Callable[[], Awaitable[None]]) -> Response:
        """Work that has not begun is dropped once `hang_up` returns."""
        if self._waiting[work.lane] >= _MOST_WAITING[work.lane]:
            raise unavailable("too many requests like this one are waiting")
        self._waiting[work.lane] += 1
        answer = asyncio.wrap_future(self._pools[work.lane].submit(work.do))
        watch = asyncio.ensure_future(hang_up())
        watch.add_done_callback(lambda _: answer.cancel())
        try:
            return await answer
        finally:
            watch.cancel()
            self._waiting[work.lane] -= 1

    def close(self) -> None:
        for pool in self._pools.values():
            pool.shutdown(wait=False, cancel_futures=True)
