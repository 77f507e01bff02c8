from collections.abc import Callable, Iterable, Sequence
from typing import Any

_Row = tuple[int, bytes | None]  # a number and its stored form; None deletes the row
_Memo = tuple[int, int]  # a removal's time, and the stream time from which it is remembered
_Histogram = tuple[list[float], list[int], float]  # bounds, counts and the sum, in seconds

def partition_of(key: bytes, partitions: int) -> int:
    """Where Kafka's Java producer puts the key."""

class Index:
    """The graph, its stale items and the threads that score them.

    One thread calls everything, except that any may call `ring`, `query` and `shared_users`.
    """

    def __init__(
        self,
        scoring: dict[str, Any],
        *,
        window_ns: int,
        remember_ns: int,
        threads: int,
        max_age_s: float,
        first_in_first_out: bool,
    ) -> None: ...
    def load_items(self, rows: Iterable[tuple[int, bytes]]) -> None:
        """The four loading calls come in this order. Each raises ValueError on an unsound row."""
    def load_users(self, rows: Iterable[tuple[int, bytes]]) -> None: ...
    def finish_loading(self, clocks: Sequence[int]) -> None: ...
    def load_pages(self, rows: Iterable[tuple[int, bytes]], resend: bool) -> None: ...
    def apply(
        self,
        events: list[tuple[int, str, str, int]],
        now_ns: int,
        read_at_s: float,
        recall: Callable[[list[bytes]], Sequence[_Memo | None]],
    ) -> None:
        """Apply events and expire edges. `recall` looks up stored removals by their keys."""
    def take_changes(
        self, user_bytes: int
    ) -> tuple[list[_Row], list[_Row], list[_Row], list[tuple[bytes, _Memo]], bool]:
        """Items, users, stale pages and removals not yet stored, and whether users remain."""
    def clocks(self) -> list[int]: ...
    def stream_time(self, now_ns: int) -> int: ...
    def expiry_is_due(self, now_ns: int) -> bool: ...
    def reorder(self, seed: int) -> None: ...
    def set_duties(self, duties: Iterable[int]) -> None:
        """One duty for each output partition."""
    def mark_partitions(self, chosen: Sequence[bool], resend: bool) -> None:
        """Make items stale. With `resend` their lists go out even if unchanged."""
    def mark_ids(self, ids: Iterable[bytes], resend: bool) -> None: ...
    def ids_in(self, chosen: Sequence[bool]) -> list[bytes]: ...
    def is_stale(self, item: bytes) -> bool: ...
    def resending(self) -> bool: ...
    def start(self) -> None: ...
    def stop(self) -> None: ...
    def step(self, count: int) -> int:
        """Score up to `count` stale items on the calling thread."""
    def hold(self, held: bool) -> None: ...
    def wait(self, timeout_s: float) -> None:
        """Sleep until there are results to collect, or someone rings."""
    def ring(self) -> None: ...
    def collect(self, limit: int) -> list[bytes]:
        """The ids of items newly scored. `sift` must follow."""
    def sift(
        self, sent: list[bytes | None], tolerance: float
    ) -> list[tuple[int, int, bytes, bytes | None]]:
        """Given the lists last sent, those that changed: number, partition, id and record."""
    def acknowledge(self, numbers: Sequence[int]) -> None: ...
    def abandon(self) -> None: ...
    def query(self, item: bytes, method: str) -> bytes | None: ...
    def shared_users(self, a: bytes, b: bytes) -> int: ...
    def counts(self) -> list[int]:
        """Users, items and edges."""
    def hidden_count(self) -> int: ...
    def tally(self) -> dict[str, int]: ...
    def backlog(self) -> tuple[int, float]:
        """How many items are stale, and since when (on `time.monotonic`) the oldest is."""
    def publish_latency(self) -> _Histogram: ...
    def query_times(self) -> dict[str, _Histogram]: ...
