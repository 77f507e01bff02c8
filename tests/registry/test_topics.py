"""The daemon and `check` on Avro and Protobuf topics, which confluent-kafka produces."""

import re
import shlex
import time
from contextlib import suppress
from decimal import Decimal

import pytest

from tests.support.kafka import read_topic, wait_until
from tests.support.processes import swingd
from tests.support.reference import adds, assert_same_lists, rebuild
from tests.support.schemas import (
    AVRO_CLICK,
    AVRO_ORDER,
    PLACED,
    PLACED_NS,
    logical,
    proto_order,
    record,
)

pytestmark = pytest.mark.slow


def avro_order(serialize, customer, *skus):
    lines = [{"sku": sku} for sku in skus]
    order = {"customer": {"id": Decimal(customer)}, "lines": lines, "placed_at": PLACED}
    return serialize.avro(AVRO_ORDER, order)


def test_a_topic_whose_schemas_change_gives_the_right_lists_and_dead_letters(
    topics, daemons, registry, serialize, send
):
    renamed = record("shop.Order", visitor="string", sku="string", channel=["null", "string"])
    bad = {
        b"\0\0\x0f\x42\x3f\x02a": b"schema id 999999",
        avro_order(serialize, 9, "A")[:-1]: b"does not fit its Avro schema",
        serialize.protobuf(proto_order(9, "A"))[:-1]: b"does not fit its Protobuf schema",
    }
    send(
        b'{"visitor": "1", "sku": "A"}',
        avro_order(serialize, 2, "A", "B", "C"),
        *bad,
        serialize.avro(renamed, {"visitor": "1", "sku": "B", "channel": None}),
        serialize.protobuf(proto_order(3, "B", "C")),
    )
    mapping = ('input.user=["customer.id", "visitor"]', 'input.item=["lines[].sku", "sku"]')
    daemons(*topics.flags(f"input.registry_url={registry}", *mapping)).drain()
    assert_same_lists(topics.lists(), rebuild(adds({"1": "AB", "2": "ABC", "3": "BC"})))
    letters = read_topic(topics.address, topics.rejected)
    assert [letter.value for letter in letters] == list(bad)
    assert all(bad[letter.value] in dict(letter.headers)["swingd.reason"] for letter in letters)


def test_debezium_over_avro(topics, daemons, registry, serialize, send):
    number = logical("bytes", "decimal", precision=10, scale=0)
    number["connect.name"] = "org.apache.kafka.connect.data.Decimal"
    day = {"type": "int", "connect.name": "io.debezium.time.Date"}
    envelope = record(
        "db.likes.Envelope",
        before=["null", record("Value", user_id=number, item_id="string", liked_on=day)],
        after=["null", "Value"],
        source=record("Source", ts_ms="long"),
        op="string",
    )

    def change(op, user, before=None, after=None):
        value = {"op": op, "source": {"ts_ms": PLACED_NS // 10**6}}
        for side, item in (("before", before), ("after", after)):
            value[side] = item and {"user_id": Decimal(user), "item_id": item, "liked_on": 20393}
        key = serialize.avro(record("db.likes.Key", id="long"), {"id": user}, part="key")
        return key, serialize.avro(envelope, value)

    rows = [change("r", user, after=item) for user in (1, 2, 3) for item in "ABC"]
    deletion = change("d", 1, before="C")
    send(*rows, deletion, (deletion[0], None), change("u", 2, "A", "D"), change("c", 3, after="D"))
    settings = (f"input.registry_url={registry}", "input.format=debezium", "input.time=liked_on")
    daemons(*topics.flags(*settings)).drain()
    assert_same_lists(topics.lists(), rebuild(adds({"1": "AB", "2": "BCD", "3": "ABCD"})))
    assert not read_topic(topics.address, topics.rejected)


def drip(request):
    """Each byte comes in good time, and the answer never ends."""
    with suppress(OSError):
        request.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n")
        while not time.sleep(1):
            request.wfile.write(b" ")
    return 503, b""


def test_the_daemon_waits_out_an_outage_and_rejects_nothing(
    topics, daemons, proxies, serialize, send
):
    def clicks(schema, user, items):
        return [serialize.avro(schema, {"user": user, "item": item, "n": 0}) for item in items]

    def waits_for(cause):
        wait_until(lambda: cause in str(daemon.status().get("not_ready")), what=cause)
        assert not daemon.status()["ready"]
        assert daemon.status()["lag"] != 0

    proxy, newer = proxies(), record("Click", user="string", item="string", n="int")
    daemon = daemons(*topics.flags(f"input.registry_url={proxy.url}")).start().ready()
    send(*clicks(AVRO_CLICK, "u", "AB"), *clicks(AVRO_CLICK, "v", "AB"))
    topics.settle_at(rebuild(adds({"u": "AB", "v": "AB"})))
    proxy.answer = drip
    send(*clicks(AVRO_CLICK, "u", "C"), *clicks(newer, "v", "C"), *clicks(AVRO_CLICK, "w", "BC"))
    waits_for("slow to answer")
    waits_for("does not answer")
    proxy.answer = lambda request: (503, b"")
    waits_for("HTTP 503")
    daemon.child.terminate()
    daemon.ended(0)
    proxy.stop()
    daemon.start()
    waits_for("cannot be reached")
    proxy.answer = lambda request: None
    proxy.start()
    daemon.ready()
    topics.settle_at(rebuild(adds({"u": "ABC", "v": "ABC", "w": "BC"})))
    assert not read_topic(topics.address, topics.rejected)


@pytest.mark.parametrize("form", ["Avro", "Protobuf"])
def test_check_leads_from_no_settings_to_working_ones(topics, registry, serialize, send, form):
    if form == "Avro":
        send(*(avro_order(serialize, n, "A", "B") for n in (7, 8)))
    else:
        send(*(serialize.protobuf(proto_order(n, "A", "B")) for n in (7, 8)))
    assert "input.registry_url" in swingd("check", *topics.flags(), code=1).stdout.decode()
    flags = topics.flags(f"input.registry_url={registry}")
    said = swingd("check", *flags, code=1).stdout.decode()
    flags += shlex.split(re.search("or as flags: (.*)", said)[1])
    said = swingd("check", *flags).stdout.decode()
    assert "add, user '8', item 'B', 2025-11-01T10:00:00Z" in said
