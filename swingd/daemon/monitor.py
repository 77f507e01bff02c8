"""Takes the loop's pulse, and answers other threads' questions about the daemon."""

import logging
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import orjson

from swingd.config import Settings
from swingd.daemon.index_watch import IndexWatch, Lookups
from swingd.daemon.search import Names
from swingd.daemon.status import ListsView, Status, lag_in_words, of_all
from swingd.engine.engine import Engine
from swingd.engine.graph import InputGraph
from swingd.store import Folder
from swingd.store.folder import replace_file

log = logging.getLogger(__name__)

STUCK_S = 30.0  # far above the longest turn, which is a commit that waits for compaction
_FILE_S = 1.0
_LOG_S = 60.0
_TOO_SLOW = "add cores or lower graph.max_user_items, or raise output.max_lists_per_second if set"


class Monitor:
    """A `DaemonView`. It exists before the graph is loaded, so that probes have an answer."""

    def __init__(self, folder: Folder, worker: str, settings: Settings) -> None:
        self._folder, self._max_age_s = folder, settings.refresh.max_age.total_seconds()
        loading = Status(worker=worker, not_ready=("loading the graph",), lag=None)
        self._status = replace(loading, indexes=dict.fromkeys(settings.index_tables, loading))
        self._lookups = {name: Lookups() for name in settings.indexes}
        self.indexes: Mapping[str, ListsView] = self._lookups
        self._began_s = self._beat_s = time.monotonic()
        self._file_at_s, self._log_at_s = 0.0, self._began_s + _LOG_S
        self._logged = self._status

    def beat(self) -> None:
        self._beat_s = now_s = time.monotonic()
        if now_s >= self._file_at_s:
            self._file_at_s = now_s + _FILE_S
            with suppress(OSError):  # a full disk is for the next commit to report
                replace_file(self._folder.status_file, orjson.dumps(self.status()), durable=False)

    def open(self, watches: Sequence[IndexWatch], names: Mapping[InputGraph, Names]) -> None:
        """The graphs have loaded, so look-ups can be answered."""
        for watch in watches:
            index = watch.ownership.index
            self._lookups[index.name].open(watch.ownership, names[index.graph])

    def observe(self, engine: Engine, watches: Sequence[IndexWatch]) -> None:
        now_s, before = time.monotonic(), self._status
        file_due = now_s >= self._file_at_s or not before.store_bytes
        store_bytes = engine.store.table.size_bytes() if file_due else before.store_bytes
        indexes = {}
        for watch in watches:
            name, status = watch.ownership.index.name, watch.status(self._max_age_s)
            indexes[name] = replace(status, worker=before.worker, store_bytes=store_bytes)
        if before.indexes:
            eldest = [engine.indexes_on(graph)[0].name for graph in engine.graphs]
            self._status = of_all(indexes, eldest)
        else:
            (self._status,) = indexes.values()
        if self._status.ready != before.ready:
            self._file_at_s = 0.0
            if self._status.ready:
                log.info("ready")
        if now_s >= self._log_at_s:
            self._log_at_s = now_s + _LOG_S
            self.log_progress()
        self.beat()

    def log_progress(self) -> None:
        """One line on what happened since the last, if anything did."""
        status, before = self._status, self._logged
        self._logged = status
        counts = {name: n - before.events.get(name, 0) for name, n in status.events.items()}
        sent = status.lists_sent + status.tombstones_sent
        sent -= before.lists_sent + before.tombstones_sent
        if sent or any(counts.values()):
            events = ", ".join(f"{count} {name}" for name, count in counts.items())
            log.info(
                "events: %s; lists: %d sent, %d stale; %s",
                *(events, sent, status.stale_items, lag_in_words(status.lag)),
            )
        for name, index in status.indexes.items() or [("", status)]:
            if index.overdue and index.ready:
                is_throttled = index.throttled_s > before.indexes.get(name, before).throttled_s
                log.warning(
                    "%san item has been stale for %.0f s, longer than refresh.max_age: %s",
                    name and f"index {name}: ",
                    index.oldest_stale_s,
                    "Kafka is throttling the output" if is_throttled else _TOO_SLOW,
                )

    def status(self) -> Status:
        now_s = time.monotonic()
        is_stuck = now_s - self._beat_s > STUCK_S

        def as_of_now(status: Status) -> Status:
            if is_stuck:
                stuck = ("the main loop is stuck",)
                status = replace(status, healthy=False, ready=False, not_ready=stuck)
            indexes = {name: as_of_now(index) for name, index in status.indexes.items()}
            return replace(status, uptime_s=now_s - self._began_s, indexes=indexes)

        return as_of_now(self._status)
