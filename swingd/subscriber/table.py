"""Lists packed small. One thread writes, and any number read without a lock.

Each id is kept once and has a number. An item's entry is one immutable bytes object, so a reader
sees a whole list or its successor, never a mixture:

    its number | the record's time and partition | the neighbors' numbers | their scores

An id that has no list of its own has an entry with no neighbors.
"""

import struct
from collections.abc import Sequence
from functools import lru_cache, partial

from swingd.neighbor import Neighbor

_HEADER = struct.Struct("=IqH")  # with 20 neighbors, an entry just fits a 288-byte allocation
_NUMBER_BYTES = 4
_NEIGHBOR_BYTES = 12
_PARTITION_MASK = 0xFFFF
_NO_TIME = -(2**63)
_MIN_IDS_TO_SWEEP = 1024

_neighbor = partial(tuple.__new__, Neighbor)  # skips the named tuple's constructor, which is Python


@lru_cache(maxsize=1024)
def _body(entry_bytes: int) -> struct.Struct:
    count = (entry_bytes - _HEADER.size) // _NEIGHBOR_BYTES
    return struct.Struct(f"={_HEADER.size}x{count}I{count}d")


class ListTable:
    def __init__(self) -> None:
        self._entries: dict[str, bytes] = {}
        self._ids: list[str] = []  # by number
        self._free_numbers: list[int] = []
        self._list_count = 0
        self._sweep_at = _MIN_IDS_TO_SWEEP

    def __len__(self) -> int:
        return self._list_count

    def items(self) -> list[str]:
        """The items that have a list now."""
        return [item for item, entry in self._entries.copy().items() if len(entry) > _HEADER.size]

    def get(self, item: str) -> list[Neighbor]:
        while True:
            ids = self._ids
            entry = self._entries.get(item)
            if ids is self._ids:  # else a sweep came between, and numbers may have new meanings
                break
        if entry is None:
            return []
        fields = _body(len(entry)).unpack(entry)
        count = len(fields) // 2
        neighbors = map(ids.__getitem__, fields[:count])
        return list(map(_neighbor, zip(neighbors, fields[count:], strict=True)))

    def put(
        self,
        item: str,
        neighbors: Sequence[str],
        scores: Sequence[float],
        time_ms: int,
        partition: int,
    ) -> bool:
        """Apply a record, with no neighbors for a tombstone. True if the item's list changed.

        Within a partition the log's order counts, whatever the clocks say. A topic that gained
        partitions can hold one item in two of them, and between those the later time wins.
        """
        packed_scores = struct.pack(f"={len(scores)}d", *scores)
        find = self._entries.get
        old = find(item) or self._add_id(item)
        number, old_time_ms, old_partition = _HEADER.unpack_from(old)
        partition &= _PARTITION_MASK
        if partition != old_partition and time_ms < old_time_ms:
            return False
        numbers = [(find(other) or self._add_id(other))[:_NUMBER_BYTES] for other in neighbors]
        new = b"".join([_HEADER.pack(number, time_ms, partition), *numbers, packed_scores])
        self._entries[item] = new
        self._list_count += bool(neighbors) - (len(old) > _HEADER.size)
        return new[_HEADER.size :] != old[_HEADER.size :]

    def _add_id(self, item: str) -> bytes:
        if self._free_numbers:
            number = self._free_numbers.pop()
            self._ids[number] = item
        else:
            number = len(self._ids)
            self._ids.append(item)
        entry = self._entries[item] = _HEADER.pack(number, _NO_TIME, 0)
        return entry

    def sweep(self) -> None:
        """Once the ids have doubled, free those that no list uses, so memory stays level.

        That forgets the times of tombstones, so call it only when no partition has a backlog.
        """
        if len(self._entries) < self._sweep_at:
            return
        bare = {
            _HEADER.unpack(entry)[0]
            for entry in self._entries.values()
            if len(entry) == _HEADER.size
        }
        for entry in self._entries.values():
            if not bare:
                break
            fields = _body(len(entry)).unpack(entry)
            bare.difference_update(fields[: len(fields) // 2])
        ids = self._ids.copy()  # a reader in the middle of an old list keeps the old meanings
        for number in bare:
            del self._entries[ids[number]]
            ids[number] = ""
        self._ids = ids
        self._free_numbers.extend(bare)
        self._sweep_at = max(2 * len(self._entries), _MIN_IDS_TO_SWEEP)
