"""Queries on the largest items: their speed, their precision, and how their cost grows.

python -m benchmarks.hubs [SECTION...]

Times are CPU time on one thread, with every side of each ratio measured in this one run.
"""

import functools
import itertools
import re
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow.parquet

from benchmarks import datasets, generated
from benchmarks.kernels import query_ms
from benchmarks.report import Rows, figure, run_sections
from benchmarks.versions import MEASURED_PYTHON, ROOT
from swingd.graph import Graph

NATIVE = ROOT / "swingd/kernels/native"
LENGTHS = (20, 50, 100)
HUB_USERS = 6_000
GENERATED = "generated 10M"


class Source(NamedTuple):
    graph: Graph
    users: dict[int, int]  # each item's number of them, the largest first

    def items_with(self, least: int, most: int, count: int) -> list[int]:
        """Up to `count` items with so many users, evenly spaced by rank."""
        items = [item for item, users in self.users.items() if least <= users <= most]
        places = np.linspace(0, len(items) - 1, min(count, len(items))).round().astype(int)
        return [items[place] for place in places]


def edges_of(name: str) -> tuple[np.ndarray, np.ndarray]:
    """`SET x N` has each of a shared set's users N times, and `Zipf N` one hub of N users."""
    if name == GENERATED:
        with tempfile.TemporaryDirectory() as folder:
            generated.write_log(log := Path(folder, "log.parquet"), 10**7)
            table = pyarrow.parquet.read_table(log)
        users, items = (table[side].combine_chunks() for side in ("user", "item"))
        return tuple(ids.dictionary_encode().indices.to_numpy() for ids in (users, items))
    if name.startswith("Zipf "):
        return datasets.generated_hub(int(name.removeprefix("Zipf ").replace(",", "")))
    shared, _, times = name.partition(" x ")
    return datasets.with_copies(shared, int(times or 1) - 1)


@functools.lru_cache(maxsize=4)
def source(name: str) -> Source:
    users, items = edges_of(name)
    degrees = np.bincount(np.unique(users.astype(np.int64) << 32 | items) & 0xFFFFFFFF)
    by_size = np.argsort(-degrees, kind="stable").tolist()
    return Source(Graph.from_edges(users, items), {item: int(degrees[item]) for item in by_size})


def speed() -> Rows:
    """Each cell: `kasc` ms and `kasc-paper` ms a hub; their ratio; the least ratio of one hub."""
    yield ["Data", "Hubs", "Users", *(f"K = {k}" for k in LENGTHS)]
    for name, count in {
        "movielens-1m x 4": 5,
        "movielens-1m x 16": 5,
        "online-retail x 20": 5,
        "retail-baskets": 5,
        "retail-baskets x 20": 8,
        "gowalla x 20": 5,
        GENERATED: 5,
        "Zipf 6,000": 1,
        "Zipf 100,000": 1,
        "Zipf 1,000,000": 1,
    }.items():
        graph, users = source(name)
        hubs = source(name).items_with(HUB_USERS, 10**6, count)
        sizes = dict.fromkeys(f"{users[hub]:,}" for hub in (hubs[-1], hubs[0]))
        row = [name, str(len(hubs)), " to ".join(sizes)]
        sides = [(graph, "kasc"), (graph, "kasc-paper")]
        for k in LENGTHS:
            ours, paper = np.transpose([side_by_side(sides, hub, k, turns=2) for hub in hubs])
            ratios = f"**{paper.sum() / ours.sum():.1f}** ({min(paper / ours):.1f})"
            row.append(f"{ours.mean():.0f} / {paper.mean():.0f}: {ratios}")
        yield row


def side_by_side(sides: list[tuple[Graph, str]], item: int, k: int, turns: int) -> np.ndarray:
    """The least ms of each graph and method. They take turns, since a machine's speed drifts."""
    timings = [
        [query_ms(graph, [item], 0, k=k, method=method)[1] for graph, method in sides]
        for _ in range(turns)
    ]
    return np.min(timings, axis=0)


@dataclass
class Tally:
    precisions: list[float] = field(default_factory=list)
    score_errors: list[float] = field(default_factory=list)
    items: set[tuple[str, int]] = field(default_factory=set)
    doubtful: int = 0
    widest_miss: float = 0.0

    def add(self, name: str, item: int, found: Any, truth: dict[str, float], k: int) -> None:
        self.items.add((name, item))
        self.doubtful += found.doubtful
        self.precisions.append(datasets.precision({"": found}, {"": truth}, k))
        self.widest_miss = max(self.widest_miss, datasets.widest_miss(found, truth, k))
        self.score_errors += [abs(score / truth[t] - 1) for t, score in found if t in truth]

    def cells(self) -> list[str]:
        counts = (len(self.items), len(self.precisions), self.doubtful)
        shares = (self.widest_miss, np.mean(self.score_errors))
        return [*map(str, counts), f"{np.mean(self.precisions):.3%}", *(f"{s:.2%}" for s in shares)]


def exact_scores(name: str, item: int, weights: dict[str, float]) -> dict[str, float]:
    return dict(source(name).graph.top_k(item, max(LENGTHS) + 10, "exact", **weights))


def sampling() -> Rows:
    """Only lists that were sampled count, each as first given: doubtful ones get no more effort."""
    yield ["Kind", "K", "Items", "Lists", "Doubtful", "Precision", "Widest miss", "Score error"]
    dense, baskets, places = "movielens-1m x 4", "retail-baskets x 20", "gowalla x 20"
    seeds = {20: 6, 50: 3, 100: 3}  # more of the shortest lists come out exact, and do not count
    trials = [(k, seed) for k in LENGTHS for seed in range(seeds[k])]
    for kind, counts, weights in (
        ("dense", {dense: 80}, {}),
        ("sparse", {baskets: 30, places: 30, GENERATED: 20}, {}),
        ("weighted", {dense: 30, baskets: 25, places: 25}, {"user_alpha": 1, "user_beta": 0.5}),
    ):
        tallies = {k: Tally() for k in LENGTHS}
        for name, count in counts.items():
            for item in source(name).items_with(4_500 if name == dense else 7_000, 30_000, count):
                truth = exact_scores(name, item, weights)
                for k, seed in trials:
                    found = source(name).graph.top_k(item, k, seed=seed, **weights)
                    if not found.exact:
                        tallies[k].add(name, item, found, truth, k)
        for k, tally in tallies.items():
            yield [kind, str(k), *tally.cells()]


def random_rows(users: int, row: int, items: int, zipf: bool) -> np.ndarray:
    """Distinct items from 1 up, in the order drawn, so that a row's start is a shorter row."""
    generator = np.random.default_rng(0)
    rarity = np.arange(1, items + 1) if zipf else 1
    rows = np.empty((users, row), np.int32)
    for user in range(users):
        drawn_at = generator.standard_exponential(items, np.float32) * rarity
        first = np.argpartition(drawn_at, row - 1)[:row]
        rows[user] = first[np.argsort(drawn_at[first])] + 1
    return rows


def graph_of_rows(rows: np.ndarray, hub_users: int) -> Graph:
    """The first `hub_users` also have item 0."""
    users = np.append(np.repeat(np.arange(len(rows)), rows.shape[1]), np.arange(hub_users))
    return Graph.from_edges(users, np.append(rows, np.zeros(hub_users, np.int32)), reorder=False)


def tenths_up_to(least: int, most: int) -> list[int]:
    steps = range(int(np.log(most / least) / np.log(1.1)), -1, -1)
    return [round(most / 1.1**step) for step in steps]


def more_users(rows: np.ndarray, least: int) -> Iterator[Graph]:
    """Two graphs take turns, so that the last one given stays as it was."""
    graphs, sizes = [graph_of_rows(rows, 0) for _ in range(2)], tenths_up_to(least, len(rows))
    for step, users in enumerate(sizes):
        for user in range(sizes[step - 2] if step >= 2 else 0, users):
            graphs[step % 2].add(user, 0)
        yield graphs[step % 2]


def longer_rows(rows: np.ndarray, least: int) -> Iterator[Graph]:
    for row in tenths_up_to(least, rows.shape[1]):
        yield graph_of_rows(rows[:, :row], len(rows))


def cliffs() -> Rows:
    """Each step has 10% more users, or rows 10% longer. Even draws make every score a near tie."""
    yield [
        "Items drawn",
        "Users",
        "Row",
        "Method",
        "Steps",
        "ms",
        "Steepest step",
        "At",
        "Over 50%",
    ]
    for zipf, items, users, row, sweep, least, method in (
        (False, 20_000, 600, 9_999, more_users, 150, "kasc"),
        (False, 10_000, 2_500, 2_900, more_users, 400, "kasc"),
        (False, 1_000, 20_000, 100, more_users, 1_000, "kasc"),
        (True, 10_000, 30_000, 100, more_users, 1_000, "kasc"),
        (True, 5_000, 60_000, 12, more_users, 2_000, "kasc"),
        (True, 10_000, 9_000, 100, more_users, 2_000, "exact"),
        (True, 20_000, 1_500, 1_500, longer_rows, 100, "kasc"),
        (True, 10_000, 10_000, 200, longer_rows, 20, "kasc"),
        (False, 2_000, 5_000, 300, longer_rows, 20, "kasc"),
    ):
        graphs = sweep(random_rows(users, row, items, zipf), least)
        sizes, pairs = tenths_up_to(least, users if sweep is more_users else row), []
        for smaller, larger in itertools.pairwise(graphs):
            pairs.append(side_by_side([(smaller, method), (larger, method)], 0, 20, turns=3))
        ms = np.array(pairs)
        rises = ms[:, 1] / ms[:, 0] - 1
        swept = f"{sizes[0]:,} to {sizes[-1]:,}"
        yield [
            f"{'by Zipf' if zipf else 'evenly'} from {items:,}",
            *((swept, f"{row:,}") if sweep is more_users else (f"{users:,}", swept)),
            f"`{method}`",
            str(len(rises)),
            f"{ms.min():.1f} to {ms.max():.0f}",
            f"{rises.max():+.0%}",
            f"{sizes[rises.argmax() + 1]:,}",
            str(sum(rises > 0.5)),
        ]


# `--against` runs this with another version of swingd, so it uses only the public API.
EVERY_LIST = """
import gc, sys, time, numpy as np, swingd
users, items = np.load(sys.argv[1])
graph = swingd.Graph.from_edges(users, items, reorder=False)
by_size = np.argsort(-np.bincount(items), kind="stable")
gc.disable()
for band in np.split(by_size, list(map(int, sys.argv[2:]))):
    start = time.process_time()
    graph.top_k_many(np.sort(band).tolist())
    print(time.process_time() - start)
"""


def every_list() -> Rows:
    """Every list of the generated graph, with items numbered as they arrive, as in the daemon."""
    yield ["Users", "Items", "CPU s"]
    edges = np.stack(edges_of(GENERATED))
    degrees = np.bincount(edges[1])
    ends = [int(np.sum(degrees >= least)) for least in (HUB_USERS, 1_000, 100)]
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder, "edges.npy"), edges)
        command = [*MEASURED_PYTHON, "-c", EVERY_LIST, str(file), *map(str, ends)]
        seconds = list(map(float, subprocess.check_output(command).split()))
    labels = (f"{HUB_USERS:,} or more", "1,000 or more", "100 or more", "fewer", "all")
    counts = (*np.diff([0, *ends, len(degrees)]), len(degrees))
    for label, count, cpu_s in zip(labels, counts, (*seconds, sum(seconds)), strict=True):
        yield [label, f"{count:,}", figure(cpu_s)]


def costs() -> Rows:
    yield ["Constant", "In the planner", "Measured"]
    planner = (NATIVE / "score/planner.cpp").read_text()
    assumed = dict(re.findall(r"constexpr double (\w+) = ([^;]+);", planner))
    sources = [ROOT / "benchmarks/planner_costs.cpp"]
    sources += [f for part in ("graph", "score", "simd") for f in (NATIVE / part).rglob("*.cpp")]
    compiler = ["c++", "-std=c++17", "-O3", "-ffp-contract=off", "-pthread"]
    includes = [f"-I{NATIVE}", f"-I{ROOT / 'tests/native'}"]
    with tempfile.TemporaryDirectory() as folder:
        objects = [Path(folder, f"{number}.o") for number in range(len(sources))]
        for file, made in zip(sources, objects, strict=True):
            subprocess.check_call([*compiler, *includes, "-c", file, "-o", made])
        subprocess.check_call([*compiler, *objects, "-o", program := Path(folder, "costs")])
        lines = subprocess.check_output([program], text=True).splitlines()
    for name, measured in map(str.split, lines):
        yield [f"`{name}`", assumed[name], figure(float(measured))]


if __name__ == "__main__":
    run_sections(__doc__, every_list, in_process=(speed, sampling, cliffs, costs))
