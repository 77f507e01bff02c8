"""Several indexes in one daemon, on generated graphs of 10 million edges, through real Kafka.

python -m benchmarks.indexes [SECTION...]
"""

import functools
from bisect import bisect
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pyarrow.parquet

from benchmarks import generated, harness
from benchmarks.delays import delays, replay
from benchmarks.generated import Edge
from benchmarks.harness import Daemon, Site, message
from benchmarks.report import Rows, run_sections
from benchmarks.traffic import MEDIUM, Phase

RATE, WARM_S, TIMED_S = 200, 10, 30
_BACKLOG = 2 * 10**6
SCORES = {"a": (), "b": ("swing.alpha=5",), "c": (), "d": ("swing.alpha=5",)}
ON_SECOND_GRAPH = "cd"


@functools.cache
def history(edges: int) -> tuple[Path, list[Edge]]:
    """A log, and the events that follow it. A smaller graph has fewer in the same time."""
    held_out = generated.write_log(log := harness.scratch() / f"{edges}.parquet", edges)
    events = held_out.select(["user", "item"]).slice(0, _rate(edges) * (WARM_S + TIMED_S))
    return log, list(zip(*events.to_pydict().values(), strict=True))


def _rate(edges: int) -> int:
    return RATE * edges // MEDIUM


@functools.cache
def imported(edges: int) -> Path:
    harness.timed_import(history(edges)[0], state := harness.scratch() / f"imported-{edges}")
    return state


@functools.cache
def versions(edges: int, *settings: str) -> dict:
    return replay(imported(edges), history(edges)[1], *settings, one_list_in=8)


class _Trial(ExitStack):
    """Indexes on two inputs. Each input has a `Site`, and all output topics are the first's."""

    def __init__(self, second_edges: int, names: str = "abcd") -> None:
        super().__init__()
        self.edges = {name: second_edges if name in ON_SECOND_GRAPH else MEDIUM for name in names}
        self._versions = {name: versions(self.edges[name], *SCORES[name]) for name in names}
        self._site, second = self.enter_context(Site()), self.enter_context(Site())
        self._inputs = {name: second if name in ON_SECOND_GRAPH else self._site for name in names}

    def _settings(self, name: str) -> list[str]:
        return [f"input.topic={self._inputs[name].input}", *SCORES[name]]

    def together(self) -> list[float]:
        tables = [f"index.{name}.{each}" for name in self.edges for each in self._settings(name)]
        state = self._site.folder / "imported"
        for name in "ac":
            flags = ["--index", name, *harness.flags_of(tables)]
            harness.timed_import(history(self.edges[name])[0], state, flags=flags)
        return self._measure([self._site.daemon(*tables, seed=state)])

    def apart(self) -> list[float]:
        daemons = []
        for name, edges in self.edges.items():
            own = [f"{key}={self._site.name}.{name}" for key in ("kafka.group", "output.topic")]
            daemons.append(self._site.daemon(*own, *self._settings(name), seed=imported(edges)))
        return self._measure(daemons)

    def _send(self, first_s: int, last_s: int, sent_s: dict[Site, list[float]]) -> None:
        def send(site: Site, edges: int) -> None:
            rate = _rate(edges)
            events = history(edges)[1][rate * first_s : rate * last_s]
            sent_s[site] += site.send([message(*edge) for edge in events], rate)

        sizes = {self._inputs[name]: edges for name, edges in self.edges.items()}
        with ThreadPoolExecutor() as pool:
            list(pool.map(send, sizes, sizes.values()))

    def _measure(self, daemons: Sequence[Daemon]) -> list[float]:
        """Memory in MB, cores, disk in MB, and then each index's p99 in ms."""
        for daemon in daemons:
            daemon.until(lambda status: status["ready"] and not status["stale_items"], gap_s=1)
        received = {name: self._site.subscribe(f".{name}") for name in self.edges}
        for each in received.values():
            harness.await_quiet(each)
        sent_s: dict[Site, list[float]] = defaultdict(list)
        self._send(0, WARM_S, sent_s)
        cpu_s = sum(daemon.cpu_s() for daemon in daemons)
        self._send(WARM_S, WARM_S + TIMED_S, sent_s)
        cores = (sum(daemon.cpu_s() for daemon in daemons) - cpu_s) / TIMED_S
        for each in received.values():
            harness.await_quiet(each, quiet_s=3)
        memory = sum(daemon.process.memory_full_info().pss for daemon in daemons)
        for daemon in daemons:
            daemon.stop()  # which moves the store's log into its files
        disk = sum(file.stat().st_size for each in daemons for file in each.state.rglob("*.sst"))
        p99s = []
        for name, edges in self.edges.items():
            times, rate = sent_s[self._inputs[name]], _rate(edges)
            timed = delays(self._versions[name], times, received[name])
            p99s.append(Phase(rate, range(rate * WARM_S, len(times)), cores).tails(timed)[1])
        return [memory / 1e6, cores, disk / 1e6, *p99s]


def _cells(figures: Sequence[float]) -> list[str]:
    memory, cores, disk, *p99s = figures
    tails = ", ".join(f"{ms:,.0f}" for ms in p99s)
    return [f"{memory:,.0f}", f"{cores:.2f}", f"{disk:,.0f}", tails]


def _compared(second_edges: int) -> Rows:
    yield ["Run as", "Memory, MB", "Cores", "Disk, MB", "p99 of each index, ms"]
    with _Trial(second_edges) as trial:
        together = trial.together()
    yield ["One daemon", *_cells(together)]
    with _Trial(second_edges) as trial:
        apart = trial.apart()
    yield ["Four daemons", *_cells(apart)]
    yield ["One against four", *(f"{ratio:.0%}" for ratio in np.divide(together, apart)[:3]), ""]


def equal() -> Rows:
    """Two indexes on each of two graphs. Each has 10 million edges and 200 events a second."""
    yield from _compared(MEDIUM)
    with _Trial(MEDIUM, "a") as trial:
        yield ["One of the four, alone on the machine", *_cells(trial.apart())]


def shop() -> Rows:
    """The same, but the second graph has a tenth of the edges and events, as purchases might."""
    yield from _compared(MEDIUM // 10)


def neighbor() -> Rows:
    """One index at 200 events a second, while another graph is sent 2 million events at once."""
    yield ["The other graph", "Delay, median, ms", "p99, ms"]
    messages, expected = [message(*edge) for edge in history(MEDIUM)[1]], versions(MEDIUM)
    generated.write_log(log := harness.scratch() / "backlog.parquet", _BACKLOG)
    backlog = pyarrow.parquet.read_table(log, columns=["user", "item"]).to_pydict().values()
    with Site() as site, Site() as other:
        tables = "index.default={}", f"index.other.input.topic={other.input}"
        daemon = site.daemon(*tables, seed=imported(MEDIUM))
        daemon.settled()
        harness.await_quiet(received := site.subscribe())
        calm = range(RATE * WARM_S, RATE * 2 * WARM_S)
        with other.all_at_once(message(*edge) for edge in zip(*backlog, strict=True)):
            sent_s = site.send(messages[: calm.stop], RATE)
        with ThreadPoolExecutor(1) as pool:
            done = pool.submit(daemon.until, _has_published_all)
            sent_s += site.send(messages[calm.stop :], RATE)
        daemon.settled()
        harness.await_quiet(received)
    timed = delays(expected, sent_s, received)
    busy = range(calm.stop, bisect(sent_s, done.result()))
    for label, events in (("Idle", calm), ("Reading them, and scoring every list", busy)):
        yield [label, *Phase(RATE, events, 0).cells(timed)[1:]]
    print(f"\nThe other graph took {done.result() - sent_s[calm.stop]:.0f} s.")


def _has_published_all(status: dict) -> bool:
    other = status["indexes"]["other"]
    return other["edges"] == _BACKLOG and not other["stale_items"]


if __name__ == "__main__":
    with harness.main():
        run_sections(__doc__, equal, shop, neighbor)
