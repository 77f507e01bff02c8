"""Upkeep between turns of the loop: requests, forgotten removals, and deleted users' remains."""

import logging
from concurrent.futures import Future, wait
from itertools import islice

from swingd.daemon.background import spawn
from swingd.daemon.engine import Engine
from swingd.daemon.recipe import nanoseconds
from swingd.store import Folder
from swingd.store.requests import republish_request, serve_checkpoints

log = logging.getLogger(__name__)

PURGE_AFTER_MS = 3600 * 1000  # a purge rewrites every user's row, so deletions share one
_QUICK_PURGE_BYTES = 128 << 20  # small enough to rewrite within the time allowed for a stop
_SWEEP_ROWS = 10_000  # a few milliseconds' worth
_SWEEPS_IN_MEMORY_SPAN = 8  # so expired removals are at most an eighth of the live ones


class Chores:
    def __init__(self, folder: Folder, engine: Engine) -> None:
        self._folder, self._engine, self._store = folder, engine, engine.store
        self._remember_ns = nanoseconds(engine.meta.recipe, "graph.remember_removals")
        self._sweep_from: bytes | None = None
        self._next_sweep_ns = 0
        self._purge: Future[None] | None = None
        self._purge_began_ms = self._deleted_before_purge = 0

    def tick(self) -> None:
        self.serve_requests()
        self._sweep_removals()
        self._purge_deleted_users()

    def serve_requests(self) -> None:
        if request := republish_request(self._folder):
            log.info("publishing every list again, as asked")
            self._engine.republish()
            request.unlink()
        serve_checkpoints(self._folder, self._store)

    def _sweep_removals(self) -> None:
        """Delete a slice of the removals that are too old to count."""
        stream_time_ns = self._engine.index.stream_time(self._engine.clock())
        if self._sweep_from is None:
            if stream_time_ns < self._next_sweep_ns:
                return
            self._sweep_from = b""
            self._next_sweep_ns = stream_time_ns + self._remember_ns // _SWEEPS_IN_MEMORY_SPAN + 1
        rows = list(islice(self._store.scan_removals(self._sweep_from), _SWEEP_ROWS))
        horizon_ns = stream_time_ns - self._remember_ns
        self._store.stage_removals((key, None) for key, (_, since) in rows if since < horizon_ns)
        self._sweep_from = rows[-1][0] + b"\0" if len(rows) == _SWEEP_ROWS else None

    def _purge_deleted_users(self) -> None:
        meta, now_ms = self._engine.meta, self._engine.clock() // 10**6
        if self._purge is None:
            if meta.deleted_at_ms and now_ms >= meta.deleted_at_ms + PURGE_AFTER_MS:
                self._begin_purge()
        elif self._purge.done():
            self._end_purge(self._purge)

    def _begin_purge(self) -> Future[None]:
        self._engine.commit()
        self._purge_began_ms = self._engine.clock() // 10**6
        self._deleted_before_purge = self._engine.index.tally()["users_deleted"]
        self._purge = spawn("purge", self._store.purge_users)
        return self._purge

    def _end_purge(self, purge: Future[None]) -> None:
        purge.result()
        self._purge = None
        more = self._engine.index.tally()["users_deleted"] != self._deleted_before_purge
        self._engine.meta.deleted_at_ms = self._purge_began_ms if more else 0

    def finish(self) -> None:
        """At a clean stop: purge now, if that is quick."""
        if self._engine.meta.deleted_at_ms and self._store.table.size_bytes() < _QUICK_PURGE_BYTES:
            if self._purge:
                wait([self._purge])
            self._end_purge(self._begin_purge())
            self._engine.commit()
