"""What belongs to one index: its scores, its schedule, its sent lists and where they went."""

import logging
from collections.abc import Callable, Sequence
from enum import IntEnum

from swingd.engine.arrangement import IndexPlan
from swingd.engine.auditor import Audit
from swingd.engine.catalog import IndexRules
from swingd.engine.graph import InputGraph
from swingd.engine.list_settings import differences, rules_of, scoring_options
from swingd.engine.stored_scores import StoredScores
from swingd.engine.view import IndexView
from swingd.kernels import _live
from swingd.kernels.live_types import Durations, IndexSizes, OutgoingList, RefreshOptions, Work
from swingd.store import Numbered, Output
from swingd.store.meta import IndexMeta
from swingd.store.score_log import ScoreLog
from swingd.store.table import corrupt

log = logging.getLogger(__name__)

_HELD_LEVELS = "held levels"


class PartitionState(IntEnum):
    """What this worker has to do with an output partition."""

    PENDING = 0  # it may be ours: keep its marks, but do not score
    OWNED = 1
    FOREIGN = 2  # another worker's: keep nothing


def outdated_by(plan: IndexPlan, stored: IndexMeta) -> list[str]:
    """In words, each setting that the stored lists were made with another value of."""
    changed = differences(plan.list_settings, stored.list_settings, "in the state")
    if stored.list_settings and plan.stock != stored.stock:
        changed.append("the index has another catalog.available than in the state")
    return changed


class Index:
    """The engine's thread makes every call. Other threads use `view`."""

    def __init__(
        self,
        graph: InputGraph,
        plan: IndexPlan,
        threads: _live.ScoringThreads,
        refresh: RefreshOptions,
        on_progress: Callable[[], None],
        score_log: ScoreLog | None,
    ) -> None:
        """The graph's window applies, whatever the plan has. Without a log, no score is stored."""
        self.name, self.label, self.graph = plan.name, plan.label, graph
        self.rows = rows = graph.store.index(plan.place.number)
        self._meta, list_settings = rows.meta(), plan.list_settings
        scoring = scoring_options(list_settings)
        self._native = _live.Index(graph.native, threads, scoring, refresh, graph.limits)
        self._inquiries = _live.Inquiries(self._native)
        rules = IndexRules(self._native, rules_of(list_settings), plan.stock)
        self.view = IndexView(self._inquiries, graph, rows, plan, rules)
        self.lists_sent = self.tombstones_sent = 0
        rules.load(graph.catalog.rows, on_progress, self.label)
        graph.index_rules.append(rules)
        graph.catalog.index_rules.append(rules)
        changed = outdated_by(plan, self._meta)
        self.scores: StoredScores | None = None
        if score_log:
            kept = _live.KeptScores(self._native)
            self.scores = StoredScores(kept, score_log, graph.limits, self.label)
            is_expected = bool(self._meta.list_settings and graph.sizes().edges)
            self.scores.load(self._meta.score_frame, bool(changed), is_expected, on_progress)
        self._held_levels: list[int] = rows.fact(_HELD_LEVELS) or []
        try:
            pages = rows.numbered(Numbered.STALE)
            self._native.load_marks(pages, self._held_levels, self._meta.resend)
        except (ValueError, OverflowError) as error:
            raise corrupt(graph.store.table.path, error) from None
        if changed:
            log.info("%severy list will be refreshed: %s", self.label, "; ".join(changed))
        if changed or not self._meta.list_settings:
            self.mark_partitions([True])
        self._meta.list_settings, self._meta.stock = list_settings, plan.stock

    def stage(self) -> None:
        """After the graph's `stage`, for the same commit."""
        pages, held = self._native.take_marks()
        self.rows.stage_numbered(Numbered.STALE, pages)
        if held != self._held_levels:
            self._held_levels = held
            self.rows.stage_fact(_HELD_LEVELS, held or None)
        self._meta.score_frame = self.scores.write() if self.scores else 0
        self.rows.stage_meta(self._meta)

    # Scoring

    def set_partition_states(self, states: Sequence[PartitionState]) -> None:
        self._native.set_partition_states(states)

    def mark_partitions(self, chosen: Sequence[bool], resend: bool = False) -> None:
        self._native.mark_partitions(chosen, resend)
        self._meta.resend |= resend
        self.graph.store.must_sync = True

    def mark_items(
        self, items: Sequence[bytes], resend: bool = False, trust_scores: bool = False
    ) -> None:
        """Each gets a query, unless it has kept scores and those are trusted."""
        mark = self._native.review if trust_scores else self._native.requery
        mark(self.graph.numbers_of(items), resend)
        self._meta.resend |= resend and bool(items)
        self.graph.store.must_sync = True

    def pause_scoring(self, paused: bool) -> None:
        self._native.pause(paused)

    def score(self, count: int, in_pauses: Callable[[], None] | None = None) -> int:
        """Score up to `count` stale items on the calling thread, in place of scoring threads.

        `in_pauses` stands for the main loop, which goes on beside a scoring thread's query.
        """
        self._native.move_held_levels(True)
        return self._native.run_here(count, in_pauses)

    def collect(self, hurry: bool = False) -> None:
        """Take in finished queries, and move the levels that have rested; in a hurry, all levels.

        It is cheap, and lets later events update their lists.
        """
        self._native.collect()
        self._native.move_held_levels(hurry)

    # Sending

    def gather(self, limit: int) -> list[OutgoingList]:
        """The most changed lists, which must not leave before the next `Engine.commit_events`.

        Each item stays stale, and has no other list gathered, until `acknowledge` or `abandon`.
        """
        self._native.collect()
        self._native.learn_sent(0, self.rows.lists)
        return self._native.take_lists(limit)

    def learn_sent_lists(self, count: int) -> None:
        """Read some published lists back into memory, so that `hide_item` knows who holds what."""
        self._native.learn_sent(count, self.rows.lists)

    def acknowledge(self, lists: Sequence[OutgoingList]) -> None:
        self.rows.stage_lists((each.item, each.record) for each in lists)
        self._native.acknowledge([each.number for each in lists])
        tombstones = sum(each.record is None for each in lists)
        self.tombstones_sent += tombstones
        self.lists_sent += len(lists) - tombstones

    def abandon(self) -> None:
        """Give up on all lists not acknowledged. The caller must find out which were sent."""
        self._native.abandon()

    def take_unpublished(self, limit: int) -> list[bytes]:
        """Records newly scored, for a reader of a state. Nothing is noted as published."""
        self._native.collect()
        self._native.learn_sent(0, lambda items: [None] * len(items))
        lists = self._native.take_lists(limit)
        self._native.acknowledge([each.number for each in lists])
        return [each.record for each in lists if each.record]

    def note_output(self, output: Output) -> None:
        """Each commit from now on stores it, as it then is."""
        self._meta.output = output

    def resend_after_crash(self) -> None:
        """Until `review_resending`, a restart sends each stale item's list, changed or not."""
        self._meta.resend = True

    def review_resending(self) -> None:
        """A restart need send unchanged lists only if some wait to be sent again now."""
        self._meta.resend = self._meta.resend and self._native.resending()

    # Questions

    def begin_audit(self, first: int, hubs: bool, count: int) -> Audit:
        return Audit(self._inquiries, self.view, first, hubs, count)

    def is_stale(self, item: bytes) -> bool:
        return self._native.is_stale(item)

    def oldest_since_s(self) -> float:
        """Since when, on `time.monotonic`, an item has been stale. Infinite if none is."""
        return self._native.oldest_since_s()

    def is_settled(self) -> bool:
        return self.sizes().stale_items == 0

    def sizes(self) -> IndexSizes:
        return self._native.sizes()

    def work(self) -> Work:
        return self._native.work()

    def publish_latency(self) -> Durations:
        return self._native.publish_latency()

    def query_times(self) -> dict[str, Durations]:
        return self._native.query_times()
