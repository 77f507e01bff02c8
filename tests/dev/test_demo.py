import io
import json
import os
import re
import signal
import subprocess
import sys
from contextlib import closing
from http.client import HTTPConnection
from types import SimpleNamespace

import pytest

from swingd.dev.demo import show
from swingd.dev.demo.check import K, compare
from swingd.dev.demo.screen import Screen
from swingd.dev.demo.shop import LAUNCHED, PRODUCTS, RECALLED, Shop
from swingd.errors import SwingdError
from swingd.recommending.neighbor import Neighbor
from tests.support.kafka import wait_until

COMMAND = [sys.executable, "-m", "swingd", "demo"]


def assert_told_the_story(output):
    scenes = re.split(r"^\d/5 ", output.partition("For a shopper")[0], flags=re.M)
    _, opening, first_visit, launch, recall, ruled = scenes
    assert ruled.count(LAUNCHED) == recall.count(LAUNCHED) - 1  # it has left the Tent's list
    assert "Espresso machine (popular)" in output
    assert "(no list yet)" in opening
    assert f"  {RECALLED}" in opening
    # With gaps of 15, 60 and 215 s, each score is (1 + gap / 60 s) ** -0.5.
    nearest = [("Camp stove", "0.89"), ("Travel mug", "0.71"), ("Rain jacket", "0.47")]
    assert re.findall(r"\+ (\D+?) +([\d.]+)$", first_visit, re.M) == nearest
    assert f"+ {LAUNCHED}" in launch
    assert RECALLED not in recall.partition("\n")[2]
    assert f"100.00% over {len(PRODUCTS) + 1} lists" in output
    assert "OK: each scene's lists match exact ones" in output


@pytest.mark.usefixtures("broker")  # skips where none can start
def test_through_kafka_it_checks_the_lists_and_leaves_nothing(tmp_path):
    environ = {
        **os.environ,
        "TMPDIR": str(tmp_path),
        "SWINGD_SWING__K": "3",  # the user's own settings must not reach the demo's daemon
    }
    done = subprocess.run(COMMAND, env=environ, cwd=tmp_path, stdout=subprocess.PIPE, text=True)
    assert done.returncode == 0
    assert "Kafka at 127.0.0.1:" in done.stdout
    assert_told_the_story(done.stdout)
    assert not list(tmp_path.iterdir())


def get(address, path):
    with closing(HTTPConnection(address, timeout=10)) as connection:
        connection.request("GET", path)
        return connection.getresponse().read().decode()


def test_with_no_java_it_runs_from_a_file_and_serves_until_stopped(tmp_path):
    nothing = {"PATH": str(tmp_path), "JAVA_HOME": "", "DOCKER_HOST": f"unix://{tmp_path}/none"}
    environ = {**os.environ, **nothing, "TMPDIR": str(tmp_path)}
    command = [*COMMAND, "--serve", "--port", "0"]
    with subprocess.Popen(command, env=environ, stdout=subprocess.PIPE, text=True) as demo:
        try:
            output = ""
            while "Ctrl-C" not in output and (line := demo.stdout.readline()):
                output += line
            assert "No broker can start here: Kafka needs Java" in output
            assert "from a file" in output
            assert_told_the_story(output)

            address = re.search(r"http://([\d.:]+)/", output)[1]
            assert "<html" in get(address, "/")
            wait_until(lambda: RECALLED in get(address, "/v1/similar?item=Tent"))
            wait_until(lambda: json.loads(get(address, "/v1/status"))["recent_rejections"])
            demo.send_signal(signal.SIGTERM)
            assert demo.wait(30) == 0
        finally:
            demo.kill()
    with pytest.raises(ConnectionRefusedError):
        get(address, "/")
    assert not list(tmp_path.iterdir())


EXACT = {"a": [Neighbor(f"n{rank}", 100.0 - min(rank, K - 1)) for rank in range(K + 1)]}
EXACT["a"].append(Neighbor("weak", 1.0))
BEST = EXACT["a"][:K]


@pytest.mark.parametrize(
    ("seen", "passed"),
    [
        ({"a": BEST}, True),
        ({"a": [*BEST[:-1], EXACT["a"][K]]}, True),  # tied at the cut
        ({"a": [*BEST[:-1], EXACT["a"][-1]]}, False),
        ({"a": BEST[:-1]}, False),
        ({"a": [Neighbor(item, score * 1.1) for item, score in BEST]}, False),
        ({"a": BEST, "surplus": BEST}, False),
        ({}, False),
    ],
)
def test_the_check_fails_on_any_wrong_list(seen, passed):
    assert compare(seen, EXACT).passed == passed


def test_a_scene_with_wrong_lists_stops_the_demo(monkeypatch):
    _, first_visit, *others = Shop().scenes()
    monkeypatch.setattr(Shop, "scenes", lambda _: [first_visit, *others])
    monkeypatch.setattr(show, "DELIVERY_TIMEOUT_S", 0)
    idle = SimpleNamespace(status=lambda: {"events": {"applied": 10**6}, "stale_items": 0})
    silent = SimpleNamespace(daemon=idle, lists_out=0, send=lambda _: None, lists=dict)
    output = io.StringIO()
    with pytest.raises(SwingdError, match=r"their precision is 0\.00%"):
        show.Show(silent, Screen(output)).play()
    assert "2/4" not in output.getvalue()


def test_a_terminal_is_redrawn_in_place(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("NO_COLOR", "1")
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    screen = Screen(terminal)
    longest = [Neighbor(max([*PRODUCTS, LAUNCHED], key=len), 9999.0)]
    screen.draw(dict.fromkeys("abc", longest), "first", final=False)
    first = terminal.getvalue()
    screen.draw(dict.fromkeys("abc", longest), "second", final=True)
    assert terminal.getvalue().removeprefix(first).startswith(f"\x1b[{len(first.splitlines())}A")
    assert max(map(len, first.replace("\x1b[K", "").splitlines())) < 80
