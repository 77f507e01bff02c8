"""The score log: files that hold the changes to one index's kept scores, commit by commit.

It is a cache, and lies outside RocksDB so that no damage to it can reach the state. It is never
synced: a kill loses none of it, and what a power cut loses is found out by the frames.

A file is named by its place in the log, and holds frames. Numbers are little-endian:

    8 bytes   the frame's name, which is random
    8 bytes   the name of the frame before it
    8 bytes   the size of its records
    4 bytes   the CRC-32 of the above and of the records, starting from `_FORMAT`
    the rest  the records, as native/live/encoding/kept_records.hpp describes them

A frame is appended before the commit that names it. So the scores are right for a store if the log
has an unbroken chain of frames up to the one that the store names, whatever else has happened.
"""

import os
import secrets
import shutil
import struct
import zlib
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

_FORMAT = 1  # raise it whenever the records change, or the scores that they would have
_HEAD, _CHECKSUM = struct.Struct("<QQQ"), struct.Struct("<I")


class UnusableLog(Exception):
    """Its text says why."""


def _checksum(head: bytes, records: bytes) -> bytes:
    return _CHECKSUM.pack(zlib.crc32(records, zlib.crc32(head, _FORMAT)))


def _read_frames(file: BinaryIO, size: int) -> Iterator[tuple[int, int, bytes]]:
    """Each one's name, the name before it, and its records."""
    while size - file.tell() >= _HEAD.size + _CHECKSUM.size:
        head, checksum = file.read(_HEAD.size), file.read(_CHECKSUM.size)
        name, previous, records_size = _HEAD.unpack(head)
        if records_size > size - file.tell():
            raise UnusableLog("they are cut short")
        records = file.read(records_size)
        if checksum != _checksum(head, records):
            raise UnusableLog("they are damaged, or from another version of swingd")
        yield name, previous, records


class ScoreLog:
    """For the process that holds the state folder. Its calls may raise OSError."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.last_frame = 0  # none
        self._sizes: dict[int, int] = {}  # of each file, in order; the last takes new frames

    @property
    def size(self) -> int:
        return sum(self._sizes.values())

    def read(self, last_frame: int) -> Iterator[bytes]:
        """Each frame's records, up to that one. Any later frames are then deleted."""
        names = [file.name for file in self.path.glob("*")]
        numbers = sorted(int(name) for name in names if name.isascii() and name.isdecimal())
        for number in numbers:
            path = self.path / str(number)
            with path.open("rb") as file:
                for name, previous, records in _read_frames(file, path.stat().st_size):
                    if self.last_frame not in (0, previous):
                        raise UnusableLog("a part of them is missing")
                    self.last_frame, self._sizes[number] = name, file.tell()
                    yield records
                    if name == last_frame:
                        self._delete_the_rest(number, numbers)
                        return
        raise UnusableLog(
            "they are of another moment than the state" if numbers else "they are gone"
        )

    def _delete_the_rest(self, last: int, numbers: Collection[int]) -> None:
        for number in set(numbers) - self._sizes.keys():
            (self.path / str(number)).unlink()
        os.truncate(self.path / str(last), self._sizes[last])

    def append(self, records: bytes, file_bytes: int) -> None:
        number = max(self._sizes, default=0)
        if self._sizes.get(number, file_bytes) >= file_bytes:
            number = self.begin_file()
        name = secrets.randbits(62) + 1
        head = _HEAD.pack(name, self.last_frame, len(records))
        if not self._sizes[number]:
            self.path.mkdir(parents=True, exist_ok=True)
        with (self.path / str(number)).open("ab") as file:
            self._sizes[number] += file.write(head + _checksum(head, records)) + file.write(records)
        self.last_frame = name

    def begin_file(self) -> int:
        """For the next frame. Gives its number."""
        number = max(self._sizes, default=0) + 1
        self._sizes[number] = 0
        return number

    def delete_a_file(self, before: int) -> bool:
        """The oldest, so that the chain stays unbroken. False if none is left before that one."""
        oldest = min(self._sizes)
        if oldest < before:
            (self.path / str(oldest)).unlink(missing_ok=True)
            del self._sizes[oldest]
        return min(self._sizes) < before

    def clear(self) -> None:
        self.last_frame, self._sizes = 0, {}
        with suppress(FileNotFoundError, NotADirectoryError):
            shutil.rmtree(self.path)


def score_logs(folder: Path, index_numbers: Collection[int]) -> dict[int, ScoreLog]:
    """By number. The logs of any other indexes are deleted."""
    logs = {number: ScoreLog(folder / str(number)) for number in index_numbers}
    with suppress(OSError):
        for path in set(folder.iterdir()) - {log.path for log in logs.values()}:
            shutil.rmtree(path, ignore_errors=True)
    return logs
