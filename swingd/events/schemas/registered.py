"""Reads each record by the schema that a registry has under the record's id."""

from collections.abc import Collection
from functools import lru_cache
from typing import Any

from swingd.config import InputSettings
from swingd.events.event import Headers, Rejected, Unavailable
from swingd.events.framing import (
    Frame,
    IdKind,
    Part,
    TopicHeaders,
    has_glue_prefix,
    header_frame,
    id_name,
    prefix_frame,
)
from swingd.events.payload import Parsed, is_json_object
from swingd.events.schemas.apicurio import ApicurioApi
from swingd.events.schemas.confluent import ConfluentApi
from swingd.events.schemas.registry import Declined, NoSuchSchema, Registry, with_references
from swingd.events.schemas.schema import (
    REPLICA_LAG_NS,
    BadSchema,
    Read,
    Schema,
    UnknownSchema,
    require_extra,
    subject_of,
)
from swingd.text import shown

_ASK_AGAIN_NS = 10**9  # for an unknown id, since a right may be granted at any time
_REMEMBERED_SCHEMAS = 1000  # as Confluent's own clients keep
_APICURIO_KINDS = {"global": IdKind.GLOBAL, "content": IdKind.CONTENT}
_APICURIO_URL = "an input.registry_url such as http://apicurio/apis/ccompat/v7"


class RegisteredSchemas:
    def __init__(self, settings: InputSettings, mapped_names: Collection[str]) -> None:
        self._urls, self._mapped_names = settings.registry_urls or (), mapped_names
        self._confluent = ConfluentApi(Registry(settings, self._urls))
        self._apicurio = ApicurioApi(settings) if settings.is_apicurio else None
        self._prefix_kind = _APICURIO_KINDS.get(settings.apicurio_id or "")
        self._reader = lru_cache(_REMEMBERED_SCHEMAS)(self._fetch_reader)
        self._misses: dict[tuple[IdKind, int, str], tuple[int, str]] = {}  # when, and any detail

    def probe(self) -> str:
        self._confluent.gives_first_id()
        words = f"the registry at {','.join(self._urls)} answers"
        if self._apicurio and not self._prefix_kind:
            words += ". If producers put Apicurio's global ids in the prefix, set input.apicurio_id"
        return words

    def refuses(self, subject: str) -> bool:
        return self._confluent.refuses(subject)

    def gives_any(self) -> bool:
        return self._reader.cache_info().currsize > 0 or self._confluent.gives_first_id()

    def value(self, data: bytes, headers: Headers, sent_ns: int, now_ns: int) -> Parsed | bytes:
        return self._read(data, headers, "value", sent_ns, now_ns)

    def key(self, data: bytes, headers: Headers, sent_ns: int, now_ns: int) -> Parsed | bytes:
        return self._read(data, headers, "key", sent_ns, now_ns)

    def _read(
        self, data: bytes, headers: Headers, part: Part, sent_ns: int, now_ns: int
    ) -> Parsed | bytes:
        frame = self._frame(data, headers, part)
        if frame is None:
            return data
        subject = subject_of(headers.topic, part) if type(headers) is TopicHeaders else ""
        wanted = frame.kind, frame.number, subject
        missed_at_ns, detail = self._misses.get(wanted, (0, ""))
        # An id that was unknown may have been given out since, but only to later records.
        if sent_ns < missed_at_ns - REPLICA_LAG_NS and 0 <= now_ns - missed_at_ns < _ASK_AGAIN_NS:
            raise UnknownSchema(frame.name, part, detail)
        try:
            read = self._reader(*wanted)
        except NoSuchSchema as missing:
            if not missed_at_ns and 0 < abs(now_ns - sent_ns) < REPLICA_LAG_NS:
                raise Unavailable(f"the schema registry lacks {frame.name} so far") from None
            if len(self._misses) >= _REMEMBERED_SCHEMAS:
                self._misses.clear()
            self._misses[wanted] = now_ns, str(missing)
            raise UnknownSchema(frame.name, part, str(missing)) from None
        if missed_at_ns:
            del self._misses[wanted]
        return frame.data[frame.start :] if read is None else Parsed(read(frame.data, frame.start))

    def _frame(self, data: bytes, headers: Headers, part: Part) -> Frame | None:
        """With a kind of id that the registry takes. None leaves the record to the JSON reader."""
        frame = header_frame(data, headers, part) if headers else None
        if frame and frame.kind in _APICURIO_KINDS.values():
            if is_json_object(data):
                return None
            if self._apicurio:
                return frame
            if data[:1] != b"\0":  # else it may have moved to this registry, and kept its headers
                remedy = f"{frame.name} needs {_APICURIO_URL}, or input.schema_file"
                raise Rejected("the record names its schema in Apicurio's headers", remedy)
            frame = None
        frame = frame or (None if has_glue_prefix(data) else prefix_frame(data))
        if frame is None or frame.kind is IdKind.GUID:
            return frame
        if not 0 < frame.number < 2**31:  # registries answer these in odd ways
            raise Rejected(UnknownSchema.CAUSE, frame.name)
        if self._prefix_kind:
            return frame._replace(kind=self._prefix_kind)
        if frame.kind is IdKind.LONG and not is_json_object(data[frame.start :]):
            raise Rejected(
                "the record has Apicurio's 8-byte id",
                f"set input.apicurio_id, most often to global, with {_APICURIO_URL}",
            )
        return None if frame.kind is IdKind.LONG else frame

    def _fetch_reader(self, kind: IdKind, number: int, subject: str) -> Read | None:
        """None for JSON, which needs no schema."""
        try:
            if self._apicurio and kind in _APICURIO_KINDS.values():
                return self._reader_of(with_references(self._apicurio.entry(kind, number)))
            return self._reader_from_confluent(kind, number, subject)
        except BadSchema as fault:
            detail = f"{id_name(kind, number)}: {fault}"

        def reject(data: bytes, start: int) -> Any:
            raise Rejected("the record's schema cannot be used", detail)

        return reject

    def _reader_from_confluent(self, kind: IdKind, number: int, subject: str) -> Read | None:
        """Protobuf's text comes first, since only Confluent's registry serializes it soundly.

        But that registry accepts some text that protoc does not.
        """
        schema = with_references(self._confluent.entry(kind, number, subject))
        try:
            return self._reader_of(schema)
        except BadSchema as fault:
            if schema.kind != "PROTOBUF":
                raise
            try:
                entry = self._confluent.entry(kind, number, subject, serialized=True)
                return self._reader_of(with_references(entry))
            except (BadSchema, Declined) as also:
                raise (also if isinstance(also, Declined) and also.is_busy else fault) from None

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
