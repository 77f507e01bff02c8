"""What nearness costs beside plain Swing, on a generated graph whose events come in visits.

python -m benchmarks.nearness [SECTION...]

A machine's speed drifts, so the variants take short turns at the same work. Each ratio is to the
first variant, and has in brackets the least and the greatest of the single turns.
"""

import argparse
import math
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks import datasets, generated, harness, local
from benchmarks.delays import delays, replay
from benchmarks.generated import Edge
from benchmarks.harness import Daemon, Site
from benchmarks.report import Rows, figure, run_sections
from benchmarks.traffic import MEDIUM, Run

SETTINGS = {
    "plain": (),
    "nearness": ("nearness.weight=1",),
    "next": ("swing.weight=0", "nearness.weight=1", "nearness.before=0"),
}
_WARM_UP_RATE = 1000
_ONE_LIST_IN = 8  # is timed, since a replay holds every version of those in memory
_ENGINE_TURN = 500  # events, which take about a fifth of a second
_WORK = {
    "lists_updated": "Updated",
    "lists_queried": "Queried",
    "bounds_failed": "Failed bounds",
}
_COST_HEADER = ["CPU for an event, ms", "Ratio", "Lists sent an event"]

Turns = Sequence[Counter[str]]


def _in_turns(variants: Sequence[str], rounds: int) -> Iterator[tuple[int, str]]:
    """Every other round goes backwards, so that a steady drift favors nobody."""
    for number in range(rounds):
        yield from ((number, name) for name in variants[:: -1 if number % 2 else 1])


def _ratio(ours: Sequence[float], first: Sequence[float]) -> str:
    whole, single = f"{sum(ours) / sum(first):.2f}", np.divide(ours, first)
    return f"{whole} ({single.min():.2f} to {single.max():.2f})" if np.ptp(single) else whole


def _costs(turns: Turns, first: Turns) -> list[str]:
    total = sum(turns, Counter())
    ratio = _ratio(*([turn["cpu_s"] for turn in each] for each in (turns, first)))
    return [figure(1e3 * total["cpu_s"] / total["events"]), ratio, _an_event(turns, "sent")]


def _an_event(turns: Turns, key: str) -> str:
    total = sum(turns, Counter())
    return figure(total[key] / total["events"])


def _visits(graph: generated.Imported, count: int) -> list[Edge]:
    events = graph.visits()
    if count > len(events):
        raise SystemExit(f"that takes {count:,} events, and there are {len(events):,}")
    return events[:count]


def _totals(daemon: Daemon) -> Counter[str]:
    status = daemon.status()
    return Counter(
        events=harness.read(status),
        cpu_s=daemon.cpu_s(),
        sent=status["lists_sent"] + status["tombstones_sent"],
    )


def steady(flags: argparse.Namespace) -> Rows:
    """Through Kafka, with all the daemons running. A turn's CPU counts until no list is stale."""
    yield ["Events/s", "Variant", *_COST_HEADER, "Delay at p99, ms", "Peak MB"]
    graph, names, seconds = generated.imported(flags.edges), flags.variants, flags.turn_seconds
    events = _visits(graph, seconds * (_WARM_UP_RATE + flags.rounds * sum(flags.rates)))
    daemons, runs, peaks = {}, {}, {}
    turns, numbers = defaultdict(list), defaultdict(set)
    with ExitStack() as stack:
        for name in names:
            site = stack.enter_context(Site())
            daemons[name] = site.daemon(*SETTINGS[name], seed=graph.state)
            runs[name] = Run(site, daemons[name], events)
            runs[name].play(_WARM_UP_RATE, seconds)
        for rate in flags.rates:
            for _, name in _in_turns(names, flags.rounds):
                before = _totals(daemons[name])
                numbers[rate].update(runs[name].play(rate, seconds, settle=False).events)
                runs[name].await_idle()
                turns[rate, name].append(_totals(daemons[name]) - before)
                peaks[rate, name] = harness.peak_bytes(daemons[name].process.pid)
        for run in runs.values():
            run.settle()
        wrong = {name: daemon.status().get("wrong_lists") for name, daemon in daemons.items()}

    timed = {}
    for name in names:
        versions = replay(graph.state, events, *SETTINGS[name], one_list_in=_ONE_LIST_IN)
        timed[name] = delays(versions, runs[name].sent_s, runs[name].received)
    for rate in flags.rates:
        for name in names:
            costs = _costs(turns[rate, name], turns[rate, names[0]])
            waits = [delay.seconds for delay in timed[name] if delay.event in numbers[rate]]
            if math.inf in waits:
                print(f"({waits.count(math.inf)} of {len(waits):,} changes never arrived)")
            p99_ms = np.percentile(waits, 99, method="higher") * 1e3
            yield [f"{rate:,}", name, *costs, f"{p99_ms:,.0f}", figure(peaks[rate, name] / 1e6)]
    if any(wrong.values()):
        raise RuntimeError(f"the audit found wrong lists: {wrong}")


def lists(flags: argparse.Namespace) -> Rows:
    """A new daemon on the imported state, from ready until every list is out. Medians."""
    yield ["Variant", "Every list, s", "Ratio", "Peak MB"]
    graph, took_s, peaks = generated.imported(flags.edges), defaultdict(list), defaultdict(list)
    for _, name in _in_turns(flags.variants, flags.starts):
        with Site() as site:
            daemon = site.daemon(*SETTINGS[name], seed=graph.state)
            ready_s = daemon.ready()
            took_s[name].append(daemon.settled() - ready_s)
            peaks[name].append(harness.peak_bytes(daemon.process.pid) / 1e6)
    for name in flags.variants:
        seconds, peak_mb = (figure(statistics.median(each[name])) for each in (took_s, peaks))
        yield [name, seconds, _ratio(took_s[name], took_s[flags.variants[0]]), peak_mb]


def _one_by_one(
    names: Sequence[str], seed: Path | None, history: Sequence[Edge], events: Sequence[Edge]
) -> dict[str, Turns]:
    """Into engines in this process. Each event settles before the next, so none hides another."""
    engines, turns = {}, defaultdict(list)
    with ExitStack() as stack:
        for name in names:
            engine = stack.enter_context(local.engine_on(seed, local.UPDATES, *SETTINGS[name]))
            local.add(engine, history)
            local.catch_up(engine)
            engines[name] = engine
        for number, name in _in_turns(names, math.ceil(len(events) / _ENGINE_TURN)):
            some = events[number * _ENGINE_TURN : (number + 1) * _ENGINE_TURN]
            turns[name].append(local.play(engines[name], some))
    return turns


def engine(flags: argparse.Namespace) -> Rows:
    """The events of `steady`, one at a time and with no broker."""
    yield ["Variant", *_COST_HEADER, *_WORK.values()]
    graph = generated.imported(flags.edges)
    turns = _one_by_one(flags.variants, graph.state, [], _visits(graph, flags.events or 20_000))
    for name in flags.variants:
        work = [_an_event(turns[name], key) for key in _WORK]
        yield [name, *_costs(turns[name], turns[flags.variants[0]]), *work]


def taobao(flags: argparse.Namespace) -> Rows:
    """The log in its own order and with its own times, one event at a time and with no broker."""
    yield ["Variant", *_COST_HEADER, "In the last fifth of the log"]
    log = datasets.load("taobao").timed_stream()
    loaded = max(0, len(log) - flags.events) if flags.events else 0
    turns = _one_by_one(flags.variants, None, log[:loaded], log[loaded:])
    for name in flags.variants:
        last_fifth = turns[name][len(turns[name]) * 4 // 5 :]  # where the graph is largest
        yield [name, *_costs(turns[name], turns[flags.variants[0]]), _an_event(last_fifth, "sent")]


def _flags() -> argparse.ArgumentParser:
    flags = argparse.ArgumentParser(add_help=False)
    flags.add_argument(
        "--variants",
        nargs="+",
        choices=SETTINGS,
        default=["plain", "nearness"],
        help='next is "bought next" (default: plain nearness)',
    )
    flags.add_argument(
        "--rates", type=int, nargs="+", default=[200, 1000], help="steady: events a second"
    )
    for flag, default, meaning in (
        ("--edges", MEDIUM, "the graph's size, in whole millions (default: 10000000)"),
        ("--rounds", 8, "steady: each variant's turns at each rate (default: 8)"),
        ("--turn-seconds", 5, "steady: the length of a turn (default: 5)"),
        ("--starts", 3, "lists: each variant's turns (default: 3)"),
        ("--events", None, "engine: so many (default: 20000); taobao: only the last so many"),
    ):
        flags.add_argument(flag, type=int, default=default, metavar="N", help=meaning)
    return flags


if __name__ == "__main__":
    with harness.main():
        run_sections(__doc__, steady, lists, in_process=(engine, taobao), flags=_flags())
