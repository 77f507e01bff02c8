"""Several indexes in one state: sharing graphs, being added, and being dropped."""

import random

import pytest

from swingd.errors import UsageError
from swingd.events import Op
from swingd.events.item_details import details_text
from swingd.kernels.live_types import Limits
from tests.support import reference
from tests.support.reference import EPOCH, SECOND, adds, assert_same_lists, rebuild, set_item

PAIR = adds({"u": "AB", "v": "AB"})
ITEMS = [f"i{n}" for n in range(400)]


def tables(**indexes):
    return [
        f"index.{name}.{setting}" if setting else f"index.{name}={{}}"
        for name, settings in indexes.items()
        for setting in settings or [""]
    ]


def random_index(rng, window_s):
    keywords, overrides = reference.random_shop_settings(rng)
    if rng.random() < 0.5:
        more_keywords, more_overrides = reference.random_nearness(rng)
        keywords, overrides = keywords | more_keywords, overrides + more_overrides
    return keywords | {"window_s": window_s}, [*overrides, f"graph.window={window_s}s"]


@pytest.mark.parametrize("seed", range(30))
def test_each_index_gets_the_lists_that_it_would_have_alone(rig, seed):
    """They refresh at different times, one joins late, and the graph restarts and is reordered."""
    rng = random.Random(seed)
    window_s = rng.choice([150, 10**5])
    drawn = {name: random_index(rng, window_s) for name in ("a", "b", "late")}
    everyone = {name: overrides for name, (_, overrides) in drawn.items()}
    events = reference.skewed_events(rng, 300, users=12, items=12)
    events = reference.with_attributes(rng, reference.with_repeats(rng, events, untimed=0), 12)
    rig.limits = Limits(longest_whole_row=4, step_edges=20)
    rig.start(*tables(a=everyone["a"], b=everyone["b"]), update_share=1e9)
    for turn, first in enumerate(range(0, len(events), 4)):
        rig.engine.graph.apply(events[first : first + 4])
        for index in rig.engine.indexes:
            rig.refresh_index(index.name, rng.randint(0, 12))
        if turn in (20, 40):
            rig.start(*tables(**everyone), update_share=1e9)
        elif turn == 60:
            rig.engine.graph.reorder(seed)
    for name, (keywords, _) in drawn.items():
        assert_same_lists(rig.settled_lists(name), rebuild(events, **keywords))


def test_a_deleted_item_keeps_its_number_until_every_index_has_withdrawn_its_list(rig):
    graph = rig.start(*tables(quick=[], slow=["swing.k=1"])).engine.graph
    graph.apply(PAIR)
    assert set(rig.settled_lists("quick")) == set(rig.settled_lists("slow")) == {"A", "B"}
    graph.apply([(int(Op.DELETE_ITEM), "", "A", EPOCH + SECOND)])
    assert rig.settled_lists("quick") == {}
    assert b"A" in graph.items()
    assert rig.settled_lists("slow") == {}
    assert graph.items() == [b"B"]


@pytest.mark.parametrize(
    ("setting", "graphs"),
    [
        ("swing.k=3", 1),
        ("graph.max_user_items=5", 1),
        ("catalog.available=stock", 1),
        ("input.user=user", 1),  # as the format has it
        ("input.user=order", 2),
        ("input.topic=orders", 2),
        ("input.types.buy=add", 2),
        ("input.owner=customer", 2),
        ("graph.window=1d", 2),
    ],
)
def test_indexes_share_a_graph_if_they_have_the_same_input(rig, setting, graphs):
    assert len(rig.start(*tables(a=[], b=[setting])).engine.graphs) == graphs


@pytest.mark.parametrize(
    ("later", "complaint"),
    [
        (tables(a=[]), "once with --drop-index b"),
        ([], "--drop-index a --drop-index b"),
        (tables(a=[], b=["input.user=order"]), "share a graph, but differ in input.user. Change"),
        (tables(a=[], b=["graph.remember_removals=1d"]), "differ in graph.remember_removals"),
    ],
)
def test_settings_that_would_lose_an_index_or_its_history_are_refused(rig, later, complaint):
    rig.start(*tables(a=[], b=[])).engine.graph.apply(PAIR)
    rig.engine.commit()
    with pytest.raises(UsageError, match=complaint):
        rig.start(*later)
    rig.start("input.user=changed_for_both", *tables(a=[], b=[]))
    assert set(rig.settled_lists("b")) == {"A", "B"}


def test_an_index_that_is_still_listed_is_not_dropped(rig):
    with pytest.raises(UsageError, match="still list"):
        rig.start(*tables(a=[]), dropped=["a"])


@pytest.mark.parametrize("has_layout", [True, False])
def test_an_index_that_replaces_another_in_one_start_keeps_the_graph(rig, has_layout):
    rig.start().settle(PAIR)
    if not has_layout:
        rig.store.common.stage_fact("layout", None)
        rig.store.commit(sync=True)
    rig.start(*tables(other=["input.user=order"], viewed=[]), dropped=["default"])
    rig.maintenance.finish()
    assert set(rig.settled_lists("viewed")) == {"A", "B"}
    assert rig.settled_lists("other") == {}
    assert not list(rig.store.index(0).scan_lists())


@pytest.mark.parametrize("dropped", ["first", "second"])
def test_a_drop_frees_the_space_of_the_index_and_its_graph_even_after_a_crash(rig, dropped):
    rng = random.Random(0)
    many = adds({f"erased{rng.random()}": rng.sample("ABCDEFGH", 3) for _ in range(20_000)})
    both = {"first": ["input.topic=one"], "second": ["input.topic=two"]}
    rig.start(*tables(**both))
    for name in both:
        rig.index(name).graph.apply(many if name == dropped else PAIR)
        rig.settled_lists(name)
    both.pop(dropped)
    rig.start(*tables(**both), dropped=[dropped]).engine.commit()
    before = rig.store.table.size_bytes()
    rig.start(*tables(**both)).maintenance.finish()
    assert rig.store.table.size_bytes() < before / 2
    assert not any(b"erased" in value for _, value in rig.store.table.scan(b""))
    (kept,) = rig.start(*tables(**both)).engine.indexes
    assert kept.graph.counts() == [2, 2, 4]
    assert [item for item, _ in kept.rows.scan_lists()] == [b"A", b"B"]

    rig.start(*tables(**both, **{dropped: ["input.topic=again"]}))
    assert rig.index(dropped).graph.counts() == [0, 0, 0]


def stocked(item, second=0, attributes=None, **stock):
    details = details_text(attributes or {}, True, stock)
    return int(Op.SET_ITEM), details, item, EPOCH + second * SECOND


def test_one_catalog_gives_each_index_its_own_availability(rig, caplog):
    shops = {"fr": ["catalog.available=fr"], "de": ["catalog.available=de", "input.topic=de"]}
    rig.start(*tables(**shops, every=[]))
    rig.engine.catalog.apply([stocked("A", fr=False, de=True)], tell_stock=True)
    for graph in rig.engine.graphs:
        graph.apply(PAIR)
    rig.engine.catalog.apply([stocked("B", fr=True, de=False)], tell_stock=True)

    def listed():
        return {name: set(rig.settled_lists(name)) for name in (*shops, "every")}

    assert listed() == {"fr": {"A"}, "de": {"B"}, "every": {"A", "B"}}
    shops["fr"] = ["catalog.available=de"]
    rig.start(*tables(**shops, every=[]))
    assert listed() == {"fr": {"B"}, "de": {"B"}, "every": {"A", "B"}}
    assert "back in stock" not in caplog.text

    rig.index("de").graph.apply([set_item("B", 1, title="new")])
    assert listed()["fr"] == {"A", "B"}
    assert "put the sold-out item 'B' back in stock" in caplog.text


def test_a_new_index_finds_its_stock_among_the_attributes_or_says_that_it_has_none(rig, caplog):
    rig.start().settle([*PAIR, set_item("B", de=0)])
    rig.start(*tables(default=[], de=["catalog.available=de"], it=["catalog.available=it"]))
    assert set(rig.settled_lists("de")) == {"B"}
    assert set(rig.settled_lists("it")) == {"A", "B"}
    assert [each.getMessage()[:9] for each in caplog.records if "--catalog" in each.message] == [
        "index it:"
    ]


def test_a_costly_index_gets_no_more_of_the_threads_than_a_cheap_one_that_waits(rig):
    """In counts of queries, which a busy machine does not change as it would times."""
    rng = random.Random(0)
    rig.start(*tables(costly=["swing.method=exact"], cheap=["input.topic=small"]), threads=1)
    costly, cheap = rig.engine.indexes
    costly.graph.apply(adds({f"u{n}": rng.sample(ITEMS, 40) for n in range(4000)}))
    cheap.graph.apply(adds({f"u{n}": [f"a{n // 2}", f"b{n // 2}"] for n in range(2000)}))
    rig.engine.threads.start()
    try:
        while cheap.work().lists_queried < 2000:
            rig.engine.wait(0.01)
            for index in rig.engine.indexes:
                index.collect()
    finally:
        rig.engine.threads.stop()
    assert 0 < costly.work().lists_queried < len(ITEMS) / 2
