"""Reads the columns of a DataFrame of edges. A bad value fails the job, by the column's name."""

import time
from collections.abc import Iterable

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame, functions, types

from swingd.errors import SwingdError
from swingd.events.event import MAX_ID_BYTES
from swingd.events.times import MAX_AHEAD_NS
from swingd.history.reading.clock import UNREADABLE, Clock
from swingd.text import shown


def ids_in(edges: DataFrame, name: str) -> Column:
    [field] = edges.select(name).schema
    if not isinstance(field.dataType, types.StringType | types.IntegralType):
        kind = field.dataType.simpleString()
        raise TypeError(f"the column {name!r} must hold text or integers, not {kind}")
    ids = functions.col(name).cast("string")
    is_valid = functions.octet_length(ids).between(1, MAX_ID_BYTES) & functions.is_valid_utf8(ids)
    problem = f"the column {name!r} has an id that is not text of 1 to {MAX_ID_BYTES:,} bytes"
    return functions.when(is_valid, ids).otherwise(functions.raise_error(functions.lit(problem)))


def times_in(edges: DataFrame, name: str) -> Column:
    """Nanoseconds since 1970, or 0 for no time."""
    try:
        [field] = edges.select(name).schema
    except (AnalysisException, TypeError):
        raise ValueError(
            f"nearness needs times, and there is no column {name!r}; "
            f"pass time= one of {', '.join(map(repr, edges.columns))}"
        ) from None
    moments = types.TimestampType | types.TimestampNTZType | types.DateType
    if not isinstance(field.dataType, moments | types.NumericType | types.StringType):
        kind = field.dataType.simpleString()
        raise TypeError(
            f"the column {name!r} must hold timestamps, dates, numbers or text, not {kind}"
        )
    return functions.arrow_udf(lambda batch: nanoseconds(batch, name), "long")(name)


class _BatchClock(Clock):
    def learn(self, values: Iterable[object]) -> None:
        """Batches could come to different orders of day and month, so 01/02/2024 is unreadable."""


def nanoseconds(column: pa.Array, name: str) -> pa.Array:
    times_ns = _BatchClock(None).column(column)
    is_bad = (times_ns == UNREADABLE) | (times_ns > time.time_ns() + MAX_AHEAD_NS)
    if is_bad.any():
        value = column.filter(is_bad)[:1].cast(pa.string())[0].as_py()
        raise SwingdError(
            f"the column {name!r} has {shown(value)}, which is not a time from 1970 to a day "
            "ahead of the clock; use epoch numbers or ISO 8601"
        )
    return pa.array(times_ns)
