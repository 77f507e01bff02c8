"""A stop comes in time, and loses nothing that was read from a pipe."""

import gzip
import os
import subprocess
import threading

import orjson
import pytest

from swingd.config import Settings
from swingd.daemon import loop
from swingd.events import Op
from swingd.files.source import FileSource
from swingd.flow.batch import Batch
from swingd.kernels.live_types import Limits
from swingd.offline.person import held_on
from swingd.store import Positions
from tests.daemon.test_loop import run_loop
from tests.support.kafka import wait_until
from tests.support.processes import swingd
from tests.support.reference import EPOCH, SECOND, adds, as_lines, assert_same_lists, rebuild

LINES_A_WRITE = 10_000


def edges_in(state):
    return orjson.loads(swingd("status", "--json", "--state", state).stdout)["edges"]


def test_every_line_is_in_the_state_or_still_in_the_pipe(daemons):
    reading, writing = os.pipe()
    has_stopped, written = threading.Event(), 0

    def write():
        """Until after the stop, however fast the daemon reads."""
        nonlocal written
        with os.fdopen(writing, "wb") as pipe:
            while not has_stopped.is_set():
                users = range(written, written + LINES_A_WRITE)
                pipe.write(b"".join(b'{"user":"u%d","item":"i%d"}\n' % (n, n % 99) for n in users))
                written += LINES_A_WRITE

    writer = threading.Thread(target=write)
    daemon = daemons("--input", "-")
    with os.fdopen(reading, "rb") as pipe:
        daemon.start(stdin=pipe, stdout=subprocess.DEVNULL).ready()
        assert daemon.status()["lag"] == 0
        writer.start()
        wait_until(lambda: sum(file.stat().st_size for file in daemon.state.glob("*/*.log")) > 9999)
        daemon.stop()
        has_stopped.set()
        left = pipe.read()
    writer.join()
    assert 0 < left.count(b"\n") < written
    assert left.startswith(b'{"user"')
    swingd("run", "--input", "-", "--state", daemon.state)
    assert edges_in(daemon.state) + left.count(b"\n") == written


def test_a_stop_within_a_compressed_stream_is_no_failure(daemons):
    daemon = daemons("--input", "-").start(stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
    daemon.child.stdin.write(gzip.compress(as_lines(adds({"u1": "AB"})))[:-8])  # less its trailer
    daemon.child.stdin.flush()
    wait_until(lambda: daemon.status().get("edges") == 2)
    daemon.stop()


@pytest.mark.parametrize("positions", [None, Positions()], ids=["from a pipe", "from Kafka"])
def test_a_stop_cuts_a_large_deletion_short_and_the_next_run_ends_it(rig, monkeypatch, positions):
    monkeypatch.setattr(loop, "_STOP_S", 0)
    rig.limits = Limits(step_edges=100)
    early = adds({f"u{n}": ["hub", "A", "B"] for n in range(200)})
    late = [(int(Op.DELETE_ITEM), "", "hub", EPOCH + SECOND)], adds({"v": "CD", "w": "CD"}, 2)
    rig.start().settle(early)
    batches = [Batch(events, positions=positions) for events in late]
    run_loop(rig.engine, [batches], stop=lambda: True)
    assert 400 < rig.start().engine.graph.sizes().edges < 600

    run_loop(
        rig.engine,
        [batches if positions else []],
        stop=lambda: rig.engine.graph.sizes().edges == 404,
    )
    rig.start().settle()
    assert_same_lists(rig.lists, rebuild(early + late[0] + late[1]))
    assert rig.store.graph().fact("unapplied events") is None


def test_links_that_a_stop_leaves_unapplied_are_kept_for_the_next_run(rig, monkeypatch):
    monkeypatch.setattr(loop, "_STOP_S", 0)
    batches = [Batch(adds({"browser": "A"})), Batch(links=[(int(Op.ADD), "browser", "c", EPOCH)])]
    run_loop(rig.start("input.owner=customer").engine, [batches], stop=lambda: True)
    assert held_on(rig.start("input.owner=customer").engine.graph.rows, "c").unapplied == 1
    run_loop(rig.engine, [[]], stop=lambda: True)
    assert held_on(rig.engine.graph.rows, "c").edges == [("browser", "A", EPOCH)]


def test_lag_is_unknown_while_a_pipe_holds_unread_lines(rig):
    reading, writing = os.pipe()
    with (
        os.fdopen(reading, "rb", buffering=0) as pipe,
        os.fdopen(writing, "wb", buffering=0) as writer,
    ):
        source = FileSource(rig.start().engine, Settings(), pipe)
        source.start()
        for count in range(1, 5):  # as many batches as it reads ahead
            writer.write(as_lines(adds({"user": "A"})))
            wait_until(lambda count=count: source.lag() == count)
        writer.write(as_lines(adds({"user": "B"})))
        wait_until(lambda: source.lag() is None)
        wait_until(lambda: [*map(source.note, source.feed.take())] == [] and source.lag() == 0)
        source.feed.stopping.set()
        wait_until(lambda: not source.feed.take() and source.feed.finished)


def test_each_run_on_a_file_is_an_origin_of_its_own(rig):
    flags = ["run", "--input", "-", "--state", rig.folder.path]
    for lines in (as_lines(adds({"u1": "AB"})), b"", as_lines(adds({"u2": "AB"}))):
        swingd(*flags, stdin=lines)
    assert len(rig.start().engine.graph.origins) == 2
