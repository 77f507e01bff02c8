"""Erasing an owner reaches their users, and control events, whatever the order of arrival."""

import random
from collections import defaultdict

import pytest

from swingd.engine import graph as graph_module
from swingd.engine import owners
from swingd.events import Op
from swingd.kernels.live_types import Limits
from swingd.offline.person import held_on
from swingd.offline.stored_graph import item_ids, users_of
from tests.support.reference import EPOCH, SECOND, adds

OWNED = "input.owner=customer"


def at(second):
    return EPOCH + second * SECOND


def link(user, owner, second=0):
    return int(Op.ADD), user, owner, at(second)


def delete(name, second):
    return int(Op.DELETE_USER), name, "", at(second)


def stored(rig):
    """The edges and the links."""
    rig.engine.commit()
    rows = rig.engine.graph.rows
    edges = {
        (user.decode(), item.decode())
        for user, part in users_of(rows)
        for item in item_ids(rows, [number for number, _ in part])
    }
    return edges, {(each.user, each.owner) for _, each in rows.links.scan_links()}


def in_time_order(edges, links, deletions):
    """What they leave, if each comes in its turn, and a deletion after all else of its time."""
    had, linked = set(), set()
    by_kind = [
        (event[3], kind, event) for kind in (0, 1, 2) for event in (edges, links, deletions)[kind]
    ]
    for _, kind, (_, user, other, time_ns) in sorted(by_kind):
        if kind < 2:
            (linked if kind else had).add((user, other))
            continue
        # An owner's deletion also goes back over the users who are linked to them only later.
        later = {(one, owner) for _, one, owner, when in links if when > time_ns}
        gone = {user} | {one for one, owner in linked | later if owner == user}
        had = {edge for edge in had if edge[0] not in gone}
        linked = {pair for pair in linked if user not in pair}
    return had, linked


@pytest.mark.parametrize("first_seed", range(0, 300, 100))
def test_the_order_of_the_control_topic_against_the_input_does_not_matter(rig, first_seed):
    """With equal times, shared browsers, repeated deletions, duplicates and crashes."""
    rig.start(OWNED)
    wanted_edges, wanted_links = set(), set()
    for seed in range(first_seed, first_seed + 100):
        rng = random.Random(seed)
        users, people = ([f"{seed}{kind}{n}" for n in range(3)] for kind in "bc")

        def second(rng=rng):
            return rng.randrange(12)

        edges = [
            (int(Op.ADD), rng.choice(users), rng.choice("ABCD"), at(second())) for _ in range(15)
        ]
        links = [link(rng.choice(users), rng.choice(people), second()) for _ in range(5)]
        deletions = [
            delete(rng.choice(people * 2 + users), when)
            for when in sorted(rng.sample(range(12), 4))
        ]
        waiting = [("events", each) for each in edges] + [("links", each) for each in links]
        rng.shuffle(waiting)
        for place, each in zip(
            sorted(rng.choices(range(21), k=4), reverse=True), deletions[::-1], strict=True
        ):
            waiting.insert(place, ("control", each))
        while waiting:
            batch, count = defaultdict(list, events=[]), rng.randint(1, 6)
            for kind, event in waiting[:count]:
                batch[kind].append(event)
            rig.engine.graph.apply(**batch)
            if rng.random() < 0.9:  # else it is read again
                del waiting[:count]
            if rng.random() < 0.3:
                rig.engine.commit()
        had, linked = in_time_order(edges, links, deletions)
        wanted_edges, wanted_links = wanted_edges | had, wanted_links | linked
        assert stored(rig) == (wanted_edges, wanted_links), seed
    assert min(len(wanted_edges), len(wanted_links)) > 100


def test_a_crash_at_any_pause_of_a_large_erasure_loses_no_user(rig, monkeypatch):
    monkeypatch.setattr(owners, "_LINKS_A_STEP", 7)
    monkeypatch.setattr(graph_module, "_MOST_STAGED_ROWS", 5)
    rig.limits, crashes = Limits(step_edges=25), 0
    browsers = [f"b{n}" for n in range(40)]
    events = adds(dict.fromkeys([*browsers, "other"], "AB"))
    rig.start(OWNED).engine.graph.apply(events, links=[link(each, "c") for each in browsers])
    rig.engine.commit()
    while next(rig.engine.graph.steps([delete("c", 1)]), "done") != "done":
        rig.engine.commit()
        rig.start(OWNED)
        crashes += 1
    assert crashes > 10
    assert stored(rig) == ({("other", "A"), ("other", "B")}, set())


@pytest.mark.parametrize("link_is_late", [False, True])
def test_a_link_expires_with_the_window(rig, link_is_late):
    graph = rig.start(OWNED, "graph.window=100s").engine.graph
    links = [link("lapsed", "c", 0), link("recent", "c", 90), link("idle", "other", 0)]
    graph.apply(adds({"lapsed": "A", "recent": "A"}, 120), links=[] if link_is_late else links)
    graph.apply([], control=[delete("c", 150)])
    graph.apply([], links=links if link_is_late else [])
    assert stored(rig)[0] == {("lapsed", "A")}
    rig.maintenance.tick()
    assert stored(rig)[1] == set()


def test_a_deletion_from_before_the_owner_was_set_reaches_a_link_that_is_read_later(rig):
    rig.start().settle([*adds({"b": "A"}), delete("c", 1)])
    rig.start(OWNED).engine.graph.apply([], links=[link("b", "c")])
    assert stored(rig) == (set(), set())


def test_links_are_followed_after_the_setting_is_gone(rig):
    rig.start(OWNED).engine.graph.apply(adds({"b": "A"}), links=[link("b", "c")])
    rig.engine.commit()
    rig.start().engine.graph.apply([delete("c", 1)])
    assert stored(rig) == (set(), set())


def test_erasures_are_forgotten_as_deletions_are(rig):
    graph = rig.start(OWNED, "graph.remember_deletions=1m").engine.graph
    graph.apply([delete("c", 0)])
    for second, kept in ((30, 1), (90, 0)):
        graph.apply(adds({"u": "A"}, second))
        rig.engine.commit()
        rig.maintenance.tick()
        rig.engine.commit()
        assert len(list(graph.rows.links.scan_erasures(b""))) == kept


def test_a_control_event_expires_nothing(rig):
    graph = rig.start("graph.window=1m").engine.graph
    graph.apply(adds({"u": "AB"}), control=[(int(Op.HIDE_ITEM), "", "A", at(10**5))])
    assert graph.sizes() == (1, 2, 2, 1)


def test_a_person_with_a_split_row_is_shown_whole(rig):
    rig.limits = Limits(longest_whole_row=4)
    items = [f"i{n}" for n in range(1500)]
    events = adds({"b": items, "other": "A"})
    rig.start(OWNED).engine.graph.apply(events, links=[link("b", "c")])
    rig.engine.commit()
    for name in "bc":
        held = held_on(rig.engine.graph.rows, name)
        assert sorted(held.edges) == sorted(("b", item, EPOCH) for item in items)
        assert held.links == [("b", "c", EPOCH)]
