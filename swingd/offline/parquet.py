"""Writes Parquet: lists with a row for each neighbor, or a graph with a row for each edge."""

from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import orjson
import pyarrow as pa
from pyarrow import parquet

from swingd.history.exported import MARK
from swingd.offline.edges import Row

SCHEMA = pa.schema(
    [
        pa.field("item", pa.string(), nullable=False),
        pa.field("rank", pa.int32(), nullable=False),  # from 1
        pa.field("neighbor", pa.string(), nullable=False),
        pa.field("score", pa.float64(), nullable=False),
        pa.field("exact", pa.bool_(), nullable=False),
        pa.field("updated_at", pa.timestamp("ms", "UTC"), nullable=False),
    ]
)
_GRAPH_SCHEMA = pa.schema(
    [
        *(pa.field(name, pa.string()) for name in Row._fields[:-1]),
        pa.field("time", pa.timestamp("ns", "UTC")),
        pa.field(MARK, pa.bool_(), nullable=False),
    ]
)
_GROUP_ROWS = 200_000  # about 50 MB as Python objects


def write_parquet(records: Iterable[bytes], file: BinaryIO) -> None:
    _write(_groups(records), SCHEMA, file)


def write_graph_parquet(batches: Iterable[list[Row]], file: BinaryIO) -> None:
    groups = ([(*row[:-1], row.time or None, True) for row in batch] for batch in batches)
    _write(groups, _GRAPH_SCHEMA, file)


def _write(groups: Iterable[list[tuple[Any, ...]]], schema: Any, file: BinaryIO) -> None:
    writer = parquet.ParquetWriter(file, schema, compression="zstd")
    for rows in groups:
        writer.write_batch(pa.record_batch(list(zip(*rows, strict=True)), schema=schema))
    writer.close()


def _groups(records: Iterable[bytes]) -> Iterator[list[tuple[Any, ...]]]:
    rows: list[tuple[Any, ...]] = []
    for record in map(orjson.loads, records):
        item, exact, updated_at = record["item"], record["exact"], record["updated_at"]
        for rank, neighbor in enumerate(record["neighbors"], 1):
            rows.append((item, rank, neighbor["item"], neighbor["score"], exact, updated_at))
        if len(rows) >= _GROUP_ROWS:
            yield rows
            rows = []
    if rows:
        yield rows
