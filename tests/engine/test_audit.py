"""The audit finds wrong lists, and takes no event for a fault."""

import orjson
import pytest

from swingd.config.sections import METHODS
from swingd.events import Op
from tests.engine.test_rare_pairs import departments, start
from tests.engine.test_updates import shop
from tests.support.reference import EPOCH, SECOND, adds, set_item

BASKETS = adds({"u1": "ABCD", "u2": "ABCD", "u3": "AB", "u4": "ABC"})


def rewrite(rig, item, change):
    record = orjson.loads(rig.store.index().lists([item])[0])
    record["neighbors"] = change(record["neighbors"])
    rig.store.index().stage_lists([(item, orjson.dumps(record))])


def scaled(factor):
    return lambda found: [*found[:-1], {**found[-1], "score": found[-1]["score"] * factor}]


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda found: found[:1], "it has 1 neighbors"),
        (lambda found: [found[0], {**found[1], "item": "D"}], "does not belong"),
        (lambda found: [found[0], {**found[1], "item": "gone"}], "does not belong"),
        (lambda found: found[::-1], "out of order"),
        (scaled(1.02), "a score is off"),
        (lambda found: [{"item": 7}], "not a list"),
    ],
)
def test_each_kind_of_fault_is_found_and_a_query_mends_it(rig, change, fault):
    rig.start("swing.k=2").settle(BASKETS)
    rewrite(rig, b"A", change)
    rewrite(rig, b"B", scaled(1.005))  # within output.score_tolerance
    ((item, found),) = rig.audit().items()
    assert item == b"A"
    assert fault in found
    rig.engine.index.mark_items([item])
    assert list(rig.settle()) == ["A"]
    assert rig.audit() == {}


def test_a_missing_list_is_found(rig):
    rig.start().settle(BASKETS)
    rig.store.index().stage_lists([(b"A", None)])
    assert list(rig.audit()) == [b"A"]


@pytest.mark.parametrize("change", [scaled(1 / 7), lambda found: found[:-1]])
def test_a_sampled_hub_with_a_wrong_rare_neighbor_is_found(rig, change):
    start(rig, departments("AB") + adds({f"both{n}": "AB" for n in range(7)}))
    rewrite(rig, b"A", change)
    assert list(rig.audit()) == [b"A"]


@pytest.mark.parametrize(
    "event",
    [
        *adds({"u3": "D"}, 1),
        (int(Op.REMOVE), "u1", "A", EPOCH + SECOND),
        (int(Op.HIDE_ITEM), "", "B", EPOCH + SECOND),
        (int(Op.DELETE_ITEM), "", "B", EPOCH + SECOND),
        set_item("B", 1, available=False),
        set_item("A", 1, kind="x"),
    ],
)
def test_an_event_during_an_audit_makes_no_list_wrong(rig, event):
    rig.start("swing.popularity_discount=1", "swing.same=kind").settle(BASKETS)
    audit = rig.engine.index.begin_audit(0, False, 100)
    rig.settle([event])
    rig.settle(adds({"v1": "XY", "v2": "XY"}, 2))  # which take any number that is free
    findings = audit.run()
    assert findings.faults == {}
    assert findings.checked == (4 if event[0] in (Op.ADD, Op.REMOVE) else 0)


def test_an_audit_marks_nothing_and_passes_over_stale_lists(rig):
    rig.start().settle(BASKETS)
    rig.engine.index.mark_items([b"A"])
    work = rig.engine.index.work()
    assert rig.engine.index.begin_audit(0, False, 100).run() == (3, {}, None)
    assert (rig.engine.index.work(), rig.engine.index.sizes().stale_items) == (work, 1)


@pytest.mark.parametrize("method", METHODS)
def test_no_method_gives_lists_that_the_audit_takes_for_wrong(rig, method):
    rare = adds({f"u{n}": ["big", f"own{n}" if n > 1 else "rare"] for n in range(3000)})
    rig.start(f"swing.method={method}", "swing.k=3", "swing.epsilon=0.5")
    rig.settle(adds(shop()) + [(op, f"other {user}", *rest) for op, user, *rest in rare])
    assert rig.audit() == {}
