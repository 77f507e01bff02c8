"""The routes and the page over `swingd run`, fed through a pipe that stays open."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

from swingd.dev.ports import free_ports
from swingd.store import CatalogEntry, Folder
from tests.support.browser import chromium, each, enter, wait_for_texts
from tests.support.web import AWKWARD_ID, fetch, samples

BASKETS = {"u1": ["tea", "cup", AWKWARD_ID], "u2": ["tea", "cup", AWKWARD_ID], "u3": ["tea", "cup"]}
# u1 and u2 overlap in three items, and each overlaps u3 in two.
TEA = {"cup": 1 / 4 + 1 / 3 + 1 / 3, AWKWARD_ID: 1 / 4}
EVENTS = [{"user": user, "item": item} for user, items in BASKETS.items() for item in items]


# In the list of the tea, which has room for one, the cup leads the pot.
SHOP = {"u1": "tcplsb", "u2": "tcplsb", "u3": "tc", "u4": "gc"}
TITLES = {"t": "Grüner Tee", "c": "Tea cup", "p": "Teapot", "l": "Lid", "s": "Spoon", "b": "Bell"}
SHOP_EVENTS = [
    *({"user": user, "item": f"SKU-{item}"} for user, items in SHOP.items() for item in items),
    *(
        {
            "op": "set_item",
            "item": f"SKU-{item}",
            "attributes": {"title": title, "room": "hall" if item == "b" else "kitchen"},
        }
        for item, title in TITLES.items()
    ),
    {"op": "hide_item", "item": "SKU-l"},
]


def settled(address, events):
    with suppress(ConnectionError):
        status = fetch(address, "/v1/status").json()
        counts = sum(status["events"].values()), status["stale_items"]
        return counts == (len(events), 0) and status["lists_sent"] >= 3
    return False


@contextmanager
def running(output, events, *settings):
    address = f"127.0.0.1:{free_ports(1)[0]}"
    command = [sys.executable, "-m", "swingd", "run", "--input", "-", "--output", output]
    command += ["--state", output.with_name("state"), f"--set=http.listen={address}"]
    command += [f"--set={setting}" for setting in settings]
    with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0) as daemon:
        daemon.stdin.write("".join(json.dumps(event) + "\n" for event in events).encode())
        while not settled(address, events):
            assert daemon.poll() is None
            time.sleep(0.05)
        yield address
    assert daemon.returncode == 0


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    output = tmp_path_factory.mktemp("shop") / "lists.jsonl"
    with Folder(output.with_name("state")).writing(create=True) as store:
        sold_out = CatalogEntry(2**62, False, b'{"room":["kitchen"],"title":["Spoon"]}')
        store.catalog.stage_entry(b"SKU-s", sold_out)  # no event can say that
        store.commit(sync=False)
    with running(output, SHOP_EVENTS, "swing.k=1", "swing.same=room") as address:
        yield address


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    return tmp_path_factory.mktemp("daemon") / "lists.jsonl"


@pytest.fixture(scope="module")
def address(output):
    with running(output, [*EVENTS, {"item": "tea"}]) as address:
        status = fetch(address, "/v1/status").json()
        assert (status["edges"], status["events"]["rejected"]) == (len(EVENTS), 1)
        yield address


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


def test_the_page_shows_the_list_and_the_rejection(browser, address):
    browser.get(f"http://{address}/#item=tea")
    wait_for_texts(browser, "#list a, .shared", ["cup", "3", AWKWARD_ID, "2"])
    wait_for_texts(browser, "#state", ["ready"])
    [rejection] = each(browser, "#rejections li")
    assert "user" in rejection
    assert f"line {len(EVENTS) + 1}" in rejection


def test_the_page_offers_popular_items_and_finds_any_by_title_or_id(browser, shop):
    browser.get(f"http://{shop}/")
    wait_for_texts(browser, "#popular a", ["Tea cup", "Grüner Tee", "Bell", "Teapot", "SKU-g"])
    enter(browser, "#item", "GRÜNER TEE")
    wait_for_texts(browser, "#list-title, #list a", ["Grüner Tee", "Tea cup"])
    assert (browser.title, browser.current_url[-11:]) == ("Grüner Tee · swingd", "#item=SKU-t")
    for text, found in (("tEa", ["Tea cup", "Teapot"]), ("ku-G", ["SKU-g"])):
        enter(browser, "#item", text, last_key="")
        wait_for_texts(browser, ".name", found)


@pytest.mark.parametrize(("title", "state"), [("Lid", "hidden"), ("Spoon", "sold out")])
def test_the_page_says_that_an_item_is_hidden_or_sold_out(browser, shop, title, state):
    browser.get(f"http://{shop}/")
    enter(browser, "#item", title, last_key="")
    wait_for_texts(browser, ".name, .flags", [title, state])
    enter(browser, "#item", title)
    flag = f"This item is {state}, so it is in no other item's list."
    wait_for_texts(browser, "#list-title, #list-flags li", [title, flag])


def test_the_page_says_why_an_item_is_not_in_a_list(browser, shop):
    rule = "swing.same needs the same room. 'Grüner Tee' has 'kitchen', and 'Bell' has 'hall'."
    # The cup has the pairs of u3, each in two items, beside that of u1 and u2, in six.
    cut = f"The list is full (swing.k is 1), and its last score is {1 / 7 + 2 / 3:.4}."
    browser.get(f"http://{shop}/#item=SKU-t")
    wait_for_texts(browser, "#list a", ["Tea cup"])
    for name, reasons in {
        "Teapot": [],
        "Lid": ["'Lid' is hidden, so it is in no list."],
        "Spoon": ["'Spoon' is sold out, so it is in no list of this index."],
        "Bell": [rule],
    }.items():
        enter(browser, "#other", name)
        verdict = f"{name} is not in this list. The two share 2 users."
        below = f"{cut} '{name}' scores {1 / 7:.4}."
        wait_for_texts(browser, "#verdict, #reasons li", [verdict, *reasons, below])
    enter(browser, "#other", "sku-g")
    wait_for_texts(browser, "#reasons li:last-child", ["No user has both items."])
    enter(browser, "#other", "tea cup")
    listed = "Tea cup is number 1 in this list. The two share 3 users."
    wait_for_texts(browser, "#verdict, #reasons li", [listed])


def test_search_and_why_name_no_user(shop):
    assert fetch(shop, "/v1/why", item="SKU-t", other="SKU-p").json()["shared_users"] == 2
    for path in ("/v1/search?q=u", "/v1/search", "/v1/why?item=SKU-t&other=SKU-p"):
        assert not any(user.encode() in fetch(shop, path).body for user in SHOP)
