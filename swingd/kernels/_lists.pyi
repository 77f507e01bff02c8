from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

from swingd.attributes import Attributes
from swingd.kernels._records import Records
from swingd.neighbor import Neighbor

class ParsedLists:
    """The output topic's records, parsed without the GIL."""

    def __init__(self, records: Records, for_giving_back: bool = False) -> None:
        """Only `for_giving_back` makes a table's `record` true to the byte."""

    def is_plain(self, place: int) -> bool:
        """If not, the record at that place is unusual or is no list, and Python must read it."""

class ListTable:
    """See native/lists/list_table.hpp."""

    def __len__(self) -> int: ...
    def __contains__(self, item: str) -> bool: ...
    @property
    def id_count(self) -> int: ...
    @property
    def limit(self) -> int: ...
    @property
    def longest(self) -> int: ...
    def put(
        self, item: str, neighbors: list[Any], time_ms: int, partition: int, record: bytes = b""
    ) -> bool:
        """`neighbors` is as in a record. If it is malformed, this raises and changes nothing."""

    def put_parsed(self, lists: ParsedLists, place: int) -> bool:
        """The same for a plain record."""

    def sweep(self) -> None: ...
    def get(self, item: str) -> list[Neighbor]: ...
    def record(self, item: str) -> bytes | None: ...
    def items(self, first: int = 0, end: int = ...) -> list[str]: ...

class AttributeTable:
    """See native/lists/attribute_table.hpp."""

    def __contains__(self, item: str) -> bool: ...
    @property
    def limit(self) -> int: ...
    def put(self, item: str, attributes: Attributes) -> None:
        """If they are malformed, this raises and changes nothing."""

    def erase(self, item: str) -> None: ...
    def get(self, item: str) -> Attributes: ...
    def items(self, first: int = 0, end: int = ...) -> list[str]: ...

# A table of the native kind is read with no call to Python. Any other is asked item by item.
class _Lists(Protocol):
    def get(self, item: str, /) -> Sequence[Neighbor] | None: ...

class _AttributesByItem(Protocol):
    def get(self, item: str, /) -> Attributes | None: ...

_Condition: TypeAlias = tuple[str, Iterable[str], bool]

class Pool:
    """See native/lists/pool.hpp. It serves one call of `Picker.pick`."""

    def __init__(
        self, sources: Iterable[tuple[_Lists, float]], own_items: Mapping[str, float], pool: str
    ) -> None:
        """A list's weight is its source's times its item's. The items themselves are left out."""

class Picker:
    """Gathers one result. See native/lists/sieve.hpp."""

    picked: list[Neighbor]

    def __init__(self, left_out: Iterable[str] = ()) -> None: ...
    def require_any(self, sets: Iterable[Iterable[_Condition]]) -> None:
        """A condition is an attribute, some values, and whether an item must have one or none."""

    def cap(self, attribute: str, most: int) -> None: ...
    def leave_out(self, items: Iterable[str]) -> None: ...
    def pick(
        self,
        candidates: Pool | Iterable[tuple[str, float]],
        n: int,
        attributes: _AttributesByItem | None = None,
        keep: Callable[[str], object] | None = None,
        kind: type[Neighbor] = ...,
        most_offered: int = ...,
    ) -> list[Neighbor]:
        """Adds candidates in their order until `picked`, which it gives, has `n`.

        An item of another `kind` than Neighbor gets a score of 0.
        """
