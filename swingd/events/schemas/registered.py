"""Reads each record by the schema that a registry has under the record's id."""

import uuid
from collections.abc import Collection
from functools import lru_cache
from typing import Any

from swingd.config import InputSettings
from swingd.events.event import Headers, Rejected, Unavailable
from swingd.events.payload import Parsed
from swingd.events.schemas.registry import NoSuchSchema, Registry
from swingd.events.schemas.schema import BadSchema, Read, Schema, require_extra
from swingd.events.schemas.wire import KEY_HEADER, PREFIX_BYTES, VALUE_HEADER, with_header
from swingd.text import shown

_UNKNOWN = "the schema registry does not have the record's schema"
# A registry's replica learns of a new schema a moment after the producer does.
_REPLICA_LAG_NS = 3 * 10**9
_REMEMBERED_SCHEMAS = 1000  # as Confluent's own clients keep


class RegisteredSchemas:
    def __init__(self, settings: InputSettings, mapped_names: Collection[str]) -> None:
        self._registry = Registry(settings)
        self._urls, self._mapped_names = settings.registry_urls or (), mapped_names
        self._reader = lru_cache(_REMEMBERED_SCHEMAS)(self._fetch_reader)
        self._missed_at_ns: dict[bytes, int] = {}

    def probe(self) -> str:
        self._registry.probe()
        return f"the registry at {','.join(self._urls)} answers"

    def value(self, data: bytes, headers: Headers, sent_ns: int, now_ns: int) -> Parsed | bytes:
        if headers:
            data = with_header(data, headers, VALUE_HEADER) or data
        return self._read(data, sent_ns, now_ns)

    def key(self, data: bytes, headers: Headers, sent_ns: int, now_ns: int) -> Parsed | bytes:
        return self._read(with_header(data, headers, KEY_HEADER) or data, sent_ns, now_ns)

    def _read(self, data: bytes, sent_ns: int, now_ns: int) -> Parsed | bytes:
        size = PREFIX_BYTES.get(data[:1])
        if size is None or len(data) < size:
            return data
        prefix = data[:size]
        missed_at_ns = self._missed_at_ns.get(prefix)
        # An id that was unknown may have been given out since, but only to later records.
        if missed_at_ns is not None and sent_ns < missed_at_ns - _REPLICA_LAG_NS:
            raise Rejected(_UNKNOWN, _name(prefix))
        try:
            read = self._reader(prefix)
        except NoSuchSchema as missing:
            if missed_at_ns is None and 0 < abs(now_ns - sent_ns) < _REPLICA_LAG_NS:
                raise Unavailable(f"the schema registry lacks {_name(prefix)} so far") from None
            if len(self._missed_at_ns) >= _REMEMBERED_SCHEMAS:
                self._missed_at_ns.clear()
            self._missed_at_ns[prefix] = now_ns
            raise Rejected(_UNKNOWN, f"{_name(prefix)}{missing}") from None
        if missed_at_ns is not None:
            del self._missed_at_ns[prefix]
        return data[size:] if read is None else Parsed(read(data, size))

    def _fetch_reader(self, prefix: bytes) -> Read | None:
        """None for JSON, which needs no schema."""
        number = int.from_bytes(prefix[1:])
        if prefix[0] == 0 and not 0 < number < 2**31:  # registries answer these in odd ways
            raise Rejected(_UNKNOWN, _name(prefix))
        place = f"ids/{number}" if prefix[0] == 0 else f"guids/{uuid.UUID(int=number)}"
        try:
            return self._reader_of(self._registry.schema(place))
        except BadSchema as fault:
            detail = f"{_name(prefix)}: {fault}"

        def reject(data: bytes, start: int) -> Any:
            raise Rejected("the record's schema cannot be used", detail)

        return reject

    def _reader_of(self, schema: Schema) -> Read | None:
        if schema.kind == "JSON":
            return None
        if schema.kind == "AVRO":
            require_extra("avro")
            from swingd.events.schemas.avro import AvroReader

            return AvroReader(schema.text, schema.references).read
        if schema.kind == "PROTOBUF":
            require_extra("protobuf")
            from swingd.events.schemas import descriptors, protobuf

            file = descriptors.from_registry(schema)
            return protobuf.ProtobufReader(file, self._mapped_names).read
        raise BadSchema(f"its type is {shown(schema.kind)}")


def _name(prefix: bytes) -> str:
    number = int.from_bytes(prefix[1:])
    return f"schema id {number}" if prefix[0] == 0 else f"schema {uuid.UUID(int=number)}"
