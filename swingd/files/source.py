"""Reads records from a file or a pipe, one to a line."""

import logging
import os
import stat
import time
from collections.abc import Iterator
from typing import BinaryIO, cast

from swingd.config import Settings
from swingd.engine.engine import Engine
from swingd.errors import SwingdError
from swingd.events import Decoder, Event, Rejected, read_records
from swingd.events.decoder import link_decoder
from swingd.events.native import native_reader, read_events
from swingd.events.records import Lines
from swingd.files.pipe import StoppablePipe
from swingd.flow.background import Feed
from swingd.flow.batch import Batch, Rejection
from swingd.flow.protocols import Source
from swingd.kernels._events import EventBlock, EventReader
from swingd.kernels._records import Records

log = logging.getLogger(__name__)

_BUSY_PIPE_RECORDS = 500  # this many at one read means that the writer is ahead of us


def is_regular(file: BinaryIO) -> bool:
    return stat.S_ISREG(os.fstat(file.fileno()).st_mode)


class _Reader:
    """Reads lines by one graph's mapping."""

    def __init__(self, settings: Settings) -> None:
        self._label = settings.label
        self._events = Decoder(settings.input), native_reader(settings.input)
        links = link_decoder(settings.input)
        self._links = links and (links, native_reader(settings.input, links=True))

    def read_into(self, batch: Batch, lines: Lines, records: Records, now_ns: int) -> None:
        def read(
            decoder: Decoder, native: EventReader | None, rejections: list[Rejection]
        ) -> tuple[EventBlock, int]:
            def decode(place: int) -> list[Event] | None:
                number, line = lines[place]
                try:
                    if isinstance(line, Rejected):
                        raise line
                    return decoder.decode(line, None, (), now_ns, now_ns)
                except Rejected as rejection:
                    rejections.append(Rejection(place, f"line {number}", str(rejection)))
                    return None

            block = EventBlock()
            ignored, _ = read_events(native, decode, records, block, now_ns)
            return block, ignored

        batch.events, batch.ignored = read(*self._events, batch.rejections)
        for _, source, reason in batch.rejections:
            log.warning("%s%s rejected: %s", self._label, source, reason)
        if self._links:
            batch.links, _ = read(*self._links, batch.lost_links)


class FileSource(Source):
    """Every graph gets every line."""

    def __init__(
        self, engine: Engine, settings: Settings, file: BinaryIO, encoding: str | None = None
    ) -> None:
        self.graphs = engine.graphs
        eldest = (engine.indexes_on(graph)[0] for graph in self.graphs)
        self._readers = [_Reader(settings.of_index(index.name)) for index in eldest]
        self._file, self._encoding = file, encoding
        self.feed: Feed[Batch] = Feed("read", engine.wake, reads_once=not is_regular(file))
        self._pipe = StoppablePipe(file, self.feed.stopping) if self.feed.reads_once else None
        self._records_read = self._records_applied = 0
        self._with_origin: set[int] = set()

    def start(self) -> None:
        self.feed.start(self._batches())

    def _lines(self) -> Iterator[Lines]:
        try:
            yield from read_records(cast(BinaryIO, self._pipe or self._file), self._encoding)
        except SwingdError:
            if not (self._pipe and self._pipe.was_cut):  # as a compressed stream then is
                raise

    def _batches(self) -> Iterator[Batch]:
        now_ns = 0
        for lines in self._lines():
            self._records_read += len(lines)
            # Events with no time are ordered by this, so it must not go back with the clock.
            now_ns = max(now_ns, time.time_ns() // 10**6 * 10**6)
            records = Records.of_values(line if type(line) is bytes else None for _, line in lines)
            behind = self._pipe is None or len(lines) >= _BUSY_PIPE_RECORDS
            for graph, reader in enumerate(self._readers):
                batch = Batch(records=len(lines), behind=behind, graph=graph)
                reader.read_into(batch, lines, records, now_ns)
                yield batch
        for graph in range(len(self.graphs)):
            yield Batch(graph=graph)

    def note(self, batch: Batch) -> None:
        if batch.graph == len(self.graphs) - 1:
            self._records_applied += batch.records
        if batch.events and batch.graph not in self._with_origin:
            self._with_origin.add(batch.graph)
            self.graphs[batch.graph].note_new_file()

    def is_drained(self) -> bool:
        return self.feed.finished

    def lag(self) -> int | None:
        """Lines cannot be counted before they are read."""
        is_all_read = self.feed.finished or (self._pipe is not None and self._pipe.is_idle())
        return self._records_read - self._records_applied if is_all_read else None
