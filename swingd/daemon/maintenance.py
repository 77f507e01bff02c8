"""Upkeep between turns of the loop: requests, and all that is kept only for a time."""

import logging
import time
from concurrent.futures import Future, wait

from swingd.engine.engine import Engine
from swingd.flow.background import spawn
from swingd.store import Folder
from swingd.store.checkpoints import Checkpoints
from swingd.store.requests import republish_request, serve_checkpoints

log = logging.getLogger(__name__)

PURGE_AFTER_MS = 3600 * 1000  # a purge rewrites every user's row, so deletions share one
_QUICK_PURGE_BYTES = 128 << 20  # small enough to rewrite within the time allowed for a stop
_LEARNED_LISTS = 1000  # a few milliseconds' worth; a million lists take four minutes of ticks
_TOO_OLD_LOG_S = 60.0


class Maintenance:
    def __init__(self, folder: Folder, engine: Engine, checkpoints: Checkpoints) -> None:
        self._folder, self._engine, self._store = folder, engine, engine.store
        self._checkpoints = checkpoints
        self._too_old_logged, self._too_old_log_at_s = 0, 0.0
        self._purge: Future[None] | None = None
        self._purge_began_ms = self._deleted_before_purge = 0

    def tick(self) -> None:
        self.serve_requests()
        self._engine.index.learn_sent_lists(_LEARNED_LISTS)
        self._engine.graph.sweep_removals()
        self._purge_deleted_users()
        self._checkpoints.prune()
        if time.monotonic() >= self._too_old_log_at_s:
            self._log_too_old()

    def serve_requests(self) -> None:
        if request := republish_request(self._folder):
            log.info("publishing every list again, as asked")
            self._engine.republish()
            request.unlink()
        serve_checkpoints(self._folder, self._store)

    def _log_too_old(self) -> None:
        if count := self._engine.graph.tally()["too_old"] - self._too_old_logged:
            log.warning("%s", self._engine.graph.too_old_message(count))
            self._too_old_logged += count
            self._too_old_log_at_s = time.monotonic() + _TOO_OLD_LOG_S

    def _purge_deleted_users(self) -> None:
        deleted_at_ms, now_ms = self._engine.graph.deleted_at_ms, self._engine.clock() // 10**6
        if self._purge is None:
            if deleted_at_ms and now_ms >= deleted_at_ms + PURGE_AFTER_MS:
                self._begin_purge()
        elif self._purge.done():
            self._end_purge(self._purge)

    def _begin_purge(self) -> Future[None]:
        self._engine.commit()
        self._purge_began_ms = self._engine.clock() // 10**6
        self._deleted_before_purge = self._engine.graph.tally()["users_deleted"]
        self._purge = spawn("purge", self._store.purge_users)
        return self._purge

    def _end_purge(self, purge: Future[None]) -> None:
        purge.result()
        self._purge = None
        more = self._engine.graph.tally()["users_deleted"] != self._deleted_before_purge
        self._engine.graph.note_purge(self._purge_began_ms if more else 0)

    def finish(self) -> None:
        """At a clean stop: purge now, if that is quick."""
        self._log_too_old()
        if self._engine.graph.deleted_at_ms and self._store.table.size_bytes() < _QUICK_PURGE_BYTES:
            if self._purge:
                wait([self._purge])
            self._end_purge(self._begin_purge())
            self._engine.commit()
