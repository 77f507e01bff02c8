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
from swingd.dev.demo.routes import file_route
from swingd.dev.demo.screen import Screen
from swingd.dev.demo.shop import IDS, NAMES, WATCHED, Shop
from swingd.dev.demo.widgets import CONFIG, TITLES
from swingd.dev.ports import free_ports
from swingd.errors import SwingdError
from swingd.neighbor import Neighbor
from tests.support.browser import chromium, enter, wait_for_texts
from tests.support.kafka import wait_until
from tests.support.shared import ROOT

COMMAND = [sys.executable, "-m", "swingd", "demo"]
LAUNCHED, RECALLED = "Camp coffee press", "Sleeping bag"


def widgets_in(scene):
    """Each of the three columns, as its items with their scores."""
    rows = scene.partition("--\n")[2].splitlines()[:5]
    columns = ("\n".join(row[start : start + 26] for row in rows) for start in (1, 27, 53))
    return [dict(re.findall(r"^. (\D+?) +([\d.]+) *$", column, re.M)) for column in columns]


def assert_told_the_story(output):
    assert len(re.findall(" +".join(TITLES.values()), output)) == 5
    scenes = re.split(r"^\d/5 ", output, flags=re.M)[1:]
    opening, first_visit, launch, recall, ruled = map(widgets_in, scenes)
    assert len({next(iter(widget)) for widget in opening}) == 3  # each has another best item
    # With gaps of 15, 60 and 215 s, each score is (1 + gap / 60 s) ** -0.5.
    nearest = {"Camp stove": "0.89", "Travel mug": "0.71", "Rain jacket": "0.47"}
    assert first_visit == [nearest, {}, {}]
    assert f"+ {LAUNCHED}" in scenes[2]
    assert [LAUNCHED in widget for widget in launch] == [True, False, True]
    assert RECALLED in launch[0]
    assert not any(RECALLED in widget for widget in recall)
    assert [LAUNCHED in widget for widget in ruled] == [False, False, True]
    assert "Espresso machine (popular)" in output
    assert re.findall(r"(\w+) +precision 100.00% over 1\d\d lists", output) == list(TITLES)
    assert "OK: each scene's lists match exact ones" in output


def test_it_runs_the_examples_settings():
    assert CONFIG.read_text() == (ROOT / "examples" / "shop.toml").read_text()


def test_each_product_has_an_id_of_its_own_and_the_page_finds_it_by_title(tmp_path):
    assert len(NAMES) == len(IDS)
    assert NAMES.keys().isdisjoint(IDS)
    address = f"127.0.0.1:{free_ports(1)[0]}"
    with file_route(tmp_path, address) as route, chromium() as browser:
        route.send(Shop().scenes()[0].events[:500])
        wait_until(lambda: route.daemon.ask("/v1/search?q=tent&index=viewed").get("items"))
        browser.get(f"http://{address}/")
        enter(browser, "#item", "tent")
        wait_for_texts(browser, "#list-title", ["Tent"])
        assert browser.current_url.endswith("/#item=CAM-1001&index=viewed")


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


def viewed_status(address):
    return json.loads(get(address, "/v1/status?index=viewed"))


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
            watched = f"/v1/similar?item={WATCHED}&index=viewed"
            wait_until(lambda: IDS[RECALLED] in get(address, watched))
            wait_until(lambda: viewed_status(address)["recent_rejections"])
            # Erasing one customer for each new visit keeps the number of browsers level.
            before = viewed_status(address)
            wait_until(lambda: viewed_status(address)["lists_sent"] > before["lists_sent"] + 100)
            assert viewed_status(address)["users"] <= before["users"] + 1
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


@pytest.mark.parametrize("wrong", TITLES)
def test_a_scene_with_one_wrong_widget_stops_the_demo(monkeypatch, wrong):
    _, first_visit, *others = Shop().scenes()
    monkeypatch.setattr(Shop, "scenes", lambda _: [first_visit, *others])
    monkeypatch.setattr(show, "SETTLE_TIMEOUT_S", 0)
    monkeypatch.setattr(show, "exact_scores", lambda *_: EXACT)
    idle = SimpleNamespace(status=lambda: {"lag": 0, "stale_items": 0}, failure=SwingdError)
    widgets = {name: {} if name == wrong else {"a": BEST} for name in TITLES}
    route = SimpleNamespace(daemon=idle, lists_out=0, send=lambda _: None, widgets=widgets.copy)
    output = io.StringIO()
    with pytest.raises(SwingdError, match=rf"exact lists \({wrong}: precision 0\.00%[^;]*$"):
        show.Show(route, Screen(output)).play()
    assert "2/4" not in output.getvalue()


def test_a_terminal_is_redrawn_in_place(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("NO_COLOR", "1")
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    screen = Screen(terminal)
    longest = [Neighbor(max(IDS, key=len), 9999.0)]
    screen.draw("Tent", dict.fromkeys("abc", longest), "first", final=False)
    first = terminal.getvalue()
    screen.draw("Tent", dict.fromkeys("abc", longest), "second", final=True)
    assert terminal.getvalue().removeprefix(first).startswith(f"\x1b[{len(first.splitlines())}A")
    assert max(map(len, first.replace("\x1b[K", "").splitlines())) < 80
