import dataclasses
import re

import pytest

from swingd.daemon.http import serve
from swingd.daemon.status import Histogram, RecentRejection, Status, of_all
from tests.support.web import AWKWARD_ID, SetView, fetch, samples

LISTS = {
    "A": [("x", 6.0), ("B", 2.0), ("y", 2.0)],
    "B": [("y", 0.5), ("z", 0.5)],
    AWKWARD_ID: [("A", 1.0)],
}


@pytest.fixture
def view():
    return SetView(LISTS)


@pytest.fixture
def address(view):
    with serve("127.0.0.1:0", view) as bound:
        yield bound


def test_health_fails_only_when_the_loop_is_stuck(view, address):
    view.now = Status(healthy=True, ready=False)
    assert fetch(address, "/healthz").status == 200
    view.now = Status(healthy=False)
    assert fetch(address, "/healthz").status == 503


def test_readiness_gives_its_reasons(view, address):
    view.now = Status(not_ready=("no broker answers",))
    reply = fetch(address, "/readyz")
    assert (reply.status, reply.json()["not_ready"]) == (503, ["no broker answers"])
    view.now = Status(ready=True)
    assert fetch(address, "/readyz").status == 200


def test_status_has_every_field_whatever_a_reason_quotes(view, address):
    view.now = Status(edges=7, recent_rejections=[RecentRejection(1, "line 2", "bad \ud800")])
    status = fetch(address, "/v1/status").json()
    assert list(status) == [field.name for field in dataclasses.fields(Status)]
    assert status["edges"] == 7
    assert status["recent_rejections"] == [{"at_ms": 1, "source": "line 2", "reason": "bad \ud800"}]


def test_metrics_carry_the_status_with_cumulative_buckets(view, address):
    times = Histogram(bounds_s=(0.01, 1), counts=(3, 2, 1), sum_s=4.5)
    view.now = Status(
        ready=True,
        lag=12,
        events={"applied": 5},
        oldest_stale_s=1.5,
        lists_suppressed=9,
        refreshes={"update": 70},
        bounds_failed=2,
        kept_bytes=640,
        publish_latency=times,
        query_time={"dense": times},
    )
    found = samples(address)
    expected = {
        ("swingd_ready",): 1,
        ("swingd_input_lag_records",): 12,
        ("swingd_events_total", "applied"): 5,
        ("swingd_events_total", "rejected"): 0,
        ("swingd_oldest_stale_seconds",): 1.5,
        ("swingd_lists_suppressed_total",): 9,
        ("swingd_refreshes_total", "update"): 70,
        ("swingd_refreshes_total", "query"): 0,
        ("swingd_bounds_failed_total",): 2,
        ("swingd_kept_bytes",): 640,
        ("swingd_publish_latency_seconds_bucket", "0.01"): 3,
        ("swingd_publish_latency_seconds_bucket", "1.0"): 5,
        ("swingd_publish_latency_seconds_bucket", "+Inf"): 6,
        ("swingd_query_seconds_count", "dense"): 6,
        ("swingd_query_seconds_sum", "dense"): 4.5,
    }
    assert {key: found[key] for key in expected} == expected


@pytest.mark.parametrize("item", ["A", AWKWARD_ID])
def test_similar_is_the_output_record(view, address, item):
    reply = fetch(address, "/v1/similar", item=item)
    assert (reply.status, reply.body) == (200, view.record(item))
    assert reply.headers["Content-Type"] == "application/json"


def test_explain_gives_the_two_parts_of_an_own_neighbor_s_score(view, address):
    view.nearness_share = 0.25
    own, *added = fetch(address, "/v1/explain", item=AWKWARD_ID, fill=3).json()["neighbors"]
    assert (own["score"], own["swing"], own["nearness"]) == (1, 0.75, 0.25)
    assert ["nearness" in entry for entry in added] == [False, False]


def test_explain_adds_shared_users_to_the_record(view, address):
    [neighbor] = fetch(address, "/v1/explain", item=AWKWARD_ID).json()["neighbors"]
    [shared] = view.shared_users(AWKWARD_ID, ["A"])
    assert neighbor == {"item": "A", "score": 1.0, "shared_users": shared}


def test_recommend_pools_the_lists_of_the_history(address):
    def recommended(**query):
        reply = fetch(address, "/v1/recommend", **query).json()
        return [(entry["item"], round(entry["score"], 6)) for entry in reply["neighbors"]]

    assert recommended(item=["A", "B", "new"]) == [("y", 0.7), ("x", 0.6), ("z", 0.5)]
    assert recommended(item=["A", "B"], n=1, pool="max") == [("x", 0.6)]
    assert recommended(item="new") == []


@pytest.mark.parametrize(
    ("path", "status", "hint"),
    [
        ("/v1/similar?item=new", 404, "no list"),
        ("/v1/explain?item=new", 404, "no list"),
        ("/v1/similar", 400, "item="),
        ("/v1/similar?item=", 400, "item="),
        ("/v1/similar?item=A&item=B", 400, "once"),
        ("/v1/similar?item=%ff", 400, "UTF-8"),
        ("/v1/recommend", 400, "item="),
        pytest.param("/v1/recommend?" + "item=A&" * 1001, 400, "1000", id="long history"),
        ("/v1/recommend?item=A&n=-1", 400, "whole number"),
        ("/v1/recommend?item=A&n=ten", 400, "whole number"),
        pytest.param("/v1/recommend?item=A&n=" + "9" * 5000, 400, "whole number", id="long n"),
        ("/v1/recommend?item=A&pool=median", 400, "sum, mean, max"),
        ("/v2/similar", 404, "/v1/similar"),
        ("/routes.py", 404, "/v1/similar"),
    ],
)
def test_a_wrong_request_is_told_why(address, path, status, hint):
    reply = fetch(address, path)
    assert reply.status == status
    assert hint in reply.json()["error"]


@pytest.mark.parametrize("method", ["POST", "PUT", "PATCH", "DELETE"])
def test_only_reading_is_allowed(address, method):
    reply = fetch(address, "/v1/similar", method, item="A")
    assert (reply.status, reply.headers["Allow"]) == (405, "GET, HEAD, POST")
    reply = fetch(address, "/v1/status", method, b"{}")
    assert (reply.status, reply.headers["Allow"]) == (405, "GET, HEAD")


def test_head_gives_the_length_of_the_body(address):
    head, page = fetch(address, "/", "HEAD"), fetch(address, "/")
    assert (head.status, int(head.headers["Content-Length"])) == (200, len(page.body))


def test_recommend_takes_weights_and_exclusions(address):
    reply = fetch(address, "/v1/recommend", item=["A", "B"], weight=[1, 4], exclude="z", n=2)
    assert reply.json()["neighbors"] == [{"item": "y", "score": 2.2}, {"item": "x", "score": 0.6}]
    for weights in ([1], [1, "heavy"], [1, -1], [1, "nan"]):
        assert fetch(address, "/v1/recommend", item=["A", "B"], weight=weights).status == 400


def test_fill_tops_up_with_visible_items_and_says_where_each_came_from(address):
    def sources(route, **query):
        neighbors = fetch(address, route, **query).json()["neighbors"]
        return [(entry["item"], entry["source"]) for entry in neighbors]

    added = [("z", "indirect"), ("top", "popular"), ("second", "popular")]
    assert sources("/v1/similar", item="A", fill=6)[2:] == [("y", "swing"), *added]
    assert sources("/v1/similar", item="new", fill=1) == added[1:2]
    assert sources("/v1/recommend", item="A", fill="true", exclude="z")[3:] == added[1:]
    assert sources("/v1/recommend", fill="true") == added[1:]
    assert fetch(address, "/v1/similar", item="A", fill="true").status == 400
    assert fetch(address, "/v1/recommend", item="A", fill="5").status == 400


@pytest.fixture
def two_indexes(view):
    """On one graph. `bought` has lists of its own, and is not ready."""
    view.indexes = {"viewed": view, "bought": SetView({"A": [("receipt", 1.0)]})}
    shared = {"edges": 7, "events": {"applied": 5}, "query_time": {"dense": Histogram()}}
    statuses = {
        "viewed": Status(ready=True, lists_sent=3, **shared),
        "bought": Status(not_ready=["no topic"], lists_sent=1, lacks=["9 records"], **shared),
    }
    view.now = of_all(statuses, ["viewed"])


@pytest.mark.usefixtures("two_indexes")
def test_readiness_and_status_are_of_all_indexes_or_of_the_one_named(address):
    reply = fetch(address, "/readyz")
    assert (reply.status, reply.json()["not_ready"]) == (503, ["index bought: no topic"])
    probes = {name: fetch(address, "/readyz", index=name).status for name in ("viewed", "bought")}
    assert probes == {"viewed": 200, "bought": 503}
    whole = fetch(address, "/v1/status").json()
    assert (whole["edges"], whole["lists_sent"], whole["lacks"]) == (7, 4, [])
    bought = fetch(address, "/v1/status", index="bought").json()
    assert bought == whole["indexes"]["bought"]
    assert (bought["lists_sent"], bought["lacks"]) == (1, ["9 records"])
    for route in ("/readyz", "/v1/status"):
        assert fetch(address, route, index="sold").status == 404


@pytest.mark.usefixtures("two_indexes")
@pytest.mark.parametrize("route", ["/v1/similar", "/v1/explain", "/v1/recommend"])
def test_a_look_up_must_name_one_of_several_indexes(address, route):
    for index, best in (("viewed", "x"), ("bought", "receipt")):
        assert fetch(address, route, item="A", index=index).json()["neighbors"][0]["item"] == best
    for query, status in (({}, 400), ({"index": "sold"}, 404)):
        reply = fetch(address, route, item="A", **query)
        assert reply.status == status
        assert "viewed, bought" in reply.json()["error"]


def test_the_only_index_may_be_named(address):
    assert fetch(address, "/v1/similar", item="A", index="default").status == 200
    assert fetch(address, "/v1/status", index="default").json()["indexes"] == {}
    assert fetch(address, "/v1/similar", item="A", index="viewed").status == 404


def series_of(address):
    return set(re.findall(r"^swingd_\S+", fetch(address, "/metrics").body.decode(), re.MULTILINE))


@pytest.mark.usefixtures("two_indexes")
def test_each_index_has_the_series_of_a_lone_one_under_its_label(view, address):
    found, labeled = samples(address), series_of(address)
    assert [found["swingd_lists_sent_total", name] for name in ("viewed", "bought")] == [3, 1]
    assert found["swingd_events_total", "bought", "applied"] == 5
    common = {each for each in labeled if "index=" not in each}
    assert common == {"swingd_healthy", "swingd_store_bytes", 'swingd_worker_info{id=""}'}
    view.now = view.now.indexes["viewed"]
    for label in ('index="viewed"', 'index="bought"'):
        own = {re.sub(f"{{{label}}}|{label},|,{label}", "", s) for s in labeled if label in s}
        assert own | common == series_of(address)


def test_series_have_no_index_label_without_tables(view, address):
    view.now = Status(query_time={"dense": Histogram()})
    labels = set(re.findall(r'(\w+)="', " ".join(series_of(address))))
    assert labels == {"id", "outcome", "path", "direction", "arm", "le"}
