"""Reads Protobuf messages into documents, with fields under the names that the schema has."""

from collections.abc import Callable, Collection, Sequence
from datetime import date
from typing import Any

from google.protobuf import json_format, message_factory
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import DecodeError

from swingd.events.event import Rejected
from swingd.events.logical import CONVERTERS, UNSET_ZERO, Moment, from_unscaled
from swingd.events.schemas.schema import BadSchema
from swingd.text import shown

_MISFIT = "the record does not fit its Protobuf schema"
_DEEPEST_INDEX = 100  # Protobuf itself nests no deeper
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
        self._file, self._only = file, only
        self._mapped_names = mapped_names
        self._converters: dict[str, _Convert] = {}
        self._by_index: dict[tuple[int, ...], Callable[[bytes], Any]] = {}

    def read(self, data: bytes, start: int) -> Any:
        """At `start` is the index of the message's type in the file, and then the message."""
        index, start = _read_index(data, start)
        parse = self._by_index.get(index)
        if parse is None:
            parse = self._by_index[index] = self.parser(self._message_at(index))
        return parse(data[start:])

    def _message_at(self, index: Sequence[int]) -> Any:
        found: Any = None
        choices = list(self._file.message_types_by_name.values())
        for position in index:
            if position >= len(choices) or choices[position].GetOptions().map_entry:
                raise Rejected(_MISFIT, f"it has no message at the index {shown(list(index))}")
            found = choices[position]
            choices = list(found.nested_types)
        if self._only not in (None, found):
            names = f"{found.full_name}, not {self._only.full_name}"
            raise Rejected("the record is another Protobuf message", names)
        return found

    def parser(self, descriptor: Any) -> Callable[[bytes], Any]:
        from_bytes = message_factory.GetMessageClass(descriptor).FromString
        convert = self._converter(descriptor)

        def parse(data: bytes) -> Any:
            try:
                return convert(from_bytes(data))
            except (DecodeError, ValueError, RecursionError):
                raise Rejected(_MISFIT, f"it is not a {descriptor.full_name}") from None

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


def _read_index(data: bytes, start: int) -> tuple[tuple[int, ...], int]:
    """Confluent's message index, a count and then positions; and the place after it."""
    if data[start : start + 1] == b"\0":  # short for the first message
        return (0,), start + 1
    count, start = _read_position(data, start)
    if not 0 < count <= _DEEPEST_INDEX:
        raise Rejected(_MISFIT, "its message index is damaged")
    positions = []
    for _ in range(count):
        position, start = _read_position(data, start)
        positions.append(position)
    return tuple(positions), start


def _read_position(data: bytes, start: int) -> tuple[int, int]:
    """A zigzag varint that is not negative."""
    number = 0
    for used, byte in enumerate(data[start : start + 5]):
        number |= (byte & 0x7F) << 7 * used
        if byte < 0x80:
            if number % 2:
                break
            return number // 2, start + used + 1
    raise Rejected(_MISFIT, "its message index is damaged")


def choose_message(file: Any, name: str | None) -> Any:
    """The named message; else the only one in the file that no other message there uses."""
    messages = list(file.message_types_by_name.values())
    listing = ", ".join(each.full_name for each in messages[:30]) or "none"
    if name is not None:
        for full_name in (name, f"{file.package}.{name}"):
            try:
                return file.pool.FindMessageTypeByName(full_name)
            except KeyError:
                continue
        raise BadSchema(f"it has no message {shown(name)}; its messages are {listing}")
    used = {
        field.message_type.full_name
        for message in messages
        for holder in (message, *message.nested_types)
        for field in holder.fields
        if field.message_type not in (None, message)
    }
    outermost = [message for message in messages if message.full_name not in used]
    if len(outermost) != 1:
        raise BadSchema(f"set input.schema_message to one of its messages: {listing}")
    return outermost[0]
