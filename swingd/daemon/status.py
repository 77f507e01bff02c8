"""What a running daemon says of itself. HTTP, metrics and `swingd status` all read this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from swingd.daemon.search import Matches
from swingd.engine.facts import EngineFacts
from swingd.engine.reasons import Why
from swingd.engine.view import ItemState
from swingd.neighbor import Neighbor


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
    """One instant, of an index or of them all. Totals count from the start of the process."""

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

    # Only where the settings have [index] tables:
    lacks: Sequence[str] = ()  # of an index: the history that its graph never got, in words
    indexes: dict[str, "Status"] = field(default_factory=dict)


# The fields that add up: over the graphs, and over the indexes.
_OF_A_GRAPH = ("events", "users", "items", "edges", "hidden_items")
_OF_AN_INDEX = (
    "stale_items", "throttled_s", "lists_sent", "tombstones_sent", "lists_suppressed", "refreshes",
    "bounds_failed", "doubtful_lists", "update_s", "audited_lists", "wrong_lists", "kept_lists",
    "kept_bytes", "publish_latency", "query_time", "users_over_limit", "limit_crossings",
)  # fmt: skip


def _sum(values: Sequence[Any]) -> Any:
    """Of numbers, of histograms, or of tables of either."""
    if isinstance(values[0], Histogram):
        counts = list(map(sum, zip(*(each.counts for each in values), strict=True)))
        return Histogram(values[0].bounds_s, counts, sum(each.sum_s for each in values))
    if isinstance(values[0], dict):
        keys = dict.fromkeys(key for each in values for key in each)
        return {key: _sum([each[key] for each in values if key in each]) for key in keys}
    return sum(values)


def of_all(indexes: Mapping[str, Status], one_a_graph: Sequence[str]) -> Status:
    """`one_a_graph` names one index of each graph."""
    each, graphs = list(indexes.values()), [indexes[name] for name in one_a_graph]
    lags = [graph.lag for graph in graphs if graph.lag is not None]
    return replace(
        each[0],
        ready=all(index.ready for index in each),
        not_ready=[
            f"index {name}: {reason}" for name in indexes for reason in indexes[name].not_ready
        ],
        partitions=sorted({partition for index in each for partition in index.partitions}),
        lag=sum(lags) if len(lags) == len(graphs) else None,
        held_up=list(dict.fromkeys(reason for graph in graphs for reason in graph.held_up)),
        recent_rejections=[
            replace(rejection, source=f"{rejection.source}, for the index {name}")
            for name in one_a_graph
            for rejection in indexes[name].recent_rejections
        ],
        oldest_stale_s=max(index.oldest_stale_s for index in each),
        overdue=any(index.overdue for index in each),
        lacks=(),
        indexes=dict(indexes),
        **{name: _sum([getattr(graph, name) for graph in graphs]) for name in _OF_A_GRAPH},
        **{name: _sum([getattr(index, name) for index in each]) for name in _OF_AN_INDEX},
    )


def lag_in_words(lag: int | None) -> str:
    return f"lag {'unknown' if lag is None else lag}"


class ListsView(Protocol):
    """Read-only questions that any thread may ask about one index."""

    def record(self, item: str) -> bytes | None:
        """The item's output record, or None if it has no list."""

    def shared_users(self, item: str, others: Sequence[str]) -> list[int]:
        """For each of `others`, how many users have both it and `item`."""

    def nearness_parts(self, item: str, neighbors: Sequence[Neighbor]) -> list[float] | None:
        """How much of each one's score is nearness. None if that is off."""

    def titles(self, items: Sequence[str]) -> list[str | None]: ...

    def facts(self) -> EngineFacts | None:
        """None while the graph is loading. The questions below must wait until it has loaded."""

    def state(self, item: str) -> ItemState: ...

    def search(self, text: str, n: int) -> Matches: ...

    def why(self, item: str, other: str) -> Why:
        """Why `other` is not in the list of `item`."""


class DaemonView(Protocol):
    indexes: Mapping[str, ListsView]

    def status(self) -> Status:
        """Any thread may ask."""
