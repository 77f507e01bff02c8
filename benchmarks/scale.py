"""Memory and time on generated power-law graphs, and memory under churn.

python -m benchmarks.scale [SECTION...]

`growth` needs about 10 GB of disk, and `largest` 30 GB of disk and 16 GB of memory.
"""

import itertools
import random
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet
import pytest

from benchmarks import harness, live
from benchmarks.generated import EDGES_A_USER, EDGES_AN_ITEM, item_of_rank, write_log
from benchmarks.harness import Message, Site, message
from benchmarks.report import Rows, figure, run_sections
from swingd.config import Settings
from swingd.engine.arrangement import stored_plan
from swingd.engine.engine import Engine
from swingd.store import Folder
from tests.support.swing import plain_list

SIZES = (10**6, 10**7, 10**8)
LARGEST = 5 * 10**8


def growth() -> Rows:
    """Import; run until every list is out; take 20,000 events at 2,000 a second; kill; restart."""
    yield [
        "Edges",
        "Import, s",
        "Every list, s",
        "Restart to ready, s",
        "Peak MB",
        "Bytes an edge",
        "Store, MB",
    ]
    for edges in SIZES:
        with Site() as site:
            write_log(log := site.folder / "log.parquet", edges)
            import_s = harness.timed_import(log, state := site.folder / "imported")
            daemon = site.daemon(seed=state)
            ready_s = daemon.ready()
            lists_s = daemon.until(lambda status: not status["stale_items"], gap_s=1) - ready_s
            rng, users, items = random.Random(0), edges // EDGES_A_USER, edges // EDGES_AN_ITEM
            events = [
                message(f"user-{rng.randrange(users):08}", f"sku-{rng.randrange(items):08}")
                for _ in range(20_000)
            ]
            site.send(events, 2000)
            daemon.until(lambda status: harness.read(status) >= 20_000)
            peak, stored = harness.peak_bytes(daemon.process.pid), daemon.status()["store_bytes"]
            daemon.stop(kill=True)
            restart_s = daemon.start().ready() - daemon.started_s
            peak = max(peak, harness.peak_bytes(daemon.process.pid))
            measures = (import_s, lists_s, restart_s, peak / 1e6, peak / edges, stored / 1e6)
            yield [f"{edges:,}", *map(figure, measures)]


def _rows_where(log: Path, column: str, wanted: set[str]) -> Iterator[tuple[str, str]]:
    values = pa.array(wanted)
    for batch in pyarrow.parquet.ParquetFile(log).iter_batches(10**6, columns=["user", "item"]):
        found = batch.filter(pc.is_in(batch[column], values))
        yield from zip(found["user"].to_pylist(), found["item"].to_pylist(), strict=True)


def largest() -> Rows:
    """Import and start; then ask for some lists, and work them out from the log in plain Python."""
    sizes = ["Import, s", "Start to ready, s", "Peak MB", "Store, MB"]
    yield ["Edges", *sizes, "Right lists", "Neighbors in them"]
    # From about 1,800 users down to 25. Plain Python would take too long over larger items.
    ranks = np.geomspace(0.004, 0.8, 30) * (LARGEST // EDGES_AN_ITEM)
    items = [item_of_rank(LARGEST, int(rank)) for rank in ranks]
    with Site() as site:
        write_log(log := site.folder / "log.parquet", LARGEST)
        import_s = harness.timed_import(log, state := site.folder / "imported")
        daemon = site.daemon(seed=state)
        ready_s = daemon.ready() - daemon.started_s
        peak, stored = harness.peak_bytes(daemon.process.pid), daemon.status()["store_bytes"]
        daemon.stop(kill=True)
        with Folder(state).reading() as store:
            engine = Engine(store, [stored_plan(store, Settings())])
            found = {item: live.ranked(engine.index.view.query(item.encode())) for item in items}
        users = {user for user, _ in _rows_where(log, "item", set(items))}
        edges = list(_rows_where(log, "user", users))
    right = 0
    for item in items:
        holders = {user for user, held in edges if held == item}
        truth = plain_list([edge for edge in edges if edge[0] in holders], item)
        right += dict(found[item]) == pytest.approx(dict(truth), rel=1e-7)
    figures = map(figure, (import_s, ready_s, peak / 1e6, stored / 1e6))
    neighbors = sum(map(len, found.values()))
    yield [f"{LARGEST:,}", *figures, f"{right} of {len(items)}", f"{neighbors:,}"]


def comings_and_goings() -> Iterator[Message]:
    """New users take ten of Gowalla's items and a new one, and give them up a thousand users on."""
    rng, items, present = random.Random(0), [item for _, item in live.split("gowalla")[0]], deque()
    for number in itertools.count():
        edges = [(f"guest-{number}", item) for item in (*rng.sample(items, 10), f"new-{number}")]
        present.append(edges)
        yield from (message(*edge) for edge in edges)
        if len(present) > 1000:
            yield from (message(*edge, op="remove") for edge in present.popleft())


def churn() -> Rows:
    """Ten minutes at 2,000 events a second, on Gowalla."""
    yield ["Minute", "Resident MB", "Edges"]
    with Site() as site:
        daemon = site.daemon(seed=live.loaded_state("gowalla"))
        daemon.settled()
        stream = comings_and_goings()
        for minute in range(1, 11):
            site.send(itertools.islice(stream, 120_000), 2000)
            resident = figure(daemon.process.memory_info().rss / 1e6)
            yield [str(minute), resident, f"{daemon.status()['edges']:,}"]


if __name__ == "__main__":
    with harness.main():
        run_sections(__doc__, growth, largest, churn)
