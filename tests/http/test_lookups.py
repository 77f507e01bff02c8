"""What a storefront may ask of the look-up routes, by GET and by POST."""

import random
from contextlib import suppress
from urllib.parse import parse_qs

import pytest

from swingd.api.messages import Refusal
from swingd.api.queries import parse_query
from swingd.daemon.http import serve
from tests.support.web import AWKWARD_ID, SetFacts, SetView, fetch, post

LISTS = {
    "A": [("x", 6.0), ("B", 2.0), ("y", 2.0)],
    "B": [("y", 0.5), ("z", 0.5)],
    "7": [(AWKWARD_ID, 1.0)],
}
ATTRIBUTES = {
    "x": {"brand": ["acme"], "a:[b]": ["7"]},
    "B": {"brand": ["acme", "zenith"], "a:[b]": ["true"]},
    "top": {"brand": ["zenith"]},
    "listless": {},
}


@pytest.fixture(scope="module")
def address():
    view = SetView(LISTS)
    view.known_facts = SetFacts({None: ["top", "next"]}, ATTRIBUTES, published=["brand", "a:[b]"])
    bought = SetView({"A": [("receipt", 9.0)]})
    view.indexes = {"viewed": view, "bought": bought}
    with serve("127.0.0.1:0", view) as bound:
        yield bound


def items_in(answer):
    return " ".join(each["item"] for each in answer["neighbors"])


@pytest.mark.parametrize(
    ("query", "fields", "expected"),
    [
        ("n=2", {"n": 2}, "x B"),
        ("n=0", {"n": 0}, ""),
        ("exclude=x&n=2", {"exclude": ["x"], "n": 2}, "B y"),
        ("exclude=x&fill=3", {"exclude": ["x"], "fill": 3}, "B y z"),
        ("fill=9&n=4", {"fill": 9, "n": 4, "only": None}, "x B y z"),
        ("only[brand]=zenith", {"only": {"brand": "zenith"}}, "B"),
        ("only[brand]=zenith&fill=3", {"only": {"brand": ["zenith"]}, "fill": 3}, "B top"),
        ("only[a:[b]]=7&only%5Ba:[b]%5D=true", {"only": {"a:[b]": [7, True]}}, "x B"),
        ("without[brand]=acme", {"without": {"brand": "acme"}}, "y"),
        ("at_most[brand]=1&n=2", {"at_most": {"brand": 1}, "n": 2}, "x y"),
    ],
)
def test_get_post_and_a_batch_give_the_same_list(address, query, fields, expected):
    answer = fetch(address, f"/v1/similar?index=viewed&item=A&{query}").json()
    assert items_in(answer) == expected
    assert answer["updated_at"]
    assert post(address, "/v1/similar?index=viewed", item="A", **fields).json() == answer
    assert fetch(address, f"/v1/batch?index=viewed&item=A&{query}").json() == {"lists": [answer]}


def test_a_batch_keeps_its_order_with_null_for_no_list(address):
    lists = post(address, "/v1/batch", index="viewed", items=[7, "new", "B", "7"]).json()["lists"]
    assert [each and items_in(each) for each in lists] == [AWKWARD_ID, None, "y z", AWKWARD_ID]


def test_with_fill_an_unknown_item_is_told_from_one_with_no_list(address):
    items = ["A", "listless", "typo"]
    lists = post(address, "/v1/batch", index="viewed", items=items, fill=1).json()["lists"]
    assert [(each["known"], "exact" in each) for each in lists] == [
        (True, True), (True, False), (False, False),
    ]  # fmt: skip
    assert items_in(lists[2]) == "top"
    answer = post(address, "/v1/recommend", index="viewed", items=items, fill=True).json()
    assert answer["unknown"] == ["typo"]


def test_recommend_takes_decay_a_blend_and_filters(address):
    def scores(query, **fields):
        answer = fetch(address, f"/v1/recommend?item=A&item=B&{query}").json()
        assert post(address, "/v1/recommend", items=["A", "B"], **fields).json() == answer
        return {each["item"]: round(each["score"], 9) for each in answer["neighbors"]}

    assert scores("index=viewed&decay=0.5", index="viewed", decay=0.5) == {
        "y": 0.6, "z": 0.5, "x": 0.3,
    }  # fmt: skip
    fields = {"blend": {"viewed": 2, "bought": 0.5}, "without": {"brand": "acme"}}
    assert scores("blend[viewed]=2&blend[bought]=.5&without[brand]=acme", **fields) == {
        "y": 1.4, "z": 1, "receipt": 0.5,
    }  # fmt: skip


def test_what_older_clients_send_is_still_answered(address):
    long_ids = [f"{n:0200}" for n in range(999)]
    assert fetch(address, "/v1/recommend", index="viewed", item=["A", *long_ids]).status == 200
    assert fetch(address, "//v1/similar?index=viewed&item=A&_=123&only_once=1#end").status == 200


@pytest.mark.parametrize(
    ("target", "status", "hint"),
    [
        ("similar?index=viewed&item=A&n=two", 400, "whole number"),
        ("similar?index=viewed&item=A&only=acme", 400, "only[NAME]"),
        ("similar?index=viewed&item=A&only[cost]=1", 400, "output.attributes"),
        ("similar?index=viewed&item=new&only[cost]=1", 400, "output.attributes"),
        ("similar?index=viewed&item=A&at_most[brand]=0", 400, "1 or more"),
        ("similar?index=viewed&item=A&at_most[brand]=x", 400, "whole number"),
        ("similar?index=viewed&item=A&blend[viewed]=1", 400, "not both"),
        ("similar?item=A&blend[sold]=1", 404, "viewed, bought"),
        ("similar?item=A&blend[viewed]=0", 400, "not all 0"),
        ("similar?item=A&blend[viewed]=nan", 400, "from 0 up"),
        ("explain?item=A&blend[viewed]=1", 400, "one index"),
        ("recommend?index=viewed&item=A&decay=2", 400, "at most 1"),
        ("batch?index=viewed", 400, "1 to 100"),
        pytest.param("batch?index=viewed" + "&item=A" * 101, 400, "1 to 100", id="long batch"),
        pytest.param("batch?item=" + "A" * 270_000, 414, "262,144", id="long query"),
    ],
)
def test_a_wrong_query_is_told_why(address, target, status, hint):
    reply = fetch(address, f"/v1/{target}")
    assert (reply.status, hint in reply.json()["error"]) == (status, True), reply.body


@pytest.mark.parametrize(
    ("body", "status", "hint"),
    [
        (b"item=A", 400, "not JSON"),
        (b'{"items": ["\xff"]}', 400, "not JSON"),
        (b'["A"]', 400, "JSON object"),
        (b'{"items": ["A"], "withuot": {}}', 400, "no field 'withuot'"),
        (b'{"items": [1.5]}', 400, "whole numbers"),
        (b'{"items": [123456789012345678901234567890]}', 400, "whole numbers"),
        (b'{"items": [["A"]]}', 400, "whole numbers"),
        (b'{"items": ["A"], "only": ["brand"]}', 400, "must be an object"),
        (b'{"items": ["A"], "weights": []}', 400, "once for each item"),
        (b'{"items": ["A"], "n": []}', 400, "once"),
        (b'{"items": ["A"], "index": "bought"}', 400, "once"),
        pytest.param(b"[" * 5000, 400, "not JSON", id="deep"),
        pytest.param(b" " * (2**20 + 1), 413, "1,048,576", id="large"),
    ],
)
def test_a_wrong_body_is_told_why(address, body, status, hint):
    reply = fetch(address, "/v1/recommend?index=viewed", "POST", body)
    assert (reply.status, hint in reply.json()["error"]) == (status, True), reply.body


def test_a_query_is_read_as_the_standard_library_reads_it():
    rng = random.Random(0)
    for _ in range(3000):
        text = "".join(rng.choices([*"ab&&==+;%", "%41", "%26", "%C3%A9", "%ff"], k=8))
        ours = theirs = "refused"
        with suppress(Refusal):
            ours = parse_query(text.encode())
        with suppress(UnicodeError):
            theirs = parse_qs(text, keep_blank_values=True, errors="strict")
        assert ours == theirs, text
