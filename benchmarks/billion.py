"""A generated graph of the size of the paper's MAG, with 1.1 billion edges.

python -m benchmarks.billion [SECTION...] [--minutes N]

It needs 20 GB of memory and 35 GB of disk. Generating and importing take half an hour, so set
`SWINGD_BENCH_CACHE`. `traffic` takes an hour more.
"""

import argparse
import gc
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import orjson
import pyarrow.parquet

from benchmarks import exact_check, generated, harness, live, local, restarts
from benchmarks.generated import MAG, Imported
from benchmarks.report import Rows, figure, run_sections
from swingd.config import Settings
from swingd.engine.arrangement import stored_plan
from swingd.engine.engine import Engine
from swingd.engine.view import IndexView
from swingd.store import Folder

_RATE, _K = 20, 20


def _graph(edges: int) -> Imported:
    folder = generated.folder_of(edges, MAG)
    if not (folder / "traffic.parquet").exists():  # which is written last
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        held_out = generated.write_log(folder / "log.parquet", edges, shape=MAG)
        seconds, peak_mb = harness.import_costs(folder / "log.parquet", state=folder / "state")
        print(f"The import took {seconds} s and {peak_mb} MB.\n")
        pyarrow.parquet.write_table(held_out, folder / "traffic.parquet")
    return Imported(folder)


def traffic(flags: argparse.Namespace) -> Rows:
    """Every list, as after the import; then 20 events a second, before a kill and after it."""
    return restarts.restart_rows(_graph(flags.edges), _RATE, [], flags.minutes)


@contextmanager
def _view_of(graph: Imported) -> Iterator[IndexView]:
    with Folder(graph.state).reading() as store:
        engine = Engine(store, [stored_plan(store, Settings())])
        local.move_to_huge_pages()
        yield engine.index.view


def _mean_ms(view: IndexView, items: Sequence[str], method: str) -> float:
    began_s = time.thread_time()
    for item in items:
        view.query(item.encode(), method, _K)
    return (time.thread_time() - began_s) / len(items) * 1e3


def _of_ranks(edges: int, ranks: np.ndarray) -> list[str]:
    return [generated.item_of_rank(edges, int(rank), MAG) for rank in ranks]


def _query_rows(view: IndexView, edges: int) -> Rows:
    items = MAG.items(edges)
    sets = {
        "The 3 largest": np.arange(1, 4),
        "20 from the largest thousandth": (np.arange(20) + 0.5) * items / 20_000,
        "Popular: 200 from the largest fifth": (np.arange(200) + 0.5) * items / 1000,
        "Random: 1,000 from all": (np.arange(1000) + 0.5) * items / 1000,
    }
    for label, ranks in sets.items():
        chosen = _of_ranks(edges, np.ceil(ranks))
        tuned_ms, paper_ms = (_mean_ms(view, chosen, each) for each in ("kasc", "kasc-paper"))
        yield [label, *map(figure, (tuned_ms, paper_ms, paper_ms / tuned_ms))]


def _checked(log: Path, records: dict[str, bytes]) -> Iterator[list[str]]:
    matrix, ids = exact_check.edges_around(log, list(records))
    for item, record in records.items():
        most_items = Settings().graph.max_user_items
        true, users = exact_check.best_scores(matrix, ids, item, _K, most_items)
        cut, found = sorted(true.values())[-_K:][0], live.ranked(record)
        right = sum(true.get(other, 0) >= cut * (1 - 1e-8) for other, _ in found)
        error = max(abs(score / true.get(other, np.inf) - 1) for other, score in found)
        kind = "exact" if orjson.loads(record)["exact"] else "sampled"
        yield [f"{users:,}", kind, f"{right} of {min(_K, len(true))}", f"{error:.1e}"]


def queries(flags: argparse.Namespace) -> Rows:
    """Top-20 queries on one thread, of items evenly spaced by rank."""
    graph = _graph(flags.edges)
    yield ["Items", "`kasc`, ms", "`kasc-paper`, ms", "Ratio"]
    with _view_of(graph) as view:
        yield from _query_rows(view, flags.edges)


def check(flags: argparse.Namespace) -> Rows:
    """Against lists worked out from the log. That takes time as the square of an item's users."""
    graph = _graph(flags.edges)
    yield ["The item's users", "Its list", "Right neighbors", "Worst error of a score"]
    items = _of_ranks(flags.edges, np.geomspace(1.5e-4, 1, 14) * MAG.items(flags.edges))
    with _view_of(graph) as view:
        records = {item: view.query(item.encode()) for item in items}
    del view
    gc.collect()  # the graph's memory is needed
    yield from _checked(graph.folder / "log.parquet", records)


if __name__ == "__main__":
    own = argparse.ArgumentParser(add_help=False)
    own.add_argument("--edges", type=int, default=1100 * 10**6)
    own.add_argument("--minutes", type=int, default=3, help="to watch after the kill")
    with harness.main():
        run_sections(__doc__, traffic, in_process=(queries, check), flags=own)
