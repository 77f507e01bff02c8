import random
import shutil
import subprocess
import threading

import orjson
import pytest

from swingd.store import Folder
from tests.support.kafka import wait_until
from tests.support.processes import swingd
from tests.support.reference import (
    adds,
    as_lines,
    assert_same_lists,
    lists_of,
    random_events,
    rebuild,
)

EVENTS = random_events(random.Random(3), 400, users=12, items=12)
EXPECTED = rebuild(EVENTS, k=3)


@pytest.fixture
def state(rig):
    rig.start("swing.k=3").settle(EVENTS)
    rig.close()
    return rig.folder.path


def exported(state, *flags):
    return lists_of(swingd("export", "--state", state, *flags).stdout.splitlines())


def status(state):
    return orjson.loads(swingd("status", "--json", "--state", state).stdout)


def test_export_and_similar_give_the_lists_under_the_states_own_settings(state):
    assert_same_lists(exported(state), EXPECTED)
    item = min(EXPECTED)
    record = swingd("similar", item, "--json", "--state", state).stdout
    assert_same_lists(lists_of([record]), {item: EXPECTED[item]})
    table = swingd("similar", item, "--state", state).stdout.decode()
    assert [line.split("\t")[0] for line in table.splitlines()] == list(dict(EXPECTED[item]))
    assert "has no list" in swingd("similar", "nothing", "--state", state, code=1).stderr


def test_stale_lists_are_scored_for_the_reader_and_stay_stale(rig):
    rig.start("swing.k=3").settle(EVENTS[:200])
    rig.engine.graph.apply(EVENTS[200:])
    rig.engine.commit()
    rig.close()
    stale = status(rig.folder.path)["stale_items"]
    assert_same_lists(exported(rig.folder.path), EXPECTED)
    assert_same_lists(exported(rig.folder.path, "--set", "swing.k=1"), rebuild(EVENTS, k=1))
    assert status(rig.folder.path)["stale_items"] == stale > 0


@pytest.mark.parametrize("command", ["status", "export", "verify", "republish", "reorder"])
def test_a_missing_state_is_named_and_not_made(tmp_path, command):
    assert "no swingd state" in swingd(command, "--state", tmp_path / "typo", code=1).stderr
    assert not (tmp_path / "typo").exists()


def test_verify_passes_right_lists(state):
    found = orjson.loads(swingd("verify", "--json", "--state", state).stdout)
    assert found["checked"] >= len(EXPECTED)
    assert found["precision"] == 1


@pytest.mark.parametrize("fault", ["missing", "score", "neighbor", "left over"])
def test_verify_names_a_wrong_list(state, fault):
    item = min(EXPECTED)
    with Folder(state).writing() as store:
        record = orjson.loads(store.index().lists([item.encode()])[0])
        if fault == "score":
            record["neighbors"][0]["score"] *= 1.1
        elif fault == "neighbor":
            record["neighbors"][-1]["item"] = "other"
        elif fault == "left over":
            item = "gone"
        store.index().stage_lists(
            [(item.encode(), None if fault == "missing" else orjson.dumps(record))]
        )
        store.commit(sync=True)
    assert item in swingd("verify", "--state", state, code=1).stderr


def test_republish_sends_every_list_once(state):
    command = ["run", "--input", "-", "--state", state, "--set", "swing.k=3"]
    swingd("republish", "--state", state)
    lines = swingd(*command).stdout.splitlines()
    assert len(lines) == len(EXPECTED)
    assert_same_lists(lists_of(lines), EXPECTED)
    assert swingd(*command).stdout == b""


def test_reorder_changes_no_list(state):
    swingd("reorder", "--state", state)
    assert status(state)["stale_items"] == 0
    assert_same_lists(exported(state, "--set", "swing.k=5"), rebuild(EVENTS, k=5))


def test_a_backup_restores_as_a_new_worker_and_overwrites_nothing(state, tmp_path):
    backup, restored = tmp_path / "backup", tmp_path / "restored"
    swingd("backup", backup, "--state", state)
    assert "not empty" in swingd("backup", backup, "--state", state, code=2).stderr
    assert "never overwrites" in swingd("restore", backup, "--state", state, code=3).stderr
    swingd("restore", backup, "--state", restored)
    assert_same_lists(exported(restored), EXPECTED)
    worker = Folder(state).worker()
    copied = shutil.copytree(state, tmp_path / "copied")
    assert Folder(state).worker() == worker
    assert worker not in (Folder(restored).worker(), Folder(copied).worker())


def test_a_damaged_backup_is_not_restored(state, tmp_path):
    swingd("backup", tmp_path / "backup", "--state", state)
    table = next((tmp_path / "backup").glob("*/*.sst"))
    table.write_bytes(b"\xff" * 16 + table.read_bytes()[16:])
    refused = swingd("restore", tmp_path / "backup", "--state", tmp_path / "new", code=3)
    assert "corrupt" in refused.stderr
    assert not Folder(tmp_path / "new").has_state()


def test_commands_see_whole_commits_beside_a_busy_daemon(daemons, tmp_path):
    daemon = daemons("--input", "-", "--output", tmp_path / "lists")
    daemon.start(stdin=subprocess.PIPE, bufsize=0).ready()
    done = threading.Event()

    def feed():
        for n in range(100_000):
            daemon.child.stdin.write(as_lines(adds({f"{who}{n}": [n, -1 - n] for who in "uv"})))
            if done.wait(0.002):
                return

    feeder = threading.Thread(target=feed)
    feeder.start()
    try:
        wait_until(lambda: status(daemon.state)["lists"] > 10)
        assert status(daemon.state)["daemon"]["ready"]
        assert swingd("similar", "0", "--state", daemon.state).stdout.startswith(b"-1\t")
        swingd("verify", "--state", daemon.state)
        swingd("backup", tmp_path / "backup", "--state", daemon.state)
        swingd("reorder", "--state", daemon.state, code=3)
    finally:
        done.set()
        feeder.join()
    swingd("restore", tmp_path / "backup", "--state", tmp_path / "restored")
    assert len(exported(tmp_path / "restored")) * 2 == status(tmp_path / "restored")["edges"] > 0
    assert not list(Folder(daemon.state).requests.iterdir())
