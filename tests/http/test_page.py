from dataclasses import replace

import pytest
from selenium.webdriver import Keys
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from swingd.daemon.http import serve
from swingd.daemon.status import Histogram, RecentRejection, Status, of_all
from tests.support.browser import chromium, each, wait_for_texts
from tests.support.web import AWKWARD_ID, SetView

LISTS = {"tea": [(AWKWARD_ID, 4.0), ("cup", 1.0)], AWKWARD_ID: [("tea", 4.0)]}


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def view():
    return SetView(LISTS, ready=True)


@pytest.fixture
def page(browser, view):
    with serve("127.0.0.1:0", view) as address:
        browser.get_log("browser")  # empties it
        browser.get(f"http://{address}/")
        wait_for_texts(browser, "#state", ["ready"])
        yield browser
        browser.get("about:blank")


def look_up(page, item):
    field = page.find_element(By.ID, "item")
    field.clear()
    field.send_keys(item, Keys.ENTER)


def overflow_on_a_phone(page):
    phone = {"width": 375, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    [overflow] = each(page, "html", "e.scrollWidth - e.clientWidth")
    page.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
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
    page.find_element(By.ID, "fill").click()
    look_up(page, "tea")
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
    wait_for_texts(page, "#list-note", ["This item has no list here."])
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
    set_indexes(view, viewed=viewed, bought=bought)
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
    wait_for_texts(page, "#index :checked, #list-note", ["viewed", "This item has no list here."])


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
