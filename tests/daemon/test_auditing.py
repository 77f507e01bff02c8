"""The daemon finds and mends wrong lists by itself, on its share of a core."""

import subprocess
from concurrent.futures import Future
from types import SimpleNamespace

import orjson

from swingd.daemon import auditing
from swingd.engine.auditor import Findings
from tests.support.kafka import wait_until
from tests.support.processes import swingd
from tests.support.reference import adds, assert_same_lists, lists_of, rebuild

BASKETS = adds({f"u{n}": ["hub", f"i{n % 30}"] for n in range(2100)})


def test_wrong_lists_in_a_state_are_counted_logged_and_published_anew(rig, daemons, tmp_path):
    rig.start().settle(BASKETS)
    for item in (b"hub", b"i7"):
        record = orjson.loads(rig.topic[item])
        record["neighbors"][0]["score"] /= 7
        rig.store.index().stage_lists([(item, orjson.dumps(record))])
    rig.engine.commit()
    rig.close()
    daemon = daemons("--input", "-", "--output", tmp_path / "out", state="state")
    daemon.may_find_wrong_lists = True
    daemon.start(stdin=subprocess.PIPE)
    wait_until(lambda: daemon.status().get("lists_sent") == 2)
    assert daemon.status()["wrong_lists"] == 2
    assert b"2 wrong" in swingd("status", "--state", daemon.state).stdout
    daemon.stop()
    assert "the list of 'hub' wrong: a score is off" in daemon.log
    expected = rebuild(BASKETS)
    mended = lists_of((tmp_path / "out").read_bytes().splitlines())
    assert_same_lists(mended, {item: expected[item] for item in ("hub", "i7")})


def test_it_keeps_to_its_share_and_gives_hubs_half(monkeypatch):
    """On a clock of its own, with hubs that cost a thousand times what other items do."""
    clock = SimpleNamespace(now_s=1.0)
    spent_s = {True: 0.0, False: 0.0}

    def audit(first, hubs, count):
        took_s = count * (0.1 if hubs else 1e-4)
        spent_s[hubs] += took_s
        return Findings(count, {}, first + count), took_s

    def at_once(name, work):
        future = Future()
        future.set_result(work())
        return future

    fake_time = SimpleNamespace(monotonic=lambda: clock.now_s, thread_time=float)
    monkeypatch.setattr(auditing, "time", fake_time)
    monkeypatch.setattr(auditing, "spawn", at_once)
    monkeypatch.setattr(auditing, "_timed", lambda found, allowed_s: found)
    running = auditing.Auditing(SimpleNamespace(begin_audit=audit), item_count=0)
    while clock.now_s < 1000:
        running.tick()
        clock.now_s += 0.25
    assert 4 < spent_s[True] < 6
    assert 4 < spent_s[False] < 6
