from collections.abc import Callable, Iterable, Iterator
from typing import Any

from swingd.kernels.record import Record

class Records:
    """One partition's records, in order. A Python object is made only for one that is asked for.

    Only one thread at a time may use it.
    """

    topic: str
    partition: int

    def __init__(self, topic: str, partition: int) -> None: ...
    def __len__(self) -> int: ...
    def __getitem__(self, place: int) -> Record: ...
    def __iter__(self) -> Iterator[Record]: ...
    def add(self, records: Iterable[Any]) -> None:
        """Append records that the client has parsed."""

    @staticmethod
    def of_values(values: Iterable[bytes | None], timestamp_ms: int = -1) -> Records:
        """Records with no key and no headers, such as a file's lines."""

    def latest_values(self) -> dict[bytes, bytes | None]:
        """By key, leaving out the records that have none."""

class Fetch:
    """One partition's part of a fetch reply. See native/records/fetch.hpp."""

    is_over: bool
    met_unusual: bool  # it ended at a batch that it leaves to the client

    def __init__(
        self,
        data: bytes,
        offset: int,
        aborted: Iterable[tuple[int, int]],
        check_crcs: bool,
        decompress: Callable[[int, bytes], bytes | None],
    ) -> None:
        """`aborted` has each aborted transaction's producer and first offset.

        `decompress` takes Kafka's number for a codec and a batch's body. It gives None if it fails.
        """

    @property
    def next_offset(self) -> int: ...
    @property
    def batch_end(self) -> int:
        """The offset after the batch that `decompress` is being asked about."""
    @property
    def leader_epoch(self) -> int: ...
    def read(self, records: Records, count: int, may_expand: Callable[[], bool] = ...) -> int:
        """Append at most `count` records, and say how many.

        Once it has one, it stops short at a compressed batch unless it `may_expand`.
        """

    def take_holes(self) -> list[tuple[int, int, int]]:
        """The start, end and missing records of each hole passed since the last call."""
