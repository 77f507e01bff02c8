"""Up to a million changes of edges, to show that kept scores do not drift."""

import random

import pytest

from swingd.events import Op
from tests.support.reference import EPOCH, SECOND, assert_same_lists, rebuild

USERS, ITEMS = 150, 60
WEIGHTS = {"user_alpha": 5, "user_beta": 1}, ["swing.user_alpha=5", "swing.user_beta=1"]
NEARNESS = {"nearness_weight": 1}, ["nearness.weight=1"]
BOUGHT_NEXT = (
    {"nearness_weight": 1, "swing_weight": 0, "nearness_before": 0, "nearness_within": 600},
    ["nearness.weight=1", "swing.weight=0", "nearness.before=0", "nearness.within=10m"],
)


@pytest.mark.parametrize(
    ("keywords", "settings", "updates"),
    [
        *((*case, 10_000) for case in (({}, []), WEIGHTS, NEARNESS, BOUGHT_NEXT)),
        *(pytest.param(*case, 10**6, marks=pytest.mark.slow) for case in (({}, []), WEIGHTS)),
        pytest.param(*NEARNESS, 300_000, marks=pytest.mark.slow),
    ],
)
def test_many_updates_end_at_the_lists_of_a_rebuild(rig, keywords, settings, updates):
    rig.start("swing.k=10", "output.score_tolerance=0", *settings, update_share=1e9)
    rng, edges, held = random.Random(0), [], {}
    for first in range(0, updates, 20):
        batch = []
        for number in range(first, first + 20):
            now_ns = EPOCH + number * SECOND // 10
            if len(edges) > 8 * USERS:
                edge = edges.pop(rng.randrange(len(edges)))
                batch.append((int(Op.REMOVE), *edge, now_ns))
                del held[edge]
                continue
            while (edge := _random_edge(rng)) in held:  # a repeat, which may come too late
                time_ns = now_ns - rng.randrange(300 * SECOND)
                batch.append((int(Op.ADD), *edge, time_ns))
                held[edge] = max(held[edge], time_ns)
            edges.append(edge)
            batch.append((int(Op.ADD), *edge, now_ns))
            held[edge] = now_ns
        rig.engine.graph.apply(batch)
        rig.engine.index.score(ITEMS)
        rig.engine.index.collect()
        if first % 100_000 == 0 or first + 20 == updates:
            rig.settle()
            graph = [(int(Op.ADD), *edge, time_ns) for edge, time_ns in held.items()]
            assert_same_lists(rig.lists, rebuild(graph, k=10, **keywords), tolerance=1e-8)
    work = rig.engine.index.work()
    assert work.lists_updated > max(updates, 20 * work.lists_queried)


def _random_edge(rng):
    return f"u{rng.randrange(USERS)}", f"i{int(ITEMS * rng.random() ** 2)}"
