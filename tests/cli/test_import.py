import random
import signal
import subprocess

import orjson
import pytest

from swingd.errors import SwingdError
from swingd.events import Op
from tests.support.kafka import wait_until
from tests.support.processes import COMMAND, swingd
from tests.support.reference import (
    EPOCH,
    SECOND,
    adds,
    as_lines,
    assert_same_lists,
    lists_of,
    random_events,
    rebuild,
)

CSV = b"user_id,item_id\nu1,007\nu1,7\nu2,007\nu2,7\n,7\nNA,007\n"


def publish(state, lines=b"", *flags):
    done = swingd("run", "--input", "-", "--state", state, *flags, stdin=lines)
    return lists_of(done.stdout.splitlines())


def test_the_next_run_publishes_what_was_imported(tmp_path):
    done = swingd("import", "-", "--state", tmp_path, stdin=CSV)
    assert "skipped 2 rows" in done.stderr
    assert b"2 users, 2 items and 4 edges" in done.stdout
    assert set(publish(tmp_path)) == {"007", "7"}


def test_rows_with_no_time_lose_to_old_events_read_later_and_earlier(tmp_path):
    removal = b'{"op": "remove", "user": "u1", "item": "7", "time": "2001-01-01T00:00:00Z"}'
    swingd("import", "-", "--state", tmp_path, stdin=CSV)
    assert publish(tmp_path, removal) == {}
    swingd("import", "-", "--state", tmp_path, stdin=CSV)
    assert publish(tmp_path) == {}


def test_a_log_of_events_imports_to_what_streaming_it_gives(tmp_path):
    events = random_events(random.Random(0), 400)
    (tmp_path / "log.jsonl").write_bytes(as_lines(events))
    swingd("import", tmp_path / "log.jsonl", "--state", tmp_path / "state")
    assert_same_lists(publish(tmp_path / "state"), rebuild(events))


def test_an_import_keeps_the_states_settings(tmp_path):
    publish(tmp_path, as_lines(adds({"u8": "AB", "u9": "AB"})), "--set", "swing.k=3")
    swingd("import", "-", "--state", tmp_path, stdin=CSV)
    report = orjson.loads(swingd("status", "--json", "--state", tmp_path).stdout)
    assert (report["settings"]["swing.k"], report["stale_items"]) == (3, 2)


def test_a_wrong_name_is_found_before_anything_is_loaded(tmp_path):
    swingd("import", "-", tmp_path / "absent", "--state", tmp_path / "state", stdin=CSV, code=2)
    assert not (tmp_path / "state").exists()


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_an_interrupted_import_leaves_usable_state(tmp_path, how):
    rows = b"user,item\n" + b"".join(
        b"u%d,i%d\n" % (n // 2, n // 4 * 2 + n % 2) for n in range(600_000)
    )
    command = [*COMMAND, "import", "-", "--state", tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        child.stdin.write(rows)
        child.stdin.flush()

        def committed():
            return orjson.loads(swingd("status", "--json", "--state", tmp_path).stdout)["edges"]

        wait_until(committed)
        child.send_signal(how)
        assert child.wait(10) == (1 if how == signal.SIGINT else -9)
    assert swingd("similar", "i0", "--state", tmp_path).stdout.startswith(b"i1\t")
    assert b"600000 edges" in swingd("import", "-", "--state", tmp_path, stdin=rows).stdout


@pytest.mark.parametrize("pieces", range(1, 5))
def test_a_bulk_commit_cut_off_after_any_piece_opens(rig, monkeypatch, pieces):
    singles = adds({f"s{n}": [f"only{n}"] for n in range(5)})
    rig.start().settle(singles)
    gone = [(int(Op.DELETE_USER), f"s{n}", "", EPOCH + SECOND) for n in range(5)]
    kept = adds({f"u{n}": "ABC" for n in range(6)})
    rig.engine.graph.apply(gone + kept)
    write, allowed = rig.store.table.write, iter(range(pieces))

    def write_some(rows, sync):
        if next(allowed, None) is None:
            raise SwingdError("cut off")
        write(rows, sync)

    monkeypatch.setattr(rig.store.table, "write", write_some)
    with pytest.raises(SwingdError):
        rig.engine.commit(piece_bytes=1)
    rig.start().settle(gone + kept)
    assert_same_lists(rig.lists, rebuild(kept))
