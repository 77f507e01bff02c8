"""`swingd sink`: its loop, which goes on through whatever happens to Redis, and its probes."""

import gc
import threading
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from swingd.api.app import App
from swingd.config import Settings
from swingd.kafka.client.faults import Trouble
from swingd.serving.keys import Changes, Keys
from swingd.serving.readers import LoadLog, Readers, ReaderStatus, reader_probes
from swingd.serving.redis_link import TIMEOUT_S, Address, Link, RedisRefusal, RedisTrouble
from swingd.subscriber.mirror import Mirror

_TURN_S = 0.1
_RETRY_S = 0.5
_STUCK_S = 6 * TIMEOUT_S


class Sink(Collector):
    def __init__(self, settings: Settings, names: list[str], address: Address) -> None:
        self._settings, self._address = settings, address
        self._wake = threading.Event()
        changes = {name: Changes(self._wake.set) for name in names}
        mirrors = {name: Mirror(None, True, changes[name].note) for name in names}
        fill = settings.sink.fill
        self._readers = Readers(settings, names, mirrors, fallback=fill is not None)
        self._keys = {
            name: Keys(index, changes[name], fill) for name, index in self._readers.indexes.items()
        }
        self._trouble = Trouble()
        self._log = LoadLog()
        self._has_been_ready = False
        self._turned_s = time.monotonic()

    def run(self, stopping: threading.Event) -> None:
        with self._readers:
            while not stopping.is_set():
                try:
                    with closing(Link(self._address, self._settings.sink)) as link:
                        self._keep_equal(link, stopping)
                except RedisTrouble as trouble:
                    if isinstance(trouble, RedisRefusal) and not self._has_been_ready:
                        raise
                    self._trouble.note(trouble)
                    stopping.wait(_RETRY_S)

    def _keep_equal(self, link: Link, stopping: threading.Event) -> None:
        self._note_turn()
        for keys in self._keys.values():
            keys.start_over()
        for keys in self._keys.values():
            keys.try_out(link)
        while not stopping.is_set():
            self._wake.clear()
            loaded = [k for name, k in self._keys.items() if self._readers.indexes[name].is_loaded]
            for keys in loaded:
                keys.turn(link)
            if all(keys.has_caught_up for keys in loaded):
                self._trouble.clear()
            self._note_turn()
            rest_s = min([_TURN_S, *(keys.due_s - time.monotonic() for keys in loaded)])
            self._wake.wait(rest_s)

    def _note_turn(self) -> None:
        self._turned_s = time.monotonic()
        self._readers.check()
        if not self._has_been_ready:
            self._log.note(status := self.status())
            if status.ready:
                self._has_been_ready = True
                gc.freeze()

    def status(self) -> ReaderStatus:
        status = self._readers.status()
        reasons = [*status.not_ready, *filter(None, [self._trouble.text])]
        if not reasons and not all(keys.has_caught_up for keys in self._keys.values()):
            reasons = ["comparing every key with its list"]
        healthy = status.healthy and time.monotonic() - self._turned_s < _STUCK_S
        return replace(status, healthy=healthy, ready=not reasons, not_ready=reasons)

    def collect(self) -> Iterator[Metric]:
        labels = ["index"]
        written = CounterMetricFamily("swingd_sink_keys_written", "Keys set", labels=labels)
        deleted = CounterMetricFamily("swingd_sink_keys_deleted", "Keys deleted", labels=labels)
        waiting = GaugeMetricFamily("swingd_sink_waiting_keys", "Lists to write", labels=labels)
        for name, keys in self._keys.items():
            written.add_metric([name], keys.written)
            deleted.add_metric([name], keys.deleted)
            waiting.add_metric([name], len(keys.waiting))
        yield from (written, deleted, waiting)

    def probes(self) -> App:
        return App(reader_probes(lambda _: self.status(), self), self._settings.http)
