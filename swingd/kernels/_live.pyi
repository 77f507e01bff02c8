from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Protocol, TypedDict, type_check_only

from swingd.kernels._events import EventBlock
from swingd.kernels.live_types import (
    Changes,
    Durations,
    GraphSizes,
    Horizons,
    IndexSizes,
    Limits,
    Memo,
    OutgoingList,
    RefreshOptions,
    Row,
    Spans,
    Work,
)

_Rows = Iterable[tuple[int, bytes]]
_Chunks = Iterable[list[tuple[bytes, bytes]]]  # each key ends in its row's number
_RuleValues = tuple[bytes, list[int]]  # an id and its values: see native/graph/item_rules.hpp
_ReadLists = Callable[[list[bytes]], Sequence[bytes | None]]  # from ids to their stored records

DELETION_MARK: int  # is added to the second number of a deleted user's or item's memo
UNAVAILABLE: int  # the last rule value of an item that may be in no list
EVERY_ITEM: int  # in the place of a rule value, for the most popular of all items

class _StoredRemovals(Protocol):
    def removals(self, digests: Sequence[bytes]) -> Sequence[Memo | None]: ...
    def scan_removals(self, start: bytes) -> Iterable[tuple[bytes, Memo]]: ...

class _DormantItems(Protocol):
    """What the store knows of items that are not in the graph."""

    @property
    def any(self) -> bool: ...
    def wake(self, items: Sequence[bytes]) -> None: ...

def partition_of(key: bytes, partitions: int) -> int:
    """Where Kafka's Java producer puts the key."""

def deletion_key(user: str) -> bytes:
    """The digest under which the user's deletion is remembered."""

# These three read stored rows, and raise ValueError on an unsound one.
def stored_item(value: bytes) -> tuple[bytes, int | None]:
    """Its id, and when it was hidden."""

def stored_user(value: bytes) -> tuple[bytes, bytes]:
    """Its id and its edges, which are empty if they are stored in parts."""

def stored_edges(value: bytes) -> list[tuple[int, int]]:
    """Of a user or a part: each item's number, and the edge's time or 0."""

class LiveGraph:
    """The graph and its stored rows. One thread, the engine's, makes every call."""

    def __init__(self, spans: Spans, limits: Limits) -> None: ...
    def load(self, items: _Rows, users: _Chunks, parts: _Rows, clocks: Sequence[int]) -> None:
        """Raises ValueError on an unsound row."""
    def apply(
        self,
        events: list[tuple[int, str, str, int]] | EventBlock,
        now_ns: int,
        arrival: tuple[float, float],  # when they were read, and how many batches wait behind
        store: _StoredRemovals,
        dormant: _DormantItems,
        foresee: Callable[[float], None],
    ) -> Iterator[None]:
        """Apply events, expire edges, and update or mark the lists of every index.

        It pauses after each full step, and must be run to its end. More expiry may then be due.
        First `foresee` is told about what share of the edges will be too old after these events.
        """
    def has_item(self, item: bytes) -> bool: ...
    def wake_item(self, item: bytes, hidden_ns: int | None = None) -> int:
        """Its number. An item that had none gets one, and is hidden if a time is given."""
    def take_changes(self, user_bytes: int) -> Changes: ...
    def reorder(self, seed: int) -> tuple[int, int]:
        """Renumber the items by LightGRO. Gives the rows' BSR blocks before and after."""
    def clocks(self) -> list[int]: ...
    def stream_time(self, now_ns: int) -> int: ...
    def share_to_expire(self, now_ns: int) -> float: ...
    def set_progress(self, progress_ns: int) -> None:
        """Expire and forget as if stream time were no later than this."""
    def set_moves_time(self, moves_time: bool) -> None:
        """Whether the events to come move stream time."""
    def begin_bulk_load(self) -> None: ...
    def horizons(self, now_ns: int) -> Horizons: ...
    def expiry_is_due(self, now_ns: int) -> bool: ...
    def ids(self) -> list[bytes]: ...
    def sizes(self) -> GraphSizes: ...
    def tally(self) -> dict[str, int]: ...

class ScoringThreads:
    """The threads that run the whole queries of all indexes."""

    def __init__(self, count: int) -> None: ...
    def start(self) -> None: ...
    def stop(self) -> None: ...
    def wait(self, timeout_s: float) -> None:
        """Sleep until there are results to collect, or any thread calls `wake`."""
    def wake(self) -> None: ...

class Index:
    """Every item's list under one set of settings. The engine's thread makes every call."""

    def __init__(
        self,
        graph: LiveGraph,
        shared: ScoringThreads,
        scoring: dict[str, Any],
        refresh: RefreshOptions,
        limits: Limits,
    ) -> None: ...
    def load_marks(self, stale_pages: _Rows, held_levels: Sequence[int], resend: bool) -> None:
        """Raises ValueError on an unsound row."""
    def take_marks(self) -> tuple[list[Row], list[int]]:
        """After the graph's `take_changes`: the pages that have changed, and all held levels."""
    def load_rule_values(self, item: bytes, values: list[int]) -> None:
        """For an item that has just been loaded or woken, so that no list changes."""
    def set_rule_values(self, values: list[_RuleValues], read_at_s: float) -> None: ...
    def move_held_levels(self, all: bool) -> None:
        """Else only those that have rested. See native/live/updates/level_moves.hpp."""
    def set_partition_states(self, states: Iterable[int]) -> None:
        """One state for each output partition."""
    def mark_partitions(self, chosen: Sequence[bool], resend: bool) -> None:
        """Make items stale. With `resend` their lists go out even if unchanged."""
    def review(self, numbers: Sequence[int], resend: bool) -> None: ...
    def requery(self, numbers: Sequence[int], resend: bool) -> None:
        """As `review`, but their kept scores are dropped."""

    def pause(self, paused: bool) -> None: ...
    def run_here(self, count: int, in_pauses: Callable[[], None] | None) -> int:
        """Query up to `count` stale items on the calling thread.

        `in_pauses` is called wherever a query could let events in, and may call all but this.
        """
    def collect(self) -> None:
        """Take in the results of whole queries."""
    def learn_sent(self, more: int, read_lists: _ReadLists) -> None:
        """Read the last lists of the items that wait for that, and of up to `more` others."""
    def take_lists(self, limit: int) -> list[OutgoingList]: ...
    def acknowledge(self, numbers: Sequence[int]) -> None: ...
    def abandon(self) -> None: ...
    def is_stale(self, item: bytes) -> bool: ...
    def resending(self) -> bool: ...
    def oldest_since_s(self) -> float: ...
    def sizes(self) -> IndexSizes: ...
    def work(self) -> Work: ...
    def publish_latency(self) -> Durations: ...
    def query_times(self) -> dict[str, Durations]:
        """By arm."""

class KeptScores:
    """An index's kept lists, as records for the score log. See native/live/kept/kept_lists.hpp."""

    def __init__(self, index: Index) -> None: ...
    def replay(self, records: bytes) -> None:
        """Raises ValueError on an unsound record."""

    def drop_all(self) -> None: ...
    def start_recording(self) -> None:
        """Raises ValueError if the replayed lists do not fit the graph."""

    def record_again(self, first: int, size: int) -> int | None:
        """About so many bytes of whole lists. Gives the number to go on from, if any is left."""

    def take_records(self) -> bytes: ...
    def size(self) -> int:
        """In bytes of memory."""

@type_check_only
class HeldItem(TypedDict):
    is_held: bool
    is_hidden: bool
    is_stale: bool
    users: int

@type_check_only
class PairFacts(TypedDict):
    shared_users: int
    needed_users: int
    counted_users: int
    is_scored: bool
    score: float

class Inquiries:
    """Questions that change nothing. native/live/inquiries.hpp says which thread may ask what."""

    def __init__(self, index: Index) -> None: ...
    def query(self, item: bytes, method: str, k: int) -> bytes | None: ...
    def shared_users(self, a: bytes, b: bytes) -> int: ...
    def nearness_part(self, item: bytes, target: bytes, score: float) -> float:
        """How much of the target's listed score is nearness."""
    def pair_facts(self, item: bytes, target: bytes) -> PairFacts: ...
    def held_items(self, items: Sequence[bytes]) -> list[HeldItem]: ...
    def is_withheld(self, item: bytes) -> bool:
        """Whether it is hidden or unavailable."""
    def popular_items(self, of_all: int, of_a_value: int) -> dict[int, list[bytes]]: ...
    def begin_audit(self, first: int, hubs: bool, count: int) -> list[tuple[int, bytes]]: ...
    def audit_query(self, place: int, k: int) -> bytes | None: ...
    def end_audit(self) -> list[bytes]: ...
