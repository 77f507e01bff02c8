"""Reads Parquet, ORC and Feather, a batch at a time and only the columns that are needed."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, BinaryIO

import pyarrow as pa

from swingd.errors import SwingdError
from swingd.events.payload import Parsed
from swingd.history import nested
from swingd.history.chunks import HistoryChunk, HistoryOptions
from swingd.history.columns import Choice, Sample, choose_columns
from swingd.history.documents import RecordReader
from swingd.history.fit import Misfit
from swingd.history.reading import Reading
from swingd.history.tables import ChosenReader

_SAMPLE_ROWS = 500
_BATCH_ROWS = 100_000
_NESTED_BATCH_ROWS = 10_000  # each may hold a long list, and become Python objects


class ColumnarFile:
    def __init__(self, kind: str, stream: BinaryIO, report: Callable[[float], None]) -> None:
        self._kind, self._stream, self._report = kind, stream, report

    def first_rows(self) -> Any:
        return next((batch for batch, _ in self._read(_SAMPLE_ROWS, None) if batch.num_rows), None)

    def batches(self, rows: int, names: Sequence[str]) -> Iterator[Any]:
        for batch, share in self._read(rows, list(dict.fromkeys(names)) or None):
            batch.validate(full=True)
            self._report(share)
            yield batch

    def _read(self, rows: int, names: list[str] | None) -> Iterator[tuple[Any, float]]:
        """Batches, each with the share of the file that is done."""
        self._stream.seek(0)
        if self._kind == "Parquet":
            from pyarrow import parquet

            file = parquet.ParquetFile(self._stream, pre_buffer=False)
            # Some writers leave the file's own count at 0.
            total = sum(file.metadata.row_group(at).num_rows for at in range(file.num_row_groups))
            done = 0
            for batch in file.iter_batches(rows, columns=names, use_threads=False):
                done += batch.num_rows
                yield batch, done / max(total, done, 1)
            return
        count, read_piece = self._pieces(names)
        for at in range(count):
            piece = read_piece(at)
            for start in range(0, piece.num_rows, rows):
                yield piece.slice(start, rows), (at + 1) / count

    def _pieces(self, names: list[str] | None) -> tuple[int, Callable[[int], Any]]:
        if self._kind == "ORC":
            from pyarrow import orc

            stripes = orc.ORCFile(self._stream)
            return stripes.nstripes, lambda at: stripes.read_stripe(at, names)
        file = pa.ipc.open_file(self._stream)
        return file.num_record_batches, lambda at: file.get_batch(at).select(
            names or range(len(file.schema))
        )


def read_columnar(
    kind: str, stream: BinaryIO, reading: Reading, report: Callable[[float], None]
) -> Iterator[HistoryChunk]:
    reading.refuse_text_flags(kind)
    file = ColumnarFile(kind, stream, report)
    try:
        first = file.first_rows()
        if first is None:
            return
        first.validate(full=True)
        sample = Sample(first.schema.names, list(map(_as_text, first.columns)), reading.partition)
        choice = _flat_choice(first, sample, reading)
        if choice is None:
            yield from _read_as_records(file, first, reading)
        else:
            yield from _read_as_table(
                file, first.schema.names, ChosenReader(choice, sample, reading)
            )
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise SwingdError(f"cannot read it as {kind}: {error}") from None


def _flat_choice(first: Any, sample: Sample, reading: Reading) -> Choice | None:
    """None if the rows must be read as records, by paths."""
    names, options = first.schema.names, reading.options
    is_nested = [pa.types.is_nested(column.type) for column in first.columns]
    if not any(is_nested) and not _enters_a_column(options, names):
        return choose_columns(sample, reading, options)
    insisting = replace(options, insisted=options.insisted | {"user", "item", "format"})
    try:
        choice = choose_columns(sample, reading, insisting)
    except Misfit:
        return None
    taken = [at for columns in choice.columns.values() for at in columns if at < len(names)]
    if any(is_nested[at] for at in taken):
        return None
    if any(is_nested) and options.time is None and "time" not in choice.columns:
        choice.notes.append("no time is read. If a nested field has it, pass its path with --time")
    return choice


def _enters_a_column(options: HistoryOptions, names: Sequence[str]) -> bool:
    """Whether a path goes on into a column, whose text may be JSON."""
    roles = ("user", "item", "time", "type")
    paths = [getattr(options, role) or "" for role in roles]
    paths += [path for role in roles for path in getattr(options.input, role) or ()]
    return any(path.startswith((f"{name}.", f"{name}[")) for path in paths for name in names)


def _read_as_table(
    file: ColumnarFile, names: Sequence[str], reader: ChosenReader
) -> Iterator[HistoryChunk]:
    for batch in file.batches(_BATCH_ROWS, [names[at] for at in reader.needed]):
        columns = {at: nested.plain(batch[names[at]]) for at in reader.needed}
        yield reader.chunk(columns, batch.num_rows, Counter())


def _read_as_records(file: ColumnarFile, first: Any, reading: Reading) -> Iterator[HistoryChunk]:
    records = RecordReader(list(map(Parsed, nested.documents(first))), reading)
    names = first.schema.names
    if records.settings.format in ("swingd", "ga4"):  # the others look beyond their paths
        starts = {str(path.parts[0]).lower() for path in records.fields.paths() if path.parts}
        names = [name for name in names if name.lower() in starts]
    in_bulk = nested.BulkReader.of(records, first.schema)
    for batch in file.batches(_NESTED_BATCH_ROWS, names):
        chunk = in_bulk and in_bulk.chunk(batch)
        yield chunk or records.chunk(map(Parsed, nested.documents(batch)))


def _as_text(column: Any) -> list[str]:
    with suppress(pa.ArrowException, UnicodeDecodeError):
        texts: list[str] = nested.plain(column).cast(pa.string()).fill_null("").to_pylist()
        return texts
    return []  # nested or binary, and so no time
