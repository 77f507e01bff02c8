"""Attributes, availability and rules, in the engine."""

import random

import pytest

from swingd.events import Op
from swingd.events.item_details import fitting_text, in_partition
from tests.support.reference import EPOCH, SECOND, adds, assert_same_lists, rebuild, set_item

BASKETS = adds({"u1": "ABCD", "u2": "ABCD", "u3": "AB", "u4": "ABC"})


def neighbors(rig, item):
    return "".join(neighbor for neighbor, _ in rig.lists.get(item, ()))


@pytest.mark.parametrize(
    ("rule", "of_a", "of_d"), [("swing.same=kind", "C", "A"), ("swing.different=kind", "D", "A")]
)
def test_rules_act_before_the_cut(rig, rule, of_a, of_d):
    """B has the best score with A. D lacks the attribute."""
    b_kind = "y" if "same" in rule else "x"
    catalog = [set_item("A", kind=["x", "z"]), set_item("B", kind=b_kind), set_item("C", kind="z")]
    rig.start("swing.k=1", rule).settle(catalog + BASKETS)
    assert (neighbors(rig, "A"), neighbors(rig, "D")) == (of_a, of_d)


def test_the_later_time_wins_and_replaces_every_attribute(rig):
    rig.start("swing.same=kind").settle([*BASKETS, set_item("A", 5, kind="x")])
    assert neighbors(rig, "A") == ""
    rig.settle([set_item("A", 9, title="no kind now"), set_item("A", 7, kind="x")])
    assert neighbors(rig, "A") == "BCD"
    rig.start("swing.same=kind").settle([set_item("A", 8, kind="x")])
    assert neighbors(rig, "A") == "BCD"
    assert rig.engine.index.view.facts.attributes("A") == {"title": ["no kind now"]}


def test_attributes_outlast_the_items_edges_a_restart_and_a_reordering(rig):
    catalog = [set_item(item, kind=kind) for item, kind in zip("ABCD", "xyxy", strict=True)]
    rig.start("swing.same=kind").settle(catalog + BASKETS)
    rig.settle([(int(Op.DELETE_ITEM), "", item, EPOCH + SECOND) for item in "AB"])
    rig.settle(adds({"u5": "EBAC", "u6": "EBAC"}, second=2))
    assert (neighbors(rig, "A"), neighbors(rig, "E")) == ("C", "ABC")
    rig.start("swing.same=kind").engine.graph.reorder(seed=0)
    rig.settle(adds({"u7": "ABCE"}, second=3))
    assert (neighbors(rig, "A"), neighbors(rig, "E")) == ("C", "ABC")


def test_a_change_touches_only_the_lists_that_it_affects(rig):
    rng = random.Random(0)
    events = adds({f"u{n}": {f"i{rng.randrange(40)}" for _ in range(6)} for n in range(300)})
    events += [set_item(f"i{n}", kind=f"k{n % 4}") for n in range(40)]
    rig.start("swing.k=3", "swing.same=kind").settle(events)
    before, work = rig.lists, rig.engine.index.work()
    assert rig.settle([set_item("i0", 1, kind="k0", title="a new title")]) == {}
    assert rig.engine.index.work() == work
    sent = rig.settle(change := [set_item("i0", 2, kind="k1")])
    assert_same_lists(rig.lists, rebuild(events + change, k=3, same=["kind"]))
    assert set(sent) == {item for item in before if before[item] != rig.lists[item]}
    assert rig.engine.index.work().lists_queried - work.lists_queried < 3


def test_being_in_stock_does_not_show_a_hidden_item(rig):
    rig.start().settle([*BASKETS, set_item("B", available=False)])
    assert (neighbors(rig, "A"), neighbors(rig, "B")) == ("CD", "ACD")
    rig.start().settle([(int(Op.HIDE_ITEM), "", "C", EPOCH), set_item("C", 1)])
    assert neighbors(rig, "A") == "D"
    rig.settle([set_item("B", 1)])
    assert neighbors(rig, "A") == "BD"


def test_a_catalogs_time_expires_no_edge(rig):
    rig.start("graph.window=1h").settle([*BASKETS, set_item("A", 10**5, title="later")])
    assert neighbors(rig, "A") == "BCD"


@pytest.mark.parametrize("setting", ["swing.popularity_discount=1", "swing.different=kind"])
def test_a_state_from_before_a_setting_existed_is_refreshed_when_it_is_set(rig, setting):
    events = [*BASKETS, set_item("A", kind="x"), set_item("B", kind="x")]
    rig.start().settle(events)
    meta = rig.store.index().meta()
    del meta.list_settings[setting.partition("=")[0]]
    rig.store.index().stage_meta(meta)
    rig.store.commit(sync=True)
    rig.start(setting).settle()
    keywords = {"different": ["kind"]} if "kind" in setting else {"popularity_discount": 1}
    assert_same_lists(rig.lists, rebuild(events, **keywords))


@pytest.mark.parametrize("kept", [True, False])
def test_a_user_with_one_item_moves_that_items_level(rig, kept):
    settings = ["swing.k=1", "swing.popularity_discount=1"]
    rig.start(*settings).settle(BASKETS)
    if not kept:
        rig.start(*settings).maintenance.tick()
    rig.settle(adds({f"v{n}": "B" for n in range(20)}))
    assert neighbors(rig, "A") == "C"
    rig.settle([(int(Op.REMOVE), f"v{n}", "B", EPOCH + SECOND) for n in range(20)])
    assert_same_lists(rig.lists, rebuild(BASKETS, k=1, popularity_discount=1))


def test_popular_items_are_visible_ones_by_users_then_by_id(rig):
    catalog = [set_item(item, kind=kind) for item, kind in zip("ABCD", "xyxx", strict=True)]
    rig.start("swing.same=kind").settle([*BASKETS, *catalog, (int(Op.HIDE_ITEM), "", "C", EPOCH)])
    expected = {None: ["A", "B", "D"], ("kind", "x"): ["A", "D"], ("kind", "y"): ["B"]}
    assert rig.engine.index.view.facts.all_popular() == expected


def test_a_published_attribute_has_popular_items_beyond_those_of_all(rig):
    items = [f"i{n:03}" for n in range(700)]
    catalog = [set_item(item, brand="rare" if item >= "i550" else "usual") for item in items]
    hide = (int(Op.HIDE_ITEM), "", "i550", EPOCH)
    rig.start("output.attributes=brand", "swing.k=1").settle([*adds({"u": items}), *catalog, hide])
    facts = rig.engine.index.view.facts
    assert facts.all_popular() == {
        None: items[:500], ("brand", "usual"): items[:100], ("brand", "rare"): items[551:651],
    }  # fmt: skip
    assert facts.popular(("brand", "rare")) == items[551:651]


def from_topic(event, partition=0):
    op, update, item, time_ns = event
    return op, in_partition(update, partition), item, time_ns


def test_a_catalog_record_replaces_one_before_it_that_is_stamped_ahead(rig):
    records = [from_topic(set_item("B", 600)), from_topic(set_item("B", 1, available=False))]
    rig.start().settle([*BASKETS, records[0]])
    rig.start().settle(records[1:])
    assert neighbors(rig, "A") == "CD"


@pytest.mark.parametrize("seed", range(3))
def test_what_compaction_keeps_gives_the_attributes_that_the_whole_topic_does(rig, seed):
    rng = random.Random(seed)
    rig.start()
    for item in map(str, range(100)):
        updates = [set_item(item, second, at=second) for second in rng.sample(range(99), 6)]
        records = [from_topic(update) for update in updates[:4]]
        others = updates[4 : rng.randint(4, 6)]
        mixed = list(records)
        for other in others:
            mixed.insert(rng.randint(0, len(mixed)), other)
        rig.engine.graph.apply(mixed + records * rng.randint(0, 1))  # perhaps with a replay
        latest_ns = max(event[3] for event in [records[-1], *others])
        assert rig.engine.index.view.facts.attributes(item) == {
            "at": [str((latest_ns - EPOCH) // SECOND)]
        }


def test_catalog_records_in_two_partitions_go_by_time(rig):
    records = [from_topic(set_item("A", 9, at="late"), 0), from_topic(set_item("A", at="early"), 1)]
    rig.start().settle(records)
    assert rig.engine.index.view.facts.attributes("A") == {"at": ["late"]}


def test_a_stop_is_noticed_while_a_large_catalog_loads(rig):
    rig.start().settle(set_item(f"i{n}", title="t") for n in range(30_000))
    chances = []
    rig.engine.graph.index_rules[0].load(rig.store.catalog, lambda: chances.append(1), "")
    assert len(chances) == 3


def test_values_that_a_record_leaves_as_they_are_outlast_it_and_a_restart(rig):
    def leaving(values, available, second):
        op, _, item, time_ns = set_item("B", second)
        return from_topic((op, fitting_text(values, available, None), item, time_ns))

    rig.start().settle([*BASKETS, from_topic(set_item("B", 1, tags="x", old="y"))])
    rig.start().settle([leaving({"tags": None, "never": None, "new": ["z"]}, False, 2)])
    rig.start().settle([leaving({"tags": None, "new": None}, None, 3)])
    assert rig.engine.index.view.facts.attributes("B") == {"tags": ["x"], "new": ["z"]}
    assert neighbors(rig, "A") == "CD"
    rig.settle(
        [
            leaving({"tags": ["x" * 8000]}, True, 4),
            leaving({"tags": None, "a": ["b" * 999]}, True, 5),
        ]
    )
    assert list(rig.engine.index.view.facts.attributes("B")) == ["a"]
