"""A store that cannot be used is refused, in words, and left as it is."""

import random
import resource
import shutil

import pytest

from swingd.errors import StateError, SwingdError
from swingd.store import FORMAT, Numbered
from tests.support.processes import swingd
from tests.support.reference import (
    adds,
    as_lines,
    assert_same_lists,
    lists_of,
    random_events,
    rebuild,
)

EVENTS = random_events(random.Random(0), 3000, users=60, items=200, every_kind=False)


def data_files(folder):
    kept = (path for path in folder.database.iterdir() if path.suffix in (".sst", ".log"))
    return {path.name: path.read_bytes() for path in kept if path.stat().st_size}


def flip(path, share):
    content = bytearray(path.read_bytes())
    content[int(len(content) * share)] ^= 0xFF
    path.write_bytes(content)


def largest(folder, pattern):
    return max(folder.database.glob(pattern), key=lambda path: path.stat().st_size)


DAMAGE = {
    "a flipped byte": lambda folder: flip(largest(folder, "*.sst"), 0.001),
    "a missing table": lambda folder: largest(folder, "*.sst").unlink(),
    "a short table": lambda folder: largest(folder, "*.sst").write_bytes(b"short"),
    "a flipped manifest": lambda folder: flip(largest(folder, "MANIFEST*"), 0.3),
    "no CURRENT": lambda folder: (folder.database / "CURRENT").unlink(),
    "no FORMAT": lambda folder: (folder.database / "FORMAT").unlink(),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_corrupt_store_is_named_and_not_wiped(rig, damage):
    rig.start().settle(EVENTS)
    rig.close()
    DAMAGE[damage](rig.folder)
    before = data_files(rig.folder)
    for _ in range(2):
        with pytest.raises(StateError, match="is corrupt"):
            rig.start()
    assert before.items() <= data_files(rig.folder).items()


def test_damage_in_the_middle_of_the_log_is_not_taken_for_its_end(rig, tmp_path):
    rig.start()
    for start in range(0, len(EVENTS), 500):
        rig.settle(EVENTS[start : start + 500])
    crashed = shutil.copytree(rig.folder.path, tmp_path / "crashed")
    flip(max((crashed / "rocksdb").glob("*.log")), 0.3)
    assert "is corrupt" in swingd("run", "--input", "-", "--state", crashed, code=3).stderr


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        (Numbered.USER, None),
        (Numbered.USER, b"\x01\x00x and no row"),
        (Numbered.USER, b"\x01\x00x"),  # as if its row were in parts
        (Numbered.PART, b"of a user whose row is whole"),
        (Numbered.ITEM, None),
        (Numbered.STALE, b"\x01"),
    ],
)
def test_rows_that_do_not_add_up_are_not_half_loaded(rig, kind, value):
    rig.start().settle(EVENTS)
    rig.store.graph().stage_numbered(kind, [(3, value)])
    rig.store.commit(sync=True)
    with pytest.raises(StateError, match="is corrupt"):
        rig.start()


def test_a_deleted_store_is_not_replaced_by_an_empty_one(rig):
    rig.start().folder.worker()
    rig.close()
    shutil.rmtree(rig.folder.database)
    with pytest.raises(StateError):
        rig.start()


@pytest.mark.parametrize("command", [["run", "--input", "-"], ["status"], ["reorder"]])
def test_a_newer_format_is_refused_untouched(rig, command):
    rig.start().close()
    (rig.folder.database / "FORMAT").write_text(f"{FORMAT + 1}\n")
    before = {path: path.read_bytes() for path in rig.folder.database.iterdir()}
    assert "newer swingd" in swingd(*command, "--state", rig.folder.path, code=3).stderr
    assert {path: path.read_bytes() for path in rig.folder.database.iterdir()} == before


def test_nothing_is_committed_after_a_commit_that_failed(rig, monkeypatch):
    rig.start().engine.graph.apply(adds({"u1": "AB"}))
    with monkeypatch.context() as patched:
        patched.setattr(rig.store.table, "write", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            rig.engine.commit()
    with pytest.raises(SwingdError, match="no commit after"):
        rig.engine.commit()


@pytest.mark.parametrize("room", [200, 20_000, 120_000])
def test_running_out_of_room_stops_cleanly_and_a_restart_finishes(tmp_path, room):
    """A limit on file size fails writes as a full disk does, and needs no privileges."""
    command = ["run", "--input", "-", "--state", tmp_path / "state"]
    first = swingd(*command, stdin=as_lines(EVENTS[:100]))

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    stopped = swingd(*command, stdin=as_lines(EVENTS), preexec_fn=limit, code=1)
    assert "the disk is full" in stopped.stderr
    last = swingd(*command, stdin=as_lines(EVENTS))
    whole_lines = stopped.stdout.rpartition(b"\n")[0].splitlines()
    lines = first.stdout.splitlines() + whole_lines + last.stdout.splitlines()
    assert_same_lists(lists_of(lines), rebuild(EVENTS))
