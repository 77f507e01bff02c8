"""Reads Parquet, ORC and Feather, a batch at a time and only the columns that are needed."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from swingd.errors import SwingdError
from swingd.history.reading.contents import SAMPLE_ROWS, Container


class ColumnarFile:
    def __init__(self, container: Container) -> None:
        self._kind, self._stream, self._report = container

    def first_rows(self) -> Any:
        return next((batch for batch, _ in self._read(SAMPLE_ROWS, None) if batch.num_rows), None)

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


@contextmanager
def damage_named(kind: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, ValueError) as error:
        raise SwingdError(f"cannot read it as {kind}: {error}") from None
