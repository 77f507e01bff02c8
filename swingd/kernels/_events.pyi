from collections.abc import Callable, Iterator

from swingd.kernels._records import Records
from swingd.kernels.mapping_types import EventsRead, Mapping, Meaning

_Event = tuple[int, str, str, int]

class EventBlock:
    """Events for `LiveGraph.apply`, with no Python object for each. For one thread at a time."""

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[_Event]: ...
    def columns(self) -> tuple[list[int], list[str], list[str], list[int]]: ...
    def having_op(self, op: int) -> list[_Event]: ...
    def add(self, record: int, event: _Event) -> None:
        """`record` is the place of the event's record. Events come out in that order."""
    def extend(self, ops: bytes, users: list[str], items: list[str], times_ns: list[int]) -> None:
        """Add events from columns of equal length, each as a record of its own."""

class EventReader:
    """See native/records/json/mapper.hpp. For one thread at a time."""

    def __init__(
        self, mapping: Mapping, meaning_of: Callable[[str | None, str | None], Meaning | None]
    ) -> None:
        """`meaning_of` takes a record's type and op, and gives None if they are to be rejected."""

    def read(self, records: Records, block: EventBlock, first: int, now_ns: int) -> EventsRead:
        """Add the events of the records that are plainly sound. `first` is the first's place."""
