"""Updates on a graph with a hub, whose list is sampled, and whose steps see only some users."""

import random

import orjson
import pytest

from swingd.engine.index import PartitionState
from swingd.events import Op
from swingd.kernels._live import partition_of
from tests.support.reference import EPOCH, SECOND, adds, assert_same_lists, lists_of

USERS, HOLDERS, K = 24_000, 22_000, 10
OWNED, FOREIGN = PartitionState.OWNED, PartitionState.FOREIGN
WEIGHTS = ["swing.user_alpha=15", "swing.user_beta=0.3"]


def baskets():
    """Each user has a few of 40 common items and one of 800 rare ones. Most have the hub."""
    rng = random.Random(0)
    return {
        f"u{user}": {f"c{int(40 * rng.random() ** 1.5)}" for _ in range(7)}
        | {f"r{rng.randrange(800)}", *["hub"] * (user < HOLDERS)}
        for user in range(USERS)
    }


def exact_list(rig, item, k=K):
    return lists_of([rig.engine.index.view.query(item.encode(), "exact", k)])


@pytest.mark.parametrize(
    "weights", [[], WEIGHTS, ["swing.popularity_discount=0.25"], ["nearness.weight=10"]]
)
def test_a_hub_follows_a_trend_and_exact_lists_beside_it_stay_exact(rig, weights):
    rows = baskets()
    settings = [f"swing.k={K}", "output.score_tolerance=0", *weights]
    rig.start(*settings, update_share=1e9).settle(adds(rows))
    assert not orjson.loads(rig.topic[b"hub"])["exact"]
    assert "c14" not in dict(rig.lists["hub"])

    late = [f"u{user}" for user in range(HOLDERS, HOLDERS + 200)]
    leaving = [f"u{user}" for user in range(200)]
    trend = [user for user in rows if "c14" not in rows[user]][200:1000]
    events = adds({user: ["hub"] for user in late}) + adds({user: ["c14"] for user in trend})
    events += [(int(Op.REMOVE), user, "hub", EPOCH + SECOND) for user in leaving]
    random.Random(1).shuffle(events)
    before = rig.engine.index.work().lists_queried
    for start in range(0, len(events), 20):
        rig.settle(events[start : start + 20])
    # Whole queries would have run the hub and the 40 common items 60 times each.
    assert rig.engine.index.work().lists_queried - before < 100

    assert rig.audit() == {}
    true = dict(exact_list(rig, "hub", 2 * K)["hub"])
    held, cut = dict(rig.lists["hub"]), list(true.values())[K - 1]
    assert "c14" in held
    assert held == pytest.approx({item: true[item] for item in held}, rel=0.02)
    assert all(score < 1.02 * cut for item, score in true.items() if item not in held)
    for item in {item for user in late + leaving for item in rows[user] if item[0] == "r"}:
        assert orjson.loads(rig.topic[item.encode()])["exact"]
        assert_same_lists({item: rig.lists[item]}, exact_list(rig, item), tolerance=1e-8)


@pytest.mark.parametrize("weights", [[], WEIGHTS, ["nearness.weight=10"]])
@pytest.mark.parametrize("has_hub", [True, False])
def test_a_worker_with_a_share_of_the_items_keeps_its_own_right(rig, weights, has_hub):
    """Other workers' items ask for no users, and the hub for few of a small item's."""
    rows, rng = baskets(), random.Random(2)
    index = rig.start(f"swing.k={K}", "output.score_tolerance=0", *weights, update_share=1e9).index(
        "default"
    )
    own = (partition_of(b"hub", 3) + (not has_hub)) % 3
    index.set_partition_states([OWNED if n == own else FOREIGN for n in range(3)])
    rig.settle(adds(rows))
    items = sorted(set().union(*rows.values()))
    touched = set()
    before = index.work().lists_queried
    for second in range(1, 60):
        users = rng.sample(sorted(rows), 10)
        touched.update(*(rows[user] for user in users))
        picks = (rng.choice(rng.choice([items, items[:41], sorted(rows[user])])) for user in users)
        ops = rng.choices([int(Op.ADD), int(Op.REMOVE)], [3, 1], k=len(users))
        rig.settle(zip(ops, users, picks, [EPOCH + second * SECOND] * len(users), strict=True))
    assert index.work().lists_queried - before < 30
    assert rig.audit() == {}
    assert ("hub" in rig.lists) == has_hub
    rare = {item for item in touched if item[0] == "r" and partition_of(item.encode(), 3) == own}
    assert len(rare) > 50
    for item in rare:
        assert_same_lists({item: rig.lists[item]}, exact_list(rig, item), tolerance=1e-8)
