"""Items with no edges leave memory, and come back as hidden and as classed as they were."""

import pytest

from swingd.events import Op
from swingd.kernels.live_types import Limits
from tests.support.reference import EPOCH, SECOND, adds, assert_same_lists, rebuild, set_item

DAY = 86_400


def event(op, item, second):
    return (int(op), "", item, EPOCH + second * SECOND)


@pytest.mark.parametrize("deleted", [True, False], ids=["deleted", "expired"])
def test_a_churning_catalog_does_not_grow_the_graph(rig, deleted):
    rig.start("graph.window=100s", "swing.same=kind")
    events = []
    for window in range(16):
        items, second = [f"{window}-{n}" for n in range(20)], window * 150
        batch = [set_item(item, second, kind=f"k{n % 2}") for n, item in enumerate(items)]
        batch += adds({f"{window}-u": items, f"{window}-v": items}, second)
        batch += [event(Op.HIDE_ITEM, item, second + 1) for item in items[:15]]
        batch += [event(Op.DELETE_ITEM, item, second + 2) for item in items[:10] if deleted]
        rig.settle(batch)
        events += batch
        assert rig.engine.graph.sizes().items == (10 if deleted else 20)
    assert rig.engine.graph.sizes().hidden_items == 16 * 15

    rig.start("graph.window=100s", "swing.same=kind")
    back = [event(Op.SHOW_ITEM, "0-0", 2300), event(Op.SHOW_ITEM, "0-2", 0)]
    back += adds({user: [f"0-{n}" for n in range(20)] for user in "xy"}, 2301)
    rig.settle(back)
    assert [item for item, _ in rig.lists["0-16"]] == ["0-0", "0-18"]
    assert_same_lists(rig.lists, rebuild(events + back, window_s=100, same=["kind"]))
    assert rig.engine.graph.sizes().hidden_items == 16 * 15 - 1


def test_an_item_that_goes_between_two_steps_of_a_batch_comes_back_hidden(rig):
    rig.limits = Limits(step_edges=20)
    early = [*adds({f"u{n}": ["gone"] for n in range(30)}), event(Op.HIDE_ITEM, "H", 1)]
    rig.start().settle(early)
    batch = [event(Op.DELETE_ITEM, "gone", 2), *adds({"v": "AH", "w": "AH"}, 3)]
    for _ in rig.engine.graph.steps(batch):
        rig.engine.commit()
    rig.settle()
    assert_same_lists(rig.lists, rebuild(early + batch))


def test_an_item_that_is_marked_before_its_edges_come_is_still_hidden(rig):
    rig.start().settle([event(Op.HIDE_ITEM, "H", 1), set_item("U", available=False)])
    rig.engine.index.mark_items([b"H", b"U"])
    rig.settle(adds({"v": "ABHU", "w": "ABHU"}, 3))
    assert [item for item, _ in rig.lists["A"]] == ["B"]


def test_cleared_attributes_are_forgotten_as_removals_are(rig):
    def stored():
        rig.maintenance.tick()
        rig.engine.commit()
        return [item for item, _ in rig.store.catalog.scan_entries()]

    entries = [set_item("cleared", 1), set_item("kept", 1, kind="x"), set_item("set again", 1)]
    rig.start("graph.remember_removals=1d").settle([*entries, *adds({"u": "A"}, DAY - 9)])
    assert stored() == [b"cleared", b"kept", b"set again"]
    rig.engine.graph.apply([*adds({"u": "A"}, 2 * DAY), set_item("set again", 2, kind="y")])
    assert stored() == [b"kept", b"set again"]
