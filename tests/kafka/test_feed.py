"""Nightly feeds and Debezium's changes reach running workers through the catalog topic."""

import pytest

from tests.support.kafka import create_topic, produce, read_topic, wait_until
from tests.support.processes import swingd
from tests.support.reference import adds

BASKETS = adds({"u1": "ABCD", "u2": "ABCD"})


@pytest.fixture
def shop(topics):
    topics.catalog = f"{topics.group}-catalog"
    topics.create_input()
    topics.send(BASKETS)
    return [f"catalog.topic={topics.catalog}"]


def lists(topics):
    return {item: "".join(each for each, _ in found) for item, found in topics.lists().items()}


def feed(topics, settings, text, *flags, code=0):
    done = swingd("feed", "-", *topics.flags(*settings), *flags, stdin=text.encode(), code=code)
    return done.stdout.decode() + done.stderr


@pytest.mark.slow
def test_a_feed_reaches_every_running_worker_and_a_later_one(topics, daemons, shop, tmp_path):
    shop += ["catalog.available=stock", "swing.same=kind", "kafka.session_timeout=2s"]
    no_state = "--state", tmp_path / "none"
    assert "sent 3 items" in feed(topics, shop, "sku,kind,stock\nA,x,1\nB,x,1\nC,y,1\n", *no_state)
    workers = [daemons(*topics.flags(*shop)).start().ready() for _ in range(2)]
    wait_until(lambda: lists(topics) == {"A": "B", "B": "A", "D": "ABC"})

    night = "Kind;Stock;SKU\nx;0;A\nx;2;A\nx;in stock;C\n"
    assert "--max-left-out 0.5" in feed(
        topics, shop, night, "--complete", "--state", workers[0].state, code=1
    )
    assert len(read_topic(topics.address, topics.catalog)) == 3
    said = feed(topics, shop, night, "--complete", *no_state)
    assert "1 items that it leaves out" in said
    assert "name a worker's folder" in said
    expected = {"A": "C", "B": "AC", "C": "A", "D": "AC"}
    wait_until(lambda: lists(topics) == expected)

    night = "sku,kind,stock\nA,,1\nB,,1\nC,,1\n"
    feed(topics, shop, night, "--complete", "--state", workers[0].state)
    expected = {"A": "BC", "B": "AC", "C": "AB", "D": "ABC"}
    wait_until(lambda: lists(topics) == expected)
    for worker in workers:
        wait_until(lambda w=worker: b"D" not in swingd("similar", "A", "--state", w.state).stdout)
        worker.stop()
    daemons(*topics.flags(*shop)).drain()
    assert lists(topics) == expected
    assert not read_topic(topics.address, topics.rejected)


def test_an_import_beside_the_daemon_points_to_the_feed(topics, daemons, shop):
    flags = "--state", daemons(*topics.flags()).start().ready().state
    refusal = swingd("import", "--catalog", "-", *flags, stdin=b"sku,a\nA,b\n", code=3).stderr
    assert "`swingd feed`" in refusal
    assert "set catalog.topic" in feed(topics, [], "sku,a\nA,b\n", *flags, code=2)


def change(op, item, **row):
    rows = {"before": None, "after": None, "before" if op == "d" else "after": {"id": item, **row}}
    return b'{"id": "%s"}' % item.encode(), {**rows, "op": op, "ts_ms": 1}


def test_debeziums_changes_lose_no_attribute_and_no_stock(topics, daemons, shop, tmp_path):
    create_topic(topics.address, topics.catalog, 1, {"cleanup.policy": "compact"})
    records = [change("r", item, tags=["x"], stock=1) for item in "ABCD"]
    records += [change("u", "A", tags=["__debezium_unavailable_value"], stock=2)]
    records += [change("u", "B", tags=["x"], body="long " * 9000, stock=0)]
    records += [change("d", "C", stock=1), (change("d", "C")[0], None)]
    produce(topics.address, topics.catalog, records)
    flags = "--state", tmp_path / "state"
    refused = swingd("check", *topics.flags(*shop), *flags, code=1)
    assert b"--set 'catalog.item=$key.id'" in refused.stdout
    shop += ["catalog.item=$key.id"]
    notes = topics.check(tmp_path / "state", *shop)
    assert "2 of these records delete a product" in notes
    assert "catalog.deleted=unavailable" in notes
    assert "whose rows are under `after`" in notes
    shop += ['catalog.attributes={tags="after.tags", body="after.body"}', "swing.same=tags"]
    shop += ["catalog.available=after.stock"]
    notes = topics.check(tmp_path / "state", *shop)
    assert "REPLICA IDENTITY FULL" in notes
    assert "catalog.deleted" not in notes
    assert "'body' is left out of the item 'B'" in daemons(*topics.flags(*shop)).drain()
    assert lists(topics) == {"A": "D", "B": "AD", "C": "AD", "D": "A"}
    assert not read_topic(topics.address, topics.rejected)
