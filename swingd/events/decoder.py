"""One record in; its events, or one rejection, out."""

from collections.abc import Callable
from itertools import islice
from typing import Any, Protocol

from swingd.config import InputSettings
from swingd.config.paths import FieldPath, Root, parse_path
from swingd.events import times
from swingd.events.event import (
    MAX_ID_BYTES,
    MAX_RECORD_BYTES,
    MAX_RECORD_EDGES,
    Event,
    Headers,
    InexactId,
    Op,
    Rejected,
    record_too_large,
    rejection_for,
    too_many_edges,
)
from swingd.events.formats import FORMATS, configured_fields, link_fields
from swingd.events.logical import UNSET_ZERO
from swingd.events.mapping import FieldMap, Key, Mapper, Record
from swingd.events.payload import Parsed, Value, with_whole_floats
from swingd.events.schemas import schemas_of
from swingd.events.schemas.schema import UnknownSchema
from swingd.events.times import AHEAD, MAX_AHEAD_NS

_SHORT_IDS = MAX_ID_BYTES // 4  # so few characters cannot be over the limit in bytes
_EDGE_OPS = {None: Op.ADD, "add": Op.ADD, "remove": Op.REMOVE}
(_SECONDS_END, _SECOND_NS), (_MILLISECONDS_END, _MILLISECOND_NS) = times.EPOCH_UNITS[:2]


class RecordMapper(Protocol):
    """Says what a record means, once its schemas have been applied."""

    paths: list[FieldPath]

    def events(
        self, value: Value, key: Key, headers: Headers, default_time_ns: int, now_ns: int
    ) -> list[Event]: ...


class Decoder:
    """By the settings' format and mapping, unless it is given a `mapper`."""

    def __init__(self, settings: InputSettings, mapper: RecordMapper | None = None) -> None:
        self.settings = settings
        self._mapper = mapper or FormatMapper(settings.format, configured_fields(settings))
        paths = self._mapper.paths
        self._reads_key = any(path.root is Root.KEY for path in paths)
        names = {part for path in paths for part in path.parts if isinstance(part, str)}
        self.schemas = schemas_of(settings, names)

    def decode(
        self, value: Value, key: Key, headers: Headers, default_time_ns: int, now_ns: int
    ) -> list[Event]:
        """No events means that the record is ignored.

        Raises Rejected or Unavailable; or SwingdError if a schema needs a library that is absent.
        """
        try:
            if type(value) is bytes:
                if len(value) > MAX_RECORD_BYTES:
                    raise record_too_large()
                if self.schemas:
                    value = self.schemas.value(value, headers, default_time_ns, now_ns)
            if self._reads_key:
                key = self.parsed_key(key, headers, default_time_ns, now_ns)
            return self._mapper.events(value, key, headers, default_time_ns, now_ns)
        except Exception as fault:
            raise rejection_for(fault) from None

    def parsed_key(self, key: Key, headers: Headers, sent_ns: int, now_ns: int) -> Key:
        if self.schemas is None or not key or not isinstance(key, bytes):
            return key
        try:
            return self.schemas.key(key, headers, sent_ns, now_ns)
        except UnknownSchema as unknown:
            return unknown
        except Rejected as error:
            return Rejected("the key cannot be read", str(error))


def link_decoder(settings: InputSettings) -> Decoder | None:
    """It gives each link as an add of the user's owner. None if the settings name no owner."""
    if not settings.owner:
        return None
    return Decoder(settings, FormatMapper(settings.format, link_fields(settings)))


class FormatMapper:
    """For the input's records."""

    def __init__(
        self,
        format_name: str,
        fields: FieldMap,
        read_time: Callable[[object], int] = times.read_time,
    ) -> None:
        self._format, self._read_time = FORMATS[format_name], read_time
        self._mapper, self.paths = Mapper(fields, read_time), fields.paths()
        self.flat_names = _flat_names(fields) if format_name == "swingd" else None

    def events(
        self, value: Value, key: Key, headers: Headers, default_time_ns: int, now_ns: int
    ) -> list[Event]:
        if value is None:
            if self._format.tombstones:
                return []
            raise Rejected("the record has no value", "a tombstone is not an event")
        document = value.document if isinstance(value, Parsed) else self._format.parse(value, False)
        # Avro and Protobuf have no native reader, and walking the paths would take most of their
        # time. So a flat document with one plain edge is answered here, as the walk would.
        if (names := self.flat_names) and type(document) is dict:
            user_name, item_name, time_name, op_name = names
            try:
                user, item, time = document[user_name], document[item_name], document.get(time_name)
                op = _EDGE_OPS[document.get(op_name)]
                if type(user) is int:
                    user = str(user)
                if type(item) is int:
                    item = str(item)
                if time is None or time is UNSET_ZERO:
                    time = default_time_ns
                elif type(time) is int and time < _MILLISECONDS_END:
                    time *= _SECOND_NS if time < _SECONDS_END else _MILLISECOND_NS
                else:
                    time = self._read_time(time)
            except (KeyError, TypeError, Rejected):
                pass
            else:
                named = type(user) is type(item) is str and user and item
                if (
                    named
                    and len(user) + len(item) <= _SHORT_IDS
                    and 0 < time <= now_ns + MAX_AHEAD_NS
                    and ("".join(document).islower() or not _has_other_case(document, names))
                ):
                    return [(op, user, item, time)]
        try:
            found = self._walk(Record(document, key, headers))
        except InexactId:
            if isinstance(value, Parsed):
                document = with_whole_floats(document)
            else:
                document = self._format.parse(value, True)
            found = self._walk(Record(document, key, headers))
        if default_time_ns <= 0:  # Kafka's way to say that a record has no timestamp
            default_time_ns = now_ns
        events = [(op, user, item, time or default_time_ns) for op, user, item, time in found]
        if any(event[3] - now_ns > MAX_AHEAD_NS for event in events):
            raise Rejected(AHEAD)
        return events

    def _walk(self, record: Record) -> list[Event]:
        events = list(islice(self._format.read(self._mapper, record), MAX_RECORD_EDGES + 1))
        if len(events) > MAX_RECORD_EDGES:
            raise too_many_edges()
        return events


def _has_other_case(record: dict[str, Any], names: tuple[str | None, ...]) -> bool:
    """Whether a field such as `Op` may stand in for one of the names."""
    return any(name.lower() in names for name in record if name not in names)


def _flat_names(fields: FieldMap) -> tuple[str | None, ...] | None:
    """The names of user, item, time and op, if each is at most one top-level field."""
    if fields.types or fields.positive or fields.item_list or fields.reads_links:
        return None
    names: list[str | None] = []
    for paths in (fields.user, fields.item, fields.time, fields.op):
        match [parse_path(path) for path in paths]:
            case []:
                names.append(None)
            case [(Root.VALUE, (str(name),))]:
                names.append(name)
            case _:
                return None
    return tuple(names)
