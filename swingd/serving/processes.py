"""`swingd serve` as several processes on one socket, each with its own copy of the lists.

A process takes connections only once it has loaded, so no look-up is refused while another could
answer it. While none has, the parent answers, so that probes always get a reply. The parent stops
before it lets the first one begin, or it could refuse a look-up after /readyz had passed.
"""

import logging
import multiprocessing
import socket
import threading
import time
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from typing import Any

from swingd.api.server import answering
from swingd.config import Settings
from swingd.errors import SwingdError
from swingd.logs import configure_logging
from swingd.serving.counts import RequestCounts, bytes_needed
from swingd.serving.readers import LoadLog, Readers, ReaderStatus
from swingd.serving.server import FINISH_S, TURN_S, Front, await_load
from swingd.signals import stop_on_signal

log = logging.getLogger(__name__)

_SPAWN = multiprocessing.get_context("spawn")  # a fork would copy the parent's threads' locks
_RESTART_S = 1.0  # at least this long after the last start
_EXIT_S = 10.0  # beyond draining and finishing


def _run_child(
    settings: Settings,
    names: list[str],
    listener: socket.socket,
    memory: Any,
    place: int,
    parent: Connection,
) -> None:
    """Sends its parent each status until it has loaded, or the error that ends it."""
    configure_logging(settings.log.format, settings.log.level)
    with stop_on_signal() as stopping, suppress(ConnectionError):
        threading.Thread(target=_stop_with_parent, args=[stopping], daemon=True).start()
        try:
            with Readers(settings, names) as readers:
                if not await_load(readers, stopping, parent.send):
                    return
                while not parent.poll(TURN_S):  # until it may begin
                    if stopping.is_set():
                        return
                counts = RequestCounts(memory, place)
                front = Front(settings, names, counts, readers.status, stopping)
                front.indexes = readers.indexes
                with answering(listener, front.app, FINISH_S) as drain:
                    stopping.wait()
                    drain(settings.serve.drain.total_seconds())
        except SwingdError as error:
            parent.send(error)


def _stop_with_parent(stopping: threading.Event) -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        stopping.set()


class _Child:
    def __init__(self, *arguments: Any) -> None:
        self._messages, theirs = _SPAWN.Pipe()
        self.process = _SPAWN.Process(target=_run_child, args=(*arguments, theirs))
        with theirs:
            self.process.start()
        self.began_s = time.monotonic()
        self.status = ReaderStatus(not_ready=["starting"])
        self.error: SwingdError | None = None
        self._log = LoadLog()
        self._may_begin = False

    def let_begin(self) -> None:
        if not self._may_begin:
            self._may_begin = True
            with suppress(ConnectionError):
                self._messages.send(None)

    def hear(self) -> bool:
        """False once it has ended."""
        is_alive = self.process.is_alive()
        with suppress(ConnectionError, EOFError):
            while self._messages.poll():
                if isinstance(message := self._messages.recv(), SwingdError):
                    self.error = message
                else:
                    self.status = message
                    self._log.note(message)
        if not is_alive:
            self.status = ReaderStatus(not_ready=["starting"])
        return is_alive


class Family:
    def __init__(self, settings: Settings, names: list[str], listener: socket.socket) -> None:
        self._settings, self._names, self._listener = settings, names, listener
        # The parent has the last place.
        self._memory = _SPAWN.RawArray("B", bytes_needed(settings.serve.processes + 1))
        self._children: list[_Child] = []
        self._has_served = False

    def run(self, stopping: threading.Event) -> None:
        try:
            for place in range(self._settings.serve.processes):
                self._children.append(self._start(place))
            while not stopping.is_set():
                self._stand_in(stopping)
                self._supervise(stopping)
        finally:
            self._stop()

    def _start(self, place: int) -> _Child:
        return _Child(self._settings, self._names, self._listener, self._memory, place)

    def _loaded(self) -> list[_Child]:
        return [child for child in self._children if child.status.ready]

    def _stand_in(self, stopping: threading.Event) -> None:
        """Answers until a child has loaded."""
        counts = RequestCounts(self._memory, len(self._children))
        front = Front(self._settings, self._names, counts, self._loading, stopping)
        with answering(self._listener, front.app):
            while not self._loaded() and not stopping.wait(TURN_S):
                self._replace_the_ended()

    def _supervise(self, stopping: threading.Event) -> None:
        """Until no child that has loaded is left."""
        while loaded := self._loaded():
            self._has_served = True
            for child in loaded:
                child.let_begin()
            if stopping.wait(TURN_S):
                return
            self._replace_the_ended()

    def _loading(self) -> ReaderStatus:
        return replace(self._children[0].status, indexes={})

    def _replace_the_ended(self) -> None:
        for place, child in enumerate(self._children):
            if child.hear() or time.monotonic() < child.began_s + _RESTART_S:
                continue
            cause = child.error or f"it ended with code {child.process.exitcode}"
            if not self._has_served:
                raise child.error or SwingdError(f"a process failed while loading: {cause}")
            log.warning("starting another process in place of %s: %s", child.process.pid, cause)
            self._children[place] = self._start(place)

    def _stop(self) -> None:
        deadline_s = time.monotonic() + self._settings.serve.drain.total_seconds() + FINISH_S
        self._listener.close()
        for child in self._children:
            child.process.terminate()
        for child in self._children:
            child.process.join(deadline_s + _EXIT_S - time.monotonic())
            child.process.kill()
