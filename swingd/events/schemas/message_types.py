"""Finds which of a Protobuf file's messages a record holds."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from swingd.events.event import Rejected
from swingd.events.framing import message_name_at
from swingd.events.schemas.schema import BadSchema
from swingd.text import shown

MISFIT = "the record does not fit its Protobuf schema"
_DEEPEST_INDEX = 100  # Protobuf itself nests no deeper
_LEAST_TAG = 8  # a message cannot begin with a smaller byte, since no field has the number 0


class MessageTypes:
    """For a record, it gives the message's descriptor and the place where the message starts."""

    def __init__(self, file: Any) -> None:
        self._top = list(file.message_types_by_name.values())
        self._ranked = sorted(_with_nested(self._top), key=lambda each: each.full_name)
        self._by_index: dict[tuple[int, ...], Any] = {}
        uses = Counter(each.name for each in self._ranked)
        named = (*(each for each in self._ranked if uses[each.name] == 1), *self._top)
        self._by_name = {each.name: each for each in named}
        self._by_name |= {each.full_name: each for each in self._ranked}
        self.outermost = _outermost(self._top)

    def stated_at(self, data: bytes, start: int) -> tuple[Any, int]:
        """By Confluent's index or Apicurio's name. The descriptor is None if there is neither."""
        if data[start : start + 1] == b"\0" and self._top:  # short for the first message
            return self._top[0], start + 1
        named = message_name_at(data, start)
        if named and named[0] in self._by_name:
            name, end = named
            if _is_index(data, end):  # Apicurio can be set to write the index too
                _, end = _read_index(data, end)
            return self._by_name[name], end
        try:
            index, end = _read_index(data, start)
            if index not in self._by_index:
                self._by_index[index] = self._at(index)
            return self._by_index[index], end
        except Rejected:
            if _is_index(data, start) and not named:
                raise
        return None, start

    def ranked_at(self, data: bytes, start: int) -> tuple[Any, int]:
        """AWS Glue counts all of a file's messages, in the order of their full names."""
        rank, start = _read_varint(data, start)
        if rank >= len(self._ranked):
            raise Rejected(MISFIT, f"it has no message at AWS Glue's index {rank}")
        return self._ranked[rank], start

    def _at(self, index: tuple[int, ...]) -> Any:
        found: Any = None
        choices = self._top
        for position in index:
            found = choices[position] if position < len(choices) else None
            if found and found.GetOptions().map_entry:
                # A registry's text may have moved a map ahead of a nested message.
                others = [each for each in choices if not each.GetOptions().map_entry]
                found = others[0] if len(others) == 1 else None
            if found is None:
                raise Rejected(MISFIT, f"it has no message at the index {shown(list(index))}")
            choices = list(found.nested_types)
        return found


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
    outermost = _outermost(messages)
    if len(outermost) != 1:
        raise BadSchema(f"set input.schema_message to one of its messages: {listing}")
    return outermost[0]


def _outermost(messages: list[Any]) -> list[Any]:
    used = {
        field.message_type.full_name
        for message in messages
        for holder in (message, *message.nested_types)
        for field in holder.fields
        if field.message_type not in (None, message)
    }
    return [message for message in messages if message.full_name not in used]


def _with_nested(messages: Iterable[Any]) -> Iterator[Any]:
    for message in messages:
        yield message
        yield from _with_nested(message.nested_types)


def _is_index(data: bytes, start: int) -> bool:
    return start < len(data) and data[start] < _LEAST_TAG


def _read_index(data: bytes, start: int) -> tuple[tuple[int, ...], int]:
    """Confluent's message index, a count and then positions; and the place after it."""
    count, start = _read_position(data, start)
    if count > _DEEPEST_INDEX:
        raise _no_index()
    positions = []
    for _ in range(count):
        position, start = _read_position(data, start)
        positions.append(position)
    return tuple(positions) or (0,), start


def _read_position(data: bytes, start: int) -> tuple[int, int]:
    """A zigzag varint that is not negative."""
    number, end = _read_varint(data, start)
    if number % 2:
        raise _no_index()
    return number // 2, end


def _read_varint(data: bytes, start: int) -> tuple[int, int]:
    number = 0
    for used, byte in enumerate(data[start : start + 5]):
        number |= (byte & 0x7F) << 7 * used
        if byte < 0x80:
            return number, start + used + 1
    raise _no_index()


def _no_index() -> Rejected:
    return Rejected(MISFIT, "neither a message index nor a message follows its prefix")
