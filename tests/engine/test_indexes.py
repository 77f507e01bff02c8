"""Several indexes on one graph, each with settings of its own."""

import random
from contextlib import ExitStack

import pytest

from swingd.engine.index import Index
from swingd.engine.ownership import Ownership
from swingd.events import Op
from swingd.kernels.live_types import Limits, RefreshOptions
from swingd.store import Folder
from tests.support import reference
from tests.support.reference import EPOCH, SECOND, adds, assert_same_lists, lists_of, rebuild
from tests.support.rig import list_settings


class Reader:
    """One more index on the rig's graph, and what a subscriber has of its lists."""

    def __init__(self, store, overrides):
        self._store, self._overrides = store, overrides
        self._topic = {}

    def join(self, engine):
        settings, refresh = list_settings(*self._overrides), RefreshOptions(update_share=1e9)
        self.index = Index(engine.graph, self._store, settings, refresh, lambda: None)
        engine.indexes.append(self.index)
        Ownership(engine, self.index).own_file()
        self._engine = engine

    def refresh(self, count):
        self.index.score(count)
        lists = self.index.gather(count)
        self._topic.update((each.item, each.record) for each in lists)
        self.index.acknowledge(lists)
        self._engine.commit()
        self._store.commit(sync=False)

    def settled_lists(self):
        while not self.index.is_settled():
            self.refresh(1000)
        return lists_of(filter(None, self._topic.values()))


@pytest.fixture
def new_reader(tmp_path):
    with ExitStack() as stack:

        def make(name, overrides):
            store = stack.enter_context(Folder(tmp_path / name).writing(create=True))
            return Reader(store, overrides)

        yield make


def random_index(rng, window_s):
    keywords, overrides = reference.random_shop_settings(rng)
    if rng.random() < 0.5:
        more_keywords, more_overrides = reference.random_nearness(rng)
        keywords, overrides = keywords | more_keywords, overrides + more_overrides
    return keywords | {"window_s": window_s}, [*overrides, f"graph.window={window_s}s"]


@pytest.mark.parametrize("seed", range(30))
def test_each_index_gets_the_lists_that_it_would_have_alone(rig, new_reader, seed):
    """They refresh at different times, one joins late, and the graph restarts and is reordered."""
    rng = random.Random(seed)
    window_s = rng.choice([150, 10**5])
    own, *others = (random_index(rng, window_s) for _ in range(3))
    readers = [new_reader(f"index{n}", overrides) for n, (_, overrides) in enumerate(others)]
    events = reference.skewed_events(rng, 300, users=12, items=12)
    events = reference.with_attributes(rng, reference.with_repeats(rng, events, untimed=0), 12)
    rig.limits = Limits(longest_whole_row=4, step_edges=20)
    rig.start(*own[1], update_share=1e9)
    joined = readers[:1]
    joined[0].join(rig.engine)
    for turn, first in enumerate(range(0, len(events), 4)):
        rig.engine.graph.apply(events[first : first + 4])
        rig.refresh(rng.randint(0, 12))
        for reader in joined:
            reader.refresh(rng.randint(0, 12))
        if turn == 20:
            joined = readers
            readers[1].join(rig.engine)
            readers[1].index.mark_partitions([True])
        elif turn == 40:
            rig.start(*own[1], update_share=1e9)
            for reader in joined:
                reader.join(rig.engine)
        elif turn == 60:
            rig.engine.graph.reorder(seed)
    rig.settle()
    assert_same_lists(rig.lists, rebuild(events, **own[0]))
    for reader, (keywords, _) in zip(readers, others, strict=True):
        assert_same_lists(reader.settled_lists(), rebuild(events, **keywords))


def test_a_deleted_item_keeps_its_number_until_every_index_has_withdrawn_its_list(rig, new_reader):
    slow = new_reader("slow", ["swing.k=1"])
    slow.join(rig.start().engine)
    rig.settle(adds({"u": "AB", "v": "AB"}))
    assert set(slow.settled_lists()) == {"A", "B"}
    rig.settle([(int(Op.DELETE_ITEM), "", "A", EPOCH + SECOND)])
    assert rig.lists == {}
    assert b"A" in rig.engine.graph.items()
    assert slow.settled_lists() == {}
    assert rig.engine.graph.items() == [b"B"]
