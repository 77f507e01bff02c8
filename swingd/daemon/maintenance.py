"""Upkeep between turns of the loop: requests, and all that is kept only for a time."""

import logging
import time
from concurrent.futures import Future, wait
from dataclasses import replace

from swingd.engine.engine import Engine
from swingd.engine.graph import InputGraph
from swingd.engine.stored_scores import StoredScores
from swingd.flow.background import spawn
from swingd.store import Folder
from swingd.store.checkpoints import Checkpoints
from swingd.store.requests import republish_requests, serve_checkpoints

log = logging.getLogger(__name__)

PURGE_AFTER_MS = 3600 * 1000  # a purge rewrites every user's row, so deletions share one
_QUICK_PURGE_BYTES = 128 << 20  # small enough to rewrite within the time allowed for a stop
_LEARNED_LISTS = 1000  # a few milliseconds' worth; a million lists take four minutes of ticks
_TOO_OLD_LOG_S = 60.0


class Maintenance:
    def __init__(self, folder: Folder, engine: Engine, checkpoints: Checkpoints) -> None:
        self._folder, self._engine, self._store = folder, engine, engine.store
        self._checkpoints = checkpoints
        self._too_old_logged, self._too_old_log_at_s = dict.fromkeys(engine.graphs, 0), 0.0
        self._purge: Future[None] | None = None
        self._purge_began_ms = 0
        self._deleted_before_purge: dict[InputGraph, int] = {}  # empty unless it is of users
        layout = self._store.layout()
        self._has_dropped = bool(layout.dropped_indexes or layout.dropped_graphs)

    def tick(self) -> None:
        self.serve_requests()
        for index in self._engine.indexes:
            index.learn_sent_lists(_LEARNED_LISTS)
        self._engine.sweep()
        self._purge_if_due()
        self._checkpoints.prune()
        if time.monotonic() >= self._too_old_log_at_s:
            self._log_too_old()

    def serve_requests(self) -> None:
        for request, index in republish_requests(self._folder).items():
            log.info("publishing every list%s again, as asked", index and f" of the index {index}")
            self._engine.republish(index or None)
            request.unlink()
        serve_checkpoints(self._folder, self._store)

    def _log_too_old(self) -> None:
        for graph, logged in self._too_old_logged.items():
            if count := graph.tally()["too_old"] - logged:
                label = self._engine.indexes_on(graph)[0].label
                log.warning("%s%s", label, graph.too_old_message(count))
                self._too_old_logged[graph] += count
                self._too_old_log_at_s = time.monotonic() + _TOO_OLD_LOG_S

    def _deleted_at_ms(self) -> int:
        return min(filter(None, (graph.deleted_at_ms for graph in self._engine.graphs)), default=0)

    def _purge_if_due(self) -> None:
        if self._purge is None:
            is_due = 0 < self._deleted_at_ms() <= self._engine.clock() // 10**6 - PURGE_AFTER_MS
            if is_due or self._has_dropped:
                self._begin_purge(users=is_due)
        elif self._is_erasing_scores():
            self._engine.commit()  # each takes that a step further
        elif self._purge.done():
            self._end_purge(self._purge)

    def _begin_purge(self, users: bool) -> Future[None]:
        self._engine.commit(sync=True)
        self._purge_began_ms = self._engine.clock() // 10**6
        graphs = [graph for graph in self._engine.graphs if users and graph.deleted_at_ms]
        self._deleted_before_purge = {graph: graph.tally()["users_deleted"] for graph in graphs}
        for scores in self._scores_to_erase():
            scores.renew()  # its log has the scores from before the deletions too
        layout, rows = self._store.layout(), [graph.rows for graph in graphs]
        self._purge = spawn("purge", lambda: self._store.purge(layout, rows))
        return self._purge

    def _scores_to_erase(self) -> list[StoredScores]:
        graphs, indexes = self._deleted_before_purge, self._engine.indexes
        return [index.scores for index in indexes if index.scores and index.graph in graphs]

    def _is_erasing_scores(self) -> bool:
        return any(scores.has_old_records for scores in self._scores_to_erase())

    def _end_purge(self, purge: Future[None]) -> None:
        purge.result()
        self._purge = None
        for graph, before in self._deleted_before_purge.items():
            graph.note_purge(
                self._purge_began_ms if graph.tally()["users_deleted"] != before else 0
            )
        if self._has_dropped:
            self._has_dropped, layout = False, self._store.layout()
            self._store.stage_layout(replace(layout, dropped_indexes=[], dropped_graphs=[]))

    def finish(self) -> None:
        """At a clean stop: purge now, if that is quick."""
        self._log_too_old()
        self._engine.sweep()
        self._engine.commit()
        is_wanted = self._deleted_at_ms() or self._has_dropped
        if is_wanted and self._store.table.size_bytes() < _QUICK_PURGE_BYTES:
            if self._purge:
                wait([self._purge])
            purge = self._begin_purge(users=True)
            while self._is_erasing_scores():
                self._engine.commit()
            self._end_purge(purge)
            self._engine.commit()
