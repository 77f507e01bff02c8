"""Steady traffic on large generated graphs, through real Kafka, with default settings.

python -m benchmarks.traffic [SECTION...]

The events are edges held out of the same graph.
"""

import math
import shutil
import subprocess
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks import generated, harness
from benchmarks.delays import Delay, delays, replay
from benchmarks.generated import Edge
from benchmarks.harness import Daemon, Received, Site, message
from benchmarks.live import ranked
from benchmarks.report import Rows, run_sections
from benchmarks.updates import FLINK_WEIGHTS

MEDIUM = 10**7
_HEADER = ["Cores", "Delay, median, ms", "p99, ms"]
_IDLE_S = 10


@dataclass(frozen=True)
class Phase:
    rate: int
    events: range  # their numbers in the run
    cores: float  # the daemon's, while they were sent

    def tails(self, timed: Sequence[Delay]) -> list[float]:
        """The median and p99, in ms."""
        seconds = [delay.seconds for delay in timed if delay.event in self.events]
        if math.inf in seconds:
            raise RuntimeError(f"{seconds.count(math.inf)} changes of lists never arrived")
        return list(np.percentile(seconds, [50, 99]) * 1e3)

    def cells(self, timed: Sequence[Delay]) -> list[str]:
        return [f"{self.cores:.2f}", *(f"{ms:,.0f}" for ms in self.tails(timed))]


class Run:
    """One daemon that has published every list, and the traffic that it has been sent since."""

    def __init__(self, site: Site, daemon: Daemon, edges: Sequence[Edge]) -> None:
        self._site, self._daemon, self._edges = site, daemon, edges
        self.sent_s: list[float] = []
        self.settled_s = daemon.refreshed()
        self.received: list[Received] = site.subscribe()
        harness.await_quiet(self.received)

    def play(self, rate: int, seconds: int, settle: bool = True) -> Phase:
        events = range(len(self.sent_s), len(self.sent_s) + rate * seconds)
        messages = [message(*self._edges[number]) for number in events]
        began_s, cpu_s = time.monotonic(), self._daemon.cpu_s()
        self.sent_s += self._site.send(messages, rate)
        cores = (self._daemon.cpu_s() - cpu_s) / (time.monotonic() - began_s)
        if settle:
            self.settle()
        return Phase(rate, events, cores)

    def settle(self) -> None:
        self.await_idle()
        harness.await_quiet(self.received)

    def await_idle(self) -> float:
        return self._daemon.settled(len(self.sent_s))


def rates() -> Rows:
    """10 million edges. A batch job could be no fresher than the time that every list takes."""
    yield ["Events/s", *_HEADER]
    graph, plan = generated.imported(MEDIUM), ((20, 50), (200, 20), (2000, 15))
    edges = graph.traffic()[: sum(rate * seconds for rate, seconds in plan)]
    versions = replay(graph.state, edges, one_list_in=4)
    with Site() as site:
        daemon = site.daemon(seed=graph.state)
        ready_s = daemon.ready()
        run = Run(site, daemon, edges)
        time.sleep(2 * _IDLE_S)  # the work that follows a start is not idling
        idle_cores = daemon.idle_cores(_IDLE_S)
        phases = [run.play(*step) for step in plan]
    timed = delays(versions, run.sent_s, run.received)
    yield from ([f"{phase.rate:,}", *phase.cells(timed)] for phase in phases)
    print(f"\n{len(timed):,} changes of lists were timed.")
    print(f"Every list took {run.settled_s - ready_s:.0f} s. Idle: {idle_cores:.2f} cores.")


def _with_categories(graph: generated.Imported, site: Site) -> Path:
    state, catalog = shutil.copytree(graph.state, site.folder / "ruled"), site.folder / "items.csv"
    rows = (f"sku-{n:08},c{n % 20}\n" for n in range(generated.SHOP.items(MEDIUM)))
    catalog.write_text("".join(["sku,category\n", *rows]))
    command = [*harness.SWINGD, "import", "--catalog", catalog, "--state", state]
    subprocess.run(command, check=True, capture_output=True)
    return state


def settings() -> Rows:
    """10 million edges at 200 events a second. Under the window, as many edges expire as come."""
    yield ["Settings", "Cores", "Against the default"]
    rate, plain_cores = 200, None
    window_s = MEDIUM // rate
    window = [f"graph.window={window_s}s"]
    cases = {
        "The default": [],
        "`swing.popularity_discount=0.5`": ["swing.popularity_discount=0.5"],
        "`swing.different`, with 20 categories": ["swing.different=category"],
        "`swing.same`, with 20 categories": ["swing.same=category"],
        "A window, in which an edge expires for each that comes": window,
        "Flink ML's user weights": FLINK_WEIGHTS,
    }
    for label, given in cases.items():
        with Site() as site:
            if given is window:
                graph = generated.import_into(site.folder / "recent", MEDIUM, window_s)
            else:
                graph = generated.imported(MEDIUM)
            seed = _with_categories(graph, site) if "categories" in label else graph.state
            daemon = site.daemon(*given, seed=seed)
            run = Run(site, daemon, graph.traffic())
            run.play(rate, 5, settle=False)  # the first event expires all that aged until now
            daemon.until(lambda status: status["stale_items"] < 100)
            run.play(rate, 5, settle=False)
            edges = daemon.status()["edges"]
            phase = run.play(rate, 15, settle=False)
            gained = daemon.status()["edges"] - edges
        if given is window:
            window_note = f"In the window, {len(phase.events):,} events netted {gained:+,} edges."
        plain_cores = plain_cores or phase.cores
        ratio = f"{phase.cores / plain_cores:.1f}"
        yield [label, f"{phase.cores:.2f}", ratio]
    print(f"\n{window_note}")


def hiding() -> Rows:
    """10 million edges, with no other traffic. Timed until the last list that held the item."""
    yield ["The item's rank by users", "Lists that held it", "Out of all, s", "Back in all, s"]
    graph = generated.imported(MEDIUM)
    with Site() as site:
        daemon = site.daemon(seed=graph.state)
        received = Run(site, daemon, []).received
        for number, rank in enumerate((100, 30, 10, 1)):
            item = generated.item_of_rank(MEDIUM, rank)
            held = {record.key: record for record in received}
            holders = {key for key, record in held.items() if _holds(record, item)}
            cells = []
            for step, op in enumerate(("hide_item", "show_item")):
                first = len(received)
                [sent_s] = site.send([message("", item, op=op)])
                daemon.settled(2 * number + step + 1)
                harness.await_quiet(received)
                took_s = max(_arrivals(received[first:], holders, item, op)) - sent_s
                cells.append(f"{took_s:.2f}")
            yield [str(rank), f"{len(holders):,}", *cells]


def _holds(record: Received, item: str) -> bool:
    return any(neighbor == item for neighbor, _ in ranked(record.value))


def _arrivals(
    received: Sequence[Received], holders: set[bytes], item: str, op: str
) -> Iterator[float]:
    waiting = set(holders)
    for record in received:
        if record.key in waiting and _holds(record, item) == (op == "show_item"):
            waiting.remove(record.key)
            yield record.at_s
    if waiting and op == "hide_item":
        raise RuntimeError(f"{len(waiting)} lists still hold {item}")


def waiting() -> Rows:
    """10 million edges at 20 events a second, with and without `refresh.wait`."""
    yield ["refresh.wait", *_HEADER]
    graph, rate, seconds = generated.imported(MEDIUM), 20, 45
    edges = graph.traffic()[: rate * seconds]
    versions = replay(graph.state, edges, one_list_in=4)
    for wait in ("0s", "1s") if harness.has_setting("refresh.wait=0s") else ("0s",):
        with Site() as site:
            settings = [f"refresh.wait={wait}"] if wait != "0s" else []
            run = Run(site, site.daemon(*settings, seed=graph.state), edges)
            time.sleep(2 * _IDLE_S)  # for the work that follows a start
            phase = run.play(rate, seconds)
        yield [wait, *phase.cells(delays(versions, run.sent_s, run.received))]


if __name__ == "__main__":
    with harness.main():
        run_sections(__doc__, rates, settings, hiding, waiting)
