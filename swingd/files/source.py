"""Reads records from a file or a pipe, one to a line."""

import logging
import os
import stat
import time
from collections.abc import Iterator
from typing import BinaryIO, cast

from swingd.engine.engine import Engine
from swingd.errors import SwingdError
from swingd.events import Decoder, Event, Rejected, read_records
from swingd.events.native import native_reader, read_events
from swingd.events.records import Lines
from swingd.files.pipe import StoppablePipe
from swingd.flow.background import Feed
from swingd.flow.batch import Batch, Rejection
from swingd.flow.protocols import Source
from swingd.kernels._events import EventBlock
from swingd.kernels._records import Records

log = logging.getLogger(__name__)

_BUSY_PIPE_RECORDS = 500  # this many at one read means that the writer is ahead of us


def is_regular(file: BinaryIO) -> bool:
    return stat.S_ISREG(os.fstat(file.fileno()).st_mode)


class FileSource(Source):
    def __init__(
        self, engine: Engine, decoder: Decoder, file: BinaryIO, encoding: str | None = None
    ) -> None:
        self._engine, self._decoder = engine, decoder
        self._native = native_reader(decoder.settings)
        self._file, self._encoding = file, encoding
        self.feed: Feed[Batch] = Feed("read", engine.wake, reads_once=not is_regular(file))
        self._pipe = StoppablePipe(file, self.feed.stopping) if self.feed.reads_once else None
        self._records_read = self._records_applied = 0
        self._has_origin = False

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
            yield self._batch(lines, now_ns)
        yield Batch()

    def _batch(self, lines: Lines, now_ns: int) -> Batch:
        block, behind = EventBlock(), self._pipe is None or len(lines) >= _BUSY_PIPE_RECORDS
        batch = Batch(block, records=len(lines), behind=behind)

        def decode(place: int) -> list[Event] | None:
            number, line = lines[place]
            try:
                if isinstance(line, Rejected):
                    raise line
                return self._decoder.decode(line, None, (), now_ns, now_ns)
            except Rejected as rejection:
                log.warning("line %d rejected: %s", number, rejection)
                batch.rejections.append(Rejection(place, f"line {number}", str(rejection)))
                return None

        records = Records.of_values(line if type(line) is bytes else None for _, line in lines)
        batch.ignored, _ = read_events(self._native, decode, records, block, now_ns)
        return batch

    def note(self, batch: Batch) -> None:
        self._records_applied += batch.records
        if batch.events and not self._has_origin:
            self._has_origin = True
            self._engine.graph.note_new_file()

    def is_drained(self) -> bool:
        return self.feed.finished

    def lag(self) -> int | None:
        """Lines cannot be counted before they are read."""
        is_all_read = self.feed.finished or (self._pipe is not None and self._pipe.is_idle())
        return self._records_read - self._records_applied if is_all_read else None
