"""Reads Avro with fastavro. A union gives its value, with no wrapper."""

from collections.abc import Iterator, Sequence
from io import BytesIO
from typing import Any, BinaryIO, cast

import fastavro
import orjson
from fastavro import _read_py
from fastavro.read import HEADER_SCHEMA, LOGICAL_READERS, MAGIC

from swingd.errors import SwingdError
from swingd.events.event import MAX_RECORD_BYTES, Rejected, record_too_large
from swingd.events.logical import CONVERTERS, Convert
from swingd.events.schemas.schema import BadSchema
from swingd.text import shown

_MISFIT = "the record does not fit its Avro schema"
_PRIMITIVES = ("null", "boolean", "int", "long", "float", "double", "bytes", "string")
_NAMED = ("record", "error", "enum", "fixed")


def _register(name: str, convert: Convert) -> None:
    """Under a name of our own. fastavro's readers fail a record for any date past the year 9999."""
    for base in ("int", "long", "bytes", "string", "fixed", "record"):
        LOGICAL_READERS[f"{base}-swingd:{name}"] = lambda value, schema, _: convert(
            value, schema or {}
        )


for _name, _convert in CONVERTERS.items():
    _register(_name, _convert)


class _Assembler:
    """Makes one schema of several: each named type is defined where it is first used."""

    def __init__(self) -> None:
        self.definitions: dict[str, Any] = {}
        self.recursive = False
        self._open: set[str] = set()
        self._takes_bytes: dict[str, bool] = {"null": False}

    def assemble(self, node: Any) -> Any:
        """`node` has full names, as fastavro's parser leaves it."""
        if type(node) is list:
            return [self.assemble(branch) for branch in node]
        if type(node) is str:
            self.recursive |= node in self._open
            defined = node in _PRIMITIVES or node in self._takes_bytes
            return node if defined else self.assemble(self.definitions[node])
        node = {key: value for key, value in node.items() if not key.startswith("__")}
        if node["type"] in _NAMED:
            if node["name"] in self._takes_bytes:
                return self.assemble(node["name"])
            self._takes_bytes[node["name"]] = node.get("size") != 0
        if "fields" in node:
            self._assemble_fields(node)
        for part in {"items", "values"} & node.keys():
            node[part] = self.assemble(node[part])
        if "items" in node and not self._has_bytes(node["items"]):
            # A few bytes could claim that such an array has 2^63 elements.
            raise BadSchema("it has an array of values that take no bytes")
        return _with_our_logical_type(node)

    def _assemble_fields(self, record: dict[str, Any]) -> None:
        name = record["name"]
        self._open.add(name)
        record["fields"] = [
            {"name": field["name"], "type": self.assemble(field["type"])}
            for field in record["fields"]
        ]
        self._open.remove(name)
        self._takes_bytes[name] = any(self._has_bytes(each["type"]) for each in record["fields"])

    def _has_bytes(self, node: Any) -> bool:
        name = node.get("name", node["type"]) if type(node) is dict else node
        return type(name) is not str or self._takes_bytes.get(name, True)


def _with_our_logical_type(node: dict[str, Any]) -> dict[str, Any]:
    names = (node.pop("logicalType", None), node.get("connect.name"), node.get("name"))
    known = next((name for name in names if name in CONVERTERS and name != node.get("name")), None)
    if known is None and "." in str(names[2]) and names[2] in CONVERTERS:
        known = names[2]  # a record that is itself one of Debezium's types
    if known is None:
        return node
    return {**node.get("connect.parameters", {}), **node, "logicalType": f"swingd:{known}"}


def _without_defaults(node: Any) -> Any:
    """A writer's defaults are never used, and Java lets through some that fastavro refuses."""
    if type(node) is list:
        return [_without_defaults(each) for each in node]
    if type(node) is dict:
        return {key: _without_defaults(value) for key, value in node.items() if key != "default"}
    return node


class AvroReader:
    def __init__(self, text: str, references: Sequence[tuple[str, str]] = ()) -> None:
        assembler = _Assembler()
        try:
            for each in (*(text for _, text in references), text):
                plain = _without_defaults(orjson.loads(each))
                parsed = fastavro.parse_schema(plain, assembler.definitions)
            self._schema = fastavro.parse_schema(assembler.assemble(parsed))
        except BadSchema:
            raise
        except Exception as error:  # fastavro's errors share no base
            raise BadSchema(f"{type(error).__name__} {shown(str(error))}") from None
        # The compiled reader does not count its depth, so a deep record would overflow the stack.
        self._read: Any = (_read_py if assembler.recursive else fastavro).schemaless_reader

    def read(self, data: bytes, start: int) -> Any:
        stream = BytesIO(data)
        stream.seek(start)
        try:
            document = self._read(stream, self._schema)
        except Exception as error:
            raise Rejected(_MISFIT, f"{type(error).__name__} {shown(str(error))}") from None
        if stream.tell() != len(data):
            raise Rejected(_MISFIT, f"{len(data) - stream.tell():,} bytes are left over")
        return document

    def read_block(self, block: BinaryIO, count: int) -> Iterator[Any]:
        """Each record's document, or the Rejected that says it is too large."""
        end = 0
        for _ in range(count):
            document = self._read(block, self._schema)
            start, end = end, block.tell()
            if start == end:
                raise BadSchema("its records take no bytes")
            yield document if end - start <= MAX_RECORD_BYTES else record_too_large()


class _PlainHeaded:
    """A container whose header has only its codec. fastavro takes any metadata for UTF-8 text."""

    def __init__(self, header: dict[str, Any], blocks: BinaryIO) -> None:
        meta = {"avro.schema": b'"null"', "avro.codec": header["meta"].get("avro.codec", b"null")}
        self._header, self._blocks = BytesIO(), blocks
        fastavro.schemaless_writer(self._header, HEADER_SCHEMA, header | {"meta": meta})
        self._header.seek(0)
        self.tell = blocks.tell

    def read(self, size: int) -> bytes:
        return self._header.read(size) or self._blocks.read(size)


def read_container(stream: BinaryIO) -> Iterator[Any]:
    """The records of an object container file, as `AvroReader.read_block` gives them."""
    try:
        header: Any = fastavro.schemaless_reader(
            stream, HEADER_SCHEMA, handle_unicode_errors="replace"
        )
        if header["magic"] != MAGIC:
            raise ValueError("it does not begin as a container file does")
        reader = AvroReader(header["meta"]["avro.schema"].decode(errors="replace"))
        blocks: Any = fastavro.block_reader(cast(BinaryIO, _PlainHeaded(header, stream)))
        for block in blocks:
            yield from reader.read_block(block.bytes_, block.num_records)
    except SwingdError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__} {shown(str(error))}"
        raise SwingdError(f"cannot read it as Avro; it may be cut short: {cause}") from None
