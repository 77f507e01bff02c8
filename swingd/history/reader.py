"""Reads a file, a folder or an archive of history, each part by the reader for its kind."""

from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from swingd.errors import SwingdError, UsageError
from swingd.events.streams import Blocks, open_source
from swingd.history.chunks import IGNORED, NOT_POSITIVE, HistoryChunk, HistoryOptions
from swingd.history.reading.contents import (
    ARCHIVES,
    Container,
    Progress,
    Text,
    content_of,
    file_content,
    unreported,
)
from swingd.history.reading.context import FileContext
from swingd.history.reading.parts import partition_of, parts_in_archive, parts_in_folder
from swingd.history.record_files import read_avro, read_json_lines
from swingd.history.table_files import read_columnar, read_delimited

Chunks = Iterator[HistoryChunk]

_BY_CHOICE = {IGNORED, NOT_POSITIVE}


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
    progress: Progress = unreported,
    stream: BinaryIO | None = None,
) -> Generator[HistoryChunk, None, None]:
    """`source` is a path, or "-" for stdin. `progress` is told the bytes newly read from it.

    `stream` is its content, if the caller has opened it. Raises UsageError where the file is
    ambiguous, and SwingdError where it is damaged or has rows of which none is usable.
    """
    context = FileContext(options)
    taken, skipped, columns = 0, Counter[str](), ""
    with _named(source_name(source)):
        for chunk in _read_source(source, stream, context, progress):
            taken += len(chunk.users)
            skipped.update(chunk.skipped)
            columns = chunk.columns
            yield replace(chunk, notes=context.take_notes())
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
    source: str, stream: BinaryIO | None, context: FileContext, progress: Progress
) -> Chunks:
    if stream is not None or source == "-" or not Path(source).is_dir():
        return _read_file(source, context, progress, stream)
    names = parts_in_folder(Path(source), context.options.parts)
    parts = ((name, _read_file(f"{source}/{name}", context, progress)) for name in names)
    return _read_parts(parts, context)


def _read_parts(parts: Iterable[tuple[str, Chunks]], context: FileContext) -> Chunks:
    outer, found = context.partition, False
    context.in_parts = True
    for name, chunks in parts:
        context.partition, found = {**outer, **partition_of(name)}, True
        try:
            with _named(name):
                yield from chunks
        except UsageError as error:
            hint = "" if "--parts" in str(error) else ". To leave files out, pass --parts"
            raise UsageError(f"{error}{hint}") from None
    context.partition = outer
    if not found:
        pattern = context.options.parts
        raise UsageError(f"no file in it fits --parts {pattern}" if pattern else "it has no files")


def _read_file(
    source: str, context: FileContext, progress: Progress, stream: BinaryIO | None = None
) -> Chunks:
    with (
        nullcontext(stream) if stream else open_source(source) as file,
        file_content(file, context.options.encoding, progress) as content,
    ):
        yield from _read_content(content, context)


def _read_member(blocks: Blocks, context: FileContext) -> Chunks:
    with content_of(blocks, context.options.encoding, in_archive=True) as content:
        yield from _read_content(content, context)


def _read_content(content: Container | Text, context: FileContext) -> Chunks:
    if isinstance(content, Container) and content.kind in ARCHIVES:
        members = parts_in_archive(content, context.options.parts)
        parts = ((name, _read_member(blocks, context)) for name, blocks in members)
        return _read_parts(parts, context)
    if context.options.parts is not None and not context.in_parts:
        context.refuse_flag("--parts applies only to a folder or an archive")
    if isinstance(content, Container):
        return (read_avro if content.kind == "Avro" else read_columnar)(content, context)
    if content.holds_records:
        return read_json_lines(content, context)
    return read_delimited(content, context) if content.head.strip() else iter(())
