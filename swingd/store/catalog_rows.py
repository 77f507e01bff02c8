"""The catalog's rows, which all graphs share."""

import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from swingd.store.staging import Rows

_ATTRIBUTES = b"a"
_ITEM_HEAD = struct.Struct("<qB")  # a time, and these flags
_IS_AVAILABLE, _HAS_PARTITION = 1, 2
_PARTITION = struct.Struct("<I")


class CatalogEntry(NamedTuple):
    time_ns: int
    available: bool
    attributes: bytes  # JSON, on one line
    stock: bytes = b""  # likewise: whether it is available, for each index's catalog.available
    partition: int | None = None  # of the catalog topic, if it came from there
    # The latest from elsewhere. It counts again if that partition's next record is stamped earlier.
    rival: "CatalogEntry | None" = None


def _encode_entry(entry: CatalogEntry) -> bytes:
    details = entry.attributes + (entry.stock and b"\t" + entry.stock)
    if entry.partition is None:
        return _ITEM_HEAD.pack(entry.time_ns, entry.available) + details
    head = _ITEM_HEAD.pack(entry.time_ns, entry.available | _HAS_PARTITION)
    rival = b"\n" + _encode_entry(entry.rival) if entry.rival else b""
    return b"".join((head, _PARTITION.pack(entry.partition), details, rival))


def _decode_entry(stored: bytes) -> CatalogEntry:
    time_ns, flags = _ITEM_HEAD.unpack_from(stored)
    details, partition, rival = stored[_ITEM_HEAD.size :], None, b""
    if flags & _HAS_PARTITION:
        (partition,) = _PARTITION.unpack_from(details)
        details, _, rival = details[_PARTITION.size :].partition(b"\n")
    attributes, _, stock = details.partition(b"\t")
    return CatalogEntry(
        time_ns,
        bool(flags & _IS_AVAILABLE),
        attributes,
        stock,
        partition,
        _decode_entry(rival) if rival else None,
    )


class CatalogRows(Rows):
    def entries(self, items: Sequence[bytes]) -> list[CatalogEntry | None]:
        """What the catalog says of each item. Any thread may ask."""
        found = self._get(_ATTRIBUTES, items)
        return [None if stored is None else _decode_entry(stored) for stored in found]

    def scan_entries(self, start: bytes = b"") -> Iterator[tuple[bytes, CatalogEntry]]:
        return ((item, _decode_entry(stored)) for item, stored in self._scan(_ATTRIBUTES, start))

    def stage_entry(self, item: bytes, entry: CatalogEntry | None) -> None:
        self._stage(_ATTRIBUTES, [(item, entry and _encode_entry(entry))])
