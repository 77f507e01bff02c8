"""One record in; its events, or one rejection, out."""

from collections.abc import Callable
from itertools import islice

from orjson import JSONDecodeError, loads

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
    too_many_edges,
)
from swingd.events.formats import FORMATS, configured_fields
from swingd.events.mapping import FieldMap, Mapper, Record
from swingd.events.times import AHEAD, MAX_AHEAD_NS

_EDGE_OPS = {None: Op.ADD, "add": Op.ADD, "remove": Op.REMOVE}
(_SECONDS_END, _SECOND_NS), (_MILLISECONDS_END, _MILLISECOND_NS) = times.EPOCH_UNITS[:2]


class Decoder:
    def __init__(
        self, settings: InputSettings, read_time: Callable[[object], int] = times.read_time
    ) -> None:
        fields = configured_fields(settings)
        self._format = FORMATS[settings.format]
        self._mapper = Mapper(fields, read_time)
        self._read_time = read_time
        self.flat_names = _flat_names(fields) if settings.format == "swingd" else None

    def decode(
        self,
        value: bytes | None,
        key: bytes | None,
        headers: Headers,
        default_time_ns: int,
        now_ns: int,
    ) -> list[Event]:
        """No events means that the record is ignored. Raises Rejected, and nothing else."""
        # A short cut for the common record: flat, one edge, and too short to hold an id over the
        # limit. It answers only where `_decode_any` would answer the same.
        if self.flat_names and value and len(value) <= MAX_ID_BYTES:
            user_name, item_name, time_name, op_name = self.flat_names
            try:
                record = loads(value)
                user, item, time = record[user_name], record[item_name], record.get(time_name)
                op = _EDGE_OPS[record.get(op_name)]
                if type(user) is int:
                    user = str(user)
                if type(item) is int:
                    item = str(item)
                if time is None:
                    time = default_time_ns
                elif type(time) is int and time < _MILLISECONDS_END:
                    time *= _SECOND_NS if time < _SECONDS_END else _MILLISECOND_NS
                else:
                    time = self._read_time(time)
            except (JSONDecodeError, KeyError, TypeError, Rejected):
                pass
            else:
                named = type(user) is type(item) is str and user and item
                if named and time > 0 and time - now_ns <= MAX_AHEAD_NS:
                    return [(op, user, item, time)]
        return self._decode_any(value, key, headers, default_time_ns, now_ns)

    def _decode_any(
        self,
        value: bytes | None,
        key: bytes | None,
        headers: Headers,
        default_time_ns: int,
        now_ns: int,
    ) -> list[Event]:
        if value is None:
            if self._format.tombstones:
                return []
            raise Rejected("the record has no value", "a tombstone is not an event")
        if len(value) > MAX_RECORD_BYTES:
            raise record_too_large()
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

    def _find(self, value: bytes, key: bytes | None, headers: Headers, exact: bool) -> list[Event]:
        record = Record(self._format.parse(value, exact), key, headers)
        events = list(islice(self._format.read(self._mapper, record), MAX_RECORD_EDGES + 1))
        if len(events) > MAX_RECORD_EDGES:
            raise too_many_edges()
        return events


def _flat_names(fields: FieldMap) -> tuple[str | None, ...] | None:
    """The names of user, item, time and op, if each is at most one top-level field."""
    if fields.types:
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
