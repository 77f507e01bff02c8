"""An expiry of most of the graph can be undone."""

import re
import shlex

import orjson
import pytest

from swingd.errors import StateError
from swingd.store.backup import restore
from swingd.store.checkpoints import MOST_KEPT, kept_checkpoints
from tests.support.processes import swingd
from tests.support.reference import (
    SECOND,
    adds,
    as_lines,
    assert_same_lists,
    lists_of,
    rebuild,
)
from tests.support.rig import Rig

DAY = 86_400
RIGHT, WRONG = "graph.window=90d", "graph.window=90m"


def history(days=10):
    """A pair of users for each day."""
    return [
        event
        for day in range(days)
        for event in adds({f"{who}{day}": [f"a{day}", f"b{day}"] for who in "uv"}, day * DAY)
    ]


def test_a_mistyped_window_is_undone_by_the_command_in_the_warning(tmp_path):
    state, new = tmp_path / "the state", tmp_path / "new"
    run = ["run", "--input", "-", "--set"]
    assert "WARNING" not in swingd(*run, RIGHT, "--state", state, stdin=as_lines(history())).stderr
    log = swingd(*run, WRONG, "--state", state, stdin=as_lines(history(1))).stderr
    assert "about 90% of the graph's edges are about to expire" in log
    assert "4 events were dropped for being older than graph.window" in log
    status = orjson.loads(swingd("status", "--json", "--state", state).stdout)
    assert (status["edges"], status["checkpoints"][0]["edges"]) == (4, 40)

    (command,) = re.findall("`swingd (restore .*) NEW_FOLDER`", log)
    swingd(*shlex.split(command), new)
    # An import uses the stored window, which must be the one from before.
    imported = swingd("import", "-", "--state", new, stdin=as_lines(adds({"w": "Z"}, -100 * DAY)))
    assert "1 events were dropped" in imported.stderr
    exported = swingd("export", "--state", new).stdout
    assert_same_lists(lists_of(exported.splitlines()), rebuild(history()))


def test_a_checkpoint_has_nothing_of_the_event_from_a_clock_that_is_ahead(rig, tmp_path):
    rig.start(RIGHT).settle(history())
    rig.now_ns += 400 * DAY * SECOND
    rig.settle([(0, "w", "Z", rig.now_ns)])
    assert rig.lists == {}
    (checkpoint,) = kept_checkpoints(rig.folder)

    restored = Rig(tmp_path / "new")
    restored.now_ns = rig.now_ns
    restore(checkpoint.path, restored.folder)
    restored.start(RIGHT).engine.index.mark_partitions([True], resend=True)
    restored.settle()
    restored.close()
    assert_same_lists(restored.lists, rebuild(history()))


def test_an_import_that_would_expire_the_graph_keeps_a_checkpoint(rig):
    rig.start(RIGHT).settle(history())
    rig.close()
    rows = as_lines(adds({"w": "Z"}, 400 * DAY))
    assert (
        "IF THIS IS A MISTAKE"
        in swingd("import", "-", "--state", rig.folder.path, stdin=rows).stderr
    )
    assert [kept.edges for kept in kept_checkpoints(rig.folder)] == [40]


@pytest.mark.parametrize(("old_items", "checkpoints"), [(3000, 0), (6000, 1)])
def test_the_share_is_of_edges_though_one_user_has_all_the_old_ones(rig, old_items, checkpoints):
    rig.start(RIGHT).settle(adds({f"u{n}": [f"i{n}"] for n in range(5000)}, DAY))
    rig.engine.graph.apply(adds({"bot": [f"j{n}" for n in range(old_items)]}))
    rig.engine.commit()
    rig.start(WRONG)
    assert len(kept_checkpoints(rig.folder)) == checkpoints


def test_steady_expiry_keeps_no_checkpoint(rig):
    rig.now_ns += 30 * DAY * SECOND
    rig.start("graph.window=4d")
    events = history(30)
    for first in range(0, len(events), 4):
        rig.settle(events[first : first + 4])
    assert len(rig.lists) == 10
    assert kept_checkpoints(rig.folder) == []


@pytest.mark.parametrize("ahead_days", [0, 400])
def test_a_checkpoint_is_kept_for_the_stated_time_by_the_corrected_clock(rig, caplog, ahead_days):
    rig.start(RIGHT).settle(history())
    rig.now_ns += ahead_days * DAY * SECOND
    rig.start(WRONG).settle()
    rig.now_ns -= ahead_days * DAY * SECOND
    rig.start(WRONG)
    rig.now_ns += (7 * DAY - 1) * SECOND
    caplog.clear()
    rig.start(WRONG).maintenance.tick()
    assert "swingd restore" in caplog.text
    assert len(kept_checkpoints(rig.folder)) == 1
    rig.now_ns += SECOND
    rig.maintenance.tick()
    assert list(rig.folder.checkpoints.iterdir()) == []


def test_later_small_expiries_do_not_push_out_the_checkpoint_that_matters(rig):
    rig.start(RIGHT).settle(history())
    rig.start(WRONG).settle()
    for day in range(10, 15):
        rig.now_ns += DAY * SECOND
        rig.start(WRONG).settle(adds({"w": "Z"}, day * DAY))
    kept = kept_checkpoints(rig.folder)
    assert (len(kept), kept[0].edges) == (MOST_KEPT, 40)


def test_nothing_expires_if_no_checkpoint_can_be_made_unless_none_is_wanted(rig):
    rig.start(RIGHT).settle(history())
    rig.folder.checkpoints.write_text("in the way")
    with pytest.raises(StateError, match="no checkpoint could be made"):
        rig.start(WRONG)
    assert rig.start(RIGHT).engine.graph.sizes().edges == 40
    rig.start(WRONG, "store.keep_checkpoints=0").settle()
    assert rig.engine.graph.sizes().edges == 4


def test_a_checkpoint_that_a_crash_left_unfinished_is_removed(rig):
    rig.start(RIGHT).settle(history())
    rig.start(WRONG)
    (checkpoint,) = kept_checkpoints(rig.folder)
    (checkpoint.path / "rocksdb").rename(checkpoint.path / "rocksdb.new")
    rig.start(RIGHT)
    assert list(rig.folder.checkpoints.iterdir()) == []
