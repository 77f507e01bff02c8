"""Several workers in one group, each with one scoring thread.

python -m benchmarks.group [SECTION...]
"""

import time
from pathlib import Path

import numpy as np

from benchmarks import generated, harness, live
from benchmarks.harness import Daemon, Site
from benchmarks.report import Rows, run_sections
from benchmarks.traffic import MEDIUM
from swingd.flow.background import spawn

_DATA = "movielens-1m"


def shares_of(workers: list[Daemon]) -> list[list[int]] | None:
    """Each one's partitions, once they are ready and have split them all evenly."""
    statuses = [worker.status() for worker in workers]
    shares = [status["partitions"] if status["ready"] else [] for status in statuses]
    even = all(len(share) * len(workers) == harness.OUTPUT_PARTITIONS for share in shares)
    return shares if even else None


def start_workers(site: Site, count: int, seed: Path | None) -> list[Daemon]:
    workers = [site.daemon("refresh.threads=1", seed=seed) for _ in range(count)]
    harness.wait_for(lambda: shares_of(workers), gap_s=0.25)
    for worker in workers:
        worker.settled()
    return workers


def scoring_s(worker: Daemon) -> float:
    return sum(times["sum_s"] for times in worker.status()["query_time"].values())


def split() -> Rows:
    """MovieLens-1M arrives while the workers are stopped; each then scores its items once."""
    yield ["Workers", "Scoring CPU for every list, s each", "Busiest, over their mean"]
    for count in (1, 2, 4):
        with Site() as site:
            workers = start_workers(site, count, None)
            loaded, held = live.split(_DATA)
            for worker in workers:
                worker.stop(kill=True)  # so that each keeps its place in the group
            sent = site.send(harness.message(*edge) for edge in loaded + held)
            for worker in workers:
                worker.start()
            for worker in workers:
                worker.settled(len(sent))
            spent = [scoring_s(worker) for worker in workers]
        each = ", ".join(f"{seconds:.2f}" for seconds in spent)
        yield [str(count), each, f"{max(spent) * count / sum(spent) - 1:.0%}" if count > 1 else ""]


def steady() -> Rows:
    """10 million generated edges at 1,000 events a second, all of which every worker applies."""
    yield ["Workers", "Update CPU for an event, ms each", "Against a lone worker", "Cores, each"]
    graph, rate, warm_up_s, timed_s = generated.imported(MEDIUM), 1000, 3, 30
    messages = [harness.message(*edge) for edge in graph.traffic()[: rate * (warm_up_s + timed_s)]]
    lone_s = None
    for count in (1, 2, 4):
        with Site() as site:
            workers = start_workers(site, count, graph.state)
            site.send(messages[: rate * warm_up_s], rate)
            before = _spent(workers, rate * warm_up_s)
            site.send(messages[rate * warm_up_s :], rate)
            update_s, cpu_s = (_spent(workers, len(messages)) - before).T
        lone_s = lone_s or update_s[0]
        yield [
            str(count),
            ", ".join(f"{each * 1e3 / (rate * timed_s):.3f}" for each in update_s),
            ", ".join(f"{each / lone_s:.0%}" for each in update_s),
            ", ".join(f"{each / timed_s:.2f}" for each in cpu_s),
        ]


def _spent(workers: list[Daemon], events: int) -> np.ndarray:
    """Each one's CPU seconds on updates and in all, once it has dealt with so many events."""
    for worker in workers:
        worker.settled(events)
    return np.array([(worker.status()["update_s"], worker.cpu_s()) for worker in workers])


def precision() -> Rows:
    yield ["Workers", "Live precision", "Weighted by degree", "Settling, s"]
    for count in (1, 2):
        with Site() as site:
            workers = start_workers(site, count, live.loaded_state(_DATA))
            got = live.play(site, workers, live.Load(_DATA), 2000)
        yield [str(count), f"{got.plain:.2%}", f"{got.weighted:.2%}", f"{got.settle_s:.1f}"]


def failover() -> Rows:
    """Three workers on Gowalla at 200 events a second. One goes, and the clock runs until every
    partition that it had has shown a list again."""
    yield ["A worker", "Seconds until its lists resume, in three tries"]
    for label, kill, wait_s in (("is stopped", False, 5), ("is killed", True, 16)):
        took = []
        with Site() as site:
            workers = start_workers(site, 3, live.loaded_state("gowalla"))
            harness.await_quiet(received := site.subscribe())
            messages = live.Load("gowalla").messages()
            for turn, worker in enumerate(workers):
                lost = shares_of(workers)[turn]
                some = messages[turn::3][: 200 * (2 + wait_s)]
                sending = spawn("load", lambda some=some, site=site: site.send(some, 200))
                time.sleep(2)
                gone_s = time.monotonic()
                worker.stop(kill)
                quiet_s = time.monotonic() + 0.1  # what it sent last has arrived by then
                sending.result()
                firsts = {r.partition: r.at_s for r in reversed(received) if r.at_s > quiet_s}
                took.append(max(firsts[partition] for partition in lost) - gone_s)
                worker.start().settled()
                harness.wait_for(lambda workers=workers: shares_of(workers), gap_s=0.25)
                for other in workers:
                    other.settled()
        yield [label, ", ".join(f"{seconds:.1f}" for seconds in took)]


if __name__ == "__main__":
    with harness.main():
        run_sections(__doc__, split, steady, precision, failover)
