"""Writes a DataFrame of lists to the output topic, as the daemon's records."""

import itertools
import os
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import orjson
import pyarrow as pa
from pyspark.sql import DataFrame

from swingd.config import Settings, load_settings
from swingd.engine.arrangement import chosen_index
from swingd.errors import UsageError
from swingd.kafka.output import replacing
from swingd.kernels._live import partition_of
from swingd.spark.requirements import check_spark

_RECORDS = "partition int, key binary, value binary"


def publish(
    lists: DataFrame,
    brokers: str | None = None,
    topic: str | None = None,
    *,
    config: str | os.PathLike[str] | None = None,
    index: str | None = None,
) -> int:
    """Makes the topic hold these lists and no others. Gives the number of records written.

    `config` names a settings file like the daemon's, of which `[kafka]` and `[output]` apply.
    `index` chooses among its `[index]` tables, and is needed where it has several.
    """
    check_spark(lists)
    settings = _settings(None if config is None else Path(config), index, brokers, topic)
    lists = lists.select("item", "neighbors", "exact")
    partitions = replacing.prepare(settings)
    now_ms = time.time_ns() // 10**6
    # A partition that gets no list must still lose its old ones, so each gets a row with no key.
    every = lists.sparkSession.range(partitions, numPartitions=1).selectExpr("int(id) as partition")
    written = (
        lists.mapInArrow(lambda batches: _encode(batches, partitions, now_ms), _RECORDS)
        .unionByName(every, allowMissingColumns=True)
        .repartitionById(partitions, "partition")
        .mapInArrow(lambda batches: _replace(batches, settings), "records long")
    )
    return sum(row.records for row in written.collect())


def _settings(
    config: Path | None, index: str | None, brokers: str | None, topic: str | None
) -> Settings:
    overrides = [] if brokers is None else [f"kafka.brokers={brokers}"]
    settings = load_settings(config, overrides)
    try:
        name = chosen_index(settings.indexes, index)
    except UsageError as error:
        raise UsageError(str(error).replace("--index", "index=")) from None
    if topic is not None:
        table = f"index.{name}." if settings.index_tables else ""
        settings = load_settings(config, [*overrides, f"{table}output.topic={topic}"])
    return settings.indexes[name]


def _encode(
    batches: Iterable[pa.RecordBatch], partitions: int, now_ms: int
) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        lists = [one for one in batch.to_pylist() if one["neighbors"]]
        keys = [one["item"].encode() for one in lists]
        values = [orjson.dumps(one | {"updated_at": now_ms}) for one in lists]
        yield pa.record_batch(
            {
                "partition": pa.array([partition_of(key, partitions) for key in keys], pa.int32()),
                "key": pa.array(keys, pa.binary()),
                "value": pa.array(values, pa.binary()),
            }
        )


def _replace(batches: Iterator[pa.RecordBatch], settings: Settings) -> Iterator[pa.RecordBatch]:
    first = next(batches)
    records = (
        (key, value)
        for batch in itertools.chain([first], batches)
        for key, value in zip(batch["key"].to_pylist(), batch["value"].to_pylist(), strict=True)
        if key is not None
    )
    written = replacing.replace_partition(settings, first["partition"][0].as_py(), records)
    yield pa.record_batch({"records": [written]})
