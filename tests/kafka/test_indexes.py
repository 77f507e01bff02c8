"""Several indexes in one daemon, and the control topic, on real Kafka."""

from copy import copy

import orjson
import pytest

from swingd.dev.ports import free_ports
from swingd.events import Op
from tests.support.kafka import create_topic, produce, read_topic, wait_until
from tests.support.processes import Traffic, swingd
from tests.support.reference import adds, assert_same_lists, rebuild
from tests.support.web import fetch

PAIR = adds({"u1": "AB", "u2": "AB"})


def of_index(topics, name):
    own = copy(topics)
    own.output = f"{topics.output}.{name}"
    return own


def listed(topics, name):
    lists = of_index(topics, name).lists()
    return {item: "".join(neighbor for neighbor, _ in best) for item, best in lists.items()}


def swapped(events):
    """What a mapping with the user and the item the other way round makes of adds and removals."""
    return [(op, item, user, at) for op, user, item, at in events if op <= Op.REMOVE]


@pytest.mark.slow
def test_a_group_adds_and_drops_indexes_one_worker_at_a_time_through_kills(topics, daemons):
    topics.create_input(partitions=2)
    turned = ["input.user=item", "input.item=user", "input.op=[]", "input.type=op"]
    turned += ['input.types={ add = "add", remove = "remove", "*" = "ignore" }']
    staying = ["index.default={}", *(f"index.turned.{each}" for each in turned)]
    before = [word for each in (*staying, "index.old.swing.k=2") for word in ("--set", each)]
    after = [word for each in (*staying, "index.new.swing.k=3") for word in ("--set", each)]
    after += ["--drop-index", "old"]
    flags = topics.flags("kafka.session_timeout=6s", "output.partitions=4")
    first, second = workers = [daemons(*flags).start(*before) for _ in range(2)]

    def owned(worker, name):
        return len(worker.status().get("indexes", {}).get(name, {}).get("partitions", ()))

    with Traffic(topics) as traffic:
        wait_until(lambda: [owned(each, "old") for each in workers] == [2, 2])
        first.kill()
        first.start(*after).ready()
        wait_until(lambda: (owned(first, "new"), owned(second, "old")) == (4, 4))
        second.stop()
        second.start(*after).ready()
        wait_until(lambda: [owned(each, "new") for each in workers] == [2, 2])
        first.kill()
        wait_until(
            lambda: [owned(second, name) for name in ("default", "turned", "new")] == [4] * 3
        )
    topics.settle_at(traffic.expected())
    of_index(topics, "new").settle_at(rebuild(traffic.events, k=3))
    of_index(topics, "turned").settle_at(rebuild(swapped(traffic.events)))

    def letters():
        found = read_topic(topics.address, topics.rejected)
        return sorted((dict(each.headers)["swingd.index"], each.value) for each in found)

    once_a_graph = sorted(
        (name, bad) for name in (b"default", b"turned") for bad in traffic.rejected
    )
    wait_until(lambda: len(letters()) >= len(once_a_graph))
    assert letters() == once_a_graph


@pytest.mark.slow
def test_an_index_whose_topic_is_in_trouble_holds_up_no_other(topics, daemons):
    topics.create_input()
    create_topic(topics.address, f"{topics.output}.sick", 2, {"max.message.bytes": "100"})
    address = f"127.0.0.1:{free_ports(1)[0]}"
    indexes = ["index.sick={}", "index.well={}", f"http.listen={address}"]
    daemon = daemons(*topics.flags(*indexes))
    topics.send(PAIR)
    assert "swingd: index sick: Kafka refused" in daemon.drain(code=1)
    assert listed(topics, "well") == {"A": "B", "B": "A"}

    daemon.start("--set", f"index.waiting.input.topic={topics.input}-missing")
    wait_until(lambda: "max.message.bytes" in str(daemon.status().get("not_ready")))
    topics.send(more := adds({"u1": "C", "u2": "C"}))
    of_index(topics, "well").settle_at(rebuild(PAIR + more))
    wait_until(lambda: fetch(address, "/readyz", index="well").status == 200)
    reply = fetch(address, "/readyz")
    named = {reason.partition(":")[0] for reason in reply.json()["not_ready"]}
    assert (reply.status, named) == (503, {"index sick", "index waiting"})

    topics.configure(f"{topics.output}.sick", {"max.message.bytes": "1000000"})
    of_index(topics, "sick").settle_at(rebuild(PAIR + more))
    wait_until(lambda: fetch(address, "/readyz", index="sick").status == 200)
    daemon.stop()


def test_added_indexes_get_the_history_and_the_stock_that_there_is(topics, daemons):
    catalog = f"{topics.group}-catalog"
    topics.create_input()
    create_topic(topics.address, catalog, 2, {"cleanup.policy": "compact"})
    produce(
        topics.address, catalog, [("A", {"stock": {"fr": 0, "de": 1}}), ("B", {"stock": {"de": 0}})]
    )
    daemon = daemons(*topics.flags(f"catalog.topic={catalog}", "catalog.available=stock.fr"))
    swingd("import", "-", "--state", daemon.state, stdin=b"user,item\nu1,C\nu2,C\n")
    topics.send(PAIR)
    daemon.drain()
    topics.expire_input()
    topics.send(adds({"u3": "AB", "u4": "AB"}))
    tables = [
        "index.default={}",
        "index.de.catalog.available=stock.de",
        "index.recent.graph.window=9d",
    ]
    flags = [word for each in tables for word in ("--set", each)]
    log = daemon.drain(*flags)
    assert listed(topics, "de") == {"A": "C", "B": "AC", "C": "A"}
    assert listed(topics, "recent") == {"A": "B"}
    assert "index recent: its graph lacks 4 records that had left the topic" in log
    assert "index de: its graph lacks" not in log
    assert "mapping has changed" not in log
    assert "reading 2 offsets of the catalog again" in log
    status = orjson.loads(swingd("status", "--state", daemon.state, "--json").stdout)["indexes"]
    assert [len(status[name]["lacks"]) for name in ("default", "de", "recent")] == [0, 0, 2]

    produce(topics.address, catalog, [("A", {"stock": {"fr": 1, "de": 0}}), ("F", b"not JSON")])
    swingd("republish", "--state", daemon.state, "--index", "recent")
    swingd("replay", "--state", daemon.state, "--index", "recent")
    sent = len(of_index(topics, "recent").records())
    log = daemon.drain(*flags)
    assert log.count(" again\n") == 1
    assert "index recent: reading 4 offsets of the input again" in log
    assert len(of_index(topics, "recent").records()) == sent + 2
    assert listed(topics, "de") == {"A": "C", "B": "C"}
    assert set(topics.lists()["B"][0]) >= {"A"}
    assert [each.value for each in read_topic(topics.address, topics.rejected)] == [b"not JSON"]


def viewed(browser, item):
    return {"event": "Product Viewed", "anonymousId": browser, "properties": {"product_id": item}}


def test_no_route_names_a_user_or_an_owner(topics, daemons):
    topics.create_input()
    calls = [viewed(f"secret-browser-{number}", item) for number in (1, 2) for item in "AB"]
    calls += [{"type": "identify", "userId": "secret-owner", "anonymousId": "secret-browser-1"}]
    produce(topics.address, topics.input, calls)
    address = f"127.0.0.1:{free_ports(1)[0]}"
    flags = topics.flags("input.format=segment", "input.owner=userId", f"http.listen={address}")
    daemon = daemons(*flags).start().ready()
    wait_until(lambda: fetch(address, "/v1/similar", item="A").status == 200)
    lookups = "/v1/similar", "/v1/explain", "/v1/recommend", "/v1/batch", "/v1/search", "/v1/why"
    for route in ("/", "/healthz", "/readyz", "/metrics", "/v1/status", *lookups):
        reply = fetch(address, route, item="A", other="B", q="secret")
        assert reply.status == 200
        assert b"secret" not in reply.body
    assert b"secret-browser-1" in swingd("user", "secret-owner", "--state", daemon.state).stdout
    daemon.stop()


def test_control_events_act_under_any_format_and_reach_an_owners_browsers(topics, daemons):
    topics.create_input()
    control = f"{topics.group}-control"
    flags = topics.flags("input.format=segment", "input.owner=userId", f"control.topic={control}")
    daemon = daemons(*flags)
    views = {"phone": "ABC", "laptop": "ABC", "x": "ABD", "y": "ABD"}
    produce(topics.address, topics.input, [viewed(b, item) for b in views for item in views[b]])
    produce(
        topics.address, topics.input, [{"type": "identify", "userId": "c1", "anonymousId": "phone"}]
    )
    daemon.start().ready()

    def held(name):
        (graph,) = orjson.loads(
            swingd("user", name, "--json", *flags, "--state", daemon.state).stdout
        )["graphs"]
        return (
            [each["user"] for each in graph["links"]],
            len(graph["edges"]),
            bool(graph["deleted_up_to"]),
        )

    wait_until(lambda: held("c1") == (["phone"], 3, False))
    swingd("send", "delete_user", "--user", "c1", *flags)
    swingd("send", "hide_item", "--item", "D", *flags)
    produce(topics.address, control, [viewed("x", "E")])
    # It is read after the deletion, but it happened before.
    late = {"type": "page", "userId": "c1", "anonymousId": "laptop", "timestamp": "2020-01-01"}
    produce(topics.address, topics.input, [late])
    expected = rebuild([*adds({"x": "ABD", "y": "ABD"}), (Op.HIDE_ITEM, "", "D", 1)])
    topics.settle_at(expected)
    assert held("c1") == held("laptop") == ([], 0, True)
    (letter,) = wait_until(lambda: read_topic(topics.address, topics.rejected))
    assert dict(letter.headers)["swingd.topic"] == control.encode()
    daemon.stop()
    assert_same_lists(topics.lists(), expected)
