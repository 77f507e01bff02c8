"""`backup -` and `restore -`."""

import gzip
import io
import os
import pty
import subprocess
import tarfile

import pytest

from swingd.store import Folder
from tests.cli.test_state_commands import EVENTS, EXPECTED, exported
from tests.support.kafka import wait_until
from tests.support.processes import COMMAND, swingd
from tests.support.reference import as_lines, assert_same_lists


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    path = tmp_path_factory.mktemp("backed-up") / "state"
    swingd("run", "--input", "-", "--set", "swing.k=3", "--state", path, stdin=as_lines(EVENTS))
    return path


@pytest.fixture(scope="module")
def stream(state):
    return swingd("backup", "-", "--state", state).stdout


def members(stream):
    with tarfile.open(fileobj=io.BytesIO(stream)) as archive:
        return [(member, archive.extractfile(member).read()) for member in archive]


def packed(entries):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w") as archive:
        for member, content in entries:
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return out.getvalue()


def entry(name, content=b"", **fields):
    member = tarfile.TarInfo(name)
    for field, value in fields.items():
        setattr(member, field, value)
    return member, content


def test_a_running_daemon_is_piped_straight_into_a_restore(daemons, tmp_path):
    daemon = daemons("--input", "-", "--output", tmp_path / "lists", "--set", "swing.k=3")
    daemon.start(stdin=subprocess.PIPE, bufsize=0).ready()
    daemon.child.stdin.write(as_lines(EVENTS))
    wait_until(lambda: sum(daemon.status()["events"].values()) == len(EVENTS))
    wait_until(lambda: not daemon.status()["stale_items"])
    script = f'set -o pipefail; "$@" backup - --state {daemon.state} | "$@" restore - --state new'
    subprocess.run(["bash", "-c", script, "-", *COMMAND], cwd=tmp_path, check=True)
    daemon.child.stdin.close()
    assert_same_lists(exported(tmp_path / "new"), EXPECTED)
    assert not (tmp_path / "-").exists()
    assert not any((daemon.state / "requests").iterdir())


def test_tar_turns_a_stream_into_a_backup_folder_and_back(stream, tmp_path):
    (folder := tmp_path / "-").mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=stream, check=True)
    swingd("restore", "./-", "--state", "first", cwd=tmp_path)
    again = subprocess.run(["tar", "-c", "-C", folder, "."], capture_output=True, check=True)
    swingd("restore", "-", "--state", tmp_path / "second", stdin=again.stdout)
    for name in ("first", "second"):
        assert_same_lists(exported(tmp_path / name), EXPECTED)


def damaged(stream):
    return packed(
        (member, b"\xff" * 16 + content[16:] if member.name.endswith(".sst") else content)
        for member, content in members(stream)
    )


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda stream: b"", "not a whole backup"),
        (lambda stream: stream[: members(stream)[0][0].offset_data + 10], "not a whole backup"),
        (lambda stream: stream[: members(stream)[-1][0].offset], "cut short"),
        (gzip.compress, "expand it"),
        (damaged, "corrupt"),
        (lambda stream: packed(e for e in members(stream) if ".sst" not in e[0].name), "corrupt"),
        (
            lambda stream: packed([*members(stream), entry("rocksdb/FORMAT", b"999")]),
            "from a newer swingd",
        ),
        (
            lambda stream: packed([entry("rocksdb/x", type=tarfile.SYMTYPE, linkname="../../x")]),
            "no plain file",
        ),
        (
            lambda stream: packed([entry("x", bytes(2 << 20), type=tarfile.GNUTYPE_LONGNAME)]),
            "too large",
        ),
    ],
)
def test_a_stream_that_is_not_whole_leaves_no_state(stream, tmp_path, spoil, said):
    refused = swingd("restore", "-", "--state", tmp_path / "new", stdin=spoil(stream), code=3)
    assert said in refused.stderr
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["lock"]


def test_no_entry_is_written_outside_the_store(stream, tmp_path):
    names = ["../stray", "rocksdb/../../stray", str(tmp_path / "stray"), "worker"]
    given = packed([*map(entry, names), *members(stream)])
    swingd("restore", "-", "--state", tmp_path / "new", stdin=given)
    assert {path.name for path in tmp_path.glob("*")} == {"new"}
    assert {path.name for path in tmp_path.glob("*/*")} == {"lock", "rocksdb"}


def test_a_stream_overwrites_no_state(state, stream):
    assert (
        "never overwrites" in swingd("restore", "-", "--state", state, stdin=stream, code=3).stderr
    )


def test_a_corrupt_state_gives_no_byte_of_a_stream(stream, tmp_path):
    subprocess.run(["tar", "-x", "-C", tmp_path], input=damaged(stream), check=True)
    assert Folder(tmp_path).has_state()
    assert swingd("backup", "-", "--state", tmp_path, code=3).stdout == b""


@pytest.mark.parametrize(("command", "name"), [("backup", "stdout"), ("restore", "stdin")])
def test_a_terminal_is_refused(state, command, name):
    ours, theirs = pty.openpty()
    words = [*COMMAND, command, "-", "--state", state]
    done = subprocess.run(words, stderr=subprocess.PIPE, check=False, **{name: theirs})
    os.close(ours)
    os.close(theirs)
    assert done.returncode == 2
    assert b"is a terminal" in done.stderr
