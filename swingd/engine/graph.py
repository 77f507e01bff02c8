"""What belongs to the input and its graph, however many indexes it serves."""

from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta

from swingd.engine.catalog import Catalog, IndexRules
from swingd.engine.dormant import DormantItems
from swingd.engine.origins import Origins, of_topics, with_new_file
from swingd.engine.removal_sweep import RemovalSweep
from swingd.events import Event, Op
from swingd.kernels._events import EventBlock
from swingd.kernels._live import LiveGraph
from swingd.kernels.live_types import GraphSizes, Limits, Spans
from swingd.store import Numbered, Positions, Store
from swingd.store.table import corrupt

_NO_LIMIT_NS = 2**62
_MOST_OF_THE_GRAPH = 0.45  # a half, less the error of the estimate


def _date(time_ns: int) -> str:
    return f"{datetime.fromtimestamp(time_ns // 10**9, UTC):%Y-%m-%d %H:%M:%S} UTC"


def _set_items(events: list[Event] | EventBlock) -> list[Event]:
    if isinstance(events, EventBlock):
        return events.having_op(Op.SET_ITEM)
    set_item = int(Op.SET_ITEM)
    return [event for event in events if event[0] == set_item]


class InputGraph:
    def __init__(
        self,
        store: Store,
        spans: Spans,
        limits: Limits,
        clock: Callable[[], int],
        on_progress: Callable[[], None],
        checkpoint: Callable[[int, str], None],
    ) -> None:
        """`checkpoint` is called before most of the graph expires, and may raise to stop that."""
        self.store, self.clock, self.limits = store, clock, limits
        self._meta = store.graph_meta()
        self._window = timedelta(microseconds=spans.window_ns // 1000)
        self.native = LiveGraph(spans, limits)  # for making indexes
        self.index_rules: list[IndexRules] = []  # each index adds its own
        self.catalog = Catalog(store)
        self._dormant = DormantItems(store, self.native, self.index_rules)
        self._checkpoint, self._most_is_too_old = checkpoint, False
        self._progress_ns = 0
        self._users_deleted = 0
        self._load(on_progress)
        self._sweep = RemovalSweep(store, spans, self._meta.clocks)
        # Before any commit, so that a checkpoint has the settings that the state had.
        self._foresee_expiry(self.native.share_to_expire(clock()))

    def _load(self, on_progress: Callable[[], None]) -> None:
        kinds = Numbered.ITEM, Numbered.USER, Numbered.PART
        try:
            items, users, parts = (self.store.numbered(kind, on_progress) for kind in kinds)
            self.native.load(items, users, parts, self._meta.clocks)
        except (ValueError, OverflowError) as error:
            raise corrupt(self.store.table.path, error) from None
        if self._meta.counts not in (None, found := self.counts()):
            detail = f"it has {found} users, items and edges, and should have {self._meta.counts}"
            raise corrupt(self.store.table.path, detail)

    def apply(self, events: list[Event] | EventBlock, read_at_s: float = 0.0) -> None:
        """All of `steps`, and then all the expiry that is due, with no commit."""
        for _ in self.steps(events, read_at_s):
            pass
        while self.expiry_is_due():
            for _ in self.steps([], read_at_s):
                pass

    def steps(
        self, events: list[Event] | EventBlock, read_at_s: float = 0.0, batches_behind: float = 0.0
    ) -> Iterator[None]:
        """Apply the events, and pause whenever so many edges have gone that a commit is due.

        At a pause the caller may do anything but apply other events. If it commits and then
        crashes, the same events must be applied again, and they find less left to do.

        Expiry keeps pace with the events. Ask `expiry_is_due` whether there is more, and pass no
        events for one step of it. Many `batches_behind` make whole queries take over sooner.
        """
        now_ns, foresee = self.clock(), self._foresee_expiry
        arrival = read_at_s, batches_behind
        for _ in self.native.apply(events, now_ns, arrival, self.store, self._dormant, foresee):
            self.store.must_sync = True
            yield
        self.store.must_sync = True
        if set_items := _set_items(events):
            entries = self.catalog.apply(set_items)
            for rules in self.index_rules:
                rules.change(entries, read_at_s)

    def numbers_of(self, items: Sequence[bytes]) -> list[int]:
        """An item that is not in the graph gets a number, for as long as it is stale."""
        if self._dormant.any:
            self._dormant.wake([item for item in items if not self.native.has_item(item)])
        return list(map(self.native.wake_item, items))

    def begin_bulk_load(self) -> None:
        """Apply events faster, at the price that this engine can score nothing afterwards."""
        self.native.begin_bulk_load()

    def note_progress(self, progress_ns: int | None) -> None:
        """How far in event time the slowest part of the input has got, for the events to come.

        Edges expire and removals are forgotten by that, or with None by stream time, as they are
        until the first call.
        """
        self._progress_ns = max(self._progress_ns, progress_ns or 0)
        self.native.set_progress(_NO_LIMIT_NS if progress_ns is None else self._progress_ns)

    def note_positions(self, positions: Positions) -> None:
        """How far the input topics have been applied, to be committed with their events."""
        self._meta.input = positions
        self._meta.origins = self._meta.origins | of_topics(positions)

    def note_new_file(self) -> None:
        """Events have come from a file or a pipe, which no other worker has read."""
        self._meta.origins = with_new_file(self._meta.origins)

    def note_import(self, digest: str) -> None:
        """Part or all of a file has been imported. Workers compare the digests."""
        self._meta.origins[f"import:{digest}"] = 0

    def forget_import(self, digest: str) -> None:
        del self._meta.origins[f"import:{digest}"]

    def note_purge(self, still_deleted_at_ms: int) -> None:
        """Deleted users' rows are gone, but for those deleted since this time, unless it is 0."""
        self._meta.deleted_at_ms = still_deleted_at_ms

    def sweep_removals(self) -> None:
        """Stage the deletion of a few removals that are no longer remembered."""
        self._sweep.advance(self.native.horizons(self.clock()))

    def _foresee_expiry(self, share: float) -> None:
        was_foreseen, is_most = self._most_is_too_old, share > _MOST_OF_THE_GRAPH
        # A checkpoint holds the last commit. Whatever came since is read again after a restore.
        stored_edges = self._meta.counts[-1] if self._meta.counts else self.sizes().edges
        if is_most and stored_edges and not was_foreseen:
            reason = (
                f"about {share:.0%} of the graph's edges are about to expire, as graph.window is "
                f"{self._window} and the clock says {_date(self.clock())}"
            )
            self._checkpoint(stored_edges, reason)
        self._most_is_too_old = is_most and stored_edges > 0

    def stage(self, piece_bytes: int) -> bool:
        """Stage what has changed, with about so many bytes of users. True if more users remain."""
        deleted = self.native.tally()["users_deleted"]
        if deleted != self._users_deleted:
            self._users_deleted = deleted
            self._meta.deleted_at_ms = self._meta.deleted_at_ms or self.clock() // 10**6
        self._meta.clocks = self.native.clocks()
        changes = self.native.take_changes(piece_bytes)
        self.store.stage_numbered(Numbered.ITEM, changes.items)
        self.store.stage_numbered(Numbered.USER, changes.users)
        self.store.stage_numbered(Numbered.PART, changes.parts)
        self.store.stage_removals(changes.removals)
        self._dormant.keep_hides(changes.hides)
        self._meta.counts = None if changes.more else self.counts()
        self.store.stage_meta(self._meta)
        return changes.more

    def reorder(self, seed: int) -> tuple[int, int]:
        """Renumber the items by LightGRO. Gives the rows' BSR blocks before and after."""
        return self.native.reorder(seed)

    @property
    def positions(self) -> Positions:
        return self._meta.input

    @property
    def origins(self) -> Origins:
        return self._meta.origins

    @property
    def deleted_at_ms(self) -> int:
        """Of the first deleted user whose old rows may remain in the store's files, or 0."""
        return self._meta.deleted_at_ms

    def items(self) -> list[bytes]:
        return self.native.ids()

    def stream_time_ns(self) -> int:
        return self.native.stream_time(self.clock())

    def too_old_message(self, count: int) -> str:
        return (
            f"{count} events were dropped for being older than graph.window, which is "
            f"{self._window}. Stream time is {_date(self.stream_time_ns())}"
        )

    def expiry_is_due(self) -> bool:
        return self.native.expiry_is_due(self.clock())

    def counts(self) -> list[int]:
        """Users, items and edges."""
        sizes = self.sizes()
        return [sizes.users, sizes.items, sizes.edges]

    def sizes(self) -> GraphSizes:
        sizes = self.native.sizes()
        return sizes._replace(hidden_items=sizes.hidden_items + self._dormant.hidden_count)

    def tally(self) -> dict[str, int]:
        tally = self.native.tally()
        for outcome, count in self.catalog.counts.items():
            tally[outcome] += count
        return tally
