"""Reads history that is a series of records: JSON Lines, and Avro's container files."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import BinaryIO

from swingd.config.paths import path_text
from swingd.errors import UsageError
from swingd.events import Rejected
from swingd.events.payload import Parsed, not_utf8
from swingd.events.schemas.schema import require_extra
from swingd.events.snowplow import is_enriched
from swingd.events.streams import Blocks
from swingd.events.suggest import documents_in
from swingd.history.chunks import HistoryChunk
from swingd.history.documents import RecordReader
from swingd.history.flat_json import FlatJson
from swingd.history.pieces import pieces
from swingd.history.reading import Reading
from swingd.history.tables import unknown_code_page
from swingd.text import shown

_SAMPLE_LINES = 500
_TITLE_LINES = 5
_AVRO_BATCH_RECORDS = 10_000


def holds_records(head: bytes) -> bool:
    lines = head.lstrip(b"\r\n").splitlines()[:_TITLE_LINES]
    if any(map(is_enriched, lines)):
        return True
    if head.startswith(b"\0\0"):  # Confluent's prefix
        return True
    if not any(line.startswith((b"{", b"[")) for line in map(bytes.lstrip, [*lines, head])):
        return False
    if documents_in(head.splitlines()[:_SAMPLE_LINES]):
        return True
    if re.match(rb'[\s\[]*\{\s*"', head):
        raise UsageError(
            "its JSON is not one record a line, in UTF-8; `jq -c '.[]'` converts an array, "
            "`jq -c .` joins lines, and --encoding names a code page"
        )
    return False


def read_json_lines(head: bytes, blocks: Blocks, reading: Reading) -> Iterator[HistoryChunk]:
    reading.refuse_text_flags("JSON Lines", is_text=True)
    sample = list(islice(filter(bytes.strip, head.splitlines()), _SAMPLE_LINES))
    records = RecordReader(sample, reading)
    flat, was_clean = _flat_json(records), True
    for text in pieces(blocks):
        if flat and was_clean and (chunk := flat.chunk(text)):
            reading.count_lines(blank=0, others=len(chunk.users))
            yield chunk
            continue
        lines = list(filter(bytes.strip, text.split(b"\n")))
        reading.count_lines(blank=text.count(b"\n") - len(lines), others=len(lines))
        chunk = records.chunk_of_lines(lines)
        was_clean = not chunk.skipped  # else the short cut would likely fail on the next piece too
        if not_utf8().cause in chunk.skipped and reading.options.encoding is None:
            _refuse_code_page(lines)
        yield chunk


def read_avro(stream: BinaryIO, reading: Reading) -> Iterator[HistoryChunk]:
    reading.refuse_text_flags("Avro")
    require_extra("avro")
    from swingd.events.schemas.avro import read_container

    values = (
        each if isinstance(each, Rejected) else Parsed(each) for each in read_container(stream)
    )
    first = list(islice(values, _SAMPLE_LINES))
    if not first:
        return
    records = RecordReader([each for each in first if isinstance(each, Parsed)], reading)
    remaining = chain(first, values)
    for value in remaining:  # a batch is never held as documents, which may be large
        yield records.chunk(chain([value], islice(remaining, _AVRO_BATCH_RECORDS)))


def _flat_json(records: RecordReader) -> FlatJson | None:
    roles = ("user", "item", "time", "op")
    fields = {
        role: (name, type(records.leaves.get(path_text((name,)), [""])[0]))
        for role, name in zip(roles, records.flat_names or (), strict=False)
        if name is not None
    }
    return FlatJson(fields, records.table_reader()) if {"user", "item"} <= fields.keys() else None


def _refuse_code_page(lines: list[bytes]) -> None:
    """Stops at a record whose only fault is its encoding. Mere garbage is skipped."""
    for line in lines:
        if not documents_in([line]) and documents_in([line.decode("latin-1").encode()]):
            raise unknown_code_page(f"the record {shown(line)[1:]}")
