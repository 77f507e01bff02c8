"""How long removals are remembered, and what the slowest partition holds back."""

import random

import pytest

from swingd.events import Op
from swingd.kernels._live import DELETION_MARK
from tests.support.processes import swingd
from tests.support.reference import (
    EPOCH,
    SECOND,
    adds,
    as_lines,
    assert_same_lists,
    random_events,
    rebuild,
)

DAY = 86_400
PAIR = adds({"u1": "AB", "u2": "AB"})
REMOVE = (int(Op.REMOVE), "u1", "A", EPOCH + SECOND)
DELETIONS = [
    (int(Op.DELETE_USER), "u1", "", EPOCH + SECOND),
    (int(Op.DELETE_ITEM), "", "A", EPOCH + SECOND),
]


def pass_time(rig, second):
    rig.now_ns = max(rig.now_ns, EPOCH + second * SECOND)
    rig.settle(adds({"clock": "Z"}, second))
    rig.engine.graph.sweep_removals()
    rig.engine.commit()


def remembered(rig):
    return len(list(rig.store.graph().scan_removals(b"")))


def test_a_removal_is_forgotten_only_when_the_slowest_partition_has_passed_it(rig):
    rig.start().engine.graph.note_progress(0)
    rig.settle([REMOVE])
    pass_time(rig, 20 * DAY)
    rig.settle(PAIR)
    assert rig.lists == {}
    rig.engine.graph.note_progress(EPOCH + 8 * DAY * SECOND)
    rig.engine.graph.note_progress(0)  # as after a reconnection
    pass_time(rig, 20 * DAY)
    assert remembered(rig) == 0


def test_edges_expire_only_when_the_slowest_partition_has_passed_them(rig):
    rig.start("graph.window=1m").engine.graph.note_progress(0)
    pass_time(rig, 1000)
    rig.settle(PAIR)
    assert set(rig.lists) == {"A", "B"}
    assert not rig.engine.graph.expiry_is_due()
    rig.engine.graph.note_progress(EPOCH + 61 * SECOND)
    assert rig.engine.graph.expiry_is_due()
    assert rig.settle() == {"A": None, "B": None}


@pytest.mark.parametrize("seed", range(10))
def test_a_replay_ends_the_same_whichever_partition_is_read_first(rig, seed):
    rng = random.Random(seed)
    events = random_events(rng, 300, users=10)
    window_s = rng.choice([None, 120])
    settings = ["graph.remember_removals=5s", "graph.remember_deletions=5s"]
    settings += [f"graph.window={window_s}s"] if window_s else []
    unread = [[] for _ in range(6)]
    for event in events:
        rng.choice(unread).append(event)
    reached = [0] * len(unread)
    rig.start(*settings).engine.graph.note_progress(0)
    while any(unread):
        at = rng.choice([at for at, left in enumerate(unread) if left])
        count = rng.choice([1, 3, 50])
        batch, unread[at] = unread[at][:count], unread[at][count:]
        rig.engine.graph.apply(batch)
        reached[at] = batch[-1][3] if unread[at] else events[-1][3]
        rig.engine.graph.note_progress(min(reached))
        rig.maintenance.tick()
        rig.engine.commit()
        if rng.random() < 0.1:
            rig.start(*settings).engine.graph.note_progress(0)
    rig.engine.graph.note_progress(min(reached))
    rig.settle()
    assert_same_lists(rig.lists, rebuild(events, window_s=window_s))


@pytest.mark.parametrize("deletion", DELETIONS)
@pytest.mark.parametrize("window", ["off", "30d"])
def test_a_deletion_outlasts_other_removals_and_the_window(rig, deletion, window):
    rig.start(f"graph.window={window}").settle([deletion, REMOVE])
    pass_time(rig, 1000 * DAY)
    assert remembered(rig) == 1
    untimed = [(op, user, item, 0) for op, user, item, _ in PAIR]
    rig.start(f"graph.window={window}").settle(PAIR + untimed)
    assert rig.lists == {}
    rig.settle(adds({"u1": "AB", "u2": "AB"}, 1000 * DAY))
    assert set(rig.lists) == {"A", "B"}


@pytest.mark.parametrize("deletion", DELETIONS)
def test_a_limit_on_remembering_deletions_applies_to_those_already_stored(rig, deletion):
    rig.start().settle([deletion])
    pass_time(rig.start("graph.remember_deletions=20d"), 19 * DAY)
    rig.settle(PAIR)
    assert rig.lists == {}
    pass_time(rig, 21 * DAY)
    assert remembered(rig) == 0
    rig.settle(PAIR)
    assert set(rig.lists) == {"A", "B"}


def test_a_deletion_that_was_stored_with_no_mark_is_kept_too(rig):
    rig.start().settle([DELETIONS[0]])
    ((key, (time_ns, since_ns)),) = rig.store.graph().scan_removals(b"")
    rig.store.graph().stage_removals([(key, (time_ns, since_ns - DELETION_MARK))])
    rig.store.graph().stage_fact("unmarked deletions", None)
    rig.engine.commit()
    rig.start().settle([(int(Op.REMOVE), "u9", "A", EPOCH + 2 * SECOND)])
    pass_time(rig.start(), 100 * DAY)
    assert remembered(rig) == 1
    rig.settle(PAIR)
    assert rig.lists == {}


def test_an_import_ten_days_later_does_not_bring_a_deleted_user_back(tmp_path):
    run = ["run", "--input", "-", "--state", tmp_path]
    swingd(*run, stdin=as_lines([*PAIR, DELETIONS[0]]))
    swingd(*run, stdin=as_lines(adds({"u3": "Z"}, 10 * DAY)))
    done = swingd("import", "-", "--state", tmp_path, stdin=as_lines(PAIR))
    assert b"2 users, 3 items and 3 edges" in done.stdout


def test_old_events_cost_few_look_ups_and_every_stored_removal_still_counts(rig, monkeypatch):
    """There are more removals than the filter first has room for, before and after it is filled."""

    def removes(numbers):
        return [(int(Op.REMOVE), f"u{n}", "A", EPOCH + SECOND) for n in numbers]

    rig.start().settle(removes(range(5000)))
    rig.start()
    for first in range(0, 20_000, 1000):
        rig.engine.graph.apply(adds({f"u{n}": "A" for n in range(first, first + 1000)}))
        rig.engine.graph.apply(removes(range(first + 5000, first + 6000)))
        rig.engine.commit()
    assert rig.engine.graph.sizes().edges == 0

    rows = rig.engine.graph.rows
    looked_up, read = [], rows.removals
    monkeypatch.setattr(rows, "removals", lambda keys: looked_up.extend(keys) or read(keys))
    rig.engine.graph.apply(adds({f"v{n}": "A" for n in range(30_000)}))
    assert rig.engine.graph.sizes().edges == 30_000
    assert len(looked_up) < 300
