"""Takes the loop's pulse, and answers other threads' questions about the daemon."""

import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import orjson

from swingd.daemon.auditing import Auditing
from swingd.daemon.input_counts import InputCounts
from swingd.daemon.status import Histogram, Status, lag_in_words
from swingd.engine.facts import EngineFacts
from swingd.engine.graph import InputGraph
from swingd.engine.index import PartitionState
from swingd.engine.ownership import Ownership
from swingd.engine.view import IndexView
from swingd.flow.protocols import Publisher, Source
from swingd.recommending.neighbor import Neighbor
from swingd.store import Folder
from swingd.store.folder import replace_file

log = logging.getLogger(__name__)

STUCK_S = 30.0  # far above the longest turn, which is a commit that waits for compaction
_FILE_S = 1.0
_LOG_S = 60.0
_TOO_SLOW = "add cores or lower graph.max_user_items, or raise output.max_lists_per_second if set"


class Monitor:
    """A `DaemonView`. It exists before the graph is loaded, so that probes have an answer."""

    def __init__(self, folder: Folder, worker: str, max_age_s: float) -> None:
        self._folder, self._max_age_s = folder, max_age_s
        self._status = Status(worker=worker, not_ready=("loading the graph",), lag=None)
        self._began_s = self._beat_s = time.monotonic()
        self._file_at_s, self._log_at_s = 0.0, self._began_s + _LOG_S
        self._logged = self._status
        self._live: tuple[IndexView, Ownership] | None = None

    def beat(self) -> None:
        self._beat_s = now_s = time.monotonic()
        if now_s >= self._file_at_s:
            self._file_at_s = now_s + _FILE_S
            with suppress(OSError):  # a full disk is for the next commit to report
                replace_file(self._folder.status_file, orjson.dumps(self.status()), durable=False)

    def observe(
        self,
        graph: InputGraph,
        ownership: Ownership,
        source: Source,
        publisher: Publisher,
        input_counts: InputCounts,
        auditing: Auditing,
    ) -> None:
        now_s, before = time.monotonic(), self._status
        index = ownership.index
        self._live = index.view, ownership
        tally, graph_sizes = graph.tally(), graph.sizes()
        sizes, work = index.sizes(), index.work()
        query_times = index.threads.query_times()
        oldest_s = max(now_s - index.oldest_since_s(), 0.0)
        not_ready = list(dict.fromkeys(source.not_ready() + publisher.not_ready()))
        if input_counts.alarm:
            not_ready.append(input_counts.alarm)
        file_due = now_s >= self._file_at_s or not before.store_bytes
        self._status = Status(
            worker=before.worker,
            ready=not not_ready,
            not_ready=not_ready,
            partitions=ownership.having(PartitionState.OWNED),
            lag=source.lag(),
            held_up=source.held_up(),
            events={
                "applied": tally["applied"],
                "unchanged": tally["unchanged"],
                "ignored": input_counts.ignored,
                "rejected": input_counts.rejected,
            },
            recent_rejections=list(input_counts.recent),
            stale_items=sizes.stale_items,
            oldest_stale_s=oldest_s,
            overdue=oldest_s > self._max_age_s,
            throttled_s=publisher.throttled_s(),
            lists_sent=index.lists_sent,
            tombstones_sent=index.tombstones_sent,
            lists_suppressed=work.lists_suppressed,
            refreshes={"update": work.lists_updated, "query": work.lists_queried},
            bounds_failed=work.bounds_failed,
            doubtful_lists=work.lists_doubtful,
            update_s=work.update_s,
            audited_lists=auditing.lists_checked,
            wrong_lists=auditing.lists_wrong,
            kept_lists=sizes.kept_lists,
            kept_bytes=sizes.kept_bytes,
            publish_latency=Histogram(*index.publish_latency()),
            query_time={arm: Histogram(*times) for arm, times in query_times.items()},
            users=graph_sizes.users,
            items=graph_sizes.items,
            edges=graph_sizes.edges,
            hidden_items=graph_sizes.hidden_items,
            users_over_limit=sizes.users_over_limit,
            limit_crossings={"above": work.crossed_above, "back": work.crossed_back},
            store_bytes=graph.store.table.size_bytes() if file_due else before.store_bytes,
        )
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
        if status.overdue and status.ready:
            is_throttled = status.throttled_s > before.throttled_s
            log.warning(
                "an item has been stale for %.0f s, longer than refresh.max_age: %s",
                status.oldest_stale_s,
                "Kafka is throttling the output" if is_throttled else _TOO_SLOW,
            )

    def status(self) -> Status:
        now_s, status = time.monotonic(), self._status
        if now_s - self._beat_s > STUCK_S:
            stuck = ("the main loop is stuck",)
            status = replace(status, healthy=False, ready=False, not_ready=stuck)
        return replace(status, uptime_s=now_s - self._began_s)

    def record(self, item: str) -> bytes | None:
        if self._live is None:
            return None
        view, ownership = self._live
        key = item.encode(errors="surrogatepass")
        if ownership.state_for(key) == PartitionState.OWNED:
            return view.sent_lists([key])[0]
        return view.query(key)

    def shared_users(self, item: str, others: Sequence[str]) -> list[int]:
        if self._live is None:
            return [0] * len(others)
        view, key = self._live[0], item.encode(errors="surrogatepass")
        return [view.shared_users(key, other.encode()) for other in others]

    def nearness_parts(self, item: str, neighbors: Sequence[Neighbor]) -> list[float] | None:
        if self._live is None or not self._live[0].list_settings["nearness.weight"]:
            return None
        view, key = self._live[0], item.encode(errors="surrogatepass")
        return [view.nearness_part(key, other.encode(), score) for other, score in neighbors]

    def titles(self, items: Sequence[str]) -> list[str | None]:
        return self._live[0].titles(items) if self._live else [None] * len(items)

    def facts(self) -> EngineFacts | None:
        return self._live[0].facts if self._live else None
