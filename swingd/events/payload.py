"""From a record's bytes to the JSON inside its wrappers, or to what else the bytes are."""

import codecs
import json
import re
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import orjson

from swingd.events.event import MAX_DEPTH, MAX_EXACT_FLOAT, Rejected, too_deep
from swingd.events.framing import Frame, IdKind, message_name_at, prefix_frame
from swingd.events.logical import by_connect_schema
from swingd.text import declared_encoding, shown

_FRAME_STARTS = (b"\0", b"\3")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1f]")
_NAME_A_SCHEMA = "set input.registry_url or input.schema_file"
_SIGNATURES = (
    (b"Obj\x01", "an Avro container file", "`swingd import` reads these"),
    (b"\xc3\x01", "Avro, in its single-object encoding", "only Confluent's prefix is read"),
    (b"\x1f\x8b", "gzip data", "let Kafka compress records, with compression.type"),
)


@dataclass(slots=True)
class Parsed:
    """A record's value or key that is no longer bytes."""

    document: Any


Value = bytes | Parsed | None  # of a record. None is a tombstone's


def load_json(text: bytes | str) -> Any:
    """Raises Rejected if it is nested too deeply, and orjson's error if it is not JSON."""
    document = orjson.loads(text)
    if len(text) > 2 * MAX_DEPTH and _brackets_in(text) > MAX_DEPTH:
        level = [document]
        for _ in range(MAX_DEPTH):
            level = [
                child
                for node in level
                for child in (node.values() if type(node) is dict else node)
                if type(child) in (dict, list)
            ]
        if level:
            raise too_deep()
    return document


def _brackets_in(text: bytes | str) -> int:
    if isinstance(text, str):
        return text.count("[") + text.count("{")
    return text.count(b"[") + text.count(b"{")


def parse_payload(data: bytes, exact: bool = False) -> Any:
    """With `exact`, which is slow, a number such as 7.0 becomes an int if it truly is whole."""
    frame = prefix_frame(data) if data[:1] in _FRAME_STARTS else None
    text = frame.data[frame.start :] if frame else data.removeprefix(codecs.BOM_UTF8)
    try:
        document = load_json(text)
        if exact:
            document = json.loads(text, parse_float=_whole_or_float)
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise _not_json(data, frame, error) from None
    if type(document) is dict and len(document) == 2 and document.keys() == {"schema", "payload"}:
        try:
            return embedded(by_connect_schema(document["payload"], document["schema"]))
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            raise Rejected("the payload does not fit its Kafka Connect schema") from None
    return document


def is_json_object(data: bytes) -> bool:
    if data.startswith(b"{"):
        with suppress(Rejected):
            parse_payload(data)
            return True
    return False


def as_object(document: Any) -> dict[str, Any]:
    if type(document) is not dict:
        raise Rejected("the record is not a JSON object", shown(document))
    return document


def read_key(key: bytes) -> Any:
    """A key is plain text, unless a JSON serializer wrote it."""
    if key.startswith((b'"', b"{", b"[", *_FRAME_STARTS)):
        try:
            return parse_payload(key)
        except Rejected:
            pass
    return plain_text(key, "the key")


def with_whole_floats(node: Any) -> Any:
    """A document from a binary format, with each float such as 7.0 made an int."""
    if type(node) is dict:
        return {name: with_whole_floats(child) for name, child in node.items()}
    if type(node) is list:
        return [with_whole_floats(child) for child in node]
    whole = type(node) is float and node.is_integer() and abs(node) < MAX_EXACT_FLOAT
    return int(node) if whole else node


def embedded(value: Any) -> Any:
    """The object or array that a JSON string holds; any other value as it is."""
    if type(value) is str and value.startswith(("{", "[")):
        try:
            return load_json(value)
        except (orjson.JSONDecodeError, Rejected):
            pass
    return value


def plain_text(data: bytes, what: str) -> str:
    try:
        if not _CONTROL.search(data):
            return data.decode()
    except UnicodeDecodeError:
        pass
    raise Rejected(f"{what} is not UTF-8 text")


def not_utf8() -> Rejected:
    return Rejected(
        "the record is not UTF-8",
        "for a file in a Windows code page, pass --encoding, such as cp1252",
    )


def _whole_or_float(text: str) -> int | float:
    number = float(text)
    return int(number) if abs(number) < MAX_EXACT_FLOAT and Decimal(text) == int(number) else number


def _framed_binary(frame: Frame) -> Rejected:
    if frame.kind is IdKind.GLUE:
        return Rejected(
            "the record is Avro or Protobuf in AWS Glue's framing",
            f"swingd cannot ask Glue for {frame.name}; put that schema in input.schema_file",
        )
    # Protobuf's framing goes on with a message's name, or its index, which is nearly always a zero.
    is_protobuf = frame.data[frame.start] == 0 or message_name_at(frame.data, frame.start)
    likely = "Protobuf" if is_protobuf else "Avro"
    whose = "Apicurio's " if frame.kind is IdKind.LONG else ""
    return Rejected(
        "the record is Avro or Protobuf from a schema registry",
        f"probably {likely}, with {whose}{frame.name}; {_NAME_A_SCHEMA}",
    )


def _not_json(data: bytes, frame: Frame | None, error: Exception) -> Rejected:
    head = data[:512]
    for signature, name, remedy in _SIGNATURES:
        if head.startswith(signature):
            return Rejected(f"the record is {name}", remedy)
    wide = declared_encoding(head)
    if wide not in (None, "utf-8-sig") and head.strip(b"\0\xfe\xff").startswith(b"{"):
        return Rejected("the record is not UTF-8", f"it is {wide}")
    if frame and len(frame.data) > frame.start:
        head = frame.data[frame.start :][:512]
        if not head.startswith(b"{"):
            return _framed_binary(frame)
    if not head.lstrip().startswith((b"{", b"[")) and _CONTROL.search(head):
        return Rejected(
            "the record is binary, perhaps Avro or Protobuf",
            "with no prefix, it needs input.schema_file",
        )
    if not data:
        return Rejected("the record is empty")
    if "UTF-8" in str(error):
        return not_utf8()
    if data.strip() in (b"[", b"]", b"{", b"}") or data.rstrip().endswith(b"},"):
        return Rejected(
            "the record is a piece of a larger JSON value",
            "write one record a line, with no array around them and no commas between",
        )
    return Rejected("the record is not JSON", str(error))
