"""Reads history that is a series of records: JSON Lines, and Avro's container files."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from swingd.events import Rejected
from swingd.events.payload import Parsed, not_utf8
from swingd.events.schemas.schema import require_extra
from swingd.events.suggest import documents_in
from swingd.history.chunks import HistoryChunk
from swingd.history.guessing.paths import choose_paths
from swingd.history.reading.contents import SAMPLE_ROWS, Container, Text
from swingd.history.reading.context import FileContext
from swingd.history.reading.pieces import pieces
from swingd.history.reading.tables import unknown_code_page
from swingd.text import shown

_AVRO_BATCH_RECORDS = 10_000
_STRING_OR_NAN = re.compile(rb'("(?:[^"\\]|\\.)*+"?)|-?(?:NaN|Infinity)')


def read_json_lines(content: Text, context: FileContext) -> Iterator[HistoryChunk]:
    context.refuse_text_flags(content.converted_from or "JSON Lines", is_text=True)
    sample = list(islice(filter(bytes.strip, content.head.splitlines()), SAMPLE_ROWS))
    records = choose_paths(sample, context)
    for text in pieces(content.blocks):
        lines = list(filter(bytes.strip, text.split(b"\n")))
        context.count_lines(blank=text.count(b"\n") - len(lines), others=len(lines))
        if records.is_flat and _may_have_nan(text):
            lines = [_nan_as_null(line) if _may_have_nan(line) else line for line in lines]
        chunk = records.chunk_of_lines(lines)
        if not_utf8().cause in chunk.skipped and context.options.encoding is None:
            _refuse_code_page(lines)
        yield chunk


def avro_values(content: Container) -> Iterator[Parsed | Rejected]:
    require_extra("avro")
    from swingd.events.schemas.avro import read_container

    read = read_container(content.file)
    return (each if isinstance(each, Rejected) else Parsed(each) for each in read)


def read_avro(content: Container, context: FileContext) -> Iterator[HistoryChunk]:
    context.refuse_text_flags("Avro")
    values = avro_values(content)
    first = list(islice(values, SAMPLE_ROWS))
    if not first:
        return
    records = choose_paths([each for each in first if isinstance(each, Parsed)], context)
    remaining = chain(first, values)
    for value in remaining:  # a batch is never held as documents, which may be large
        yield records.chunk(chain([value], islice(remaining, _AVRO_BATCH_RECORDS)))


def _may_have_nan(text: bytes) -> bool:
    return b"NaN" in text or b"Infinity" in text


def _nan_as_null(line: bytes) -> bytes:
    """JSON has neither of those numbers, but Python writes them for a data frame's gaps."""
    return _STRING_OR_NAN.sub(lambda found: found[1] or b"null", line)


def _refuse_code_page(lines: list[bytes]) -> None:
    """Stops at a record whose only fault is its encoding. Mere garbage is skipped."""
    for line in lines:
        if not documents_in([line]) and documents_in([line.decode("latin-1").encode()]):
            raise unknown_code_page(f"the record {shown(line)[1:]}")
