"""Reads Protobuf messages into documents, with fields under the names that the schema has."""

from collections.abc import Callable, Collection
from contextlib import suppress
from datetime import date
from typing import Any

from google.protobuf import json_format, message_factory
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import DecodeError

from swingd.events.event import Rejected
from swingd.events.framing import message_name_at
from swingd.events.logical import CONVERTERS, UNSET_ZERO, Moment, from_unscaled
from swingd.events.schemas.message_types import MISFIT, MessageTypes
from swingd.text import shown

_Convert = Callable[[Any], Any]


def _timestamp(message: Any) -> Moment:
    return Moment(message.seconds * 10**9 + message.nanos)


def _date(message: Any) -> str:
    try:
        return date(message.year, message.month, message.day).isoformat()
    except ValueError:
        return f"part of a date {message.year}-{message.month}-{message.day}"


def _json_value(message: Any) -> Any:
    try:
        return json_format.MessageToDict(message)
    except (ValueError, json_format.Error):  # NaN, which JSON lacks
        return None


_WELL_KNOWN: dict[str, _Convert] = {
    "google.protobuf.Timestamp": _timestamp,
    "google.protobuf.Struct": _json_value,
    "google.protobuf.Value": _json_value,
    "google.protobuf.ListValue": _json_value,
    "google.type.Date": _date,
    "google.type.Decimal": lambda message: message.value,
    "confluent.type.Decimal": lambda message: from_unscaled(message.value, message.scale),
}


class ProtobufReader:
    """Reads any message of one file, or `only` one. `mapped_names` are the mapping's fields."""

    def __init__(self, file: Any, mapped_names: Collection[str], only: Any = None) -> None:
        self._only, self._mapped_names = only, mapped_names
        self._converters: dict[str, _Convert] = {}
        self._parsers: dict[Any, Callable[[bytes], Any]] = {}
        self._types = MessageTypes(file)

    def read(self, data: bytes, start: int) -> Any:
        """At `start` is the message, most often after the index or the name of its type."""
        descriptor, start = self._types.stated_at(data, start)
        if descriptor is None:
            return self._read_unstated(data[start:])
        return self.parser(descriptor)(data[start:])

    def read_after_glue(self, data: bytes, start: int) -> Any:
        descriptor, start = self._types.ranked_at(data, start)
        return self.parser(descriptor)(data[start:])

    def _read_unstated(self, data: bytes) -> Any:
        if named := message_name_at(data, 0):
            raise Rejected(MISFIT, f"Apicurio's prefix names {shown(named[0])}, which it lacks")
        candidates = self._types.outermost if self._only is None else [self._only]
        # A registry has the schema that wrote the record, so a field that it lacks means a misfit.
        if len(candidates) == 1 and (self._only or _has_only_fields_of(candidates[0], data)):
            with suppress(Rejected):
                return self.parser(candidates[0])(data)
        names = ", ".join(each.full_name for each in candidates[:30])
        if len(candidates) == 1:
            raise Rejected(MISFIT, f"it has no message index, and is not a {names}")
        raise Rejected(
            "the record's producer left out the Protobuf message index",
            f"use input.schema_file, and set input.schema_message to one of {names}",
        )

    def parser(self, descriptor: Any) -> Callable[[bytes], Any]:
        if known := self._parsers.get(descriptor):
            return known
        if self._only not in (None, descriptor):
            names = f"{descriptor.full_name}, not {self._only.full_name}"
            raise Rejected("the record is another Protobuf message", names)
        from_bytes = message_factory.GetMessageClass(descriptor).FromString
        convert = self._converter(descriptor)

        def parse(data: bytes) -> Any:
            try:
                return convert(from_bytes(data))
            except (DecodeError, ValueError, RecursionError):
                raise Rejected(MISFIT, f"it is not a {descriptor.full_name}") from None

        self._parsers[descriptor] = parse
        return parse

    def _converter(self, descriptor: Any) -> _Convert:
        name = descriptor.full_name
        if name in _WELL_KNOWN:
            return _WELL_KNOWN[name]
        if descriptor.file.name == "google/protobuf/wrappers.proto":
            return lambda message: message.value
        if name in self._converters:
            return self._converters[name]
        plans: dict[Any, tuple[str, _Convert | None]] = {}
        unsent: dict[str, Any] = {}

        def convert(message: Any) -> Any:
            document = unsent.copy()
            for field, value in message.ListFields():
                if plan := plans.get(field):  # else an extension
                    key, convert_value = plan
                    document[key] = convert_value(value) if convert_value else value
            return document

        self._converters[name] = convert  # before its fields, which may lead back to it
        for field in descriptor.fields:
            key = self._key(field)
            plans[field] = key, self._field_converter(field)
            if not field.has_presence and not field.is_repeated:
                unsent[key] = _value_if_unsent(field)
        return convert

    def _key(self, field: Any) -> str:
        """A mapping written for the JSON form may have `userId` for `user_id`."""
        by_json = field.json_name in self._mapped_names and field.name not in self._mapped_names
        return str(field.json_name if by_json else field.name)

    def _field_converter(self, field: Any) -> _Convert | None:
        if field.message_type is not None and field.message_type.GetOptions().map_entry:
            entry = self._value_converter(field.message_type.fields_by_name["value"]) or _same
            return lambda entries: {str(key): entry(entries[key]) for key in entries}
        convert = self._value_converter(field)
        if field.is_repeated:
            return (lambda values: list(map(convert, values))) if convert else list
        return convert

    def _value_converter(self, field: Any) -> _Convert | None:
        if field.enum_type is not None:
            names = {value.number: value.name for value in reversed(field.enum_type.values)}
            return lambda number: names.get(number, number)
        convert = None if field.message_type is None else self._converter(field.message_type)
        logical = _connect_type(field)
        if logical is None:
            return convert
        return lambda value: logical(convert(value) if convert else value, {})


def _same(value: Any) -> Any:
    return value


def _connect_type(field: Any) -> Any:
    """Kafka Connect's converter names a logical type in an option, where it has no message."""
    options = field.GetOptions().SerializeToString()
    names = (name for name in CONVERTERS if name.startswith("io.debezium.time."))
    # The name is a whole string in the option: a length, and then its text.
    return next(
        (CONVERTERS[name] for name in names if bytes([len(name)]) + name.encode() in options), None
    )


def _value_if_unsent(field: Any) -> Any:
    if field.enum_type is not None:
        return field.enum_type.values[0].name
    if field.type in (FieldDescriptor.TYPE_STRING, FieldDescriptor.TYPE_BYTES):
        return None
    return False if field.type == FieldDescriptor.TYPE_BOOL else UNSET_ZERO


def _has_only_fields_of(descriptor: Any, data: bytes) -> bool:
    try:
        message = message_factory.GetMessageClass(descriptor).FromString(data)
    except DecodeError:
        return False
    size = message.ByteSize()
    message.DiscardUnknownFields()
    return bool(message.ByteSize() == size)
