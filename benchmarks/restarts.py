"""How fresh lists are after a kill, through real Kafka, while events keep coming.

python -m benchmarks.restarts [SECTION...] [--edges N] [--set KEY=VALUE...]

At 100 million edges it needs 10 GB of memory and 15 GB of disk.
"""

import argparse
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks import generated, harness
from benchmarks.delays import delays, replay
from benchmarks.group import shares_of
from benchmarks.harness import Daemon, Site, message
from benchmarks.report import Rows, figure, run_sections
from benchmarks.traffic import Phase
from swingd.flow.background import spawn

_RATE, _MINUTE_S = 200, 60
_ONE_LIST_IN = 4 * harness.OUTPUT_PARTITIONS  # so all that are timed are in partition 0
_HEADER = ["When", "Cores", "Delay, median, ms", "p99, ms", "Stalest list, mean s"]
_HEADER += ["Update, ms", "Peak MB", "Written, MB/s"]


@dataclass(frozen=True)
class Minute:
    label: str
    phase: Phase
    others: list[float]  # the last four columns


class Traffic:
    """It goes on from the start until `end`, whatever happens to the daemons."""

    def __init__(
        self, site: Site, graph: generated.Imported, rate: int, settings: Sequence[str]
    ) -> None:
        self._graph, self._rate, self._settings = graph, rate, settings
        self._received = site.subscribe(numbers=[0])
        harness.await_quiet(self._received)
        self._minutes: list[Minute] = []
        self._count, self._ending = 0, threading.Event()
        # With times of their own, so that the replay's nearness is the daemon's.
        start_ms = int(time.time() * 1000)
        self._edges = [
            (*edge, start_ms + n * 1000 // rate) for n, edge in enumerate(graph.traffic())
        ]
        self._sending = spawn("load", lambda: site.send(self._messages(), rate))

    def _messages(self) -> Iterator[harness.Message]:
        while not self._ending.is_set():
            yield message(*self._edges[self._count])
            self._count += 1

    def watch(self, label: str, daemon: Daemon) -> None:
        def used() -> np.ndarray:
            written_mb = daemon.process.io_counters().write_bytes / 1e6
            return np.array([daemon.cpu_s(), daemon.status()["update_s"], written_mb])

        first, before, began_s, stalest_s = self._count, used(), time.monotonic(), []
        while time.monotonic() < began_s + _MINUTE_S:
            time.sleep(1)
            stalest_s.append(daemon.status()["oldest_stale_s"])
        cores, updating, written = (used() - before) / (time.monotonic() - began_s)
        peak_mb = harness.peak_bytes(daemon.process.pid) / 1e6
        others = [np.mean(stalest_s), updating / self._rate * 1e3, peak_mb, written]
        phase = Phase(self._rate, range(first, self._count), cores)
        self._minutes.append(Minute(label, phase, others))

    def end(self, daemons: Sequence[Daemon]) -> None:
        self._ending.set()
        self._sent_s = self._sending.result()
        time.sleep(2)
        for daemon in daemons:
            daemon.until(lambda s: s["ready"] and s["lag"] == 0 and not s["stale_items"], gap_s=1)
        harness.await_quiet(self._received)

    def rows(self) -> Rows:
        """Once the daemons are gone, as it needs their memory."""
        edges = self._edges[: len(self._sent_s)]
        versions = replay(self._graph.state, edges, *self._settings, one_list_in=_ONE_LIST_IN)
        timed = delays(versions, self._sent_s, self._received)
        for minute in self._minutes:
            yield [minute.label, *minute.phase.cells(timed), *map(figure, minute.others)]
        print(f"\n{len(timed):,} changes of lists were timed.")


def _timed(wait: Callable[[], object]) -> float:
    began_s = time.monotonic()
    wait()
    return time.monotonic() - began_s


def restart(flags: argparse.Namespace) -> Rows:
    """A lone worker publishes every list, takes a minute of events, and is killed."""
    return restart_rows(generated.imported(flags.edges), _RATE, flags.set, flags.minutes)


def restart_rows(
    graph: generated.Imported, rate: int, settings: Sequence[str], minutes: int
) -> Rows:
    yield _HEADER
    with Site() as site:
        daemon = site.daemon(*settings, seed=graph.state)
        start_s = daemon.ready() - daemon.started_s
        lists_s = _timed(daemon.refreshed)
        traffic = Traffic(site, graph, rate, settings)
        traffic.watch("Before the kill", daemon)
        daemon.stop(kill=True)
        restart_s = _timed(daemon.start().ready)
        for minute in range(1, minutes + 1):
            traffic.watch(f"Minute {minute} after the restart", daemon)
        traffic.end([daemon])
        stored = daemon.status()["store_bytes"]
        scores = sum(file.stat().st_size for file in daemon.state.glob("scores/*/*"))
    yield from traffic.rows()
    print(f"Starting took {start_s:.1f} s, all lists {lists_s:.0f} s, a restart {restart_s:.1f} s.")
    print(f"The store takes {stored / 1e6:,.0f} MB, and the scores {scores / 1e6:,.0f} MB.")


def failover(flags: argparse.Namespace) -> Rows:
    """One of two workers is killed, and later comes back. Only its lists are timed."""
    yield _HEADER
    graph = generated.imported(flags.edges)
    with Site() as site:
        workers = [site.daemon(*flags.set, seed=graph.state) for _ in range(2)]
        harness.wait_for(lambda: shares_of(workers), gap_s=1)
        for worker in workers:
            worker.refreshed()
        lost, heir = sorted(workers, key=lambda worker: 0 not in worker.status()["partitions"])
        traffic = Traffic(site, graph, _RATE, flags.set)
        time.sleep(10)
        lost.stop(kill=True)
        heir_s = _timed(lambda: harness.wait_for(lambda: shares_of([heir]), gap_s=0.25))
        for minute in range(1, flags.minutes + 1):
            traffic.watch(f"Minute {minute} after the other has taken over", heir)
        lost.start()
        back_s = _timed(lambda: harness.wait_for(lambda: shares_of(workers), gap_s=0.25))
        owner = lost if 0 in lost.status()["partitions"] else heir
        traffic.watch("Minute 1 after the killed one is back", owner)
        traffic.end(workers)
    yield from traffic.rows()
    print(f"Taking over took {heir_s:.1f} s from the kill, and coming back {back_s:.1f} s.")


if __name__ == "__main__":
    own = argparse.ArgumentParser(add_help=False)
    own.add_argument("--edges", type=int, default=10**8)
    own.add_argument("--minutes", type=int, default=1, help="to watch after the kill")
    own.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="other settings")
    with harness.main():
        run_sections(__doc__, restart, failover, flags=own)
