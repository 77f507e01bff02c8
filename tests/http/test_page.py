import json
import threading
from dataclasses import replace

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from swingd.api import server
from swingd.api.app import App
from swingd.api.messages import Lane, Response, Route, Work, in_lane
from swingd.config import HttpSettings
from swingd.config.values import Secret
from swingd.daemon.http import serve
from swingd.daemon.http.routes import routes_of
from swingd.daemon.status import Histogram, RecentRejection, Status, of_all
from tests.support.browser import chromium, each, enter, on_a_phone, wait_for_texts
from tests.support.kafka import wait_until
from tests.support.web import AWKWARD_ID, SetView

LISTS = {"tea": [(AWKWARD_ID, 4.0), ("cup", 1.0)], AWKWARD_ID: [("tea", 4.0)]}
UNKNOWN = "No item has this id here. Check its spelling, or search by title."
NO_LIST = "This item has no list of its own."


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def view():
    return SetView(LISTS, ready=True)


@pytest.fixture
def routes(view):
    """A test may replace one, to answer as a proxy would."""
    return routes_of(view)


@pytest.fixture
def page(browser, routes):
    with server.serve("127.0.0.1:0", App(routes, HttpSettings())) as address:
        browser.get_log("browser")  # empties it
        browser.get(f"http://{address}/")
        wait_for_texts(browser, "#state", ["ready"])
        yield browser
        browser.get("about:blank")


def look_up(page, item):
    enter(page, "#item", item)


def watch(page, item, **more):
    page.execute_script("location.hash = new URLSearchParams(arguments[0])", {"item": item, **more})


def press(page, *keys):
    ActionChains(page).send_keys(*keys).perform()


def select_in(page, selector):
    """From within its first text to within its last."""
    script = """
        const texts = document.createTreeWalker(document.querySelector(arguments[0]), 4,
                                                (text) => (text.data.trim() ? 1 : 3));
        const first = texts.nextNode();
        while (texts.nextNode());
        getSelection().setBaseAndExtent(first, 1, texts.currentNode, 2);
    """
    page.execute_script(script, selector)


def selected(page):
    return " ".join(page.execute_script("return getSelection().toString()").split())


def overflow_on_a_phone(page):
    with on_a_phone(page):
        [overflow] = each(page, "html", "e.scrollWidth - e.clientWidth")
    return overflow


def set_indexes(view, **indexes):
    view.indexes.clear()
    view.indexes.update(indexes)
    view.now = of_all({name: index.now for name, index in indexes.items()}, list(indexes))


def test_the_page_loads_cleanly_from_the_daemon_alone(page):
    loaded = page.execute_script("return performance.getEntriesByType('resource').map(e => e.name)")
    assert f"{page.current_url}page.css" in loaded
    assert all(url.startswith(page.current_url) for url in loaded)
    assert page.get_log("browser") == []
    assert each(page, "#picker, #lacks", "e.checkVisibility()") == [False, False]


def test_charts_show_what_changed_between_polls(page, view):
    view.now = Status(
        ready=True,
        uptime_s=2,
        lag=1234,
        stale_items=56,
        events={"applied": 900, "rejected": 100},
        publish_latency=Histogram((1,), (4, 0), sum_s=0.1),
    )
    wait_for_texts(page, ".value", ["500", "1,234", "56", "25 ms"])
    assert all(width > 0 for width in each(page, "#lag .line, #stale .line", "e.getBBox().width"))


def test_a_restart_is_not_charted_as_a_negative_rate(page, view):
    view.now = Status(uptime_s=100, events={"applied": 1000})
    wait_for_texts(page, "#events .value", ["10"])
    view.now = Status(uptime_s=1, lag=7)
    wait_for_texts(page, "#events .value, #lag .value", ["–", "7"])


def test_neighbors_are_links_with_bars_and_shared_users(page, view):
    look_up(page, "tea")
    wait_for_texts(page, "#list a", [AWKWARD_ID, "cup"])
    assert page.current_url.endswith("/#item=tea")
    assert each(page, ".score") == ["4.000", "1.000"]
    assert each(page, ".shared") == list(map(str, view.shared_users("tea", [AWKWARD_ID, "cup"])))
    best, other = each(page, ".bar", "e.getBoundingClientRect().width")
    assert best == pytest.approx(4 * other, rel=0.02)

    page.find_element(By.CSS_SELECTOR, "#list a").click()
    wait_for_texts(page, "#list a", ["tea"])
    page.back()
    wait_for_texts(page, "#list a", [AWKWARD_ID, "cup"])


def test_a_score_is_shown_in_its_two_parts_while_it_has_them(page, view):
    def shown():
        return each(page, "#list th, #list td", "e.checkVisibility() ? e.textContent : null")

    view.nearness_share = 0.25
    watch(page, "tea", fill="true")
    wait_for_texts(page, "td.swing", ["3.000", "0.7500", "", ""])  # added items have no score
    assert each(page, "td.nearness") == ["1.000", "0.2500", "", ""]
    assert {"Swing", "Nearness", "3.000", "0.2500"} <= set(shown())
    bars, parts = (each(page, bar, "e.getBoundingClientRect().width") for bar in (".bar", ".near"))
    assert parts == pytest.approx([bars[0] / 4, bars[1] / 4, 0, 0], rel=0.02)

    view.nearness_share = None
    page.find_element(By.ID, "fill").click()
    wait_for_texts(page, "td.swing", ["", ""])
    assert not {"Swing", "Nearness"} & set(shown())
    assert each(page, ".near", "e.getBoundingClientRect().width") == [0, 0]


def test_a_watched_list_follows_the_daemon(page, view):
    look_up(page, "pot")
    wait_for_texts(page, "#list-note", [UNKNOWN])
    view.lists["pot"] = [("lid", 2.0)]
    wait_for_texts(page, "#list a", ["lid"])


def test_users_text_is_never_markup(page, view):
    view.now = replace(
        view.now,
        ready=False,
        not_ready=[AWKWARD_ID],
        recent_rejections=[
            RecentRejection(1, "line 1", "old"),
            RecentRejection(2, *[AWKWARD_ID] * 2),
        ],
    )
    look_up(page, "tea")
    wait_for_texts(
        page, "#problems li, #list a, .reason", [*[AWKWARD_ID] * 2, "cup", AWKWARD_ID, "old"]
    )
    watch(page, "tea", other=AWKWARD_ID)
    page.find_element(By.ID, "item").send_keys("<b")
    wait_for_texts(page, ".name, #reasons li", [AWKWARD_ID] * 2)
    assert each(page, "b") == []


def test_the_page_says_when_the_daemon_is_stuck_or_gone_and_recovers(browser):
    with serve("127.0.0.1:0", SetView(healthy=False)) as address:
        browser.get(f"http://{address}/")
        wait_for_texts(browser, "#state", ["stuck"])
    wait_for_texts(browser, "#state", ["unreachable"])
    with serve(address, SetView(ready=True)):
        wait_for_texts(browser, "#state", ["ready"])
        browser.get("about:blank")


def test_a_long_id_fits_a_phone(page, view):
    view.lists["tea"] = [("x" * 1024, 1234567.0)]
    view.nearness_share = 0.25
    look_up(page, "tea")
    wait_for_texts(page, "#list a", ["x" * 1024])
    assert overflow_on_a_phone(page) == 0


def test_the_page_follows_a_dark_setting(page):
    def brightness(scheme):
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        page.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})
        [color] = each(page, "body", "getComputedStyle(e).backgroundColor")
        return max(map(int, color.strip("rgb()").split(",")))

    assert brightness("dark") < 64 < 192 < brightness("light")


def test_titles_are_shown_as_text_and_added_items_are_marked(page, view):
    view.known_titles = {"tea": "<i>Tea</i>", "cup": "<img src=x> Cup"}
    look_up(page, "tea")
    wait_for_texts(page, "#list-title", ["<i>Tea</i>"])
    assert each(page, "#list a", "e.textContent") == [AWKWARD_ID, "<img src=x> Cup"]
    page.find_element(By.ID, "fill").click()
    wait_for_texts(page, ".remark", ["", "cup", "added: popular", "added: popular"])


def test_the_picked_index_gives_the_list_and_figures_and_stays_in_the_address(page, view):
    viewed = SetView(LISTS, ready=True, lag=3, edges=30)
    bought = SetView({**LISTS, "cup": [("saucer", 2.0)]}, ready=True, lag=5, edges=50)
    url = page.current_url
    page.get("about:blank")  # an open page would go on asking with no index until its next poll
    set_indexes(view, viewed=viewed, bought=bought)
    page.get(url)
    wait_for_texts(page, "#index option", ["viewed", "bought"])
    look_up(page, "tea")
    wait_for_texts(page, "#lag .value, #list a", ["3", AWKWARD_ID, "cup"])

    Select(page.find_element(By.ID, "index")).select_by_value("bought")
    wait_for_texts(page, "#lag .value", ["5"])
    assert "50 edges" in page.find_element(By.ID, "totals").text
    wait_for_texts(page, "#list a[href$='index=bought']", [AWKWARD_ID, "cup"])
    page.find_element(By.LINK_TEXT, "cup").click()
    wait_for_texts(page, "#list a", ["saucer"])
    assert page.current_url.endswith("/#item=cup&index=bought")
    page.refresh()
    wait_for_texts(page, "#index :checked, #list a", ["bought", "saucer"])
    assert page.get_log("browser") == []

    page.back()
    page.back()
    wait_for_texts(page, "#index :checked, #lag .value, #lag .peak", ["viewed", "3", "peak 3"])
    page.execute_script("location.hash = 'item=cup&index=dropped'")
    wait_for_texts(page, "#index :checked, #list-note", ["viewed", NO_LIST])


def test_all_indexes_problems_are_shown_and_what_the_picked_one_lacks(page, view):
    long = "x" * 64
    troubled = SetView(not_ready=[AWKWARD_ID], overdue=True, lacks=[AWKWARD_ID])
    set_indexes(view, sound=SetView(ready=True), **{long: troubled})
    overdue = f"Items are waiting longer than refresh.max_age, in {long}."
    problems = [f"index {long}: {AWKWARD_ID}", overdue]
    wait_for_texts(page, "#state, #problems li, #lacks li", ["not ready", *problems])
    Select(page.find_element(By.ID, "index")).select_by_value(long)
    wait_for_texts(page, "#problems li, #lacks li", [*problems, f"This index lacks {AWKWARD_ID}."])
    assert each(page, "b") == []
    assert overflow_on_a_phone(page) == 0


def test_popular_items_are_offered_to_start_from(page):
    wait_for_texts(page, "#popular a", ["tea", AWKWARD_ID, "cup"])
    page.find_element(By.ID, "item").click()
    wait_for_texts(
        page, "#lookup [role=status], .name", ["Popular items", "tea", AWKWARD_ID, "cup"]
    )
    page.find_element(By.CSS_SELECTOR, "[role=option]").click()
    wait_for_texts(page, "#list a", [AWKWARD_ID, "cup"])
    assert each(page, "#popular, .popup.open", "e.checkVisibility()") == [False]


def test_suggestions_work_from_the_keyboard_and_keep_their_place_when_they_change(page, view):
    def active():
        script = "document.getElementById(e.getAttribute('aria-activedescendant'))?.innerText"
        return each(page, "#item[aria-expanded=true]", f"{script}.split(/\\s/)[0]")

    view.known_titles = {"p1": "pot", "p2": "pots"}
    page.find_element(By.ID, "item").send_keys("po")
    wait_for_texts(page, "#lookup [role=status], .name", ["2 items", "pot", "pots"])
    press(page, Keys.ESCAPE)
    assert (active(), each(page, ".name")) == ([], [])
    press(page, Keys.ENTER)  # no name is exactly that, so it opens none
    wait_for_texts(page, "[aria-selected=true] .name", ["pot"])
    press(page, Keys.UP, Keys.UP)
    assert active() == ["pots"]
    row = page.find_element(By.CSS_SELECTOR, "[aria-selected=true]")

    view.known_titles = {"p2": "pots", "p0": "spoon", "p1": "pot"}
    wait_for_texts(page, ".name", ["pots", "spoon", "pot"])
    assert (active(), row.get_attribute("aria-selected")) == (["pots"], "true")
    press(page, Keys.ENTER)
    wait_for_texts(page, "#list-title:focus, #list-details", ["pots", "p2 · 2 users"])


def test_enter_waits_for_the_title_while_items_are_being_indexed(page, view):
    view.is_indexed = False
    look_up(page, "Milk jug")
    indexing = "Still indexing the items, so some may be missing."
    wait_for_texts(page, "#lookup [role=status]", [indexing])
    view.known_titles = {"jug": "Milk jug"}
    wait_for_texts(page, "#list-details", ["jug · 3 users"])


@pytest.mark.parametrize(
    ("path", "ask", "shown", "expected"),
    [
        ("/v1/search", lambda page, text: enter(page, "#item", text, ""), ".name", ["cup"]),
        ("/v1/explain", watch, "#list-title, #list a", ["cup"]),
    ],
    ids=["search", "list"],
)
def test_a_late_answer_does_not_replace_a_newer_one(page, routes, path, ask, shown, expected):
    asked, go_on, plan = threading.Event(), threading.Event(), routes[path].plan

    def answer(query):
        if ["tea"] in query.values():
            asked.set()
            go_on.wait(30)
        return plan(query).do()

    routes[path] = Route(lambda query: Work(Lane.SMALL, lambda: answer(query)))
    ask(page, "tea")
    assert asked.wait(30)
    ask(page, "cup")
    wait_for_texts(page, shown, expected)
    changes = """
        window.seen = "";
        new MutationObserver(() => (seen += document.querySelector(arguments[0]).textContent))
            .observe(document.body, {subtree: true, childList: true, characterData: true});
    """
    page.execute_script(changes, shown)
    go_on.set()
    arrived = "return performance.getEntriesByType('resource').some(e => e.name.includes('=tea'))"
    wait_until(lambda: page.execute_script(arrived))
    page.execute_async_script("setTimeout(arguments[0], 50)")
    assert "tea" not in page.execute_script("return seen")
    assert each(page, shown) == expected


def test_focus_and_selected_text_outlast_new_scores_and_a_new_order(page, view):
    view.known_titles = {"jug": "Milk jug"}
    view.lists["tea"] = [("cup", 3.0), ("jug", 2.0), ("pot", 1.0)]
    watch(page, "tea")
    wait_for_texts(page, "#list a", ["cup", "Milk jug", "pot"])
    each(page, "#list tr:nth-child(3) a", "e.focus()")
    select_in(page, "#list tr:nth-child(2) .id")
    for order in (["pot", "jug", "lid", "cup"], ["jug", "cup", "pot"]):
        view.lists["tea"] = [(item, 9.0 - place) for place, item in enumerate(order)]
        wait_for_texts(page, "#list a", [view.known_titles.get(item, item) for item in order])
        assert (each(page, ":focus"), selected(page)) == (["pot"], "ilk jug ju")
    press(page, Keys.ENTER)
    wait_for_texts(page, "#list-title", ["pot"])


def test_rejections_are_grouped_by_reason_and_keep_selected_text(page, view):
    def reject(*reasons):
        recent = [RecentRejection(n, f"line {n}", why) for n, why in enumerate(reasons, 1)]
        view.now = replace(view.now, recent_rejections=recent)

    reasons = ["no user: nothing at user", "not JSON: '<'", "not JSON: 'a: b'"]
    reject(*reasons)
    rows = ["not JSON", "2 times", "'a: b'", "no user", "", "nothing at user"]
    wait_for_texts(page, ".reason, .times, .detail", rows)
    assert each(page, ".source")[0].endswith("line 3")
    select_in(page, "#rejections li:last-child .detail")
    reject(*reasons, reasons[0])
    wait_for_texts(page, ".reason, .times", ["no user", "2 times", "not JSON", "2 times"])
    assert selected(page) == "o"


def test_ready_is_not_green_while_input_is_held_up_or_lists_are_overdue(page, view):
    view.now = Status(ready=True, held_up=["events partition 0 waits for an open transaction"])
    problem = "Input is held up: events partition 0 waits for an open transaction."
    wait_for_texts(page, "#state.warn, #problems li", ["input held up", problem])
    view.now = Status(ready=True, overdue=True)
    wait_for_texts(page, "#state.warn", ["lists overdue"])


def test_polling_outlasts_any_answer(page, routes):
    def answer_with(answer):
        routes.update(dict.fromkeys(("/v1/status", "/v1/explain"), in_lane(Lane.SMALL, answer)))

    def shows(problem):
        texts = ["unreachable", f"{problem} These are the last figures.", problem]
        wait_for_texts(page, "#state, #problems li, #list-note", texts)

    watch(page, "cup")
    own, go_on = dict(routes), threading.Event()
    fields = "healthy", "ready", "not_ready", "indexes", "events", "uptime_s", "neighbors", "known"
    odd = Response(json.dumps(dict.fromkeys(fields, 1)).encode())
    for response, problem in (
        (Response(b'{"error":"no upstream"}', status=502), "The answer was HTTP 502: no upstream."),
        (Response(b"<h1>Sign in</h1>", b"text/html"), "The answer is not the daemon's."),
        (Response(b"<h1>Timeout</h1>", b"text/html", 504), "The answer was HTTP 504."),
        (odd, "The answer is not the daemon's."),
    ):
        answer_with(lambda _, response=response: response)
        shows(problem)
    page.execute_script("const real = AbortSignal.timeout; AbortSignal.timeout = () => real(500)")
    answer_with(lambda _: go_on.wait(30) and odd)
    shows("The daemon does not answer.")
    routes.update(own)
    go_on.set()
    wait_for_texts(page, "#state, #problems li, #list-title, #list-note", ["ready", "cup", NO_LIST])


def test_while_the_graph_loads_the_page_says_that_and_nothing_of_the_item(page, view):
    facts, view.known_facts, view.lists = view.known_facts, None, {}
    watch(page, "tea")
    page.find_element(By.ID, "item").send_keys("t")
    wait_for_texts(page, "#lookup [role=status], #list-note", ["The graph is loading."] * 2)
    view.known_facts, view.lists = facts, LISTS
    wait_for_texts(page, "#list a", [AWKWARD_ID, "cup"])


def test_top_up_stays_in_the_address_and_fills_nothing_in_for_a_typo(page):
    watch(page, "tea")
    wait_for_texts(page, "#list a", [AWKWARD_ID, "cup"])
    page.find_element(By.ID, "fill").click()
    wait_for_texts(page, "#list a", [AWKWARD_ID, "cup", "top", "second"])
    page.find_element(By.LINK_TEXT, "cup").click()
    assert page.current_url.endswith("/#item=cup&fill=true")
    page.refresh()
    wait_for_texts(page, "#fill:checked, #list a", ["", "top", "second"])
    look_up(page, "cpu")
    wait_for_texts(page, "#list-note, #list a", [UNKNOWN])


def test_on_a_phone_the_item_is_scrolled_to_and_long_titles_are_cut_short(page, view):
    long = "Organic loose green tea " * 40
    view.known_titles = {"tea": long, "cup": long}
    view.lists["tea"] = [("cup", 2.0), *((f"n{n}", 1.0) for n in range(12))]
    with on_a_phone(page):
        watch(page, "tea")
        page.refresh()
        wait_for_texts(page, "#list-title", [long])
        [title] = each(page, "#list-title", "e.getBoundingClientRect().toJSON()")
        assert 0 <= title["top"] < title["bottom"] < 100
        assert max(each(page, "#list tr", "e.offsetHeight")) < 50
    assert each(page, "#list-title, #list a", "e.title")[:2] == [long, long]
    assert page.title == f"{long[:59]}… · swingd"
    page.back()
    wait_for_texts(page, "title", ["swingd"])


def test_the_page_asks_for_the_token_and_then_all_of_it_works(browser, view):
    with serve("127.0.0.1:0", view, HttpSettings(token=Secret("open-sesame"))) as address:
        browser.get(f"http://{address}/#item=tea")
        wait_for_texts(browser, "#state, #problems li", ["needs a token"])
        press(browser, "wrong 茶", Keys.ENTER)
        wait_for_texts(browser, "#problems li", ["The daemon refused that token."])
        press(browser, "open-sesame", Keys.ENTER)
        wait_for_texts(browser, "#state, #list a", ["ready", AWKWARD_ID, "cup"])
        browser.refresh()
        wait_for_texts(browser, "#state, #list a", ["ready", AWKWARD_ID, "cup"])
        for link, text in (("status", '"ready":true'), ("metrics", "swingd_ready 1")):
            browser.find_element(By.LINK_TEXT, link).click()
            wait_until(lambda text=text: text in "".join(each(browser, "#raw[open] pre")))
            press(browser, Keys.ESCAPE)
        assert browser.current_url == f"http://{address}/#item=tea"
        kept = "return [Object.values(sessionStorage), localStorage.length, document.cookie]"
        assert browser.execute_script(kept) == [["open-sesame"], 0, ""]
        browser.execute_script("sessionStorage.clear()")
        browser.get("about:blank")
