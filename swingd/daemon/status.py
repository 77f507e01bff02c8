"""What a running daemon says of itself. HTTP, metrics and `swingd status` all read this."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from swingd.engine.facts import EngineFacts
from swingd.recommending.neighbor import Neighbor


@dataclass(frozen=True)
class Histogram:
    """Durations. `counts[i]` fell in (`bounds_s[i-1]`, `bounds_s[i]`]; one more is for the rest."""

    bounds_s: Sequence[float] = ()
    counts: Sequence[int] = (0,)
    sum_s: float = 0.0


@dataclass(frozen=True)
class RecentRejection:
    at_ms: int
    source: str  # "topic[partition]@offset", or "line N"
    reason: str


@dataclass(frozen=True)
class Status:
    """One instant. Totals count from the start of the process."""

    worker: str = ""
    uptime_s: float = 0.0
    healthy: bool = True  # false when the main loop is stuck
    ready: bool = False
    not_ready: Sequence[str] = ()  # each reason, in words
    partitions: Sequence[int] = ()  # the output partitions that this worker publishes

    lag: int | None = 0  # input records not yet applied; None while that is not known
    held_up: Sequence[str] = ()  # each open transaction that input waits behind, in words
    # By outcome: applied, unchanged (a repeat, or outranked by a later time), ignored, rejected.
    events: dict[str, int] = field(default_factory=dict)
    recent_rejections: Sequence[RecentRejection] = ()

    stale_items: int = 0
    oldest_stale_s: float = 0.0
    overdue: bool = False  # an item has waited longer than refresh.max_age
    throttled_s: float = 0.0  # the pauses that Kafka has asked for, to keep to a quota
    lists_sent: int = 0
    tombstones_sent: int = 0
    lists_suppressed: int = 0
    # By path: "update" from an event's own pairs, or a whole "query".
    refreshes: dict[str, int] = field(default_factory=dict)
    bounds_failed: int = 0  # updates that could not vouch for their list, and led to a query
    doubtful_lists: int = 0  # queries whose sampling budget ran out, and that were run again
    update_s: float = 0.0  # CPU time
    audited_lists: int = 0  # published lists that were compared with fresh queries
    wrong_lists: int = 0  # those of them that broke the guarantee, and were mended
    kept_lists: int = 0  # items whose best scores are in memory
    kept_bytes: int = 0
    publish_latency: Histogram = Histogram()  # from reading an event to its list's acknowledgement
    query_time: dict[str, Histogram] = field(default_factory=dict)  # by arm

    users: int = 0
    items: int = 0
    edges: int = 0
    hidden_items: int = 0
    users_over_limit: int = 0  # now above graph.max_user_items
    limit_crossings: dict[str, int] = field(default_factory=dict)  # "above" and "back"
    store_bytes: int = 0


def lag_in_words(lag: int | None) -> str:
    return f"lag {'unknown' if lag is None else lag}"


class DaemonView(Protocol):
    """Read-only questions that any thread may ask of the daemon."""

    def status(self) -> Status: ...

    def record(self, item: str) -> bytes | None:
        """The item's output record, or None if it has no list."""

    def shared_users(self, item: str, others: Sequence[str]) -> list[int]:
        """For each of `others`, how many users have both it and `item`."""

    def nearness_parts(self, item: str, neighbors: Sequence[Neighbor]) -> list[float] | None:
        """How much of each one's score is nearness. None if that is off."""

    def titles(self, items: Sequence[str]) -> list[str | None]: ...

    def facts(self) -> EngineFacts | None:
        """None while the graph is loading."""
