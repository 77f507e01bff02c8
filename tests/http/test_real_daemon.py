"""The routes and the page over `swingd run`, fed through a pipe that stays open."""

import json
import subprocess
import sys
import time
from contextlib import suppress

import pytest

from swingd.dev.ports import free_ports
from tests.support.browser import chromium, each, wait_for_texts
from tests.support.web import AWKWARD_ID, fetch, samples

BASKETS = {"u1": ["tea", "cup", AWKWARD_ID], "u2": ["tea", "cup", AWKWARD_ID], "u3": ["tea", "cup"]}
# u1 and u2 overlap in three items, and each overlaps u3 in two.
TEA = {"cup": 1 / 4 + 1 / 3 + 1 / 3, AWKWARD_ID: 1 / 4}
EVENTS = [{"user": user, "item": item} for user, items in BASKETS.items() for item in items]


def settled(address):
    with suppress(ConnectionError):
        status = fetch(address, "/v1/status").json()
        counts = status["edges"], status["events"].get("rejected"), status["stale_items"]
        return counts == (len(EVENTS), 1, 0) and status["lists_sent"] >= 3
    return False


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    return tmp_path_factory.mktemp("daemon") / "lists.jsonl"


@pytest.fixture(scope="module")
def address(output):
    address = f"127.0.0.1:{free_ports(1)[0]}"
    command = [sys.executable, "-m", "swingd", "run", "--input", "-", "--output", output]
    flags = ["--state", output.with_name("state"), "--set", f"http.listen={address}"]
    with subprocess.Popen(command + flags, stdin=subprocess.PIPE, bufsize=0) as daemon:
        lines = "".join(json.dumps(event) + "\n" for event in [*EVENTS, {"item": "tea"}])
        daemon.stdin.write(lines.encode())
        while not settled(address):
            assert daemon.poll() is None
            time.sleep(0.05)
        yield address
    assert daemon.returncode == 0


def scores(reply):
    return {entry["item"]: entry["score"] for entry in reply.json()["neighbors"]}


def test_probes_pass(address):
    assert fetch(address, "/healthz").status == fetch(address, "/readyz").status == 200


def test_similar_is_the_record_last_published(address, output):
    published = {record["item"]: record for record in map(json.loads, output.open("rb"))}
    assert {
        item: fetch(address, "/v1/similar", item=item).json() for item in published
    } == published
    assert scores(fetch(address, "/v1/similar", item="tea")) == pytest.approx(TEA, rel=1e-5)


@pytest.mark.parametrize("item", ["unknown", "x" * 5000, "\0"], ids=["unknown", "long", "nul"])
def test_asking_after_an_unknown_item_does_not_make_it(address, item):
    assert fetch(address, "/v1/similar", item=item).status == 404
    assert scores(fetch(address, "/v1/recommend", item=item)) == {}
    assert fetch(address, "/v1/status").json()["items"] == 3


def test_recommend_pools_the_published_lists(address):
    reply = fetch(address, "/v1/recommend", item=["tea", "cup"])
    expected = 2 * TEA[AWKWARD_ID] / sum(TEA.values())
    assert scores(reply) == pytest.approx({AWKWARD_ID: expected}, rel=1e-5)


def test_metrics_count_what_happened(address, output):
    found = samples(address)
    assert found["swingd_events_total", "applied"] == found[("swingd_graph_edges",)] == len(EVENTS)
    assert found[("swingd_lists_sent_total",)] == len(output.read_bytes().splitlines())
    assert found[("swingd_publish_latency_seconds_count",)] >= 3
    assert sum(n for (name, *_), n in found.items() if name == "swingd_query_seconds_count") >= 3


def test_the_page_shows_the_list_and_the_rejection(address):
    with chromium() as browser:
        browser.get(f"http://{address}/#item=tea")
        wait_for_texts(browser, "#list a, .shared", ["cup", "3", AWKWARD_ID, "2"])
        wait_for_texts(browser, "#state", ["ready"])
        [rejection] = each(browser, "#rejections li")
    assert "user" in rejection
    assert f"line {len(EVENTS) + 1}" in rejection
