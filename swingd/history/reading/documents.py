"""Reads history's records through the same decoder as the stream."""

import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from swingd.config import InputSettings
from swingd.events import Decoder, Event, Op, Rejected
from swingd.events.decoder import FormatMapper
from swingd.events.formats import link_fields
from swingd.events.item_details import MISSING
from swingd.events.mapping import FieldMap, parse_paths
from swingd.events.native import native_reader, read_events
from swingd.events.payload import Parsed, parse_payload
from swingd.events.times import MAX_AHEAD_NS, SECOND_NS
from swingd.history.chunks import IGNORED, NOT_POSITIVE, HistoryChunk
from swingd.history.reading.clock import UNREADABLE
from swingd.history.reading.context import FileContext
from swingd.history.reading.tables import TableReader
from swingd.kernels._events import EventBlock
from swingd.kernels._records import Records

Document = bytes | Parsed

# Stands for the Kafka timestamp, which an event with no time of its own gets. No log has it.
_NO_TIME_MS = 2
_NO_TIME = _NO_TIME_MS * 10**6
_USER_ALONE = InputSettings(time=(), op=(), type=(), types={"*": "delete_user"})  # needs no item
_TRIED_LINES = 10
_RUN_TOGETHER_DATES_END_NS = 21_000_000 * SECOND_NS  # the number 20240131, if taken for seconds


class DocumentReader:
    """One for each file. `times` are those of its first records."""

    _placeholders = MISSING - {""}

    def __init__(
        self,
        settings: InputSettings,
        fields: FieldMap,
        times: Sequence[object],
        description: str,
        context: FileContext,
    ) -> None:
        self.settings, self.fields = settings, fields
        self._description, self._context = description, context
        self.paths = [*fields.paths(), *parse_paths(settings.owner or ())]
        starts = {str(path.parts[0]) for path in self.paths if path.parts}
        self._partition = {} if starts.isdisjoint(context.partition) else context.partition
        read_time = context.clock.read
        mapper = FormatMapper(settings.format, fields, read_time)
        options = context.options
        only_for_files = options.positive or options.list_separator or options.time_format
        self._native = None if only_for_files or self._partition else native_reader(settings)
        self.is_flat = mapper.flat_names and not self._partition
        if mapper.flat_names and context.clock.has_numeric_dates(times):
            read_time = context.clock.read_as_text
            mapper = FormatMapper(settings.format, fields, read_time)
            # Both short cuts would take these numbers for epochs.
            self._native = mapper.flat_names = None
        self._decoder = Decoder(settings, mapper)
        self._link_decoder = self._native_links = None
        if settings.owner:
            links = FormatMapper(settings.format, link_fields(settings), read_time)
            self._link_decoder = Decoder(settings, links)
            self._native_links = self._native and native_reader(settings, links=True)

    def table_reader(self) -> TableReader:
        """For a short cut that gets the same fields as columns."""
        options = replace(self._context.options, input=self.settings)
        return TableReader(self._description, options, self._context.clock)

    def chunk(self, values: Iterable[Document | Rejected]) -> HistoryChunk:
        skipped, now_ns = Counter[str](), time.time_ns()
        events: list[Event] = []
        links: list[Event] = []
        lost = Counter[str]()
        for value in values:
            events += self._events(value, now_ns, skipped)
            if self._link_decoder:
                links += self._decoded(self._link_decoder, value, now_ns, lost) or ()
        chunk = self._chunk([[*map(itemgetter(at), events)] for at in range(4)], skipped)
        return self._with_links(chunk, links, lost)

    def chunk_of_lines(self, lines: Sequence[bytes]) -> HistoryChunk:
        """As `chunk`, but the native reader takes the lines that are plainly sound."""
        now_ns = time.time_ns()
        chunk = self._edges_in_bulk(lines, now_ns)
        if chunk is None:
            return self.chunk(lines)
        if (decoder := self._link_decoder) is None:
            return chunk
        records, links, lost = Records.of_values(lines, _NO_TIME_MS), EventBlock(), Counter[str]()

        def decode(place: int) -> list[Event] | None:
            return self._decoded(decoder, lines[place], now_ns, lost)

        read_events(self._native_links, decode, records, links, now_ns)
        return self._with_links(chunk, zip(*links.columns(), strict=True), lost)

    def _with_links(
        self, chunk: HistoryChunk, links: Iterable[Event], lost: Counter[str]
    ) -> HistoryChunk:
        kept = [
            (op, user, owner, 0 if time_ns == _NO_TIME else time_ns)
            for op, user, owner, time_ns in links
            if user != owner and self._placeholders.isdisjoint((user, owner))
        ]
        return replace(chunk, links=kept, lost_links=lost.total())

    def _edges_in_bulk(self, lines: Sequence[bytes], now_ns: int) -> HistoryChunk | None:
        if self._has_odd_times(lines, now_ns) and (chunk := self._times_apart(lines, now_ns)):
            return chunk
        if self._native is None:
            return None
        records, block = Records.of_values(lines, _NO_TIME_MS), EventBlock()
        skipped = Counter({IGNORED: 0})

        def decode(place: int) -> list[Event] | None:
            return self._events(lines[place], now_ns, skipped) or None  # which is counted already

        ignored, _ = read_events(self._native, decode, records, block, now_ns)
        skipped[IGNORED] += ignored
        return self._chunk(block.columns(), +skipped)

    def _has_odd_times(self, lines: Sequence[bytes], now_ns: int) -> bool:
        """Whether they are flat, and the native reader may not know how they spell their times."""
        if not (self.is_flat and self.fields.time):
            return False
        first = Records.of_values(lines[:_TRIED_LINES])
        read = self._native and self._native.read(first, EventBlock(), 0, now_ns)
        return not read or bool(read.in_doubt) or read.greatest_ns < _RUN_TOGETHER_DATES_END_NS

    def _times_apart(self, lines: Sequence[bytes], now_ns: int) -> HistoryChunk | None:
        """Reads the times as a table's column, which is several times faster than one by one.

        The native reader gives their text when it is told that they are ids. None unless every
        line is one good event.
        """
        records, edges, spelled = Records.of_values(lines), EventBlock(), EventBlock()
        untimed = native_reader(replace(self.settings, time=()))
        as_ids = native_reader(replace(_USER_ALONE, user=self.fields.time))
        if not (untimed and as_ids) or untimed.read(records, edges, 0, now_ns).in_doubt:
            return None
        for place in as_ids.read(records, spelled, 0, now_ns).in_doubt:
            if [event[3] for event in self._events(lines[place], now_ns, Counter())] != [_NO_TIME]:
                return None
            spelled.add(place, (Op.ADD, "", "", 0))
        texts = pa.array(spelled.columns()[1], pa.string())
        times_ns = self._context.clock.column(pc.if_else(pc.equal(texts, ""), None, texts))
        if ((times_ns == UNREADABLE) | (times_ns > now_ns + MAX_AHEAD_NS)).any():
            return None
        return self._chunk([*edges.columns()[:3], times_ns], Counter())

    def _decoded(
        self, decoder: Decoder, value: Document | Rejected, now_ns: int, skipped: Counter[str]
    ) -> list[Event] | None:
        """None if it is rejected."""
        try:
            if isinstance(value, Rejected):
                raise value
            whole = with_partition(value, self._partition) if self._partition else value
            return decoder.decode(whole, None, (), _NO_TIME, now_ns)
        except Rejected as error:
            skipped[error.cause] += 1
            return None

    def _events(
        self, value: Document | Rejected, now_ns: int, skipped: Counter[str]
    ) -> list[Event]:
        events = self._decoded(self._decoder, value, now_ns, skipped)
        if events is None:
            return []
        if not events:
            only_by_sign = self.fields.positive and not self.fields.types
            skipped[NOT_POSITIVE if only_by_sign else IGNORED] += 1
        return events

    def _chunk(self, columns: Sequence[Any], skipped: Counter[str]) -> HistoryChunk:
        """`columns` has the events' ops, users, items and times."""
        for at, role in ((1, "user"), (2, "item")):
            if not self._placeholders.isdisjoint(columns[at]):
                kept = [each not in self._placeholders for each in columns[at]]
                skipped[f"no {role}"] += kept.count(False)
                columns = [list(compress(column, kept)) for column in columns]
        ops, users, items, times = columns
        times_ns = np.array(times, np.int64)
        times_ns[times_ns == _NO_TIME] = 0
        ops = np.array(ops, np.uint8) if any(ops) else None
        return HistoryChunk(users, items, times_ns, ops, dict(skipped), self._description)


def with_partition(value: Document, partition: Mapping[str, str]) -> Document:
    with suppress(Rejected):
        document = value.document if isinstance(value, Parsed) else parse_payload(value)
        if partition and type(document) is dict:
            return Parsed({**partition, **document})
    return value
