"""What the executors do: send each user's row to the tasks that need it, and score there.

Rows travel as parcels. A parcel is the rows that one batch of users has for one task, with items
as 4-byte numbers, so that Spark shuffles a few large values in place of many small ones.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from swingd.errors import SwingdError
from swingd.kernels._scoring import NativeGraph
from swingd.kernels.checks import checked_options
from swingd.ranking import Ranking
from swingd.spark.plan import NO_TASK, Plan

PARCELS = "task int, rows binary"
LISTS = "item string, neighbors array<struct<item string, score double>>, exact boolean"

_NEIGHBORS = pa.list_(pa.struct({"item": pa.string(), "score": pa.float64()}))
_LISTS_A_BATCH = 1000


def make_parcels(batches: Iterable[pa.RecordBatch], plan: Plan) -> Iterator[pa.RecordBatch]:
    """From batches of `user`, `items` and perhaps their `times`."""
    numbers = {item: number for number, item in enumerate(plan.ids.to_pylist())}
    for batch in batches:
        sizes = batch["items"].value_lengths().to_numpy()
        named = batch["items"].flatten().dictionary_encode()
        try:
            distinct = np.array([numbers[item] for item in named.dictionary.to_pylist()], np.int32)
        except KeyError:
            raise SwingdError("the edges changed while they were read; cache them first") from None
        items = distinct[named.indices.to_numpy()]
        starts = pa.array(np.append(0, np.cumsum(sizes)), pa.int32())
        rows = batch.drop_columns("items")
        rows = rows.append_column("items", pa.ListArray.from_arrays(starts, items))
        owners = np.repeat(np.arange(len(rows)), sizes)
        tasks = plan.tasks[items].astype(np.int64)
        needs = np.unique((tasks * len(rows) + owners)[tasks != NO_TASK])
        tasks, owners = np.divmod(needs, len(rows))
        needy, firsts = np.unique(tasks, return_index=True)
        for task, chosen in zip(needy, np.split(owners, firsts[1:]), strict=False):
            parcel = {"task": pa.array([task], pa.int32()), "rows": [_pack(rows.take(chosen))]}
            yield pa.record_batch(parcel)


def _pack(rows: pa.RecordBatch) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, rows.schema) as writer:
        writer.write_batch(rows)
    return bytes(sink.getvalue())


def score_parcels(
    batches: Iterable[pa.RecordBatch], plan: Plan, method: str, options: Mapping[str, Any]
) -> Iterator[pa.RecordBatch]:
    """From all the parcels of one task, the lists of its items that are not empty."""
    graph, task = _graph_of(batches, plan, options.get("popularity_discount", 0) > 0)
    own = [] if task is None else plan.ids.filter(plan.tasks == task).to_pylist()
    for first in range(0, len(own), _LISTS_A_BATCH):
        items = own[first : first + _LISTS_A_BATCH]
        lists = {
            item: ranking for item in items if (ranking := _settled(graph, item, method, options))
        }
        yield pa.record_batch(
            {
                "item": pa.array(list(lists), pa.string()),
                "neighbors": pa.array(list(lists.values()), _NEIGHBORS),
                "exact": pa.array([ranking.exact for ranking in lists.values()], pa.bool_()),
            }
        )


def _graph_of(
    batches: Iterable[pa.RecordBatch], plan: Plan, has_discount: bool
) -> tuple[NativeGraph, int | None]:
    graph = NativeGraph()
    task = None
    owners = []
    rows = []
    times = []
    for batch in batches:
        task = batch["task"][0].as_py()
        for parcel in batch["rows"]:
            table = pa.ipc.open_stream(parcel.as_py()).read_next_batch()
            users = graph.intern(table["user"].to_pylist(), True)
            owners.append(np.repeat(users, table["items"].value_lengths().to_numpy()))
            rows.append(table["items"].flatten().to_numpy())
            if "times" in table.column_names:
                times.append(table["times"].flatten().to_numpy())
    if task is None:
        return graph, None
    items = np.concatenate(rows)
    times_ns = np.concatenate(times) if times else None
    rows.clear()
    times.clear()
    present = np.zeros(len(plan.ids), bool)
    present[items] = True
    numbers = np.zeros(len(plan.ids), np.uint32)
    ids = plan.ids.filter(present).to_pylist()
    numbers[present] = graph.intern(ids, False)
    # The plan numbers popular items first, so they share blocks with no reordering.
    graph.load(np.concatenate(owners), numbers[items], times_ns, False)
    if has_discount:
        graph.hold_degrees(ids, plan.degrees[present])
    return graph, task


def _settled(graph: NativeGraph, item: str, method: str, options: Mapping[str, Any]) -> Ranking:
    """A batch job has no later chance, so a doubtful list gets more effort at once."""
    while True:
        [ranking] = graph.answer((item,), checked_options(method, **options))
        if not ranking.doubtful:
            return ranking
        options = {**options, "effort": options.get("effort", 0) + 1}
