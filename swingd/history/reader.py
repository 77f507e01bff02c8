"""Reads a file, a folder or an archive of history, each part by the reader for its kind."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from swingd.errors import SwingdError
from swingd.events.streams import open_source
from swingd.history.chunks import IGNORED, NOT_POSITIVE, HistoryChunk, HistoryOptions
from swingd.history.guessing.chooser import Unsuited
from swingd.history.reading.contents import Container, Progress, Text, unreported
from swingd.history.reading.context import FileContext
from swingd.history.reading.parts import parts_in_folder
from swingd.history.reading.sharing import SharedContent
from swingd.history.reading.walk import Contexts, Walk, errors_named
from swingd.history.record_files import read_avro, read_json_lines
from swingd.history.table_files import read_columnar, read_delimited
from swingd.history.tally import Tally

Chunks = Iterator[tuple[int, HistoryChunk]]  # each with the place of its mapping

_BY_CHOICE = {IGNORED, NOT_POSITIVE}
_FLAGS_FOR_ONE = "Flags for one graph go with --index"


def source_name(source: str) -> str:
    return "stdin" if source == "-" else source


def source_bytes(source: str, options: HistoryOptions) -> int:
    """What `read_history` will report as progress; 0 for a pipe. Refuses what cannot be opened."""
    path = Path(source)
    if source == "-" or path.is_fifo():
        return 0
    if path.is_dir():
        with errors_named(source):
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
    return (chunk for _, chunk in read_for_mappings(source, [options], progress, stream))


def read_for_mappings(
    source: str,
    mappings: Sequence[HistoryOptions],
    progress: Progress = unreported,
    stream: BinaryIO | None = None,
) -> Chunks:
    """As `read_history` for each of the mappings, in one reading.

    A mapping may get nothing from the file or from a part of it, provided that another suits it.
    """
    contexts = [FileContext(options, is_shared=len(mappings) > 1) for options in mappings]
    tallies = [Tally(source, options) for options in mappings]
    with errors_named(source_name(source)):
        for place, chunk in Walk(contexts, _read_content, progress).source(source, stream):
            tallies[place].count(chunk)
            yield place, replace(chunk, notes=contexts[place].take_notes())
        if not any(tally.rows for tally in tallies):
            for context, tally in zip(contexts, tallies, strict=True):
                _refuse_unless_by_choice(context, tally)
    for place, context in enumerate(contexts):
        if context.passed_over:
            yield place, _passed_over(context, tallies[place].columns)


def _refuse_unless_by_choice(context: FileContext, tally: Tally) -> None:
    """A file may well have no row of the types that were asked for."""
    options, skipped = context.options, tally.skipped
    if context.passed_over:
        raise Unsuited(options.label + context.passed_over[0])
    may_choose = options.input.types or options.positive or tally.links
    if skipped and not (may_choose and skipped.keys() <= _BY_CHOICE):
        reasons = "; ".join(f"{reason} ({count:,})" for reason, count in skipped.most_common(3))
        hint = ". Compare input.types with its types" if IGNORED in skipped else ""
        raise SwingdError(
            f"{options.label}no row could be used, with {tally.columns}: {reasons}{hint}"
        )


def _passed_over(context: FileContext, columns: str) -> HistoryChunk:
    """It has no rows, and a note that says why."""
    first, count = context.passed_over[0], len(context.passed_over)
    what = f"{count} of its parts; in the first," if context.in_parts else "it, as"
    note = f"this mapping passes over {what} {first}. {_FLAGS_FOR_ONE}"
    return HistoryChunk([], [], np.zeros(0, np.int64), None, {}, columns, (note,))


def _read_content(content: Container | Text, contexts: Contexts) -> Chunks:
    first = contexts[0]
    if first.is_shared:
        return _read_in_turns(content, contexts)
    return ((0, chunk) for chunk in _read_rows(content, first))


def _read_in_turns(content: Container | Text, contexts: Contexts) -> Chunks:
    """Each reader gives a chunk for the same piece of the content, so none gets far ahead."""
    shared = SharedContent(content, len(contexts))
    readers = {at: _read_rows(shared.copy_for(at), each) for at, each in enumerate(contexts)}
    unsuited = []
    while readers:
        for place, context in [(place, contexts[place]) for place in readers]:
            chunk = None
            try:
                chunk = next(readers[place], None)
            except Unsuited as error:
                context.passed_over.append(str(error))
                unsuited.append(f"{context.options.label}{error}")
            except SwingdError as error:
                raise type(error)(f"{context.options.label}{error}") from None
            if chunk is None:
                del readers[place]
                shared.leave(place)
            else:
                yield place, chunk
    if len(unsuited) == len(contexts):
        raise Unsuited(f"it suits no graph. For {'. For '.join(unsuited)}. {_FLAGS_FOR_ONE}")


def _read_rows(content: Container | Text, context: FileContext) -> Iterator[HistoryChunk]:
    if isinstance(content, Container):
        return (read_avro if content.kind == "Avro" else read_columnar)(content, context)
    if content.holds_records:
        return read_json_lines(content, context)
    return read_delimited(content, context) if content.head.strip() else iter(())
