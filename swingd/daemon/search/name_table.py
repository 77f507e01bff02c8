"""Items' ids and titles, packed into bytes that are searched from end to end.

An item's record is its id, and then each of its names, folded. The marks between them are bytes
that UTF-8 never has, so no text can match across two names.

One thread at a time may write. Others may search meanwhile, since each change is one operation on
a bytearray, and they read copies.
"""

import time
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

T = TypeVar("T")

_RECORD, _NAME, _END = b"\xff", b"\xfe", b"\xfd"
# With a million titled items, searching a shard takes about 0.1 ms (`python -m benchmarks.search`).
_SHARDS = 512
_TURN_S = 0.001
ITEMS_A_STEP = 100  # as many as can be looked up in the store within a turn


def folded(text: str) -> str:
    """The same for texts that differ only in case, spacing, or how their letters are composed."""
    caseless = unicodedata.normalize("NFKC", text).casefold()
    return " ".join(unicodedata.normalize("NFKC", caseless).split())


def in_turns(steps: Iterable[T]) -> Iterator[T]:
    """Lets go of the GIL often. Left to Python, each other thread would wait 5 ms at every call."""
    rest_at_s = time.monotonic() + _TURN_S
    for step in steps:
        yield step
        if time.monotonic() >= rest_at_s:
            time.sleep(0)
            rest_at_s = time.monotonic() + _TURN_S


def _record(item: bytes, title: str | None) -> bytes:
    names = (folded(name).encode() for name in (item.decode(), title) if name)
    return b"".join((_RECORD, item, _NAME, (_END + _NAME).join(names), _END))


def _end_of_record(shard: bytearray, at: int) -> int:
    end = shard.find(_RECORD, at + 1)
    return len(shard) if end < 0 else end


def _items_with(shard: bytearray, part: bytes) -> Iterator[str]:
    at = 0
    while (at := shard.find(part, at)) >= 0:
        start = shard.rfind(_RECORD, 0, at) + 1
        yield shard[start : shard.find(_NAME, start)].decode()
        at = _end_of_record(shard, at)


class NameTable:
    def __init__(self) -> None:
        self._shards = [bytearray() for _ in range(_SHARDS)]

    def _shard_of(self, item: bytes) -> bytearray:
        return self._shards[hash(item) % _SHARDS]

    def add(self, item: bytes, title: str | None) -> None:
        """Quicker than `put`, for an item that is new to the table."""
        self._shard_of(item).extend(_record(item, title))

    def put(self, item: bytes, title: str | None) -> None:
        self._replace(item, _record(item, title))

    def remove(self, item: bytes) -> None:
        self._replace(item, b"")

    def _replace(self, item: bytes, record: bytes) -> None:
        shard = self._shard_of(item)
        if (start := shard.find(_RECORD + item + _NAME)) < 0:
            shard.extend(record)
        else:
            shard[start : _end_of_record(shard, start)] = record

    def find(self, text: str, most: int) -> list[str]:
        """Up to `most` items that have the folded text as a name, and as many with it in one."""
        part = text.encode()
        wholly: list[str] = []
        partly: list[str] = []
        for shard in in_turns(map(bytearray.copy, self._shards)):
            if part in shard:
                wholly += islice(_items_with(shard, _NAME + part + _END), most - len(wholly))
                partly += islice(_items_with(shard, part), most - len(partly))
        return wholly + partly
