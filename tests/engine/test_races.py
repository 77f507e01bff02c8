"""Events that land in the middle of a query, at places all along where it lets them in."""

import itertools
import random

import pytest

from swingd.events import Op
from tests.support.reference import EPOCH, SECOND, adds, lists_of, rebuild, set_item

K = 3
WITHDRAWALS = {
    "hidden": (int(Op.HIDE_ITEM), "", "best0", EPOCH + SECOND),
    "deleted": (int(Op.DELETE_ITEM), "", "best0", EPOCH + SECOND),
    "unavailable": set_item("best0", 1, available=False),
    "against a rule": set_item("best0", 1, brand="ours"),
}


def shop():
    """Decoys share more users with q than "second" does, so they are its runners-up.

    But those users overlap more, and "second" has the greater score.
    """
    rng = random.Random(0)
    rows = [["q", f"best{n}"] for n in range(K) for _ in range(150)]
    rows += [
        ["q", f"decoy{n}", *(f"x{n}-{x}" for x in rng.sample(range(12), 6))]
        for n in range(K)
        for _ in range(24)
    ]
    rows += [["q", "second"]] * 20 + [["q", f"own{n}"] for n in range(1500)]
    return [*adds({f"u{n}": row for n, row in enumerate(rows)}), set_item("q", brand="ours")]


@pytest.mark.parametrize("kept", [True, False])
@pytest.mark.parametrize("withdrawal", WITHDRAWALS.values(), ids=WITHDRAWALS)
def test_no_runner_up_takes_the_place_of_a_neighbor_that_goes(tmp_path, rig, withdrawal, kept):
    events = shop()
    true = [item for item, _ in rebuild([*events, withdrawal], k=K, different=["brand"])["q"]]
    assert true[-1] == "second"
    settings = (f"swing.k={K}", 'swing.different=["brand"]')
    for place in itertools.count(0, 3):
        rig.folder = type(rig.folder)(tmp_path / str(place))
        rig.start(*settings, update_share=1e9 * kept).settle(events)
        rig.engine.index.mark_items([b"q"])
        pauses = itertools.count()

        def land(place=place, pauses=pauses):
            if next(pauses) == place:
                rig.engine.graph.apply([withdrawal])
                rig.engine.commit()

        rig.engine.index.score(1, land)
        if next(pauses) <= place:
            break
        published = rig.gather(1000)
        meanwhile = lists_of(update.record for update in published if update.record)
        assert {item for item, _ in meanwhile.get("q", [])} <= {*true, "best0"}
        rig.topic.update((update.item, update.record) for update in published)
        rig.engine.index.acknowledge(published)
        rig.settle()
        assert [item for item, _ in rig.lists["q"]] == true
    assert place > 5
