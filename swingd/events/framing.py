"""How serializers name a record's schema: in a prefix, or in Kafka headers.

| Serializer | Prefix                                               | For Protobuf, then      |
| Confluent  | 0 and a 4-byte id, or 1 and a 16-byte GUID           | a message's index       |
| Apicurio   | 0 and a 4-byte or 8-byte id                          | a message's name        |
| AWS Glue   | 3, then 0 or 5 (zlib for the rest), and a 16-byte id | a message's sorted rank |
"""

import uuid
import zlib
from enum import StrEnum
from typing import Literal, NamedTuple

from swingd.events.event import MAX_RECORD_BYTES, Headers, Rejected, record_too_large

Part = Literal["key", "value"]

PREFIX_BYTES = 5
_LONG_PREFIX_BYTES, _GUID_PREFIX_BYTES, _GLUE_PREFIX_BYTES = 9, 17, 18
_LONG_START = bytes(6)  # as 4 bytes this is the id 0, which no registry gives out
_GLUE_PLAIN, _GLUE_ZLIB = b"\3\0", b"\3\5"
_LONGEST_NAME = 125  # so that both of the lengths before it take one byte


class IdKind(StrEnum):
    PLAIN = "schema id"
    GUID = "schema"
    LONG = "8-byte id"
    GLOBAL = "global id"
    CONTENT = "content id"
    GLUE = "schema version"


class Frame(NamedTuple):
    kind: IdKind
    number: int
    data: bytes
    start: int  # of what follows the id

    @property
    def name(self) -> str:
        return id_name(self.kind, self.number)


class TopicHeaders(list[tuple[str, bytes]]):
    """A Kafka record's headers, with its topic: one id may mean another schema in each topic."""

    __slots__ = ("topic",)

    def __init__(self, headers: Headers, topic: str) -> None:
        self.extend(headers)
        self.topic = topic


def id_name(kind: IdKind, number: int) -> str:
    return f"{kind} {uuid.UUID(int=number) if kind in (IdKind.GUID, IdKind.GLUE) else number}"


def prefix_frame(data: bytes) -> Frame | None:
    """Raises Rejected if what follows Glue's prefix cannot be expanded."""
    first, size = data[:1], len(data)
    if first == b"\0" and size >= PREFIX_BYTES:
        if data.startswith(_LONG_START) and size >= _LONG_PREFIX_BYTES:
            return _frame(IdKind.LONG, data, _LONG_PREFIX_BYTES)
        return _frame(IdKind.PLAIN, data, PREFIX_BYTES)
    if first == b"\1" and size >= _GUID_PREFIX_BYTES:
        return _frame(IdKind.GUID, data, _GUID_PREFIX_BYTES)
    if has_glue_prefix(data):
        number, rest = int.from_bytes(data[2:_GLUE_PREFIX_BYTES]), data[_GLUE_PREFIX_BYTES:]
        return Frame(IdKind.GLUE, number, _expanded(rest) if data[1] else rest, 0)
    return None


def has_glue_prefix(data: bytes) -> bool:
    return data.startswith((_GLUE_PLAIN, _GLUE_ZLIB)) and len(data) >= _GLUE_PREFIX_BYTES


def header_frame(data: bytes, headers: Headers, part: Part) -> Frame | None:
    """What the headers say of a Protobuf message is put before it, as it is after a prefix."""
    found = dict(headers)
    prefix = found.get(f"__{part}_schema_id")
    if prefix and prefix[0] == 0:
        return _frame(IdKind.PLAIN, prefix + data, PREFIX_BYTES)
    if prefix and prefix[0] == 1:
        return _frame(IdKind.GUID, prefix + data, _GUID_PREFIX_BYTES)
    for kind, header in ((IdKind.GLOBAL, "globalId"), (IdKind.CONTENT, "contentId")):
        number = found.get(f"apicurio.{part}.{header}")
        if number and len(number) in (4, 8):
            name = found.get("apicurio.protobuf.type" + (".key" if part == "key" else ""))
            if name and len(name) <= _LONGEST_NAME:
                named = _before_name(len(name)) + name
                data = named + data.removeprefix(named)
            return Frame(kind, int.from_bytes(number), data, 0)
    return None


def message_name_at(data: bytes, start: int) -> tuple[str, int] | None:
    """Apicurio's small message that names a Protobuf message's type, and the place after it."""
    lengths = data[start : start + 3]
    if len(lengths) < 3 or lengths[2] > _LONGEST_NAME or lengths != _before_name(lengths[2]):
        return None
    end = start + 3 + lengths[2]
    name = data[start + 3 : end].decode("ascii", errors="replace")
    return (name, end) if end <= len(data) and name.replace(".", "_").isidentifier() else None


def _before_name(length: int) -> bytes:
    return bytes([length + 2, 0x0A, length])


def _frame(kind: IdKind, data: bytes, start: int) -> Frame:
    return Frame(kind, int.from_bytes(data[1:start]), data, start)


def _expanded(packed: bytes) -> bytes:
    expander = zlib.decompressobj()
    try:
        data = expander.decompress(packed, MAX_RECORD_BYTES + 1)
    except zlib.error:
        data = b""
    if len(data) > MAX_RECORD_BYTES:
        raise record_too_large()
    if not expander.eof or expander.unused_data:
        raise Rejected("the record has AWS Glue's prefix for zlib, but is not one whole stream")
    return data
