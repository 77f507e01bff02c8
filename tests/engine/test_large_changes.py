"""Users with very many items, and deletions and expiries that take several steps."""

import random

import pytest

from swingd.events import Op
from swingd.kernels.live_types import Limits
from swingd.store import Folder, Numbered
from tests.support.processes import swingd
from tests.support.reference import (
    EPOCH,
    SECOND,
    adds,
    as_lines,
    assert_same_lists,
    final_graph,
    lists_of,
    rebuild,
    skewed_events,
)

PAIR = adds({"u1": "AB", "u2": "AB"})
NOTHING_IS_SPLIT = Limits(longest_whole_row=2**32 - 1)


def event(op, user="", item="", second=1):
    return (int(op), user, item, EPOCH + second * SECOND)


def bot(count, name="bot"):
    """Newest first."""
    return [event(Op.ADD, name, f"i{n}", count - n) for n in range(count)]


def written_bytes(rig, monkeypatch):
    """Grows by the size of each commit."""
    sizes, write = [], rig.store.table.write

    def noting(rows, sync):
        sizes.append(sum(len(key) + len(value or b"") for key, value in rows.items()))
        write(rows, sync)

    monkeypatch.setattr(rig.store.table, "write", noting)
    return sizes


def events_of_long_rows(rng):
    """Two users have most events, on items of many BSR blocks. The others make few lists."""
    events = [event(Op.ADD, f"own{n}", f"i{n}", 0) for n in range(400)]
    kinds = [Op.ADD] * 200 + [Op.REMOVE] * 40 + [Op.DELETE_ITEM] * 6 + [Op.DELETE_USER]
    for second in range(1, 500):
        op, is_busy = rng.choice(kinds), rng.random() < 0.6
        user = f"u{rng.randrange(2 if is_busy else 8)}" if op != Op.DELETE_ITEM else ""
        item = rng.randrange(80) * 5 if is_busy else rng.randrange(10) * 40
        events.append(event(op, user, f"i{item}" if op != Op.DELETE_USER else "", second))
    return events


@pytest.mark.parametrize("seed", range(12))
def test_split_rows_and_steps_with_crashes_between_them_end_at_a_rebuild(rig, seed):
    rng = random.Random(seed)
    events = events_of_long_rows(rng)
    most, window_s = rng.choice([8, 25, 1000]), rng.choice([None, 250])
    settings = ["swing.k=3", f"graph.max_user_items={most}", "store.keep_checkpoints=0"]
    settings += [f"graph.window={window_s}s"] if window_s else []
    rig.limits = Limits(rng.choice([4, 16, 32]), step_edges=rng.choice([1, 30]))
    rig.start(*settings).settle(events[:400])
    unread = sorted(events[400:], key=lambda each: each[3] + rng.randrange(60 * SECOND))
    read, batch, pauses, has_split = events[:400], [], 0, False
    while unread:
        batch = batch or unread[: rng.randint(1, 30)]
        for _ in rig.engine.graph.steps(batch):
            pauses += 1
            rig.refresh(rng.randrange(10))
            if rng.random() < 0.03:
                rig.start(*settings)
                break
        else:
            read, unread, batch = read + batch, unread[len(batch) :], []
            rig.settle()
            has_split |= any(rig.store.graph().numbered(Numbered.PART))
            if rng.random() < 0.1:
                assert_same_lists(rig.lists, rebuild(read, 3, window_s, max_user_items=most))
                rig.engine.graph.reorder(seed=0)
                rig.engine.commit()
    rig.start(*settings).settle()
    assert pauses > 0
    assert has_split
    assert rig.engine.graph.sizes().edges == sum(
        map(len, final_graph(events, window_s)[0].values())
    )
    assert_same_lists(rig.lists, rebuild(events, 3, window_s, max_user_items=most))


@pytest.mark.parametrize("seed", range(12))
def test_a_bulk_load_marks_every_list_that_it_changes(rig, seed):
    rng = random.Random(seed)
    events = skewed_events(rng, 400, users=12, items=40)
    most, window_s = rng.choice([5, 9, 100]), rng.choice([None, 150])
    settings = [f"graph.max_user_items={most}"]
    settings += [f"graph.window={window_s}s"] if window_s else []
    rig.limits = Limits(longest_whole_row=4, step_edges=30)
    rig.start(*settings).settle(events[:300])
    for first in range(300, 400, 20):
        rig.engine.graph.begin_bulk_load()
        for at in range(first, first + 20, 2):
            rig.engine.graph.apply(events[at : at + 2])
        rig.engine.commit(piece_bytes=100)
        rig.start(*settings).settle()
        expected = rebuild(events[: first + 20], window_s=window_s, max_user_items=most)
        assert_same_lists(rig.lists, expected)


@pytest.mark.parametrize("most", [10_000, 10**6])
def test_an_event_writes_little_whatever_its_user_holds(rig, monkeypatch, most):
    rig.start(f"graph.max_user_items={most}").engine.graph.apply(bot(50_000))
    rig.engine.commit()
    sizes = written_bytes(rig, monkeypatch)
    for op, item in ((Op.ADD, "new"), (Op.ADD, "i7"), (Op.REMOVE, "i25000")):
        rig.engine.graph.apply([event(op, "bot", item, 60_000)])
        rig.engine.commit()
    assert len(sizes) == 3
    assert max(sizes) < 8000


def test_a_long_row_that_was_stored_whole_is_split_when_it_changes(rig, monkeypatch):
    rig.limits = NOTHING_IS_SPLIT
    rig.start().engine.graph.apply(bot(5000))
    rig.engine.commit()
    rig.limits = None
    rig.start().engine.graph.apply(PAIR)
    rig.engine.commit()
    assert list(rig.store.graph().numbered(Numbered.PART)) == []

    rig.engine.graph.apply([event(Op.ADD, "bot", "new")])
    monkeypatch.setattr(rig.store.table, "write", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        rig.engine.commit()
    assert rig.start().engine.graph.sizes().edges == 5004

    rig.engine.graph.apply([event(Op.ADD, "bot", "new")])
    rig.engine.commit()
    assert list(rig.store.graph().numbered(Numbered.PART))
    rig.start().engine.graph.apply([event(Op.DELETE_USER, "bot", second=3000)])
    assert rig.engine.graph.sizes().edges == 2004  # so each edge has kept its time
    rig.engine.graph.apply([event(Op.DELETE_USER, "bot", second=5000)])
    rig.engine.commit()
    assert list(rig.store.graph().numbered(Numbered.PART)) == []


CROWD = adds({f"v{n}": ["hub", f"own{n % 50}"] for n in range(3000)})
LARGE_CHANGES = {
    "a hub's deletion": (CROWD, [event(Op.DELETE_ITEM, item="hub")], 3000),
    "a bot's deletion": (bot(20_000), [event(Op.DELETE_USER, "bot", second=20_000)], 0),
    "many deletions": (CROWD, [event(Op.DELETE_USER, f"v{n}") for n in range(3000)], 0),
    "an expiry": (CROWD + bot(5000), [event(Op.ADD, "clock", "tick", 10**6)], 1),
}


@pytest.mark.parametrize("change", LARGE_CHANGES)
def test_a_large_change_is_stored_in_small_steps_and_a_crash_repeats_none(rig, change):
    history, events, edges_left = LARGE_CHANGES[change]
    settings = ["graph.window=1d", "graph.max_user_items=100", "store.keep_checkpoints=0"]
    rig.limits = Limits(step_edges=4000)
    rig.start(*settings).engine.graph.apply(history)
    rig.engine.commit()
    dropped = []
    while (edges := rig.engine.graph.sizes().edges) != edges_left:
        next(rig.engine.graph.steps(events), None)
        rig.engine.commit()
        dropped.append(edges - rig.start(*settings).engine.graph.sizes().edges)
        assert 0 < dropped[-1] < 2500
    assert len(dropped) > 5


def test_a_bot_that_is_half_deleted_counts_in_no_list(rig):
    rig.limits = Limits(longest_whole_row=16, step_edges=1)
    rig.start("graph.max_user_items=150").settle(bot(400) + adds({"u": ["i398", "i399"]}))
    sent = [
        rig.refresh() for _ in rig.engine.graph.steps([event(Op.DELETE_USER, "bot", second=400)])
    ]
    assert len(sent) > 3
    assert not any(sent)
    assert rig.engine.graph.tally()["users_deleted"] == 1


def test_a_deletion_outranks_the_rest_of_its_batch_across_commits(rig):
    rig.limits = Limits(step_edges=1)
    rig.start().settle(PAIR)
    for _ in rig.engine.graph.steps([event(Op.DELETE_ITEM, item="A"), *PAIR]):
        rig.engine.commit()
    assert rig.engine.graph.counts() == [2, 2, 2]


@pytest.mark.slow
def test_a_run_ends_only_after_every_step(tmp_path):
    old = adds({f"v{n}": ["hub", "twin", f"own{n}"] for n in range(25_000)})
    new = adds({"u1": "AB", "u2": "AB"}, 100)
    swingd("import", "-", "--state", tmp_path, stdin=as_lines(old))
    events = [event(Op.DELETE_ITEM, item="hub"), *new]
    run = ["run", "--input", "-", "--state", tmp_path, "--set", "graph.window=1m"]
    output = swingd(*run, stdin=as_lines(events)).stdout
    assert_same_lists(lists_of(output.splitlines()), rebuild(new))
    with Folder(tmp_path).reading() as store:
        assert store.graph().meta().counts[-1] == 4
