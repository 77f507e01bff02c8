"""One process of `swingd serve`."""

import gc
import socket
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace

from swingd.api.app import App
from swingd.api.files import document_routes
from swingd.api.lookups import Lookups, Served
from swingd.api.messages import Query, unavailable
from swingd.api.queries import index_in
from swingd.api.server import answering
from swingd.config import Settings
from swingd.serving.counts import RequestCounts
from swingd.serving.readers import LoadLog, Readers, ReaderStatus, reader_probes

TURN_S = 0.05
FINISH_S = 10.0  # for the requests in hand at a stop


class Front:
    """What requests see of a server. Until it is given its indexes, look-ups get a 503."""

    def __init__(
        self,
        settings: Settings,
        names: list[str],
        counts: RequestCounts,
        status: Callable[[], ReaderStatus],
        stopping: threading.Event,
    ) -> None:
        self._names, self._status, self._stopping = names, status, stopping
        self.indexes: Mapping[str, Served] = {}
        probes = reader_probes(self._status_for, counts, settings.serve.processes == 1)
        self.routes = {**probes, **Lookups(names, self._source).routes, **document_routes()}
        self.app = App(self.routes, settings.http, counts.count)

    def status(self) -> ReaderStatus:
        status = self._status()
        if self._stopping.is_set():
            return replace(status, ready=False, not_ready=["stopping"])
        if status.ready and not self.indexes:
            return replace(status, ready=False, not_ready=["starting"])
        return status

    def _status_for(self, query: Query) -> ReaderStatus:
        if "index" in query:
            index_in(query, self._names)
        return self.status()

    def _source(self, name: str) -> Served:
        if not self.indexes:
            raise unavailable("; ".join(self.status().not_ready))
        return self.indexes[name]


def await_load(
    readers: Readers, stopping: threading.Event, report: Callable[[ReaderStatus], None]
) -> bool:
    """False if it is stopped first."""
    while not stopping.wait(TURN_S):
        readers.check()
        report(status := readers.status())
        if status.ready:
            gc.freeze()  # or a full collection now and then would hold up requests
            return True
    return False


def serve_alone(
    settings: Settings,
    names: list[str],
    listener: socket.socket,
    counts: RequestCounts,
    stopping: threading.Event,
) -> None:
    with Readers(settings, names) as readers:
        front = Front(settings, names, counts, readers.status, stopping)
        with answering(listener, front.app, FINISH_S) as drain:
            if await_load(readers, stopping, LoadLog().note):
                front.indexes = readers.indexes
                stopping.wait()
                drain(settings.serve.drain.total_seconds())
