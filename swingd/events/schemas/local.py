"""Reads every record by the one schema in a file, with or without a serializer's prefix."""

from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from swingd.config import InputSettings
from swingd.errors import UsageError
from swingd.events.event import Headers, Rejected
from swingd.events.framing import (
    PREFIX_BYTES,
    IdKind,
    Part,
    has_glue_prefix,
    header_frame,
    prefix_frame,
)
from swingd.events.payload import Parsed, is_json_object
from swingd.events.schemas.schema import BadSchema, Read, require_extra
from swingd.text import declared_encoding


def schema_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise UsageError(f"cannot read the schema file {path}: {error.strerror}") from None


class LocalSchemas:
    def __init__(self, settings: InputSettings, path: Path, mapped_names: Collection[str]) -> None:
        self._path = path
        prefixed, key_path = settings.schema_prefix, settings.key_schema_file
        self._values = _SchemaFile(path, settings.schema_message, prefixed, mapped_names)
        self._keys = _SchemaFile(key_path, None, prefixed, mapped_names) if key_path else None

    def probe(self) -> str:
        return f"from {self._path}"

    def refuses(self, subject: str) -> bool:
        return False

    def gives_any(self) -> bool:
        return True

    def value(self, data: bytes, headers: Headers, sent_ns: int, now_ns: int) -> Parsed | bytes:
        if is_json_object(data):  # a topic may have held JSON before
            return data
        return Parsed(self._values.read(data, headers, "value"))

    def key(self, data: bytes, headers: Headers, sent_ns: int, now_ns: int) -> Parsed | bytes:
        return Parsed(self._keys.read(data, headers, "key")) if self._keys else data


class _SchemaFile:
    def __init__(
        self, path: Path, message: str | None, prefixed: bool | None, names: Collection[str]
    ) -> None:
        content = schema_bytes(path)
        text = content.decode(declared_encoding(content) or "utf-8", errors="replace")
        # A descriptor set begins with a line end, and its second byte may be anything.
        is_avro = text.lstrip().startswith(("{", "[", '"')) and "\x12" not in text
        self._prefixed = prefixed
        try:
            readers = _avro(text, message) if is_avro else _protobuf(path, content, message, names)
        except BadSchema as fault:
            raise UsageError(f"cannot use the schema file {path}: {fault}") from None
        self._read_bare, self._read_after_id, self._read_after_glue = readers

    def read(self, data: bytes, headers: Headers, part: Part) -> Any:
        if headers and (frame := header_frame(data, headers, part)):
            return self._read_after_id(frame.data, frame.start)
        has_prefix = (data[:1] == b"\0" and len(data) >= PREFIX_BYTES) or has_glue_prefix(data)
        if self._prefixed and not has_prefix:
            raise Rejected("the record lacks Confluent's prefix", "see input.schema_prefix")
        if self._prefixed is False or not has_prefix:
            return self._read_bare(data, 0)
        if self._prefixed:
            return self._read_prefixed(data)
        return _the_one_reading(
            lambda: self._read_bare(data, 0),
            lambda: self._read_prefixed(data),  # bare Avro may begin as a prefix does
            "both with and without Confluent's prefix",
            "set input.schema_prefix",
        )

    def _read_prefixed(self, data: bytes) -> Any:
        frame = prefix_frame(data)
        assert frame
        if frame.kind is IdKind.GLUE:
            return self._read_after_glue(frame.data, frame.start)
        if frame.kind is not IdKind.LONG:
            return self._read_after_id(data, frame.start)
        # A producer with no registry may write the 4-byte id 0. Protobuf's index is then one zero.
        if data[PREFIX_BYTES + 1]:
            with suppress(Rejected):
                return self._read_after_id(data, PREFIX_BYTES)
        return _the_one_reading(
            lambda: self._read_after_id(data, PREFIX_BYTES),
            lambda: self._read_after_id(data, frame.start),
            "both after the 4-byte id 0 and after Apicurio's 8-byte id",
            "use input.registry_url and input.apicurio_id, or have the producer write another id",
        )


def _the_one_reading(
    first: Callable[[], Any], second: Callable[[], Any], both: str, remedy: str
) -> Any:
    """If neither fits, the second says why."""
    try:
        document = first()
    except Rejected:
        return second()
    try:
        second()
    except Rejected:
        return document
    raise Rejected(f"the record fits its schema {both}", remedy)


def _avro(text: str, message: str | None) -> tuple[Read, Read, Read]:
    if message is not None:
        raise BadSchema("it is Avro, and input.schema_message is for Protobuf")
    require_extra("avro")
    from swingd.events.schemas.avro import AvroReader

    read = AvroReader(text).read
    return read, read, read


def _protobuf(
    path: Path, content: bytes, message: str | None, names: Collection[str]
) -> tuple[Read, Read, Read]:
    require_extra("protobuf")
    from swingd.events.schemas import descriptors, message_types, protobuf

    chosen = message_types.choose_message(descriptors.from_file(path, content), message)
    reader = protobuf.ProtobufReader(chosen.file, names, only=chosen)
    parse = reader.parser(chosen)
    return lambda data, start: parse(data[start:]), reader.read, reader.read_after_glue
