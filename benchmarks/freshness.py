"""How fresh the lists are, through real Kafka, with default settings.

python -m benchmarks.freshness [SECTION...]
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from benchmarks import datasets, harness, live
from benchmarks.delays import delays, replay
from benchmarks.harness import Site, message
from benchmarks.live import Load
from benchmarks.report import Rows, figure, run_sections, save_plot

SETS = ("gowalla", "movielens-1m")
RATES = (500, 2000, 8000, 32_000, 96_000)
_SECONDS_AT_EACH_RATE = 8
_HUB, _LATE_USERS = "hub", 6000


def hub_edges(alone: bool) -> list[tuple[str, str]]:
    """The hub's edges come last. Unless it is alone, hundreds of items have over 1,000 users."""
    owners, drawn = datasets.generated_hub(200_000 + _LATE_USERS)
    if alone:
        drawn = np.where(drawn, np.random.default_rng(0).integers(1, 50_000, len(drawn)), 0)
    return [(f"h{u}", f"h{i}" if i else _HUB) for u, i in zip(owners, drawn, strict=True)]


def latency() -> Rows:
    """Gowalla at 20 events a second; then beside a hub that gains 200 more users a second."""
    yield ["Load", "Timed to", "Count", "p50, ms", "p99, ms"]
    edges, held = live.split("gowalla")
    versions = replay(live.loaded_state("gowalla"), held[:600], one_list_in=1)
    loads = {"Gowalla": (edges, [], 600)}
    for label, alone in ("Beside one hub", True), ("Beside hundreds", False):
        hub = hub_edges(alone)
        loads[label] = (edges + hub[:-_LATE_USERS], hub[-_LATE_USERS:], 600)
    for label, (loaded, others, count) in loads.items():
        events, step = held[:count], 1 + len(others) // count
        stream = [e for n in range(count) for e in (events[n], *others[n::count])]
        seed = harness.imported(loaded)
        with Site() as site:
            daemon = site.daemon(seed=seed)
            daemon.settled()
            harness.await_quiet(received := site.subscribe())
            sent_s = site.send([message(*edge) for edge in stream], 20 * step)[::step]
            daemon.settled(len(stream))
            harness.await_quiet(received)
        each, last = delays(versions, sent_s, received), defaultdict(float)
        for number, delay_s in each:
            last[number] = max(last[number], delay_s)
        measures = {"each list": [s for _, s in each], "an event's last list": [*last.values()]}
        if others:
            at_s = [r.at_s for r in received if r.key.decode() == _HUB and r.at_s > sent_s[0]]
            measures["the hub's next list"] = list(np.diff([sent_s[0], *at_s]))
        for what, seconds in measures.items():
            ms = np.percentile(seconds, [50, 99]) * 1e3
            yield [label, what, f"{len(seconds):,}", *(f"{value:,.0f}" for value in ms)]


def _rivals(load: Load, rate: float) -> Iterator[tuple[str, live.Outcome]]:
    yield "swingd", live.through_kafka(load, rate)
    yield "A rebuild loop", live.rebuild_loop(load, rate)
    yield "Never refreshing", live.never_refreshing(load, rate)


def _precisions(rate: int, *loads: Load) -> Rows:
    """Each cell: live precision, and in brackets the same weighted by degree."""
    yield ["Data", "Events/s", "swingd", "A rebuild loop", "Never refreshing"]
    for load in loads:
        cells = [f"{got.plain:.2%} ({got.weighted:.2%})" for _, got in _rivals(load, rate)]
        yield [datasets.title(load.name), f"{rate:,}", *cells]


def burst() -> Rows:
    return _precisions(2000, *(Load(name, instants=10, sample=4000) for name in (*SETS, "taobao")))


def flood() -> Rows:
    """For 8 seconds, with every other event a removal."""
    return _precisions(10_000, Load("gowalla", 80_000, churn=True, instants=5, sample=2000))


def rates() -> Rows:
    from matplotlib.figure import Figure

    yield ["Data", "Events/s", "Refreshed by", "Live precision", "Weighted", "Ingest behind, s"]
    page = Figure(figsize=(10, 4), layout="constrained")
    for axes, name in zip(page.subplots(1, 2), SETS, strict=True):
        curves = defaultdict(list)
        for rate in RATES:
            load = Load(name, rate * _SECONDS_AT_EACH_RATE, churn=True, instants=3, sample=1000)
            for label, got in _rivals(load, rate):
                curves[label].append((got.rate, got.plain * 100, got.weighted * 100))
                shares = (f"{got.plain:.2%}", f"{got.weighted:.2%}")
                behind = "" if got.behind_s is None else f"{got.behind_s:.1f}"
                yield [name, figure(got.rate), label, *shares, behind]
        for number, (label, points) in enumerate(curves.items()):
            sent, plain, weighted = np.array(points).T
            axes.plot(sent, plain, f"C{number}o-", label=label)
            axes.plot(sent, weighted, f"C{number}:")  # weighted by degree
        axes.set(title=name, xscale="log", xlabel="Events a second", ylabel="Live precision, %")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.grid(alpha=0.3)
    axes.legend(loc="lower left")
    save_plot(page, "live-precision.png")


if __name__ == "__main__":
    with harness.main():
        run_sections(__doc__, latency, burst, flood, rates)
