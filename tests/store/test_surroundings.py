"""State folders on the disks, and under the users, that operators have."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from swingd.store import Folder
from tests.support.kafka import wait_until
from tests.support.processes import COMMAND, swingd
from tests.support.reference import adds, as_lines, assert_same_lists, lists_of, rebuild

PAIR = adds({"u1": "AB", "u2": "AB"})
NOBODY = 65534
# Imports come first, since only root may be able to read this Python.
UNPRIVILEGED = f"""
import encodings.utf_8_sig, os, pickle, sys
from swingd.cli import export, main, run, status
main._parser(sys.argv[1]).format_help()
if os.geteuid() == 0:
    os.setgid({NOBODY})
    os.setuid({NOBODY})
main.exit_with_main()
"""
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root")


def unprivileged(*words, **options):
    return subprocess.Popen([sys.executable, "-c", UNPRIVILEGED, *map(str, words)], **options)


def exported(state):
    return lists_of(swingd("export", "--state", state).stdout.splitlines())


@pytest.fixture
def open_folder():
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o777)
        yield Path(name)


@pytest.fixture
def state(rig):
    rig.start().settle(PAIR)
    rig.close()
    return rig.folder.path


@as_root
def test_roots_commands_leave_a_state_that_its_own_user_can_run(open_folder):
    state, lists = open_folder / "state", open_folder / "lists"
    command = ["run", "--input", "-", "--output", lists, "--state", state]
    with unprivileged(*command, stdin=subprocess.PIPE, bufsize=0) as daemon:
        daemon.stdin.write(as_lines(PAIR))
        wait_until(lambda: lists.exists() and lists.read_bytes().count(b"\n") == 2)
        swingd("backup", open_folder / "running", "--state", state, umask=0o077)
        swingd("republish", "--state", state, umask=0o077)
        wait_until(lambda: lists.read_bytes().count(b"\n") == 4)
    assert daemon.returncode == 0
    swingd("backup", open_folder / "stopped", "--state", state, umask=0o077)
    swingd("reorder", "--state", state, umask=0o077)
    assert {path.stat().st_uid for path in state.rglob("*")} == {NOBODY}
    assert_same_lists(exported(open_folder / "running"), rebuild(PAIR))

    os.chown(state / "requests", 0, 0)
    (state / "requests" / "republish").touch()
    with unprivileged(*command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE) as daemon:
        assert b"requests are ignored" in daemon.stderr.read()
    assert daemon.returncode == 0


def test_a_read_only_backup_is_read_and_not_touched(state, open_folder):
    backup = open_folder / "backup"
    swingd("backup", backup, "--state", state)
    for path in (backup, *backup.rglob("*")):
        path.chmod(0o555)
    before = {path: path.stat().st_mtime_ns for path in backup.rglob("*")}
    for command, said in (("status", b"2 published"), ("export", b'{"item":"A"')):
        with unprivileged(command, "--state", backup, stdout=subprocess.PIPE) as reader:
            assert said in reader.stdout.read()
        assert reader.returncode == 0
    assert {path: path.stat().st_mtime_ns for path in backup.rglob("*")} == before


def test_a_new_volume_counts_as_empty(state, tmp_path):
    (tmp_path / "volume" / "lost+found").mkdir(parents=True)
    swingd("backup", tmp_path / "volume", "--state", state)
    assert_same_lists(exported(tmp_path / "volume"), rebuild(PAIR))


def test_a_state_on_a_full_disk_can_be_backed_up(state, tmp_path):
    """The disk is a small tmpfs, in a mount namespace of the test's own."""
    disk = tmp_path / "disk"
    disk.mkdir()
    private = ["unshare", "--mount", "--map-root-user", "sh", "-ec"]
    mount = f"mount -t tmpfs -o size=1m tmpfs {disk}"
    if not shutil.which("unshare") or subprocess.run([*private, mount]).returncode:
        pytest.skip("cannot mount a disk to fill")
    script = f"""{mount}
        cp -r {state} {disk}/state
        cat /dev/zero >{disk}/filler || true
        TMPDIR={disk} "$@" backup {tmp_path}/backup --state {disk}/state
        "$@" backup - --state {disk}/state >{tmp_path}/backup.tar
        rm {disk}/filler
        "$@" verify --state {disk}/state"""
    subprocess.run([*private, script, "sh", *COMMAND], check=True)
    swingd("restore", tmp_path / "backup", "--state", tmp_path / "restored")
    stream = (tmp_path / "backup.tar").read_bytes()
    swingd("restore", "-", "--state", tmp_path / "streamed", stdin=stream)
    for name in ("restored", "streamed"):
        assert_same_lists(exported(tmp_path / name), rebuild(PAIR))


def test_closing_a_store_frees_it_though_a_scan_is_unfinished(state):
    with Folder(state).writing() as store:
        unfinished = store.index().scan_lists()
        assert next(unfinished)[0] == b"A"
    with Folder(state).writing() as store:
        assert len(list(store.index().scan_lists())) == 2
