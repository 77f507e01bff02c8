"""Reads Parquet, a batch at a time and only the chosen columns."""

import io
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from swingd.errors import SwingdError
from swingd.events.history.chunks import HistoryChunk, HistoryOptions
from swingd.events.history.clock import Clock
from swingd.events.history.columns import Sample, choose_columns, describe
from swingd.events.history.tables import TableReader

PARQUET_MARK = b"PAR1\x15"  # the format's own four bytes, and the start of a page's header
_SAMPLE_ROWS = 500
_BATCH_ROWS = 100_000


def read_parquet(
    stream: BinaryIO, options: HistoryOptions, progress: Callable[[int], None]
) -> Iterator[HistoryChunk]:
    size = stream.seek(0, io.SEEK_END)
    try:
        file = pq.ParquetFile(stream, pre_buffer=False)
        first = next(file.iter_batches(_SAMPLE_ROWS, use_threads=False), None)
        if first is None:
            return
        names = first.schema.names
        sample = Sample(names, list(map(_as_text, first.columns)))
        chosen = choose_columns(sample, options)
        reader = TableReader(describe(sample, chosen), options, Clock(options.time_format))
        wanted = {role: names[at] for role, at in chosen.items()}
        rows = reported = 0
        for batch in file.iter_batches(
            _BATCH_ROWS, columns=list(wanted.values()), use_threads=False
        ):
            batch.validate(full=True)
            rows += batch.num_rows
            progress((done := size * rows // file.metadata.num_rows) - reported)
            reported = done
            yield reader.chunk(
                {role: _plain(batch[name]) for role, name in wanted.items()}, Counter()
            )
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise SwingdError(f"cannot read it as Parquet: {error}") from None


def _plain(column: Any) -> Any:
    if pa.types.is_dictionary(column.type):
        return column.dictionary_decode()
    if getattr(column.type, "extension_name", None) == "arrow.uuid":
        return pa.array([value and str(value) for value in column.to_pylist()], pa.string())
    return column


def _as_text(column: Any) -> list[str]:
    with suppress(pa.ArrowException, UnicodeDecodeError):
        texts: list[str] = _plain(column).cast(pa.string()).fill_null("").to_pylist()
        return texts
    return []  # nested or binary, and so no time
