"""Memory and time on generated power-law graphs, and memory under churn.

python -m benchmarks.scale [SECTION...]

`growth` needs about 10 GB of disk.
"""

import itertools
import random
from collections import deque
from collections.abc import Iterator

from benchmarks import harness, live
from benchmarks.generated import SHOP, write_log
from benchmarks.harness import Message, Site, message
from benchmarks.report import Rows, figure, run_sections

SIZES = (10**6, 10**7, 10**8)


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
            rng, users, items = random.Random(0), SHOP.users(edges), SHOP.items(edges)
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
        run_sections(__doc__, growth, churn)
