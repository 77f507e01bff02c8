"""One record in; its events, or one rejection, out."""

from collections.abc import Callable
from itertools import islice
from typing import Any

from orjson import JSONDecodeError

from swingd.config import InputSettings
from swingd.config.paths import Root, parse_path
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
from swingd.events.formats import FORMATS, configured_fields
from swingd.events.logical import UNSET_ZERO
from swingd.events.mapping import FieldMap, Key, Mapper, Record
from swingd.events.payload import Parsed, load_json, with_whole_floats
from swingd.events.schemas import schemas_of
from swingd.events.times import AHEAD, MAX_AHEAD_NS

_SHORT_IDS = MAX_ID_BYTES // 4  # so few characters cannot be over the limit in bytes
_EDGE_OPS = {None: Op.ADD, "add": Op.ADD, "remove": Op.REMOVE}
(_SECONDS_END, _SECOND_NS), (_MILLISECONDS_END, _MILLISECOND_NS) = times.EPOCH_UNITS[:2]


class Decoder:
    def __init__(
        self,
        settings: InputSettings,
        read_time: Callable[[object], int] = times.read_time,
        fields: FieldMap | None = None,
    ) -> None:
        """`fields` stands in for the mapping that the settings give."""
        fields = fields or configured_fields(settings)
        self._format = FORMATS[settings.format]
        self._mapper = Mapper(fields, read_time)
        self._read_time = read_time
        self.flat_names = _flat_names(fields) if settings.format == "swingd" else None
        paths = fields.paths()
        self._reads_key = any(path.root is Root.KEY for path in paths)
        names = {part for path in paths for part in path.parts if isinstance(part, str)}
        self.schemas = schemas_of(settings, names)

    def decode(
        self,
        value: bytes | Parsed | None,
        key: Key,
        headers: Headers,
        default_time_ns: int,
        now_ns: int,
    ) -> list[Event]:
        """No events means that the record is ignored.

        Raises Rejected or Unavailable; or SwingdError if a schema needs a library that is absent.
        """
        try:
            return self._decode(value, key, headers, default_time_ns, now_ns)
        except Exception as fault:
            raise rejection_for(fault) from None

    def _decode(
        self,
        value: bytes | Parsed | None,
        key: Key,
        headers: Headers,
        default_time_ns: int,
        now_ns: int,
    ) -> list[Event]:
        record = None
        if type(value) is not bytes:
            record = value.document if type(value) is Parsed else None
        elif len(value) > MAX_RECORD_BYTES:
            raise record_too_large()
        elif self.schemas:
            value = self.schemas.value(value, headers, default_time_ns, now_ns)
            record = value.document if type(value) is Parsed else _json_or_none(value)
        elif self.flat_names:
            record = _json_or_none(value)
        # A short cut for the common record: flat, with one edge. It answers only where
        # `_decode_any` would answer the same.
        if self.flat_names and type(record) is dict:
            user_name, item_name, time_name, op_name = self.flat_names
            try:
                user, item, time = record[user_name], record[item_name], record.get(time_name)
                op = _EDGE_OPS[record.get(op_name)]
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
                    and time > 0
                    and time - now_ns <= MAX_AHEAD_NS
                    and ("".join(record).islower() or not _has_other_case(record, self.flat_names))
                ):
                    return [(op, user, item, time)]
        return self._decode_any(value, key, headers, default_time_ns, now_ns)

    def _decode_any(
        self,
        value: bytes | Parsed | None,
        key: Key,
        headers: Headers,
        default_time_ns: int,
        now_ns: int,
    ) -> list[Event]:
        if value is None:
            if self._format.tombstones:
                return []
            raise Rejected("the record has no value", "a tombstone is not an event")
        if self._reads_key:
            key = self.parsed_key(key, headers, default_time_ns, now_ns)
        try:
            found = self._find(value, key, headers, exact=False)
        except InexactId:
            found = self._find(value, key, headers, exact=True)
        if default_time_ns <= 0:  # Kafka's way to say that a record has no timestamp
            default_time_ns = now_ns
        events = [(op, user, item, time or default_time_ns) for op, user, item, time in found]
        if any(event[3] - now_ns > MAX_AHEAD_NS for event in events):
            raise Rejected(AHEAD)
        return events

    def parsed_key(self, key: Key, headers: Headers, sent_ns: int, now_ns: int) -> Key:
        if self.schemas is None or not key or not isinstance(key, bytes):
            return key
        try:
            return self.schemas.key(key, headers, sent_ns, now_ns)
        except Rejected as error:
            return Rejected("the key cannot be read", str(error))

    def _find(self, value: bytes | Parsed, key: Key, headers: Headers, exact: bool) -> list[Event]:
        if isinstance(value, bytes):
            document = self._format.parse(value, exact)
        else:
            document = with_whole_floats(value.document) if exact else value.document
        record = Record(document, key, headers)
        events = list(islice(self._format.read(self._mapper, record), MAX_RECORD_EDGES + 1))
        if len(events) > MAX_RECORD_EDGES:
            raise too_many_edges()
        return events


def _has_other_case(record: dict[str, Any], names: tuple[str | None, ...]) -> bool:
    """Whether a field such as `Op` may stand in for one of the names."""
    return any(name.lower() in names for name in record if name not in names)


def _json_or_none(data: Any) -> Any:
    try:
        return load_json(data)
    except JSONDecodeError:
        return None


def _flat_names(fields: FieldMap) -> tuple[str | None, ...] | None:
    """The names of user, item, time and op, if each is at most one top-level field."""
    if fields.types or fields.positive or fields.item_list:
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
