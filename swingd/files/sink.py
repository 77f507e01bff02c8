"""Writes lists to a file or a pipe, as JSON Lines."""

import os
import time
from concurrent.futures import Future, wait
from typing import BinaryIO

import orjson

from swingd.engine.engine import Engine, Update
from swingd.engine.ownership import Ownership
from swingd.errors import SwingdError
from swingd.files.source import is_regular
from swingd.flow.background import spawn
from swingd.flow.batch import Batch

_MOST_UPDATES = 2048
_FINISH_S = 2.0
_TAIL_BYTES = 1 << 16


def empty_record(item: bytes, now_ms: int) -> bytes:
    """What stands in a file for a tombstone."""
    record = {"item": item.decode(), "neighbors": [], "exact": True, "updated_at": now_ms}
    return orjson.dumps(record)


def mend_last_line(file: BinaryIO) -> None:
    """Before appending: cut off a record that a crash left torn. It is stale, and comes again."""
    if not is_regular(file):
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


class FileSink:
    def __init__(self, engine: Engine, ownership: Ownership, file: BinaryIO) -> None:
        self._engine, self._ownership, self._file = engine, ownership, file
        self._writing: Future[list[Update]] | None = None

    def start(self) -> None:
        self._ownership.own_file()
        # A file cannot be read back as a topic can. So, unless this run ends cleanly, the next
        # must assume that any stale item's list was written and never recorded.
        self._ownership.resend_after_crash()
        self._engine.commit(sync=True)

    def note(self, batch: Batch) -> None:
        """A rejected line is only logged."""

    def publish(self) -> None:
        if self._take_receipt() and (updates := self._engine.updates(_MOST_UPDATES)):
            self._writing = spawn("write", lambda: self._write(updates), self._engine.wake)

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
                left = left[os.write(self._file.fileno(), left) :]
            if is_regular(self._file):
                os.fsync(self._file.fileno())
        except BrokenPipeError:
            raise
        except OSError as error:
            raise SwingdError(
                f"cannot write the lists: {error.strerror}. The next run sends them"
            ) from None
        return updates

    def is_drained(self) -> bool:
        return self._writing is None

    def not_ready(self) -> list[str]:
        return []

    def throttled_s(self) -> float:
        return 0.0

    def finish(self) -> None:
        if self._writing:
            wait([self._writing], _FINISH_S)
        if self._take_receipt():
            self._ownership.review_resending()

    def close(self) -> None:
        pass
