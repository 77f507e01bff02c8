"""Generated power-law graphs whose edges were made in visits, each with traffic to follow it.

Importing the largest takes minutes. If `SWINGD_BENCH_CACHE` names a folder, they are kept there.
"""

import functools
import os
import shutil
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from benchmarks import harness

HELD_OUT = 200_000
_YEAR_S = 365 * 86_400
_CHUNK_EDGES = 10**6
_SCHEMA = pa.schema({"user": pa.string(), "item": pa.string(), "time": pa.int64()})

# The serenade log has 4.7 events a visit and 29% repeats, and retailrocket 6.1 and 21%. Their
# median gaps are 49 and 126 s. Shorter ones give nearness more to change, so they are harder.
_EVENTS_A_VISIT, _REPEAT_CHANCE, _MEDIAN_GAP_MS = 5, 0.25, 10_000
_VISITS_RATE = 200  # events a second, by their own times
_LEAD_IN_MS = 300_000  # longer than 97% of visits

Edge = tuple[str, str] | tuple[str, str, int]  # user, item, and perhaps the time in ms


@dataclass(frozen=True)
class Shape:
    name: str
    edges_a_user: float
    edges_an_item: float
    has_times: bool = True

    def users(self, edges: int) -> int:
        return int(edges / self.edges_a_user)

    def items(self, edges: int) -> int:
        return round(edges / self.edges_an_item)


SHOP = Shape("generated", 20, 100)
LONG_ROWS = Shape("long-rows", 104, 100)
# The paper's largest graph has 1.1 billion edges, 10.5 million users and 2.8 million items.
MAG = Shape("mag", 1100 / 10.5, 1100 / 2.8, has_times=False)


def _ids(prefix: str, numbers: np.ndarray) -> pa.Array:
    digits = pc.utf8_lpad(pa.array(numbers).cast(pa.string()), 8, "0")
    return pc.binary_join_element_wise(prefix, digits, "")


@functools.cache
def _numbers_by_rank(edges: int, shape: Shape) -> np.ndarray:
    return np.random.default_rng(1).permutation(shape.items(edges))


def item_of_rank(edges: int, rank: int, shape: Shape = SHOP) -> str:
    """Rank 1 is the most popular."""
    return f"sku-{_numbers_by_rank(edges, shape)[rank - 1]:08}"


def _cut_into_visits(
    owners: np.ndarray, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """For events sorted by owner: the place of the first in each one's visit, and the ms since."""
    begins = generator.random(len(owners)) < 1 / _EVENTS_A_VISIT
    begins |= np.append(True, owners[1:] != owners[:-1])
    firsts = np.flatnonzero(begins)[np.cumsum(begins) - 1]
    gaps_ms = generator.lognormal(np.log(_MEDIAN_GAP_MS), 1, len(owners)).astype(np.int64)
    elapsed_ms = np.cumsum(gaps_ms)
    return firsts, elapsed_ms - elapsed_ms[firsts]


def _in_visits(owners: np.ndarray, times: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Some edges keep their times, and each draws a few more of its owner's to just before it."""
    order, moved = np.argsort(owners, kind="stable"), np.empty_like(times)
    firsts, apart_ms = _cut_into_visits(owners[order], generator)
    moved[order] = times[order][firsts] - apart_ms
    return moved


def write_log(file: Path, edges: int, span_s: int = _YEAR_S, shape: Shape = SHOP) -> pa.Table:
    """Writes distinct edges, in shuffled pieces of a million that share no user. Any times are to
    the millisecond, in visits over the span that ends now. Gives `HELD_OUT` more of the same
    graph, shuffled too.

    An item's degree falls as its rank to the power 0.8, and users' degrees follow Pareto's law.
    Ids are 12 and 13 characters long.
    """
    generator, chunks = np.random.default_rng(0), edges // _CHUNK_EDGES
    items, users = shape.items(edges), shape.users(_CHUNK_EDGES)
    by_rank = np.cumsum(np.arange(1, items + 1) ** -0.8)
    numbers, now_ms, held_out = _numbers_by_rank(edges, shape), int(time.time() * 1000), []
    schema = _SCHEMA if shape.has_times else _SCHEMA.remove(2)

    def draw(cumulative: np.ndarray, count: int) -> np.ndarray:
        return np.searchsorted(cumulative, generator.random(count) * cumulative[-1])

    with pyarrow.parquet.ParquetWriter(file, schema) as writer:
        for chunk in range(chunks):
            by_user = np.cumsum(1 + generator.pareto(2, users).clip(max=500))
            pairs = np.empty(0, np.int64)
            while missing := _CHUNK_EDGES + HELD_OUT // chunks - len(pairs):
                pairs = np.append(pairs, draw(by_user, missing) * items + draw(by_rank, missing))
                pairs.sort()
                pairs = pairs[np.append(True, pairs[1:] != pairs[:-1])]
            owners, ranks = np.divmod(generator.permutation(pairs), items)
            columns = [_ids("user-", owners + chunk * users), _ids("sku-", numbers[ranks])]
            if shape.has_times:
                times = now_ms - generator.integers(1, span_s * 1000, len(pairs))
                columns.append(_in_visits(owners, times, np.random.default_rng([2, chunk])))
            table = pa.table(columns, schema=schema)
            writer.write_table(table[:_CHUNK_EDGES])
            held_out.append(table.take(np.arange(_CHUNK_EDGES, len(table))))
    joined = pa.concat_tables(held_out)
    return joined.take(generator.permutation(len(joined)))


def _visits(log: Path, held_out: pa.Table) -> tuple[pa.Table, pa.Table]:
    """Overlapping visits in time order: what those under way have done so far, and what follows.

    A visitor is the user of an edge drawn from the log, so busy users come more often. A repeat
    is of that edge's item, or of an earlier one in the visit. Other items are those held out.
    """
    generator, count = np.random.default_rng(3), len(held_out)
    with pyarrow.parquet.ParquetFile(log) as file:
        groups = range(file.num_row_groups)
        heads = [file.read_row_group(n).take(np.arange(count // len(groups) + 1)) for n in groups]
    known = pa.concat_tables(heads).take(generator.permutation(count))
    firsts, elapsed_ms = _cut_into_visits(np.zeros(count), generator)
    items, old_items = held_out["item"].to_pylist(), known["item"].to_pylist()
    for at in np.flatnonzero(generator.random(count) < _REPEAT_CHANCE):
        is_old = at == firsts[at] or generator.random() < 0.5
        items[at] = old_items[firsts[at]] if is_old else items[generator.integers(firsts[at], at)]

    span_ms, now_ms = count * 1000 // _VISITS_RATE, int(time.time() * 1000)
    times = now_ms - generator.integers(0, span_ms, count)[firsts] + elapsed_ms
    events = pa.table([known["user"].take(firsts), items, times], schema=_SCHEMA)
    is_due = times >= now_ms - span_ms + _LEAD_IN_MS
    is_under_way = ~is_due & np.isin(firsts, firsts[is_due])
    return events.filter(is_under_way), events.filter(is_due & (times <= now_ms)).sort_by("time")


@dataclass(frozen=True)
class Imported:
    folder: Path

    @property
    def state(self) -> Path:
        return self.folder / "state"

    def traffic(self) -> list[Edge]:
        """New edges, with no times. Busy users and popular items have their share of the graph."""
        return self._rows("traffic.parquet", ["user", "item"])

    def visits(self) -> list[Edge]:
        """Events with times and repeats. The state holds the start of the visits under way."""
        return self._rows("visits.parquet", _SCHEMA.names)

    def _rows(self, name: str, columns: list[str]) -> list[Edge]:
        table = pyarrow.parquet.read_table(self.folder / name, columns=columns)
        return list(zip(*table.to_pydict().values(), strict=True))


def import_into(folder: Path, edges: int, span_s: int = _YEAR_S, shape: Shape = SHOP) -> Imported:
    (history := folder / "history").mkdir(parents=True)
    held_out = write_log(log := history / "log.parquet", edges, span_s, shape)
    under_way, visits = _visits(log, held_out)
    pyarrow.parquet.write_table(under_way, history / "under-way.parquet")
    harness.timed_import(history, folder / "state")
    shutil.rmtree(history)
    pyarrow.parquet.write_table(held_out, folder / "traffic.parquet")
    pyarrow.parquet.write_table(visits, folder / "visits.parquet")
    return Imported(folder)


def folder_of(edges: int, shape: Shape) -> Path:
    return Path(os.environ.get("SWINGD_BENCH_CACHE") or harness.scratch(), f"{shape.name}-{edges}")


def imported(edges: int, shape: Shape = SHOP) -> Imported:
    folder = folder_of(edges, shape)
    if (folder / "visits.parquet").exists():  # which is written last
        return Imported(folder)
    shutil.rmtree(folder, ignore_errors=True)
    return import_into(folder, edges, shape=shape)
