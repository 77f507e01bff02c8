"""A deleted user's id leaves the store's files."""

import random
import subprocess

from swingd.daemon.maintenance import PURGE_AFTER_MS
from swingd.events import Op
from tests.support.kafka import wait_until
from tests.support.processes import swingd
from tests.support.reference import EPOCH, SECOND, adds, as_lines

USER = random.Random(0).randbytes(24).hex()  # compression cannot hide it
EVENTS = adds({USER: "AB", "u2": "AB"})
DELETION = [(int(Op.DELETE_USER), USER, "", EPOCH + SECOND)]


def is_on_disk(folder, name=USER):
    found = subprocess.run(["grep", "-rqs", name[8:40], folder], check=False)
    return found.returncode == 0


def test_within_an_hour_while_the_daemon_runs_even_across_a_crash(rig):
    rig.start().settle(EVENTS)
    rig.start().settle(DELETION)
    rig.start().maintenance.tick()
    assert is_on_disk(rig.folder.path)
    rig.now_ns += PURGE_AFTER_MS * 10**6
    wait_until(lambda: rig.maintenance.tick() or not rig.engine.graph.deleted_at_ms)
    assert not is_on_disk(rig.folder.path)
    rig.settle(EVENTS)  # late, and still outranked
    assert rig.lists == {}


def test_so_do_an_owners_and_their_users_in_any_graph(rig):
    settings = "index.first={}", "index.second.input.owner=customer"
    owner = USER[::-1]
    graph = rig.start(*settings).index("second").graph
    graph.apply(EVENTS, links=[(int(Op.ADD), USER, owner, EPOCH)])
    rig.engine.commit()
    graph = rig.start(*settings).index("second").graph
    assert all(is_on_disk(rig.folder.path, name) for name in (USER, owner))
    graph.apply([], control=[(int(Op.DELETE_USER), owner, "", EPOCH)])
    rig.maintenance.finish()
    assert not any(is_on_disk(rig.folder.path, name) for name in (USER, owner))


def test_at_a_clean_stop(tmp_path):
    command = ["run", "--input", "-", "--state", tmp_path]
    swingd(*command, stdin=as_lines(EVENTS))
    assert is_on_disk(tmp_path)
    swingd(*command, stdin=as_lines(DELETION))
    assert not is_on_disk(tmp_path)
