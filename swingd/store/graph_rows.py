"""The rows of one input and its graph."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import orjson

from swingd.store import link_rows
from swingd.store.meta import GraphMeta
from swingd.store.staging import FACT, Numbered, Rows

_REMOVAL, _LETTER, _HIDE = b"r", b"d", b"h"
_TIME = struct.Struct("<q")
_MEMO = struct.Struct("<qq")
_PLACE = struct.Struct(">IQ")
_BOOKMARKED = "input"  # a fact that is only read; see meta.py

# The kinds of row that may name a user. A fact may hold events that a stop left unapplied.
_PERSONAL_KINDS = (Numbered.USER.value, Numbered.PART.value, link_rows.BY_OWNER, _LETTER, FACT)
KINDS = (
    *_PERSONAL_KINDS,
    Numbered.ITEM.value,
    _REMOVAL,
    _HIDE,
    link_rows.BY_USER,
    link_rows.ERASED,
)

Memo = tuple[int, int]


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


class GraphRows(Rows):
    @property
    def links(self) -> link_rows.LinkRows:
        return link_rows.LinkRows(self._staging, self._scope)

    @property
    def tag(self) -> str:
        """Sets its files apart from other graphs'. It is empty for the first."""
        return self._scope.hex()

    @property
    def exists(self) -> bool:
        return bool(self._staging.stored_meta(self._scope))

    def meta(self) -> GraphMeta:
        """A copy, as last committed."""
        stored = self._staging.stored_meta(self._scope)
        if not stored:
            return GraphMeta()
        return GraphMeta.decode(orjson.loads(stored), self.fact(_BOOKMARKED) or {})

    def stage_meta(self, meta: GraphMeta) -> None:
        self._staging.stage_meta(self._scope, meta.encode())

    def purge_users(self) -> None:
        for kind in _PERSONAL_KINDS:
            self._staging.table.rewrite(self._scope + kind)

    def item_rows(self, numbers: Sequence[int]) -> list[bytes | None]:
        kind = Numbered.ITEM
        return self._get(kind.value, [number.to_bytes(kind.key_bytes) for number in numbers])

    def parts_of(self, user: int) -> Iterator[bytes]:
        prefix = Numbered.PART.value + user.to_bytes(Numbered.USER.key_bytes)
        return (part for _, part in self._scan(prefix))

    def removals(self, digests: Sequence[bytes]) -> list[Memo | None]:
        found = self._staging.table.get([self._scope + _REMOVAL + digest for digest in digests])
        return [None if value is None else _MEMO.unpack(value) for value in found]

    def scan_removals(self, start: bytes) -> Iterator[tuple[bytes, Memo]]:
        return ((key, _MEMO.unpack(value)) for key, value in self._scan(_REMOVAL, start))

    def stage_removals(self, rows: Iterable[tuple[bytes, Memo | None]]) -> None:
        self._stage(_REMOVAL, ((digest, memo and _MEMO.pack(*memo)) for digest, memo in rows))

    def hides(self, items: Sequence[bytes]) -> list[int | None]:
        """When each item was hidden, staged rows included."""
        found = self._get(_HIDE, items)
        return [None if stored is None else _TIME.unpack(stored)[0] for stored in found]

    def scan_hides(self) -> Iterator[tuple[bytes, int]]:
        return ((item, _TIME.unpack(stored)[0]) for item, stored in self._scan(_HIDE))

    def stage_hide(self, item: bytes, time_ns: int | None) -> None:
        self._stage(_HIDE, [(item, None if time_ns is None else _TIME.pack(time_ns))])

    def scan_letters(self, topic_id: str, partition: int, offset: int) -> Iterator[DeadLetter]:
        """Letters from this place on, through later partitions and topics."""
        rows = self._scan(_LETTER, _letter_key(topic_id, partition, offset))
        return (_decode_letter(key, value) for key, value in rows)

    def stage_letters(self, letters: Iterable[DeadLetter], keep: bool) -> None:
        for letter in letters:
            key = _letter_key(letter.topic_id, letter.partition, letter.offset)
            self._stage(_LETTER, [(key, _encode_letter(letter) if keep else None)])
