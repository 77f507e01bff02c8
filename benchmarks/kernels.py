"""Query speed, with every side of each ratio measured in this one run.

python -m benchmarks.kernels [SECTION...]

Times are CPU time on one thread, at K = 20, unless a table says otherwise.
"""

import functools
import gc
import itertools
import json
import os
import random
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp

from benchmarks import datasets
from benchmarks.candidates import AllPairs, Whimp, simhash
from benchmarks.datasets import title
from benchmarks.report import Rows, figure, run_sections, save_plot
from swingd.graph import Graph

# The (epsilon, beta) with which the paper's authors run each set.
AUTHORS = {
    ("movielens-1m", "popular"): (0.06, 0.1),
    ("movielens-1m", "random"): (0.05, 0.1),
    ("retail-baskets", "popular"): (0.05, 0.2),
    ("retail-baskets", "random"): (0.05, 0.2),
    ("gowalla", "popular"): (0.1, 0.2),
    ("gowalla", "random"): (0.1, 0.2),
}
SETS = datasets.NAMES[:3]


def timed(work: Callable[[], object], seconds: float = 1.5, clock=time.process_time):
    """The result, and the least time of as many runs as start within `seconds`."""
    gc.freeze()  # the data sets' millions of objects are the benchmark's cost, not the work's
    times: list[float] = []
    while sum(times) < seconds or not times:
        start = clock()
        result = work()
        times.append(clock() - start)
    return result, min(times)


@functools.cache
def graph_of(name: str) -> Graph:
    data = datasets.load(name)
    return Graph.from_edges(data.users, data.items)


def query_ms(graph: Graph, items: list, seconds: float = 1.5, **options):
    lists, taken = timed(lambda: graph.top_k_many(items, **options), seconds)
    return lists, taken / len(items) * 1e3


def queries() -> Rows:
    yield ["Queries", "`kasc`, ms", "Precision", "`kasc-paper`, ms", "Precision", "Times faster"]
    for (name, kind), (epsilon, beta) in AUTHORS.items():
        data, graph = datasets.load(name), graph_of(name)
        paper, paper_ms = query_ms(
            graph, data.queries[kind], method="kasc-paper", epsilon=epsilon, beta=beta
        )
        ours, ours_ms = query_ms(graph, data.queries[kind])
        precisions = [f"{datasets.precision(lists, data.expected):.2%}" for lists in (ours, paper)]
        ratio = f"{paper_ms / ours_ms:.0f}"
        yield [
            f"{title(name)} {kind}",
            figure(ours_ms),
            precisions[0],
            figure(paper_ms),
            precisions[1],
            ratio,
        ]


def candidates() -> Rows:
    """Precision is what exact scores of the candidates would give. That scoring is not timed."""
    yield ["Data", "Method", "Least cosine", "ms", "Precision, pool of 150", "Of 500"]
    for name in SETS:
        data = datasets.load(name)
        users = np.unique(data.users, return_inverse=True)[1]
        ids, items = np.unique(data.items, return_inverse=True)
        edges = sp.csr_array((np.ones(len(users)), (users, items)))
        validation, asked = data.queries["popular"][::8], data.queries["popular"][1::2]

        def pools(generator, queries, ids=ids):
            numbers = np.searchsorted(ids, queries)
            return {ids[at]: ids[generator.candidates(at)[:500]] for at in numbers}

        def precision(found, size, expected=data.expected):
            best = {
                item: [each for each in expected[item].items() if each[0] in pool[:size]][:20]
                for item, pool in found.items()
            }
            return datasets.precision(best, expected)

        whimp = functools.partial(Whimp, signatures=simhash(edges))
        for label, kind in ("All-Pairs", AllPairs), ("WHIMP", whimp):
            built = {least: kind(edges, least) for least in (0.5, 0.2, 0.1, 0.05, 0.02, 0.01)}
            least = max(built, key=lambda each: precision(pools(built[each], validation), 500))
            found, taken = timed(functools.partial(pools, built[least], asked), 0)
            shares = (f"{precision(found, size):.1%}" for size in (150, 500))
            yield [title(name), label, str(least), figure(taken / len(asked) * 1e3), *shares]
        lists, ms = query_ms(graph_of(name), asked, 0.5)
        whole = f"{datasets.precision(lists, data.expected):.1%}"
        yield [title(name), "`kasc`, the whole query", "", figure(ms), whole, whole]


def index() -> Rows:
    yield [
        "Data",
        "Loading, CPU s",
        "Every list, CPU s",
        "Wall s, 1 thread",
        "Wall s, 2 threads",
        "Gain",
    ]
    for name in datasets.NAMES:
        data = datasets.load(name)
        graph, load = timed(lambda data=data: Graph.from_edges(data.users, data.items), 0)
        everything = functools.partial(graph.top_k_many, list(dict.fromkeys(data.items)))
        alone, shared = (functools.partial(everything, threads=n) for n in (1, 2))
        ways = (
            (everything, time.process_time),
            *((run, time.perf_counter) for run in (alone, shared)),
        )
        # The machine's speed drifts, so they take turns and the least time of each counts.
        turns = [[timed(run, 0, clock)[1] for run, clock in ways] for _ in range(4)]
        cpu, one, two = map(min, zip(*turns, strict=True))
        yield [title(name), *(f"{value:.2f}" for value in (load, cpu, one, two, one / two))]


def recfarm() -> Rows:
    import recfarm

    yield ["Gowalla, every list", "CPU s", "Times less than `recfarm`"]
    data = datasets.load("gowalla")
    users, items = (np.unique(ids, return_inverse=True)[1] for ids in (data.users, data.items))
    matrix = sp.csr_matrix((np.ones(len(users)), (users, items)))
    sides = [
        SimpleNamespace(
            sparse_indices=side.indices.tolist(),
            sparse_indptr=side.indptr.tolist(),
            sparse_data=side.data.tolist(),
        )
        for side in (matrix, matrix.T.tocsr())
    ]
    rival = recfarm.Swing(20, 1.0, 0, *matrix.shape, *sides, {}, 0.0)
    _, theirs = timed(lambda: rival.compute_swing(1), 0)
    yield ["`recfarm` 0.2.1, loading not counted", f"{theirs:.1f}", ""]

    def lists(graph: Graph) -> object:
        return graph.top_k_many(range(matrix.shape[1]), alpha=0, user_beta=0.5)

    for label, work in {
        "loading not counted": functools.partial(lists, Graph.from_sparse(matrix)),
        "with loading": lambda: lists(Graph.from_sparse(matrix)),
        "with loading, `reorder=False`": lambda: lists(Graph.from_sparse(matrix, reorder=False)),
    }.items():
        _, ours = timed(work, 3)
        yield [f"swingd, {label}", f"{ours:.2f}", f"{theirs / ours:.0f}"]


def measure_this_path() -> dict[str, list[float]]:
    measured = {}
    for name in SETS:
        graph, items = graph_of(name), datasets.load(name).queries["popular"]
        measured[name] = [query_ms(graph, items, 0.7)[1]]
        for listing in (True, False):
            work = functools.partial(graph._native.total_overlap, items[0], 1000, listing)
            measured[name].append(timed(work, 0.3)[1] / (1000 * 999 / 2) * 1e9)
    return measured


def paths() -> Rows:
    yield [
        "Path",
        "Data",
        "`kasc` on popular items, ms",
        "Listing, ns a pair",
        "Count-only, ns a pair",
    ]
    script = "import json, benchmarks.kernels as k; print(json.dumps(k.measure_this_path()))"
    for path in ("avx512", "avx2", "neon", "portable"):
        child = subprocess.run(
            [sys.executable, "-c", script],
            env=os.environ | {"SWINGD_SIMD": path},
            cwd=Path(__file__).parents[1],
            capture_output=True,
            text=True,
        )
        if "this CPU runs only" in child.stderr:
            continue
        if child.returncode != 0:
            raise SystemExit(child.stderr)
        for name, values in json.loads(child.stdout).items():
            yield [f"`{path}`", title(name), *map(figure, values)]


def items_a_block(graph: Graph) -> float:
    """A block holds those of one user's items whose numbers differ only in the last five bits."""
    _, _, row_sizes, rows, *_ = graph._native.contents()
    users = np.repeat(np.arange(len(row_sizes)), row_sizes)
    return len(rows) / len(np.unique(users << 32 | rows // 32))


def order() -> Rows:
    times = ["`kasc` on random items, ms", "Count-only, ns a pair"]
    yield ["Data", "Items numbered", "Items a block", *times]
    for name in SETS:
        data = datasets.load(name)
        arrived = Graph.from_edges(*zip(*data.stream(), strict=True), reorder=False)
        for label, graph in ("as they arrive", arrived), ("by LightGRO", graph_of(name)):
            _, ms = query_ms(graph, data.queries["random"])
            work = functools.partial(
                graph._native.total_overlap, data.queries["hubs"][0], 1000, False
            )
            pair_ns = timed(work, 0.3)[1] / (1000 * 999 / 2) * 1e9
            measures = (items_a_block(graph), ms, pair_ns)
            yield [title(name), label, *map(figure, measures)]


def updates() -> Rows:
    yield ["Data", "`remove`, µs", "`add`, µs"]
    for name in SETS:
        data, graph = datasets.load(name), graph_of(name)
        edges = random.Random(0).sample(list(zip(data.users, data.items, strict=True)), 10_000)
        row = [title(name)]
        for change in (graph.remove, graph.add):
            changed, taken = timed(lambda c=change, e=edges: sum(itertools.starmap(c, e)), 0)
            row.append(figure(taken / changed * 1e6))
        yield row


def trade_off(name: str, items: list[str]) -> dict[str, list[tuple[float, float]]]:
    """Each method's (ms, precision), over its setting of effort."""
    efforts = {
        method: [{"epsilon": e} for e in (0.4, 0.2, 0.1, 0.05)]
        for method in ("kasc-paper", "asc", "naive-mc")
    }
    efforts["truncated"] = [{"truncate_users": users} for users in (150, 300, 600, 1200)]
    efforts |= {"exact": [{}], "kasc": [{}]}
    curves: dict[str, list[tuple[float, float]]] = {method: [] for method in efforts}
    for method, settings in efforts.items():
        for options in settings:
            lists, ms = query_ms(graph_of(name), items, 0.2, method=method, **options)
            curves[method].append((ms, datasets.precision(lists, datasets.load(name).expected)))
    return curves


def plot() -> Rows:
    from matplotlib.figure import Figure

    yield ["Data", "Method, at its greatest effort", "ms", "Precision"]
    panels = {
        "MovieLens-1M, every 5th popular item": ("movielens-1m", "popular", 5),
        "retail-baskets, the 20 hubs": ("retail-baskets", "hubs", 1),
    }
    styles = {"kasc": {"marker": "*", "markersize": 15}, "exact": {"marker": "s", "markersize": 7}}
    page = Figure(figsize=(10, 4), layout="constrained")
    for axes, (label, (name, kind, step)) in zip(page.subplots(1, 2), panels.items(), strict=True):
        for method, points in trade_off(name, datasets.load(name).queries[kind][::step]).items():
            ms, shares = np.array(points).T
            axes.plot(ms, shares * 100, label=method, **styles.get(method, {"marker": "o"}))
            yield [name, method, figure(ms[-1]), f"{shares[-1]:.2%}"]
        axes.set(title=label, xscale="log", xlabel="CPU ms a query", ylabel="Precision at 20, %")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    save_plot(page, "query-speed.png")


if __name__ == "__main__":
    sections = (queries, candidates, index, recfarm, paths, order, updates, plot)
    run_sections(__doc__, in_process=sections)
