import pytest

from swingd.daemon.http import serve
from tests.support.web import SetView, fetch


@pytest.fixture
def view():
    return SetView({"tea": [("cup", 1.0)]})


@pytest.fixture
def address(view):
    with serve("127.0.0.1:0", view) as bound:
        yield bound


def test_a_search_gives_each_item_s_state_and_no_empty_field(view, address):
    view.known_titles = {"cup": "tea cup"}
    state = {"known": True, "users": 3, "hidden": False, "available": True}
    assert fetch(address, "/v1/search", q="tea").json() == {
        "items": [
            {"item": "tea", **state, "exact_match": True},
            {"item": "cup", "title": "tea cup", **state, "exact_match": False},
        ],
        "more": False,
        "complete": True,
    }
    assert fetch(address, "/v1/search", n=1).json()["more"]
    assert len(fetch(address, "/v1/search", q="").json()["items"]) == 2


@pytest.mark.parametrize(
    "path", ["/v1/search?q=a&q=b", "/v1/search?n=101", "/v1/why?item=tea", "/v1/why?other=tea"]
)
def test_a_wrong_request_is_refused(address, path):
    assert fetch(address, path).status == 400


def test_while_the_graph_loads_only_a_plain_look_up_is_answered(view, address):
    view.lists, view.known_facts = {}, None
    for path in ("/v1/search", "/v1/why?item=tea&other=cup", "/v1/explain?item=tea&fill=0"):
        reply = fetch(address, path)
        assert (reply.status, reply.json()) == (503, {"error": "the graph is loading"})
    assert fetch(address, "/v1/explain", item="tea").status == 404
