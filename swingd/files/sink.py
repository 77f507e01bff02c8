"""Writes lists to a file or a pipe, as JSON Lines."""

import os
import threading
import time
from typing import BinaryIO

import orjson

from swingd.config import DEFAULT_INDEX
from swingd.errors import SwingdError
from swingd.files.source import is_regular
from swingd.flow.protocols import Ends
from swingd.kernels.live_types import OutgoingList

_TAIL_BYTES = 1 << 16
_WRITING = threading.Lock()  # all indexes write to one file, each on a thread of its own


def empty_record(item: bytes, now_ms: int) -> bytes:
    """What stands in a file for a tombstone."""
    record = {"item": item.decode(), "neighbors": [], "exact": True, "updated_at": now_ms}
    return orjson.dumps(record)


def with_index(record: bytes, index: str) -> bytes:
    """A file may hold the records of several indexes."""
    if index == DEFAULT_INDEX:
        return record
    return b'%b,"index":%b}' % (record[:-1], orjson.dumps(index))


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
    def __init__(self, file: BinaryIO, index: str) -> None:
        self._file, self._index = file, index

    def write(self, lists: list[OutgoingList]) -> Ends:
        now_ms = time.time_ns() // 10**6
        records = (each.record or empty_record(each.item, now_ms) for each in lists)
        lines = [with_index(record, self._index) for record in records]
        left = memoryview(b"\n".join([*lines, b""]))
        try:
            with _WRITING:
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
        return {}
