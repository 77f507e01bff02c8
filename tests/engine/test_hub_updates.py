"""Updates on a graph with a hub, whose list is sampled, and whose steps see only some users."""

import random

import orjson
import pytest

from swingd.events import Op
from tests.support.reference import EPOCH, SECOND, adds, assert_same_lists, lists_of

USERS, HOLDERS, K = 24_000, 22_000, 10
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
