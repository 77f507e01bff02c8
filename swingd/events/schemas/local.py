"""Reads every record by the one schema in a file, with or without Confluent's prefix."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from swingd.config import InputSettings
from swingd.errors import UsageError
from swingd.events.event import Headers, Rejected
from swingd.events.payload import Parsed, parse_payload
from swingd.events.schemas.schema import BadSchema, Read, require_extra
from swingd.events.schemas.wire import KEY_HEADER, PREFIX_BYTES, VALUE_HEADER, with_header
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

    def value(self, data: bytes, headers: Headers, sent_ns: int, now_ns: int) -> Parsed | bytes:
        if data.startswith(b"{"):  # a topic may have held JSON before
            with suppress(Rejected):
                parse_payload(data)
                return data
        return Parsed(self._values.read(data, headers, VALUE_HEADER))

    def key(self, data: bytes, headers: Headers, sent_ns: int, now_ns: int) -> Parsed | bytes:
        return Parsed(self._keys.read(data, headers, KEY_HEADER)) if self._keys else data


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
        self._read_bare, self._read_after_prefix = readers

    def read(self, data: bytes, headers: Headers, header: str) -> Any:
        if headers and (whole := with_header(data, headers, header)):
            return self._read_after_prefix(whole, PREFIX_BYTES[whole[:1]])
        has_prefix = data[:1] == b"\0" and len(data) >= PREFIX_BYTES[b"\0"]
        if self._prefixed and not has_prefix:
            raise Rejected("the record lacks Confluent's prefix", "see input.schema_prefix")
        if self._prefixed is False or not has_prefix:
            return self._read_bare(data, 0)
        if self._prefixed:
            return self._read_after_prefix(data, PREFIX_BYTES[b"\0"])
        return self._read_either(data)

    def _read_either(self, data: bytes) -> Any:
        """Bare Avro may begin with a zero too."""
        try:
            bare = self._read_bare(data, 0)
        except Rejected:
            return self._read_after_prefix(data, PREFIX_BYTES[b"\0"])
        try:
            self._read_after_prefix(data, PREFIX_BYTES[b"\0"])
        except Rejected:
            return bare
        raise Rejected(
            "the record fits its schema both with and without Confluent's prefix",
            "set input.schema_prefix",
        )


def _avro(text: str, message: str | None) -> tuple[Read, Read]:
    if message is not None:
        raise BadSchema("it is Avro, and input.schema_message is for Protobuf")
    require_extra("avro")
    from swingd.events.schemas.avro import AvroReader

    read = AvroReader(text).read
    return read, read


def _protobuf(
    path: Path, content: bytes, message: str | None, names: Collection[str]
) -> tuple[Read, Read]:
    require_extra("protobuf")
    from swingd.events.schemas import descriptors, protobuf

    chosen = protobuf.choose_message(descriptors.from_file(path, content), message)
    reader = protobuf.ProtobufReader(chosen.file, names, only=chosen)
    parse = reader.parser(chosen)
    return lambda data, start: parse(data[start:]), reader.read
