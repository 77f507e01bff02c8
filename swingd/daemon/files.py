"""The daemon's ends without a broker: records from a file or a pipe, JSON Lines out."""

import logging
import os
import stat
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import Future, wait
from typing import BinaryIO

import orjson

from swingd.daemon.background import Feed, spawn
from swingd.daemon.engine import Engine, Update
from swingd.daemon.intake import Batch
from swingd.daemon.ownership import Ownership
from swingd.errors import SwingdError
from swingd.events import Decoder, Rejected, read_records

log = logging.getLogger(__name__)

_BUSY_PIPE_RECORDS = 500  # this many at one read means that the writer is ahead of us
_MOST_UPDATES = 2048
_FINISH_S = 2.0
_TAIL_BYTES = 1 << 16


def empty_record(item: bytes, now_ms: int) -> bytes:
    """What stands in a file for a tombstone."""
    record = {"item": item.decode(), "neighbors": [], "exact": True, "updated_at": now_ms}
    return orjson.dumps(record)


def _is_regular(file: BinaryIO) -> bool:
    return stat.S_ISREG(os.fstat(file.fileno()).st_mode)


def mend_last_line(file: BinaryIO) -> None:
    """Before appending: cut off a record that a crash left torn. It is stale, and comes again."""
    if not _is_regular(file):
        return
    start = end = file.seek(0, os.SEEK_END)
    tail = b""
    while start and b"\n" not in tail:
        start = file.seek(max(start - _TAIL_BYTES, 0))
        tail = file.read(end - start)
    line = tail.rpartition(b"\n")[2]
    if not line:
        return
    try:
        orjson.loads(line)
    except orjson.JSONDecodeError:
        if b'{"item":"'.startswith(line[:9]):
            file.truncate(end - len(line))
            return
    file.write(b"\n")  # whole, or not ours to cut


class FileEnds:
    def __init__(
        self,
        engine: Engine,
        ownership: Ownership,
        decoder: Decoder,
        source: BinaryIO,
        sink: BinaryIO,
        encoding: str | None = None,
    ) -> None:
        self._engine, self._ownership, self._decoder = engine, ownership, decoder
        self._source, self._sink, self._encoding = source, sink, encoding
        self.feed: Feed[Batch] = Feed("read", engine.index.ring)
        self._outgoing: list[Update] = []
        self._writing: Future[list[Update]] | None = None

    def start(self) -> None:
        self._ownership.own_file()
        # A file cannot be read back as a topic can. So, unless this run ends cleanly, the next
        # must assume that any stale item's list was written and never recorded.
        self._engine.meta.resend = True
        self._engine.commit(sync=True)
        self.feed.start(self._batches())

    def _batches(self) -> Iterator[Batch]:
        decode, regular, now_ns = self._decoder.decode, _is_regular(self._source), 0
        for lines in read_records(self._source, self._encoding):
            batch = Batch(records=len(lines), behind=regular or len(lines) >= _BUSY_PIPE_RECORDS)
            # Events with no time are ordered by this, so it must not step back with the clock.
            now_ns = max(now_ns, time.time_ns() // 10**6 * 10**6)
            for number, record in lines:
                try:
                    if isinstance(record, Rejected):
                        raise record
                    events = decode(record, None, (), now_ns, now_ns)
                except Rejected as rejection:
                    log.warning("line %d rejected: %s", number, rejection)
                    batch.rejections.append((f"line {number}", str(rejection)))
                    continue
                if events:
                    batch.events += events
                else:
                    batch.ignored += 1
            yield batch
        yield Batch()

    def note(self, batch: Batch) -> None:
        history = self._engine.meta.history
        if batch.events and not any(source.startswith("file:") for source in history):
            history[f"file:{uuid.uuid4().hex[:8]}"] = 0

    def publish(self) -> None:
        self._outgoing += self._engine.updates(_MOST_UPDATES)
        if self._take_receipt() and self._outgoing:
            updates, self._outgoing = self._outgoing, []
            self._writing = spawn("write", lambda: self._write(updates), self._engine.index.ring)

    def _take_receipt(self) -> bool:
        """Whether the writer is free."""
        if self._writing and self._writing.done():
            self._engine.acknowledge(self._writing.result())
            self._writing = None
        return self._writing is None

    def _write(self, updates: list[Update]) -> list[Update]:
        now_ms = time.time_ns() // 10**6
        lines = [update.record or empty_record(update.item, now_ms) for update in updates]
        left = memoryview(b"\n".join([*lines, b""]))
        try:
            while left:
                left = left[os.write(self._sink.fileno(), left) :]
            if _is_regular(self._sink):
                os.fsync(self._sink.fileno())
        except BrokenPipeError:
            raise
        except OSError as error:
            raise SwingdError(
                f"cannot write the lists: {error.strerror}. The next run sends them"
            ) from None
        return updates

    def is_drained(self) -> bool:
        return self.feed.finished

    def lag(self) -> int:
        return 0

    def not_ready(self) -> list[str]:
        return []

    def finish(self) -> None:
        if self._writing:
            wait([self._writing], _FINISH_S)
        if self._take_receipt():
            self._engine.meta.resend = self._engine.index.resending()

    def close(self) -> None:
        pass
