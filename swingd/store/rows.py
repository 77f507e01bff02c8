"""The store's rows, and the commit that changes them together.

    m                              the meta row
    i  number                      an item: when it was hidden, and its id
    u  number                      a user: its id, its items as BSR, and the edges' times
    p  number, item number         a part of a user's edges, if they are too many for its row
    s  number                      stale marks for 4,096 items
    r  digest                      a remembered removal: its time, and when remembering began
    l  item id                     the list last published, as it was sent
    a  item id                     an item's attributes and availability, and when they were set
    h  item id                     when an item was hidden, if it has no edges and so no number
    d  topic id, partition, offset a rejected record that awaits the dead-letter topic
    x  name                        a fact in JSON, for which the meta row has no key

Numbers in keys are big-endian, so rows load in order. The kernels encode the values of numbered
rows. This is format 3. Format 2 has no `h` rows and no `a` rows that name a partition, and format 1
has no `p` rows either. Both are read as they are, and become format 3 with their next commit.
"""

import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import chain
from typing import Any, NamedTuple

import orjson

from swingd.errors import SwingdError
from swingd.store.meta import GraphMeta, IndexMeta
from swingd.store.table import Table, corrupt

_META, _REMOVAL, _LIST, _LETTER = b"m", b"r", b"l", b"d"
_FACT, _ATTRIBUTES, _HIDE = b"x", b"a", b"h"
_ITEM_HEAD = struct.Struct("<qB")  # a time, and these flags
_IS_AVAILABLE, _HAS_PARTITION = 1, 2
_PARTITION = struct.Struct("<I")
_TIME = struct.Struct("<q")
_BOOKMARKED = "input"  # a fact that is only read; see meta.py
_MEMO = struct.Struct("<qq")
_PLACE = struct.Struct(">IQ")
_CHUNK_ROWS = 1000

Memo = tuple[int, int]


class Numbered(Enum):
    ITEM = b"i"
    USER = b"u"
    PART = b"p"
    STALE = b"s"

    @property
    def key_bytes(self) -> int:
        return 8 if self is Numbered.PART else 4


class CatalogEntry(NamedTuple):
    time_ns: int
    available: bool
    attributes: bytes  # JSON, on one line
    partition: int | None = None  # of the catalog topic, if it came from there
    # The latest from elsewhere. It counts again if that partition's next record is stamped earlier.
    rival: "CatalogEntry | None" = None


def _encode_entry(entry: CatalogEntry) -> bytes:
    if entry.partition is None:
        return _ITEM_HEAD.pack(entry.time_ns, entry.available) + entry.attributes
    head = _ITEM_HEAD.pack(entry.time_ns, entry.available | _HAS_PARTITION)
    rival = b"\n" + _encode_entry(entry.rival) if entry.rival else b""
    return b"".join((head, _PARTITION.pack(entry.partition), entry.attributes, rival))


def _decode_entry(stored: bytes) -> CatalogEntry:
    time_ns, flags = _ITEM_HEAD.unpack_from(stored)
    available, rest = bool(flags & _IS_AVAILABLE), stored[_ITEM_HEAD.size :]
    if not flags & _HAS_PARTITION:
        return CatalogEntry(time_ns, available, rest)
    (partition,) = _PARTITION.unpack_from(rest)
    attributes, _, rival = rest[_PARTITION.size :].partition(b"\n")
    return CatalogEntry(
        time_ns, available, attributes, partition, _decode_entry(rival) if rival else None
    )


@dataclass(frozen=True)
class DeadLetter:
    """A rejected record."""

    topic: str
    topic_id: str
    partition: int
    offset: int
    reason: str
    key: bytes | None
    value: bytes | None

    @property
    def size(self) -> int:
        return len(self.key or b"") + len(self.value or b"")


def _letter_key(topic_id: str, partition: int, offset: int) -> bytes:
    return topic_id.encode() + b"\0" + _PLACE.pack(partition, offset)


def _encode_letter(letter: DeadLetter) -> bytes:
    sizes = [None if part is None else len(part) for part in (letter.key, letter.value)]
    head = orjson.dumps([letter.topic, letter.reason, *sizes])
    return b"".join((head, b"\n", letter.key or b"", letter.value or b""))


def _decode_letter(row_key: bytes, stored: bytes) -> DeadLetter:
    topic_id, _, place = row_key.partition(b"\0")
    partition, offset = _PLACE.unpack(place)
    head, _, body = stored.partition(b"\n")
    topic, reason, key_size, value_size = orjson.loads(head)
    key = None if key_size is None else body[:key_size]
    value = None if value_size is None else body[key_size or 0 :]
    return DeadLetter(topic, topic_id.decode(), partition, offset, reason, key, value)


class Store:
    """Changes are staged, and `commit` writes them in one atomic batch.

    One thread stages and commits. Any thread may call `lists` and `entries`.
    """

    def __init__(
        self, table: Table, is_new: bool = False, on_write: Callable[[], None] = lambda: None
    ) -> None:
        """`on_write` is called before each write to the table."""
        self.table, self._on_write = table, on_write
        self._staged: dict[bytes, bytes | None] = {}
        self.must_sync = False  # the engine has an event or a mark that is not yet durable
        self._failed = False
        self._stored_meta = table.get([_META])[0] or b""
        try:
            graph = GraphMeta() if is_new else self.graph_meta()
            index = IndexMeta() if is_new else self.index_meta()
        except (ValueError, KeyError, TypeError):
            raise corrupt(table.path, "its meta row is missing or unreadable") from None
        self._meta = graph.encode() | index.encode()

    def graph_meta(self) -> GraphMeta:
        """A copy, as last committed."""
        return GraphMeta.decode(orjson.loads(self._stored_meta), self.fact(_BOOKMARKED) or {})

    def index_meta(self) -> IndexMeta:
        """A copy, as last committed."""
        return IndexMeta.decode(orjson.loads(self._stored_meta))

    def stage_meta(self, meta: GraphMeta | IndexMeta) -> None:
        """Only the engine's graph and index call this, each with its own part."""
        self._meta |= meta.encode()

    @property
    def staged_rows(self) -> int:
        return len(self._staged)

    def commit(self, sync: bool) -> None:
        if self._failed:  # its rows are lost, so any later commit would be part of a state
            raise SwingdError("the store takes no commit after one that failed")
        meta = orjson.dumps(self._meta)
        if meta != self._stored_meta:
            self._staged[_META] = meta
        if self._staged:
            self._failed = True
            self._on_write()
            self.table.write(self._staged, sync)
            self._failed, self._staged, self._stored_meta = False, {}, meta

    def fact(self, name: str) -> Any:
        """None if there is no such fact."""
        (stored,) = self._rows(_FACT, [name.encode()])
        return None if stored is None else orjson.loads(stored)

    def stage_fact(self, name: str, value: object) -> None:
        self._staged[_FACT + name.encode()] = None if value is None else orjson.dumps(value)

    def numbered(
        self, kind: Numbered, after_chunk: Callable[[], None] = lambda: None
    ) -> Iterator[tuple[int, bytes]]:
        def chunks() -> Iterator[Iterable[tuple[int, bytes]]]:
            for keys, values in self.table.scan_chunks(kind.value, b"", _CHUNK_ROWS):
                yield zip(map(int.from_bytes, keys), values, strict=True)
                after_chunk()

        return chain.from_iterable(chunks())

    def stage_numbered(self, kind: Numbered, rows: Sequence[tuple[int, bytes | None]]) -> None:
        prefix, size = kind.value, kind.key_bytes
        self._staged.update({prefix + number.to_bytes(size): value for number, value in rows})

    def stale_count(self) -> int:
        return sum(int.from_bytes(bits).bit_count() for _, bits in self.numbered(Numbered.STALE))

    def purge_users(self) -> None:
        self.table.rewrite(Numbered.USER.value)
        self.table.rewrite(Numbered.PART.value)
        self.table.rewrite(_FACT)  # one may have held events that a stop left unapplied

    def removals(self, digests: Sequence[bytes]) -> list[Memo | None]:
        found = self.table.get([_REMOVAL + digest for digest in digests])
        return [None if value is None else _MEMO.unpack(value) for value in found]

    def scan_removals(self, start: bytes) -> Iterator[tuple[bytes, Memo]]:
        return ((key, _MEMO.unpack(value)) for key, value in self.table.scan(_REMOVAL, start))

    def stage_removals(self, rows: Iterable[tuple[bytes, Memo | None]]) -> None:
        for digest, memo in rows:
            self._staged[_REMOVAL + digest] = None if memo is None else _MEMO.pack(*memo)

    def _rows(self, prefix: bytes, names: Sequence[bytes]) -> list[bytes | None]:
        staged, keys = self._staged, [prefix + name for name in names]
        return list(map(staged.get, keys, self.table.get(keys)))

    def lists(self, items: Sequence[bytes]) -> list[bytes | None]:
        """The list last published for each item, staged ones included."""
        return self._rows(_LIST, items)

    def scan_lists(self) -> Iterator[tuple[bytes, bytes]]:
        return self.table.scan(_LIST)

    def stage_lists(self, rows: Iterable[tuple[bytes, bytes | None]]) -> None:
        self._staged.update({_LIST + item: record for item, record in rows})

    def entries(self, items: Sequence[bytes]) -> list[CatalogEntry | None]:
        """What the catalog says of each item, staged entries included."""
        found = self._rows(_ATTRIBUTES, items)
        return [None if stored is None else _decode_entry(stored) for stored in found]

    def scan_entries(self, start: bytes = b"") -> Iterator[tuple[bytes, CatalogEntry]]:
        rows = self.table.scan(_ATTRIBUTES, start)
        return ((item, _decode_entry(stored)) for item, stored in rows)

    def stage_entry(self, item: bytes, entry: CatalogEntry | None) -> None:
        self._staged[_ATTRIBUTES + item] = None if entry is None else _encode_entry(entry)

    def hides(self, items: Sequence[bytes]) -> list[int | None]:
        """When each item was hidden, staged rows included."""
        found = self._rows(_HIDE, items)
        return [None if stored is None else _TIME.unpack(stored)[0] for stored in found]

    def stage_hide(self, item: bytes, time_ns: int | None) -> None:
        self._staged[_HIDE + item] = None if time_ns is None else _TIME.pack(time_ns)

    def scan_letters(self, topic_id: str, partition: int, offset: int) -> Iterator[DeadLetter]:
        """Letters from this place on, through later partitions and topics."""
        rows = self.table.scan(_LETTER, _letter_key(topic_id, partition, offset))
        return (_decode_letter(key, value) for key, value in rows)

    def stage_letters(self, letters: Iterable[DeadLetter], keep: bool) -> None:
        for letter in letters:
            key = _LETTER + _letter_key(letter.topic_id, letter.partition, letter.offset)
            self._staged[key] = _encode_letter(letter) if keep else None
