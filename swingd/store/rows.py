"""The store's rows, and the commit that changes them together.

    m                              the meta row
    i  number                      an item: when it was hidden, and its id
    u  number                      a user: its id, its items as BSR, and the edges' times
    s  number                      stale marks for 4,096 items
    r  digest                      a remembered removal: its time, and when remembering began
    l  item id                     the list last published, as it was sent
    d  topic id, partition, offset a rejected record that awaits the dead-letter topic

Numbers in keys are big-endian, so rows load in order. The kernels encode `i`, `u` and `s` values.
"""

import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum

import orjson

from swingd.errors import SwingdError
from swingd.store.meta import Meta
from swingd.store.table import Table, corrupt

_META, _REMOVAL, _LIST, _LETTER = b"m", b"r", b"l", b"d"
_MEMO = struct.Struct("<qq")
_PLACE = struct.Struct(">IQ")

Memo = tuple[int, int]


class Numbered(Enum):
    ITEM = b"i"
    USER = b"u"
    STALE = b"s"


@dataclass(frozen=True)
class Letter:
    """A rejected record."""

    topic: str
    topic_id: str
    partition: int
    offset: int
    reason: str
    key: bytes | None
    value: bytes | None


def _letter_key(topic_id: str, partition: int, offset: int) -> bytes:
    return topic_id.encode() + b"\0" + _PLACE.pack(partition, offset)


def _encode_letter(letter: Letter) -> bytes:
    sizes = [None if part is None else len(part) for part in (letter.key, letter.value)]
    head = orjson.dumps([letter.topic, letter.reason, *sizes])
    return b"".join((head, b"\n", letter.key or b"", letter.value or b""))


def _decode_letter(row_key: bytes, stored: bytes) -> Letter:
    topic_id, _, place = row_key.partition(b"\0")
    partition, offset = _PLACE.unpack(place)
    head, _, body = stored.partition(b"\n")
    topic, reason, key_size, value_size = orjson.loads(head)
    key = None if key_size is None else body[:key_size]
    value = None if value_size is None else body[key_size or 0 :]
    return Letter(topic, topic_id.decode(), partition, offset, reason, key, value)


class Store:
    """Changes are staged, and `commit` writes them with `meta` in one atomic batch.

    One thread stages and commits. Any thread may call `lists`.
    """

    def __init__(self, table: Table, meta: Meta | None = None) -> None:
        self.table = table
        self._staged: dict[bytes, bytes | None] = {}
        self._failed = False
        self._stored_meta = table.get([_META])[0]
        try:
            self.meta = meta or Meta.decode(self._stored_meta or b"")
        except (ValueError, KeyError, TypeError):
            raise corrupt(table.path, "its meta row is missing or unreadable") from None

    @property
    def staged_rows(self) -> int:
        return len(self._staged)

    def commit(self, sync: bool) -> None:
        if self._failed:  # its rows are lost, so any later commit would be part of a state
            raise SwingdError("the store takes no commit after one that failed")
        meta = self.meta.encode()
        if meta != self._stored_meta:
            self._staged[_META] = meta
        if self._staged:
            self._failed = True
            self.table.write(self._staged, sync)
            self._failed, self._staged, self._stored_meta = False, {}, meta

    def numbered(self, kind: Numbered) -> Iterator[tuple[int, bytes]]:
        return ((int.from_bytes(key), value) for key, value in self.table.scan(kind.value))

    def stage_numbered(self, kind: Numbered, rows: Iterable[tuple[int, bytes | None]]) -> None:
        prefix = kind.value
        self._staged.update({prefix + number.to_bytes(4): value for number, value in rows})

    def stale_count(self) -> int:
        return sum(int.from_bytes(bits).bit_count() for _, bits in self.numbered(Numbered.STALE))

    def purge_users(self) -> None:
        self.table.rewrite(Numbered.USER.value)

    def removals(self, digests: Sequence[bytes]) -> list[Memo | None]:
        found = self.table.get([_REMOVAL + digest for digest in digests])
        return [None if value is None else _MEMO.unpack(value) for value in found]

    def scan_removals(self, start: bytes) -> Iterator[tuple[bytes, Memo]]:
        return ((key, _MEMO.unpack(value)) for key, value in self.table.scan(_REMOVAL, start))

    def stage_removals(self, rows: Iterable[tuple[bytes, Memo | None]]) -> None:
        for digest, memo in rows:
            self._staged[_REMOVAL + digest] = None if memo is None else _MEMO.pack(*memo)

    def lists(self, items: Sequence[bytes]) -> list[bytes | None]:
        """The list last published for each item, staged ones included."""
        staged, keys = self._staged, [_LIST + item for item in items]
        return list(map(staged.get, keys, self.table.get(keys)))

    def scan_lists(self) -> Iterator[tuple[bytes, bytes]]:
        return self.table.scan(_LIST)

    def stage_lists(self, rows: Iterable[tuple[bytes, bytes | None]]) -> None:
        self._staged.update({_LIST + item: record for item, record in rows})

    def scan_letters(self, topic_id: str, partition: int, offset: int) -> Iterator[Letter]:
        """Letters from this place on, through later partitions and topics."""
        rows = self.table.scan(_LETTER, _letter_key(topic_id, partition, offset))
        return (_decode_letter(key, value) for key, value in rows)

    def stage_letters(self, letters: Iterable[Letter], keep: bool) -> None:
        for letter in letters:
            key = _LETTER + _letter_key(letter.topic_id, letter.partition, letter.offset)
            self._staged[key] = _encode_letter(letter) if keep else None
