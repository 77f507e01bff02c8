"""Reads history's records through the same decoder as the stream."""

import time
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from operator import itemgetter

import numpy as np

from swingd.events import Decoder, Event, Rejected
from swingd.events.decoder import FormatMapper
from swingd.events.native import native_reader
from swingd.events.payload import Parsed, parse_payload
from swingd.history.chunks import IGNORED, MISSING, NOT_POSITIVE, HistoryChunk
from swingd.history.paths import Value, choose_paths
from swingd.history.reading import Reading
from swingd.history.tables import TableReader
from swingd.kernels._events import EventBlock
from swingd.kernels._records import Records
from swingd.kernels.record import Record

# Stands for the Kafka timestamp, which an event with no time of its own gets. No log has it.
_NO_TIME_MS = 2
_NO_TIME = _NO_TIME_MS * 10**6


class RecordReader:
    """One for each file, whose first records are the `sample`."""

    def __init__(self, sample: Sequence[Value], reading: Reading) -> None:
        self._reading, self._partition = reading, reading.partition
        chosen = choose_paths([self._with_partition(value) for value in sample], reading)
        self.settings, self.fields, self.leaves = chosen.settings, chosen.fields, chosen.leaves
        self._description = chosen.description
        reading.note(*chosen.notes)
        reading.settle(chosen.ids, chosen.description)
        starts = {str(path.parts[0]) for path in self.fields.paths() if path.parts}
        if starts.isdisjoint(self._partition):
            self._partition = {}
        mapper = FormatMapper(self.settings.format, self.fields, reading.clock.read)
        self._decoder = Decoder(self.settings, mapper)
        # The names of the user, item, time and op, if each is a field at the top of the records.
        self.flat_names = None if self._partition else mapper.flat_names
        options = reading.options
        only_for_files = options.positive or options.list_separator or options.time_format
        self._native = None if only_for_files or self._partition else native_reader(self.settings)

    def table_reader(self) -> TableReader:
        """For the short cuts that get the same fields as columns."""
        options = replace(self._reading.options, input=self.settings)
        return TableReader(self._description, options, self._reading.clock)

    def chunk(self, values: Iterable[Value | Rejected]) -> HistoryChunk:
        skipped, now_ns = Counter[str](), time.time_ns()
        events = [event for value in values for event in self._events(value, now_ns, skipped)]
        return _chunk(events, skipped, self._description)

    def chunk_of_lines(self, lines: Sequence[bytes]) -> HistoryChunk:
        """As `chunk`, but the native reader takes the lines that are plainly sound."""
        if self._native is None:
            return self.chunk(lines)
        records, block, now_ns = Records("", 0), EventBlock(), time.time_ns()
        records.add(Record("", 0, 0, 0, _NO_TIME_MS, None, line, []) for line in lines)
        in_doubt, ignored, _ = self._native.read(records, block, 0, now_ns)
        skipped = Counter({IGNORED: ignored})
        for place in in_doubt:
            for event in self._events(lines[place], now_ns, skipped):
                block.add(place, event)
        return _chunk(list(block), +skipped, self._description)

    def _events(self, value: Value | Rejected, now_ns: int, skipped: Counter[str]) -> list[Event]:
        try:
            if isinstance(value, Rejected):
                raise value
            whole = self._with_partition(value) if self._partition else value
            events = self._decoder.decode(whole, None, (), _NO_TIME, now_ns)
        except Rejected as error:
            skipped[error.cause] += 1
            return []
        if not events:
            only_by_sign = self.fields.positive and not self.fields.types
            skipped[NOT_POSITIVE if only_by_sign else IGNORED] += 1
        return events

    def _with_partition(self, value: Value) -> Value:
        with suppress(Rejected):
            if self._partition:
                document = value.document if isinstance(value, Parsed) else parse_payload(value)
                if type(document) is dict:
                    return Parsed({**self._partition, **document})
        return value


def _chunk(events: list[Event], skipped: Counter[str], columns: str) -> HistoryChunk:
    placeholders = MISSING - {""}
    for at, role in ((1, "user"), (2, "item")):
        if not placeholders.isdisjoint(map(itemgetter(at), events)):
            kept = [event for event in events if event[at] not in placeholders]
            skipped[f"no {role}"] += len(events) - len(kept)
            events = kept
    ops, users, items, times = ([*map(itemgetter(at), events)] for at in range(4))
    times_ns = np.array(times, np.int64)
    times_ns[times_ns == _NO_TIME] = 0
    return HistoryChunk(
        users,
        items,
        times_ns,
        np.array(ops, np.uint8) if any(ops) else None,
        dict(skipped),
        columns,
    )
