"""What belongs to the input and its graph, however many indexes it serves."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import chain

from swingd.engine.catalog import Catalog, IndexRules
from swingd.engine.dormant import DormantItems
from swingd.engine.origins import Origins, of_topics, with_new_file
from swingd.engine.owners import Owners, has_expired
from swingd.engine.removal_sweep import RemovalSweep
from swingd.events import Event, Op
from swingd.kernels._events import EventBlock
from swingd.kernels._live import LiveGraph, stored_item
from swingd.kernels.live_types import GraphSizes, Limits, Spans
from swingd.store import GraphRows, Numbered, Positions, Store, TopicPosition
from swingd.store.link_rows import Link
from swingd.store.table import corrupt

Events = list[Event] | EventBlock

UNAPPLIED_FACTS = "unapplied events", "unapplied links"  # what a stop has left of a pipe

_NO_LIMIT_NS = 2**62
_MOST_STAGED_ROWS = 20_000  # so an owner with any number of users is erased in bounded memory
_UNIMPORTED = "lacks imports"
_MOST_OF_THE_GRAPH = 0.45  # a half, less the error of the estimate


def _date(time_ns: int) -> str:
    return f"{datetime.fromtimestamp(time_ns // 10**9, UTC):%Y-%m-%d %H:%M:%S} UTC"


def _having_op(events: Events, op: Op) -> list[Event]:
    if isinstance(events, EventBlock):
        return events.having_op(op)
    return [event for event in events if event[0] == op]


def _winning_ties(event: Event) -> Event:
    """At equal times the later arrival would win, and between two topics that is chance."""
    op, user, item, time_ns = event
    return op, user, item, time_ns + 1


@dataclass(frozen=True)
class Surroundings:
    """What all graphs of an engine share."""

    store: Store
    catalog: Catalog
    limits: Limits
    clock: Callable[[], int]
    on_progress: Callable[[], None]
    checkpoint: Callable[[int, str], None]  # called before most of a graph expires; it may raise


def lacking_history(rows: GraphRows, positions: Positions, origins: Origins) -> list[str]:
    """In words, the events that a graph never got. An import is taken to make up for them."""
    if any(source.startswith("import:") for source in origins):
        return []
    lacks = [
        f"{position.missed} records that had left the topic {name} before it was first read"
        for name, position in positions.topics.items()
        if position.missed > 0
    ]
    if rows.fact(_UNIMPORTED):
        lacks.append("the files that were loaded into older graphs")
    return lacks


class InputGraph:
    def __init__(
        self, around: Surroundings, rows: GraphRows, spans: Spans, has_owners: bool = False
    ) -> None:
        self.store, self.catalog, self.rows = around.store, around.catalog, rows
        self.clock, self.limits = around.clock, around.limits
        self._meta, self._window_ns = rows.meta(), spans.window_ns
        self._window = timedelta(microseconds=spans.window_ns // 1000)
        self.native = LiveGraph(spans, self.limits)  # for making indexes
        self.index_rules: list[IndexRules] = []  # each index adds its own
        # Told of each item that may have come or gone.
        self.item_listeners: list[Callable[[bytes], None]] = []
        self.catalog_input: InputGraph | None = None  # if another reads the catalog topic for it
        self._dormant = DormantItems(rows, self.catalog.rows, self.native, self.index_rules)
        has_owners = has_owners or any(rows.links.scan_links())
        self._owners = Owners(rows, self._has_expired) if has_owners else None
        self._checkpoint, self._most_is_too_old = around.checkpoint, False
        self._progress_ns = 0
        self._users_deleted = 0
        self._set_items = Counter[str]()
        self._load(around.on_progress)
        self._sweep = RemovalSweep(rows, self.catalog.rows, spans, self._meta.clocks)
        # Before any commit, so that a checkpoint has the settings that the state had.
        self._foresee_expiry(self.native.share_to_expire(self.clock()))

    def _load(self, on_progress: Callable[[], None]) -> None:
        rows = self.rows
        items, parts = (rows.numbered(kind, on_progress) for kind in (Numbered.ITEM, Numbered.PART))
        try:
            with closing(rows.chunks_ahead(Numbered.USER, on_progress)) as users:
                self.native.load(items, users, parts, self._meta.clocks)
        except (ValueError, OverflowError) as error:
            raise corrupt(self.store.table.path, error) from None
        if self._meta.counts not in (None, found := self.counts()):
            detail = f"it has {found} users, items and edges, and should have {self._meta.counts}"
            raise corrupt(self.store.table.path, detail)

    def apply(
        self,
        events: Events,
        read_at_s: float = 0.0,
        control: Iterable[Event] = (),
        links: Iterable[Event] = (),
    ) -> None:
        """All of `steps`, and then all the expiry that is due, with no commit."""
        for _ in self.steps(events, (read_at_s, 0.0), control, links):
            pass
        while self.expiry_is_due():
            for _ in self.steps([], (read_at_s, 0.0)):
                pass

    def steps(
        self,
        events: Events,
        arrival: tuple[float, float] = (0.0, 0.0),
        control: Iterable[Event] = (),
        links: Iterable[Event] = (),
    ) -> Iterator[None]:
        """Apply the events, and pause whenever so many edges have gone that a commit is due.

        At a pause the caller may do anything but apply other events to this graph. If it commits
        and then crashes, the same events must be applied again, and they find less left to do.

        Expiry keeps pace with the events. Ask `expiry_is_due` whether there is more, and pass no
        events for one step of it. `arrival` is when they were read, and how many batches wait
        behind them; many make whole queries take over sooner.

        `control` events and `links` leave stream time as it is.
        """
        yield from self._steps(events, arrival, moves_time=True)
        if nudged := list(map(_winning_ties, control)):
            yield from self._steps(nudged, arrival, moves_time=False)
        if self._owners is None:
            return
        deletions = _having_op(events, Op.DELETE_USER) + _having_op(nudged, Op.DELETE_USER)
        erasures = (
            self._owners.erase(name, time_ns, self.stream_time_ns())
            for _, name, _, time_ns in sorted(deletions, key=lambda event: event[3])
        )
        for following in chain(self._owners.link(links), chain.from_iterable(erasures)):
            if following:
                yield from self._steps(following, arrival, moves_time=False)
            if self.store.staged_rows > _MOST_STAGED_ROWS:
                yield

    def _steps(
        self, events: Events, arrival: tuple[float, float], moves_time: bool
    ) -> Iterator[None]:
        now_ns, foresee = self.clock(), self._foresee_expiry
        self.native.set_moves_time(moves_time)
        for _ in self.native.apply(events, now_ns, arrival, self.rows, self._dormant, foresee):
            self.store.must_sync = True
            yield
        self.store.must_sync = True
        if set_items := _having_op(events, Op.SET_ITEM):
            self._set_items += self.catalog.apply(set_items, arrival[0])

    def _has_expired(self, link: Link, at_ns: int) -> bool:
        _, untimed_since_ns, *_ = self.native.clocks()
        return has_expired(link, self._window_ns, untimed_since_ns, at_ns)

    def numbers_of(self, items: Sequence[bytes]) -> list[int]:
        """An item that is not in the graph gets a number, for as long as it is stale."""
        if self._dormant.any:
            self._dormant.wake([item for item in items if not self.native.has_item(item)])
        return list(map(self.native.wake_item, items))

    def expect_links(self) -> None:
        """From a file that has them, though the settings may name no owner."""
        self._owners = self._owners or Owners(self.rows, self._has_expired)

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

    def give_up_topic(self, name: str) -> TopicPosition | None:
        """For another graph to go on reading from."""
        topics = dict(self.positions.topics)
        if position := topics.pop(name, None):
            self._meta.input = Positions(self.positions.cluster, topics)
            for source in of_topics(Positions("", {name: position})):
                self._meta.origins.pop(source, None)
        return position

    def note_new_file(self) -> None:
        """Events have come from a file or a pipe, which no other worker has read."""
        self._meta.origins = with_new_file(self._meta.origins)

    def note_import(self, digest: str) -> None:
        """Part or all of a file has been imported. Workers compare the digests."""
        self._meta.origins[f"import:{digest}"] = 0

    def note_elders(self, elders: Iterable["InputGraph"]) -> None:
        """It is new, and these graphs were there before it."""
        sources = (source for elder in elders for source in elder._meta.origins)
        if not all(source.startswith("topic:") for source in sources):
            self.rows.stage_fact(_UNIMPORTED, True)

    def forget_import(self, digest: str) -> None:
        del self._meta.origins[f"import:{digest}"]

    def note_purge(self, still_deleted_at_ms: int) -> None:
        """Deleted users' rows are gone, but for those deleted since this time, unless it is 0."""
        self._meta.deleted_at_ms = still_deleted_at_ms

    def sweep_removals(self) -> None:
        """Stage the deletion of a few removals that are no longer remembered, and links."""
        horizons = self.native.horizons(self.clock())
        self._sweep.advance(horizons)
        if self._owners:
            self._sweep.advance_in_links(horizons, self._has_expired)

    def sweep_catalog(self, graphs: Iterable["InputGraph"]) -> None:
        """Likewise for cleared entries, which a late event of any of these graphs may concern."""
        horizons = (graph.native.horizons(self.clock()) for graph in graphs)
        self._sweep.advance_in_catalog(min(each.removals_ns for each in horizons))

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
        if self.item_listeners and changes.items:
            self._announce(changes.items)
        self.rows.stage_numbered(Numbered.ITEM, changes.items)
        self.rows.stage_numbered(Numbered.USER, changes.users)
        self.rows.stage_numbered(Numbered.PART, changes.parts)
        self.rows.stage_removals(changes.removals)
        self._dormant.keep_hides(changes.hides)
        self._meta.counts = None if changes.more else self.counts()
        self.rows.stage_meta(self._meta)
        if self._owners:
            self._owners.note_commit()
        return changes.more

    def _announce(self, item_rows: Sequence[tuple[int, bytes | None]]) -> None:
        """A number's old row names the item that has gone, and its new row the one that came."""
        numbers, rows = zip(*item_rows, strict=True)
        for row in filter(None, {*self.rows.item_rows(numbers), *rows}):
            for listener in self.item_listeners:
                listener(stored_item(row)[0])

    def reorder(self, seed: int) -> tuple[int, int]:
        """Renumber the items by LightGRO. Gives the rows' BSR blocks before and after."""
        return self.native.reorder(seed)

    @property
    def positions(self) -> Positions:
        return self._meta.input

    @property
    def origins(self) -> Origins:
        of_catalog = self.catalog_input.origins if self.catalog_input else {}
        return self._meta.origins | of_catalog

    @property
    def deleted_at_ms(self) -> int:
        """Of the first deleted user whose old rows may remain in the store's files, or 0."""
        return self._meta.deleted_at_ms

    def lacks(self) -> list[str]:
        return lacking_history(self.rows, self.positions, self._meta.origins)

    def items(self) -> list[bytes]:
        return self.native.ids()

    def stored_items(self) -> Iterator[bytes]:
        """As last committed. Any thread may ask."""
        return (stored_item(row)[0] for _, row in self.rows.numbered(Numbered.ITEM))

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
        for outcome, count in self._set_items.items():
            tally[outcome] += count
        return tally
