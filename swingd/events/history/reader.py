"""Tells a history file's kind from its content, and hands it to that kind's reader."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from typing import BinaryIO

from swingd.errors import SwingdError
from swingd.events.event import MAX_RECORD_BYTES
from swingd.events.history.chunks import HistoryChunk, HistoryOptions
from swingd.events.history.delimited import read_delimited
from swingd.events.history.jsonl import holds_records, read_json_lines
from swingd.events.history.parquet import PARQUET_MARK, read_parquet
from swingd.events.streams import (
    BLOCK_BYTES,
    Blocks,
    as_utf8,
    decompressed,
    open_source,
    peek,
    read_blocks,
)

Progress = Callable[[int], None]


def read_history(
    source: str, options: HistoryOptions, progress: Progress = lambda size: None
) -> Iterator[HistoryChunk]:
    """`source` is a path, or "-" for stdin. `progress` is told the bytes newly read from it.

    Raises UsageError where the file is ambiguous, and SwingdError where it is damaged or has
    rows of which none is usable.
    """
    name = "stdin" if source == "-" else source
    opened = open_source(source)
    taken, skipped, columns = 0, Counter[str](), ""
    try:
        with opened as stream:
            for chunk in _read(stream, options, progress):
                taken += len(chunk.users)
                skipped.update(chunk.skipped)
                columns = chunk.columns
                yield chunk
    except SwingdError as error:
        raise type(error)(f"{name}: {error}") from None
    if skipped and not taken:
        reasons = "; ".join(f"{reason} ({count:,})" for reason, count in skipped.most_common(3))
        raise SwingdError(f"{name}: no row could be used, with {columns}: {reasons}")


def _read(stream: BinaryIO, options: HistoryOptions, progress: Progress) -> Iterator[HistoryChunk]:
    if stream.seekable() and stream.tell() == 0:
        mark = stream.read(len(PARQUET_MARK))
        stream.seek(0)
        if mark == PARQUET_MARK:
            yield from read_parquet(stream, options, progress)
            return
    head, blocks = peek(decompressed(_counted(read_blocks(stream), progress)), len(PARQUET_MARK))
    if head.startswith(PARQUET_MARK):
        with tempfile.TemporaryFile() as copy:  # Parquet is read from its end
            copy.writelines(blocks)
            yield from read_parquet(copy, options, lambda size: None)
        return
    head, blocks = peek(as_utf8(blocks, options.encoding), BLOCK_BYTES)
    if b"\n" not in head:
        head, blocks = peek(blocks, MAX_RECORD_BYTES, or_line=True)
    if holds_records(head):
        yield from read_json_lines(head, blocks, options)
    elif head.strip():
        yield from read_delimited(blocks, options)


def _counted(blocks: Blocks, progress: Progress) -> Blocks:
    for block in blocks:
        progress(len(block))
        yield block
