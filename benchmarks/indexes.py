"""Several indexes in one daemon, on generated graphs of 10 million edges, through real Kafka.

python -m benchmarks.indexes [SECTION...]
"""

import functools
import time
from bisect import bisect
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pyarrow.parquet

from benchmarks import generated, harness
from benchmarks.delays import delays, replay
from benchmarks.generated import Edge
from benchmarks.harness import Daemon, Site, message
from benchmarks.report import Rows, run_sections
from benchmarks.traffic import MEDIUM, Phase

RATE, WARM_S, TIMED_S = 200, 10, 30
_BACKLOG = 2 * 10**6
# Nothing expires in this window. It sets a second graph apart, which gets every edge and event too.
SECOND_GRAPH = "graph.window=3650d"
INDEXES = {
    "a": [],
    "b": ["swing.alpha=5"],
    "c": [SECOND_GRAPH],
    "d": [SECOND_GRAPH, "swing.alpha=5"],
}
TABLES = [f"index.{name}.{each}" for name, own in INDEXES.items() for each in ["swing.k=20", *own]]


@functools.cache
def history() -> tuple[Path, list[Edge]]:
    held_out = generated.write_log(log := harness.scratch() / "log.parquet", MEDIUM)
    edges = held_out.select(["user", "item"]).slice(0, RATE * (WARM_S + TIMED_S)).to_pydict()
    return log, list(zip(*edges.values(), strict=True))


@functools.cache
def imported(*settings: str) -> Path:
    state = harness.scratch() / f"imported-{len(settings)}"
    harness.timed_import(history()[0], state, settings=settings)
    return state


@functools.cache
def versions(*settings: str) -> dict:
    return replay(imported(), history()[1], *settings, one_list_in=8)


def _play(site: Site, daemons: Sequence[Daemon], suffixes: dict[str, str]) -> list[float]:
    """Memory in MB, cores, disk in MB, and then each index's p99 in ms."""
    for daemon in daemons:
        daemon.until(lambda status: status["ready"] and not status["stale_items"], gap_s=1)
    received = {name: site.subscribe(suffix) for name, suffix in suffixes.items()}
    for each in received.values():
        harness.await_quiet(each)
    messages, warm = [message(*edge) for edge in history()[1]], RATE * WARM_S
    sent_s = site.send(messages[:warm], RATE)
    began_s, cpu_s = time.monotonic(), sum(daemon.cpu_s() for daemon in daemons)
    sent_s += site.send(messages[warm:], RATE)
    cores = (sum(daemon.cpu_s() for daemon in daemons) - cpu_s) / (time.monotonic() - began_s)
    for daemon in daemons:
        daemon.settled(len(messages))
    for each in received.values():
        harness.await_quiet(each)
    memory = sum(psutil.Process(daemon.process.pid).memory_full_info().pss for daemon in daemons)
    for daemon in daemons:
        daemon.stop()  # which leaves no log of writes in the store
    disk = sum(file.stat().st_size for each in daemons for file in each.state.rglob("*.sst"))
    phase = Phase(RATE, range(warm, len(messages)), cores)
    timed = (delays(_versions_of(name), sent_s, received[name]) for name in suffixes)
    return [memory / 1e6, cores, disk / 1e6, *(phase.tails(each)[1] for each in timed)]


def _versions_of(name: str) -> dict:
    return versions(*(each for each in INDEXES[name] if each != SECOND_GRAPH))


def _apart(names: str) -> list[float]:
    with Site() as site:
        daemons = [
            site.daemon(
                f"kafka.group={site.name}.{name}",
                f"output.topic={site.name}.{name}",
                *INDEXES[name],
                seed=imported(),
            )
            for name in names
        ]
        return _play(site, daemons, {name: f".{name}" for name in names})


def _cells(figures: Sequence[float]) -> list[str]:
    memory, cores, disk, *p99s = figures
    return [
        f"{memory:,.0f}",
        f"{cores:.2f}",
        f"{disk:,.0f}",
        ", ".join(f"{ms:,.0f}" for ms in p99s),
    ]


def four() -> Rows:
    """Four indexes on two graphs at 200 events a second. Each event reaches all four."""
    yield ["Run as", "Memory, MB", "Cores", "Disk, MB", "p99 of each, ms"]
    for name in INDEXES:
        _versions_of(name)
    with Site() as site:
        daemon = site.daemon(*TABLES, seed=imported(*TABLES))
        together = _play(site, [daemon], {name: f".{name}" for name in INDEXES})
    yield ["One daemon", *_cells(together)]
    apart = _apart("".join(INDEXES))
    yield ["Four daemons at once", *_cells(apart)]
    yield ["One against four", *(f"{ratio:.0%}" for ratio in np.divide(together, apart)[:3]), ""]
    yield ["A daemon with one index, alone", *_cells(_apart("a"))]


def neighbor() -> Rows:
    """One index at 200 events a second, while another graph is sent 2 million events at once."""
    yield ["The other graph", "Delay, median, ms", "p99, ms"]
    messages, expected = [message(*edge) for edge in history()[1]], versions()
    generated.write_log(log := harness.scratch() / "backlog.parquet", _BACKLOG)
    backlog = pyarrow.parquet.read_table(log, columns=["user", "item"]).to_pydict().values()
    with Site() as site, Site() as other:
        tables = "index.default={}", f"index.other.input.topic={other.input}"
        daemon = site.daemon(*tables, seed=imported())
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
        run_sections(__doc__, four, neighbor)
