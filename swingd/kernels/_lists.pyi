from typing import Any

from swingd.kernels._records import Records
from swingd.neighbor import Neighbor

class ParsedLists:
    """The output topic's records, parsed without the GIL."""

    def __init__(self, records: Records) -> None: ...
    def is_plain(self, place: int) -> bool:
        """If not, the record at that place is unusual or is no list, and Python must read it."""

class ListTable:
    """See native/lists/list_table.hpp."""

    def __len__(self) -> int: ...
    @property
    def id_count(self) -> int: ...
    def put(self, item: str, neighbors: list[Any], time_ms: int, partition: int) -> bool:
        """`neighbors` is as in a record. If it is malformed, this raises and changes nothing."""

    def put_parsed(self, lists: ParsedLists, place: int) -> bool:
        """The same for a plain record."""

    def sweep(self) -> None: ...
    def get(self, item: str) -> list[Neighbor]: ...
    def items(self) -> list[str]: ...
