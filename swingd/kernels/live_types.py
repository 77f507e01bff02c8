"""What the daemon's kernels take and give, so that `_live` trades no bare tuples."""

from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

Row = tuple[int, bytes | None]  # a number and its stored form; None deletes the row
Memo = tuple[int, int]  # a removal's time, and the stream time from which it is remembered


@dataclass(frozen=True)
class RefreshOptions:
    threads: int = 1
    max_age_s: float = 60.0
    _: KW_ONLY
    # The share of the threads' time that updates of kept scores may ask for. Past it whole queries
    # take over, and with 0 they do all the work. The rest is left for reading and publishing.
    update_share: float = 0.6
    least_kept_bytes: int = 128 << 20  # enough for every list of 150,000 items, at K = 20
    final_lists_only: bool = False  # withhold a doubtful list until more sampling has settled it


@dataclass(frozen=True)
class Limits:
    """Bounds on single pieces of work. Tests lower them."""

    # A longer row is kept and stored in parts of 256 to 512 edges. This one takes about 50 KB.
    longest_whole_row: int = 4096
    # A step of a deletion or an expiry changes rows of about this many edges in all. Storing
    # those takes about 50 bytes of memory an edge.
    step_edges: int = 100_000
    # Updates of kept scores are worked out for rows of about this many edges at a time. At 40 kept
    # scores an edge, that is as many changes of scores as one step may make.
    updated_edges: int = 50_000
    # An update of a sampled list sees about this many of a changed item's users. A neighbor at the
    # cut has a few percent of them, so one event's gain is known to about a tenth; and such errors
    # cancel.
    sampled_users: int = 2048
    query_budget_share: float = 1.0  # of the budget past which a query samples
    reads_a_poll: int = 4096  # a query lets events in after so many, some tens of microseconds
    # How long a level that has moved waits before it moves back. A move takes about 10 µs a user,
    # on a hub of 16,384 users with 13,000 lists that hold it.
    level_rest_a_user_s: float = 1e-3
    # Of one file of the score log. Deleting one takes the main loop 4 ms, at 100 million edges.
    score_file_bytes: int = 16 << 20
    # Of kept lists that a commit writes again while that log is renewed, which takes 3 ms there.
    renewed_bytes: int = 1 << 20


class Spans(NamedTuple):
    """How long things last, in stream time."""

    window_ns: int  # 0: edges never expire
    remember_removals_ns: int
    remember_deletions_ns: int


class Horizons(NamedTuple):
    """What is remembered from before these stream times is forgotten."""

    removals_ns: int
    deletions_ns: int


class Changes(NamedTuple):
    """Rows not yet stored."""

    items: list[Row]
    users: list[Row]
    parts: list[Row]  # of split rows
    removals: list[tuple[bytes, Memo]]
    hides: list[tuple[bytes, int]]  # items that have left the graph, and when they were hidden
    more: bool  # users remain for another call


class OutgoingList(NamedTuple):
    number: int
    partition: int
    item: bytes
    record: bytes | None  # None: the list has become empty


class GraphSizes(NamedTuple):
    users: int
    items: int
    edges: int
    hidden_items: int


class IndexSizes(NamedTuple):
    stale_items: int
    kept_lists: int  # items whose best scores are in memory, to be updated by events
    kept_bytes: int
    users_over_limit: int


class Work(NamedTuple):
    """Totals since the start."""

    lists_updated: int  # from an event's own pairs
    lists_queried: int  # by a whole query
    lists_doubtful: int  # queries whose sampling budget ran out, to be run again with a larger one
    lists_suppressed: int  # updated or queried, but too little changed to send
    bounds_failed: int  # updates that could not vouch for their list, and led to a query
    crossed_above: int  # users who came to have more than graph.max_user_items
    crossed_back: int
    update_s: float  # CPU time


class Durations(NamedTuple):
    bounds_s: list[float]
    counts: list[int]  # one more than the bounds
    sum_s: float
