"""Work beside the main loop.

These are daemon threads, unlike an executor's: a call that hangs on a dead broker or a full pipe
must not keep the process from stopping.
"""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from functools import partial
from queue import Full, Queue, SimpleQueue
from typing import Generic, TypeVar

T = TypeVar("T")


def _settle(future: Future[T], work: Callable[[], T], wake: Callable[[], None]) -> None:
    try:
        future.set_result(work())
    except BaseException as error:
        future.set_exception(error)
    wake()


def spawn(name: str, work: Callable[[], T], wake: Callable[[], None] = lambda: None) -> Future[T]:
    future: Future[T] = Future()
    threading.Thread(target=_settle, args=(future, work, wake), name=name, daemon=True).start()
    return future


class Errands:
    """One thread for frequent work. Starting one each time would wait for it to get a core."""

    def __init__(self, name: str, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._waiting: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        spawn(name, self._run)

    def _run(self) -> None:
        while errand := self._waiting.get():
            errand()

    def submit(self, work: Callable[[], T]) -> Future[T]:
        future: Future[T] = Future()
        self._waiting.put(partial(_settle, future, work, self._wake))
        return future

    def close(self) -> None:
        self._waiting.put(None)


class Feed(Generic[T]):
    """Runs an iterator a few items ahead of its reader, and no further."""

    _AHEAD = 4

    def __init__(self, name: str, wake: Callable[[], None], reads_once: bool = False) -> None:
        """An iterator that `reads_once` is run to its end, so it must watch `stopping` itself."""
        self._name, self._wake, self.reads_once = name, wake, reads_once
        self._items: Queue[T] = Queue(self._AHEAD)
        self._pump: Future[None] = Future()
        self.stopping = threading.Event()

    def start(self, source: Iterable[T]) -> None:
        self._pump = spawn(self._name, lambda: self._fill(source), self._wake)

    def _fill(self, source: Iterable[T]) -> None:
        for item in source:
            while True:
                try:
                    self._items.put(item, timeout=0.25)
                    break
                except Full:
                    if self._may_end():
                        return
            self._wake()
            if self._may_end():
                return

    def _may_end(self) -> bool:
        return self.stopping.is_set() and not self.reads_once

    def take(self) -> list[T]:
        """What is ready. Once there is nothing more, raises whatever ended the iterator."""
        ended = self._pump.done()
        items = [self._items.get_nowait() for _ in range(self._items.qsize())]
        if ended and not items:
            self._pump.result()
        return items

    @property
    def finished(self) -> bool:
        return self._pump.done() and self._items.empty() and not self._pump.exception()
