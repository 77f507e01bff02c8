"""The engine: events in, changed lists out, with the store kept in step.

It talks to no broker or file, and starts no thread unless asked, so a simulation can drive it
and crash it between any two calls.
"""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from enum import IntEnum
from itertools import chain
from typing import NamedTuple

from swingd.engine.auditor import Audit
from swingd.engine.catalog import Catalog
from swingd.engine.dormant import DormantItems
from swingd.engine.facts import EngineFacts
from swingd.engine.list_settings import differences, rules_of, scoring_options, spans_of
from swingd.engine.origins import Origins, of_topics, with_new_file
from swingd.engine.removal_sweep import RemovalSweep
from swingd.events import Event, Op
from swingd.kernels._events import EventBlock
from swingd.kernels._live import Index, partition_of
from swingd.kernels.live_types import Durations, Limits, Pace, Sizes, Update, Work
from swingd.store import ListSettings, Numbered, Positions, Store
from swingd.store.table import corrupt

log = logging.getLogger(__name__)

__all__ = ["Backlog", "Engine", "Pace", "PartitionState", "Update", "partition_of"]

_EVERYTHING = 2**62
_HELD_LEVELS = "held levels"
_MOST_OF_THE_GRAPH = 0.45  # a half, less the error of the estimate


class PartitionState(IntEnum):
    """What this worker has to do with an output partition."""

    PENDING = 0  # it may be ours: keep its marks, but do not score
    OWNED = 1
    FOREIGN = 2  # another worker's: keep nothing


class Backlog(NamedTuple):
    items: int  # that are stale
    since_s: float  # on `time.monotonic`, for the oldest of them; infinite if there is none


def _date(time_ns: int) -> str:
    return f"{datetime.fromtimestamp(time_ns // 10**9, UTC):%Y-%m-%d %H:%M:%S} UTC"


def _item_updates(events: list[Event] | EventBlock) -> list[Event]:
    if isinstance(events, EventBlock):
        return events.having_op(Op.SET_ITEM)
    set_item = int(Op.SET_ITEM)
    return [event for event in events if event[0] == set_item]


class Engine:
    """The life of an event:

    1. `apply` changes the graph in memory, and updates the scores that are kept. An item becomes
       stale if its list now differs from the one last published, or if only a whole query can tell.
    2. `commit` writes changed rows, stale marks and the input's offsets in one synced batch.
    3. The index's threads run the whole queries, and `collect` takes them in. This may overlap 2.
    4. `gather` returns the lists that differ from those last published. None may leave before
       `commit_events` has made the mark that would redo it durable; `updates` does both.
    5. The caller publishes them.
    6. `acknowledge` stages them as published, and clears the marks of items not changed again.
       The next commit stores both, and needs no sync: losing it only repeats 3 to 6.

    Kept scores are never stored. After a crash, each marked item gets a whole query.
    """

    def __init__(
        self,
        store: Store,
        list_settings: ListSettings,
        pace: Pace | None = None,
        clock: Callable[[], int] = time.time_ns,
        on_progress: Callable[[], None] = lambda: None,
        checkpoint: Callable[[int, str], None] = lambda edges, reason: None,
        limits: Limits | None = None,
    ) -> None:
        """`checkpoint` is called before most of the graph expires, and may raise to stop that."""
        self.store, self.meta, self.clock = store, store.meta, clock
        self._spans = spans_of(list_settings)
        self._index = Index(
            scoring_options(list_settings),
            pace or Pace(),
            self._spans,
            limits or Limits(),
            tolerance=list_settings["output.score_tolerance"],
        )
        self.catalog = Catalog(store, rules_of(list_settings))
        self._dormant = DormantItems(store, self.catalog)
        self._held_levels: list[int] = store.fact(_HELD_LEVELS) or []
        self.facts = EngineFacts(self._index, store, self.catalog.rules)
        self._checkpoint, self._most_is_too_old = checkpoint, False
        self._progress_ns = 0
        self._must_sync = False
        self._users_deleted = 0
        self.lists_sent = self.tombstones_sent = 0
        self._load(on_progress)
        self._sweep = RemovalSweep(store, self._spans)
        # Before any commit, so that a checkpoint has the settings that the state had.
        self._foresee_expiry(self._index.share_to_expire(clock()))
        changed = differences(list_settings, self.meta.list_settings, "in the state")
        if changed:
            log.info("every list will be refreshed: %s", "; ".join(changed))
            self.mark_partitions([True])
        self.meta.list_settings = list_settings

    def _load(self, on_progress: Callable[[], None]) -> None:
        def chunks(kind: Numbered) -> Iterator[Iterable[tuple[int, bytes]]]:
            for chunk in self.store.numbered_chunks(kind):
                yield chunk
                on_progress()

        def rows(kind: Numbered) -> Iterator[tuple[int, bytes]]:
            return chain.from_iterable(chunks(kind))

        try:
            self._index.load(
                items=rows(Numbered.ITEM),
                users=rows(Numbered.USER),
                parts=rows(Numbered.PART),
                rule_values=self.catalog.load(on_progress),
                stale_pages=rows(Numbered.STALE),
                held_levels=self._held_levels,
                clocks=self.meta.clocks,
                resend=self.meta.resend,
            )
        except (ValueError, OverflowError) as error:
            raise corrupt(self.store.table.path, error) from None
        if self.meta.counts not in (None, found := self.counts()):
            detail = f"it has {found} users, items and edges, and should have {self.meta.counts}"
            raise corrupt(self.store.table.path, detail)

    def apply(self, events: list[Event] | EventBlock, read_at_s: float = 0.0) -> None:
        """All of `steps`, and then all the expiry that is due, with no commit."""
        for _ in self.steps(events, read_at_s):
            pass
        while self.expiry_is_due():
            for _ in self.steps([], read_at_s):
                pass

    def steps(self, events: list[Event] | EventBlock, read_at_s: float = 0.0) -> Iterator[None]:
        """Apply the events, and pause whenever so many edges have gone that a commit is due.

        At a pause the caller may do anything but apply other events. If it commits and then
        crashes, the same events must be applied again, and they find less left to do.

        Expiry keeps pace with the events. Ask `expiry_is_due` whether there is more, and pass no
        events for one step of it.
        """
        now_ns, foresee = self.clock(), self._foresee_expiry
        for _ in self._index.apply(events, now_ns, read_at_s, self.store, self._dormant, foresee):
            self._must_sync = True
            yield
        self._must_sync = True
        if updates := _item_updates(events):
            self._index.set_rule_values(self.catalog.apply(updates), read_at_s)

    def begin_bulk_load(self) -> None:
        """Apply events faster, at the price that this engine can score nothing afterwards."""
        self._index.begin_bulk_load()

    def note_progress(self, progress_ns: int | None) -> None:
        """How far in event time the slowest part of the input has got, for the events to come.

        Edges expire and removals are forgotten by that, or with None by stream time, as they are
        until the first call.
        """
        self._progress_ns = max(self._progress_ns, progress_ns or 0)
        self._index.set_progress(_EVERYTHING if progress_ns is None else self._progress_ns)

    def note_positions(self, positions: Positions) -> None:
        """How far the input topics have been applied, to be committed with their events."""
        self.meta.input = positions
        self.meta.origins = self.meta.origins | of_topics(positions)

    def note_new_file(self) -> None:
        """Events have come from a file or a pipe, which no other worker has read."""
        self.meta.origins = with_new_file(self.meta.origins)

    def note_purge(self, still_deleted_at_ms: int) -> None:
        """Deleted users' rows are gone, but for those deleted since this time, unless it is 0."""
        self.meta.deleted_at_ms = still_deleted_at_ms

    def sweep_removals(self) -> None:
        """Stage the deletion of a few removals that are no longer remembered."""
        self._sweep.advance(self._index.horizons(self.clock()))

    def _foresee_expiry(self, share: float) -> None:
        was_foreseen, is_most = self._most_is_too_old, share > _MOST_OF_THE_GRAPH
        # A checkpoint holds the last commit. Whatever came since is read again after a restore.
        stored_edges = self.meta.counts[-1] if self.meta.counts else self.sizes().edges
        if is_most and stored_edges and not was_foreseen:
            reason = (
                f"about {share:.0%} of the graph's edges are about to expire, as graph.window is "
                f"{self.window()} and the clock says {_date(self.clock())}"
            )
            self._checkpoint(stored_edges, reason)
        self._most_is_too_old = is_most and stored_edges > 0

    def expect_backlog(self, batches: float) -> None:
        """So many batches wait behind the next. Whole queries get through a long backlog sooner."""
        self._index.expect(batches)

    def mark_partitions(self, chosen: Sequence[bool], resend: bool = False) -> None:
        self._index.mark_partitions(chosen, resend)
        self.meta.resend |= resend
        self._must_sync = True

    def mark_items(self, items: Sequence[bytes], resend: bool = False) -> None:
        self._index.mark_ids(items, resend, self._dormant)
        self.meta.resend |= resend and bool(items)
        self._must_sync = True

    def commit(self, piece_bytes: int = _EVERYTHING, sync: bool = False) -> None:
        """In one batch; or, for a bulk load, in pieces that each leave a sound store."""
        deleted = self._index.tally()["users_deleted"]
        if deleted != self._users_deleted:
            self._users_deleted = deleted
            self.meta.deleted_at_ms = self.meta.deleted_at_ms or self.clock() // 10**6
        self.meta.clocks = self._index.clocks()
        if (held := self._index.held_levels()) != self._held_levels:
            self._held_levels = held
            self.store.stage_fact(_HELD_LEVELS, held or None)
        more = True
        while more:
            changes = self._index.take_changes(piece_bytes)
            self.store.stage_numbered(Numbered.ITEM, changes.items)
            self.store.stage_numbered(Numbered.STALE, changes.stale_pages)
            self.store.stage_numbered(Numbered.USER, changes.users)
            self.store.stage_numbered(Numbered.PART, changes.parts)
            self.store.stage_removals(changes.removals)
            self._dormant.keep_hides(changes.hides)
            more = changes.more
            self.meta.counts = None if more else self.counts()
            self.store.commit(sync or self._must_sync)
        self._must_sync = False

    def commit_events(self) -> None:
        """Commit if any event or mark is not yet durable."""
        if self._must_sync:
            self.commit()

    def updates(self, limit: int) -> list[Update]:
        self.commit_events()
        return self.gather(limit)

    def collect(self, hurry: bool = False) -> None:
        """Take in finished queries, and move the levels that have rested; in a hurry, all levels.

        It is cheap, and lets later events update their lists.
        """
        self._index.collect()
        self._index.move_held_levels(hurry)

    def gather(self, limit: int) -> list[Update]:
        """The most changed lists, which must not leave before the next `commit_events`.

        Each item stays stale, and has no other list gathered, until `acknowledge` or `abandon`.
        """
        self._index.collect()
        self._index.learn_sent(0, self.store.lists)
        return self._index.take_updates(limit)

    def learn_sent_lists(self, count: int) -> None:
        """Read some published lists back into memory, so that `hide_item` knows who holds what."""
        self._index.learn_sent(count, self.store.lists)

    def acknowledge(self, updates: Sequence[Update]) -> None:
        self.store.stage_lists((update.item, update.record) for update in updates)
        self._index.acknowledge([update.number for update in updates])
        tombstones = sum(update.record is None for update in updates)
        self.tombstones_sent += tombstones
        self.lists_sent += len(updates) - tombstones

    def abandon(self) -> None:
        """Give up on all updates not acknowledged. The caller must find out which were sent."""
        self._index.abandon()

    def republish(self) -> None:
        self.commit()
        self.mark_items([item for item, _ in self.store.scan_lists()], resend=True)
        self.commit()

    def take_unpublished(self, limit: int) -> list[bytes]:
        """Records newly scored, for a reader of a state. Nothing is noted as published."""
        self._index.collect()
        self._index.learn_sent(0, lambda items: [None] * len(items))
        updates = self._index.take_updates(limit)
        self._index.acknowledge([update.number for update in updates])
        return [update.record for update in updates if update.record]

    def reorder(self) -> tuple[int, int]:
        """Renumber the items by LightGRO. Gives the rows' BSR blocks before and after."""
        return self._index.reorder(self.meta.list_settings["swing.seed"])

    # Scoring

    def set_partition_states(self, states: Sequence[PartitionState]) -> None:
        self._index.set_partition_states(states)

    def start_scoring(self) -> None:
        self._index.start()

    def stop_scoring(self) -> None:
        self._index.stop()

    def pause_scoring(self, paused: bool) -> None:
        self._index.pause(paused)

    def score(self, count: int, in_pauses: Callable[[], None] | None = None) -> int:
        """Score up to `count` stale items on the calling thread, in place of scoring threads.

        `in_pauses` stands for the main loop, which goes on beside a scoring thread's query.
        """
        self._index.move_held_levels(True)
        return self._index.step(count, in_pauses)

    def wait(self, timeout_s: float) -> None:
        """Sleep until there are lists to gather, or until `wake`."""
        self._index.wait(timeout_s)

    def begin_audit(self, first: int, hubs: bool, count: int) -> Audit:
        return Audit(self._index, self.store, first, hubs, count)

    # Any thread may call these four.

    def wake(self) -> None:
        self._index.wake()

    def query(self, item: bytes, method: str | None = None, k: int | None = None) -> bytes | None:
        """The record that the item would get now: by default, under the engine's own settings."""
        own = self.meta.list_settings
        return self._index.query(item, method or own["swing.method"], k or own["swing.k"])

    def shared_users(self, item: bytes, other: bytes) -> int:
        return self._index.shared_users(item, other)

    def nearness_part(self, item: bytes, target: bytes, score: float) -> float:
        return self._index.nearness_part(item, target, score)

    # Questions

    @property
    def positions(self) -> Positions:
        return self.meta.input

    @property
    def origins(self) -> Origins:
        return self.meta.origins

    @property
    def list_settings(self) -> ListSettings:
        return self.meta.list_settings

    @property
    def deleted_at_ms(self) -> int:
        """Of the first deleted user whose old rows may remain in the store's files, or 0."""
        return self.meta.deleted_at_ms

    def items(self) -> list[bytes]:
        return self._index.ids()

    def is_stale(self, item: bytes) -> bool:
        return self._index.is_stale(item)

    def backlog(self) -> Backlog:
        return Backlog(self.sizes().stale_items, self._index.oldest_since_s())

    def is_settled(self) -> bool:
        return self.sizes().stale_items == 0

    def resending(self) -> bool:
        """Whether any stale item's list must go out even if it has not changed."""
        return self._index.resending()

    def stream_time_ns(self) -> int:
        return self._index.stream_time(self.clock())

    def window(self) -> timedelta:
        return timedelta(microseconds=self._spans.window_ns // 1000)

    def too_old_message(self, count: int) -> str:
        return (
            f"{count} events were dropped for being older than graph.window, which is "
            f"{self.window()}. Stream time is {_date(self.stream_time_ns())}"
        )

    def expiry_is_due(self) -> bool:
        return self._index.expiry_is_due(self.clock())

    def counts(self) -> list[int]:
        """Users, items and edges."""
        sizes = self.sizes()
        return [sizes.users, sizes.items, sizes.edges]

    def sizes(self) -> Sizes:
        sizes = self._index.sizes()
        return sizes._replace(hidden_items=sizes.hidden_items + self._dormant.hidden_count)

    def work(self) -> Work:
        return self._index.work()

    def tally(self) -> dict[str, int]:
        tally = self._index.tally()
        for outcome, count in self.catalog.counts.items():
            tally[outcome] += count
        return tally

    def publish_latency(self) -> Durations:
        return self._index.publish_latency()

    def query_times(self) -> dict[str, Durations]:
        """By arm."""
        return self._index.query_times()
