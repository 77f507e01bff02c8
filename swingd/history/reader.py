"""Tells a history file's kind from its content, and hands it to that kind's reader."""

import io
import tempfile
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from swingd.errors import SwingdError, UsageError
from swingd.events.streams import (
    CONTAINER_HEAD_BYTES,
    Blocks,
    as_file,
    container_kind,
    decompressed,
    open_source,
    peek,
    read_blocks,
    text_start,
)
from swingd.history.chunks import IGNORED, NOT_POSITIVE, HistoryChunk, HistoryOptions
from swingd.history.columnar import read_columnar
from swingd.history.delimited import read_delimited
from swingd.history.jsonl import holds_records, read_avro, read_json_lines
from swingd.history.parts import partition_of, parts_in_folder, parts_in_tar, parts_in_zip
from swingd.history.reading import Reading

Progress = Callable[[int], None]
Chunks = Iterator[HistoryChunk]

_READ_FROM_THE_END = ("Parquet", "ORC", "Feather", "zip")
_BY_CHOICE = {IGNORED, NOT_POSITIVE}


def _unreported(size: int) -> None:
    pass


def source_name(source: str) -> str:
    return "stdin" if source == "-" else source


def source_bytes(source: str, options: HistoryOptions) -> int:
    """What `read_history` will report as progress; 0 for a pipe. Refuses what cannot be opened."""
    path = Path(source)
    if source == "-" or path.is_fifo():
        return 0
    if path.is_dir():
        with _named(source):
            return sum(
                source_bytes(str(path / part), options)
                for part in parts_in_folder(path, options.parts)
            )
    with open_source(source):
        return path.stat().st_size


def read_history(
    source: str,
    options: HistoryOptions,
    progress: Progress = _unreported,
    stream: BinaryIO | None = None,
) -> Generator[HistoryChunk, None, None]:
    """`source` is a path, or "-" for stdin. `progress` is told the bytes newly read from it.

    `stream` is its content, if the caller has opened it. Raises UsageError where the file is
    ambiguous, and SwingdError where it is damaged or has rows of which none is usable.
    """
    reading = Reading(options)
    taken, skipped, columns = 0, Counter[str](), ""
    with _named(source_name(source)):
        for chunk in _read_source(source, stream, reading, progress):
            taken += len(chunk.users)
            skipped.update(chunk.skipped)
            columns = chunk.columns
            yield replace(chunk, notes=reading.take_notes())
        # A file may well have no row of the types that were asked for.
        by_choice = (options.input.types or options.positive) and skipped.keys() <= _BY_CHOICE
        if skipped and not taken and not by_choice:
            reasons = "; ".join(f"{reason} ({count:,})" for reason, count in skipped.most_common(3))
            hint = ". Compare input.types with its types" if IGNORED in skipped else ""
            raise SwingdError(f"no row could be used, with {columns}: {reasons}{hint}")


@contextmanager
def _named(name: str) -> Iterator[None]:
    try:
        yield
    except SwingdError as error:
        raise type(error)(
            str(error) if f" {name}: " in str(error) else f"{name}: {error}"
        ) from None


def _read_source(
    source: str, stream: BinaryIO | None, reading: Reading, progress: Progress
) -> Chunks:
    if stream is not None:
        yield from _read_file(stream, reading, progress)
    elif source != "-" and Path(source).is_dir():
        parts = parts_in_folder(Path(source), reading.options.parts)
        chunks = ((part, _read_path(f"{source}/{part}", reading, progress)) for part in parts)
        yield from _read_parts(chunks, reading)
    else:
        yield from _read_path(source, reading, progress)


def _read_parts(parts: Iterable[tuple[str, Chunks]], reading: Reading) -> Chunks:
    outer, found = reading.partition, False
    reading.in_parts = True
    for name, chunks in parts:
        reading.partition, found = {**outer, **partition_of(name)}, True
        try:
            with _named(name):
                yield from chunks
        except UsageError as error:
            hint = "" if "--parts" in str(error) else ". To leave files out, pass --parts"
            raise UsageError(f"{error}{hint}") from None
    reading.partition = outer
    if not found:
        pattern = reading.options.parts
        raise UsageError(f"no file in it fits --parts {pattern}" if pattern else "it has no files")


def _read_path(source: str, reading: Reading, progress: Progress) -> Chunks:
    with open_source(source) as stream:
        yield from _read_file(stream, reading, progress)


def _read_file(stream: BinaryIO, reading: Reading, progress: Progress) -> Chunks:
    if stream.seekable() and stream.tell() == 0:
        kind = container_kind(stream.read(CONTAINER_HEAD_BYTES))
        stream.seek(0)
        if kind in _READ_FROM_THE_END:
            yield from _read_seeking(kind, stream, reading, progress)
            return
    yield from _read_blocks(_counted(read_blocks(stream), progress), reading)


def _read_blocks(blocks: Blocks, reading: Reading, in_archive: bool = False) -> Chunks:
    head, blocks = peek(decompressed(blocks), CONTAINER_HEAD_BYTES)
    kind = container_kind(head)
    if kind in ("zip", "tar") and in_archive:
        raise UsageError("it is an archive inside an archive; unpack the outer one")
    if kind in _READ_FROM_THE_END:
        with tempfile.TemporaryFile() as copy:
            copy.writelines(blocks)
            yield from _read_seeking(kind, copy, reading, _unreported)
    elif kind == "tar":
        yield from _read_members(parts_in_tar(blocks, reading.options.parts), reading)
    elif kind == "Avro":
        _refuse_parts_flag(reading)
        yield from read_avro(as_file(blocks), reading)
    else:
        _refuse_parts_flag(reading)
        head, blocks = text_start(blocks, reading.options.encoding)
        if holds_records(head):
            yield from read_json_lines(head, blocks, reading)
        elif head.strip():
            yield from read_delimited(blocks, reading)


def _read_seeking(kind: str, stream: BinaryIO, reading: Reading, progress: Progress) -> Chunks:
    size, reported = stream.seek(0, io.SEEK_END), 0

    def report(share: float) -> None:
        nonlocal reported
        done = max(reported, min(size, int(share * size)))
        progress(done - reported)
        reported = done

    stream.seek(0)
    if kind == "zip":
        for chunk in _read_members(parts_in_zip(stream, reading.options.parts), reading):
            report(stream.tell() / size)
            yield chunk
    else:
        _refuse_parts_flag(reading)
        yield from read_columnar(kind, stream, reading, report)
    report(1)


def _read_members(members: Iterable[tuple[str, Blocks]], reading: Reading) -> Chunks:
    chunks = ((name, _read_blocks(blocks, reading, in_archive=True)) for name, blocks in members)
    return _read_parts(chunks, reading)


def _refuse_parts_flag(reading: Reading) -> None:
    if reading.options.parts is not None and not reading.in_parts:
        reading.refuse_flag("--parts applies only to a folder or an archive")


def _counted(blocks: Blocks, progress: Progress) -> Blocks:
    for block in blocks:
        progress(len(block))
        yield block
