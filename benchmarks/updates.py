"""What one event costs the engine: updating kept scores, against a whole query for each item.

python -m benchmarks.updates [SECTION...]
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks import datasets, generated, harness, live, local
from benchmarks.generated import Edge
from benchmarks.report import Rows, figure, run_sections
from swingd.kernels.live_types import RefreshOptions

FLINK_WEIGHTS = ("swing.alpha=0", "swing.user_alpha=15", "swing.user_beta=0.3")
_EVENTS = 3000
_QUERIED_EVENTS = 60  # the first of them: these take up to a second each


def _play(
    state: Path, edges: Sequence[Edge], refresh: RefreshOptions, settings: Sequence[str]
) -> list[float]:
    """For each event in the mean: CPU ms, lists updated, whole queries and lists sent."""
    with local.engine_on(state, refresh, *settings) as engine:
        local.catch_up(engine)
        spent = local.play(engine, edges)
    totals = (spent["cpu_s"] * 1e3, spent["lists_updated"], spent["lists_queried"], spent["sent"])
    return [total / len(edges) for total in totals]


def _compare(*graphs: tuple[str, Path, Sequence[Edge]], settings: Sequence[str] = ()) -> Rows:
    yield ["Data", "Queries, ms", "Updates, ms", "Ratio", "Updated", "Queried", "Sent"]
    for name, state, edges in graphs:
        queries_ms = _play(state, edges[:_QUERIED_EVENTS], local.QUERIES, settings)[0]
        updates_ms, *lists = _play(state, edges[:_EVENTS], local.UPDATES, settings)
        yield [name, *map(figure, (queries_ms, updates_ms, queries_ms / updates_ms, *lists))]


def _real_graphs() -> Iterator[tuple[str, Path, Sequence[Edge]]]:
    for name in datasets.NAMES:
        yield name, live.loaded_state(name), live.split(name)[1]


def real() -> Rows:
    """One event at a time, each settled before the next, on one scoring thread."""
    return _compare(*_real_graphs())


def weighted() -> Rows:
    return _compare(*_real_graphs(), settings=FLINK_WEIGHTS)


def large() -> Rows:
    graph = generated.imported(10**7)
    return _compare(("generated, 10M edges", graph.state, graph.traffic()))


def hub_events() -> Rows:
    """New users of the largest item, on 10 million edges, under two limits on common users."""
    yield ["swing.min_common_users", "Updates, ms", "Updated", "Queried", "Sent"]
    graph, hub = generated.imported(10**7), generated.item_of_rank(10**7, 1)
    edges = [(user, hub) for user, _ in graph.traffic()[:_EVENTS]]
    for least in (2, 3):
        costs = _play(graph.state, edges, local.UPDATES, [f"swing.min_common_users={least}"])
        yield [str(least), *map(figure, costs)]


def long_rows() -> Rows:
    """Through Kafka at 100 events a second, on 30 million edges with 104 a user."""
    yield ["Update CPU for an event, ms", "All the daemon's CPU for one, ms"]
    graph, rate, events = generated.imported(3 * 10**7, generated.LONG_ROWS), 100, 5000
    with harness.Site() as site:
        daemon = site.daemon(seed=graph.state)
        daemon.refreshed()
        cpu_s = daemon.cpu_s()
        site.send([harness.message(*edge) for edge in graph.traffic()[:events]], rate)
        daemon.settled(events)
        spent_s = daemon.status()["update_s"], daemon.cpu_s() - cpu_s
    yield [figure(seconds / events * 1e3) for seconds in spent_s]


if __name__ == "__main__":
    with harness.main():
        run_sections(__doc__, long_rows, in_process=(real, weighted, large, hub_events))
