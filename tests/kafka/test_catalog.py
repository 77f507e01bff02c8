"""The catalog topic and the fallback topic, on real Kafka."""

import time
from contextlib import closing

import orjson
import pytest
from kafka import KafkaProducer, TopicPartition

from swingd import Subscriber
from swingd.errors import UsageError
from swingd.events import Op
from tests.support.compaction import EAGER, compact_until
from tests.support.kafka import admin_client, create_topic, produce, read_topic, wait_until
from tests.support.processes import swingd
from tests.support.reference import EPOCH, SECOND, adds

BASKETS = adds({"u1": "ABC", "u2": "ABC", "u3": "CD", "u4": "CD", "u5": "E"})
KINDS = {"A": "x", "B": "y", "C": "x", "D": "x", "E": "x", "new": "x"}


def product(item, kind, stock=1):
    return item.encode(), {"product": {"kinds": [{"name": kind}], "stock": stock}}


@pytest.fixture
def shop(topics):
    """The settings of a daemon whose catalog topic has KINDS."""
    topics.catalog = f"{topics.group}-catalog"
    topics.create_input()
    create_topic(topics.address, topics.catalog, 2, {"cleanup.policy": "compact"})
    produce(topics.address, topics.catalog, [product(*pair) for pair in KINDS.items()])
    topics.send(BASKETS)
    return [
        f"catalog.topic={topics.catalog}",
        "catalog.attributes.kind=product.kinds[].name",
        "catalog.available=product.stock",
        "swing.same=kind",
        "graph.window=1d",  # the catalog's records are years newer than the events
        "output.fallback=true",
    ]


def filled(index, item):
    return " ".join(f"{each.item}:{each.source}" for each in index.similar(item, fill=9))


def test_lists_and_their_top_ups_follow_the_catalog(topics, daemons, shop, tmp_path):
    assert "set_item, item 'A', {'kind': ['x']}" in topics.check(tmp_path / "state", *shop)
    daemon = daemons(*topics.flags(*shop))
    daemon.drain()
    with Subscriber(topics.address, topics.output, fallback=True) as index:
        assert filled(index, "A") == "C:swing D:indirect E:popular"
        assert filled(index, "new") == "C:popular A:popular D:popular E:popular"
        best = index.recommend(["A"], weights=[2], exclude=["C"], keep="E".__ne__, fill=True)
        assert best == [("D", 0)]

        daemon.start().ready()
        changes = [product("D", "x", stock=0), product("B", "x"), (b"F", b"not JSON")]
        produce(topics.address, topics.catalog, changes)
        topics.send([(int(Op.HIDE_ITEM), "", "E", EPOCH + SECOND)])
        wait_until(lambda: filled(index, "new") == "C:popular A:popular B:popular")
        wait_until(lambda: filled(index, "A") == "B:swing C:swing")
        produce(topics.address, topics.catalog, [(b"B", None)])
        wait_until(lambda: filled(index, "A") == "C:swing")

        # As a worker that has lost its place might write.
        stale = (orjson.dumps(["popular", "kind", "x"]), b'["E"]')
        produce(topics.address, f"{topics.output}.fallback", [stale])
        wait_until(
            lambda: read_topic(topics.address, f"{topics.output}.fallback")[-1].value != stale[1]
        )
        wait_until(lambda: filled(index, "new") == "C:popular A:popular")
    daemon.stop()
    assert [record.key for record in read_topic(topics.address, topics.rejected)] == [b"F"]
    assert {record.key for record in topics.records()} <= {item.encode() for item in "ABCD"}
    with Subscriber(topics.address, topics.output) as plain, pytest.raises(UsageError):
        plain.similar("A", fill=3)


def test_a_worker_that_reads_the_catalog_in_another_way_is_refused(topics, daemons, shop):
    daemons(*topics.flags(*shop)).start().ready()
    other = [*shop, "catalog.available=", "kafka.session_timeout=2s"]
    assert "catalog.available is unset here" in daemons(*topics.flags(*other)).drain(code=2)


@pytest.mark.slow
def test_a_record_stamped_ahead_gives_way_to_the_next_on_every_worker(topics, daemons, shop):
    def send(stock, ahead_ms):
        key, value = product("C", "x", stock)
        stamp_ms = time.time_ns() // 10**6 + ahead_ms
        with closing(KafkaProducer(bootstrap_servers=topics.address)) as producer:
            producer.send(topics.catalog, orjson.dumps(value), key, timestamp_ms=stamp_ms).get(60)

    live, new = daemons(*topics.flags(*shop)), daemons(*topics.flags(*shop))
    send(stock=5, ahead_ms=600_000)
    live.drain()
    assert "A" in topics.lists()
    send(stock=0, ahead_ms=0)
    for worker in (live, new):
        worker.drain()
        assert "A" not in topics.lists()
    swingd("replay", "--state", live.state)
    live.drain()
    assert "A" not in topics.lists()


@pytest.mark.slow
def test_an_empty_worker_needs_what_the_catalog_has_lost_to_retention(topics, daemons, shop):
    first = daemons(*topics.flags(*shop))
    first.drain()
    before = topics.lists()
    topics.configure(topics.catalog, {"cleanup.policy": "delete"})
    with admin_client(topics.address) as admin:
        admin.delete_records({TopicPartition(topics.catalog, n): -1 for n in range(2)})
    empty = daemons(*topics.flags(*shop))
    assert "`swingd run` would stop" in topics.check(empty.state, *shop)
    assert f"in the topic {topics.catalog}" in empty.drain(code=3)
    first.drain()
    assert topics.lists() == before


@pytest.mark.slow
def test_what_compaction_takes_from_the_catalog_keeps_no_worker_out(strict_topics, daemons):
    topics, catalog = strict_topics, f"{strict_topics.group}-catalog"
    topics.create_input()
    topics.send(BASKETS)
    create_topic(topics.address, catalog, 1, EAGER)
    produce(topics.address, catalog, [(b"A", {"stock": n}) for n in range(5)])
    flags = topics.flags(f"catalog.topic={catalog}")
    daemons(*flags).drain()
    compact_until(topics.address, catalog, lambda: read_topic(topics.address, catalog)[0].offset)
    daemons(*flags).drain()


def test_a_deleted_fallback_topic_is_made_and_filled_again(topics, daemons, shop):
    def held():
        return {record.key: record.value for record in read_topic(topics.address, fallback)}

    fallback, daemon = f"{topics.output}.fallback", daemons(*topics.flags(*shop))
    daemon.drain()
    before = held()
    daemon.start().ready()
    wait_until(lambda: daemon.status()["uptime_s"] > 3)  # until it has nothing left to write
    topics.delete(fallback)
    with admin_client(topics.address) as admin:
        wait_until(lambda: fallback in admin.list_topics())
    wait_until(lambda: held() == before)
    daemon.ready().stop()
