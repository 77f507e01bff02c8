"""`swingd sink`, between real Kafka and a real Redis."""

import random

import orjson
import pytest

from tests.support.kafka import create_topic, produce, wait_until
from tests.support.serving import record
from tests.support.web import AWKWARD_ID, samples


class Published:
    """An output topic, and what Redis should therefore hold."""

    def __init__(self, topics):
        self.topics, self.expected = topics, {}
        create_topic(topics.address, topics.output, partitions=3)

    def key(self, item):
        return f"{self.topics.output}:{item}"

    def send(self, records):
        produce(self.topics.address, self.topics.output, records)
        self.expected |= {self.key(item): value for item, value in records}
        self.expected = {key: value for key, value in self.expected.items() if value}


@pytest.fixture
def published(topics):
    published = Published(topics)
    published.send([record(f"i{n}", a=n + 1) for n in range(1700)])  # several steps' worth
    return published


@pytest.fixture
def sink(readers, redis_server, topics):
    return lambda *settings: readers("sink", redis_server.url, *topics.flags(*settings))


def converges(server, expected):
    wait_until(lambda: server.contents() == expected, what="the keys to equal the lists")


def test_each_key_is_its_record_to_the_byte_and_follows_it(sink, redis_server, published):
    foreign = b'{ "neighbors": [{"item": "a", "score": 2, "later": 1}], "item": "spaced" }'
    published.send([record(AWKWARD_ID, a=1e-7), ("spaced", foreign), ("i1", None)])
    running = sink().ready()
    assert redis_server.contents() == published.expected

    published.send([record("i2", updated_at=2, a=3), ("i3", None), record("new", b=1)])
    produce(published.topics.address, published.topics.output, [(b"\xff", b"no list")])
    converges(redis_server, published.expected)
    counts = samples(running.address)
    assert counts["swingd_sink_keys_written_total", "default"] >= 1703
    assert counts["swingd_sink_keys_deleted_total", "default"] == 1
    differing = running.undocumented_metrics("serving.md", "redis.md")
    assert {name for name, _ in differing if not name.startswith("swingd_http_")} == set()
    running.stop()


def test_after_a_kill_it_mends_all_and_writes_no_old_list_or_foreign_key(
    sink, redis_server, published
):
    topic, client = published.topics.output, redis_server.client
    sink().ready().kill()
    published.send([record("i1", old=1), record("i1", new=1), ("i2", None)])
    client.mset({published.key("never"): "x", published.key(""): "x", published.key("i4"): "?"})
    client.set(published.key("").encode() + b"\xff", "x")
    client.delete(published.key("i5"))
    client.rpush(published.key("i5"), "of another type")
    foreign = dict.fromkeys([topic, f"{topic}.viewed:i1", f"{topic}x:i1", f"x{topic}:i1"], b"kept")
    client.mset(foreign)
    client.config_resetstat()

    running = sink().ready()
    assert redis_server.contents() == published.expected | foreign
    assert samples(running.address)["swingd_sink_keys_written_total", "default"] == 3
    used = {name.removeprefix("cmdstat_") for name in client.info("commandstats")}
    assert used - {"keys", "config|resetstat", "client|setinfo"} == {
        "mget", "mset", "scan", "unlink",
    }  # fmt: skip


def test_it_mends_a_flush_and_a_restart_from_an_old_snapshot(sink, redis_server, published):
    running = sink().ready()
    redis_server.client.save()
    redis_server.client.flushall()
    converges(redis_server, published.expected)

    redis_server.kill()
    running.waiting_for("cannot reach Redis")
    published.send([("i1", None), record("i2", b=1), record("new", a=1)])
    redis_server.start()
    running.ready()
    assert redis_server.contents() == published.expected

    redis_server.client.set(published.key("stray"), "x")
    converges(redis_server, published.expected)


def test_items_that_are_only_neighbors_do_not_delay_the_notice_of_a_flush(
    sink, redis_server, topics
):
    long = record("long", **{f"n{number}": 1 for number in range(3000)})
    create_topic(topics.address, topics.output)
    produce(topics.address, topics.output, [long, record("last", a=1)])
    sink().ready()
    expected = redis_server.contents()
    assert len(expected) == 2
    redis_server.client.flushdb()
    converges(redis_server, expected)


def test_a_recreated_topic_leaves_no_key_over(sink, redis_server, published, topics):
    sink().ready()
    topics.delete(topics.output)
    again = Published(topics)
    again.send([record("i1", b=1)])
    converges(redis_server, again.expected)


def test_it_waits_while_redis_takes_no_writes(sink, redis_server, published):
    redis_server.client.config_set("maxmemory", 1)
    running = sink().waiting_for("takes no writes")
    redis_server.client.config_set("maxmemory", 0)
    running.ready()
    assert redis_server.contents() == published.expected


@pytest.mark.slow
def test_kills_and_flushes_under_traffic_end_at_the_topic(sink, redis_server, published):
    rng, running = random.Random(0), sink().ready()
    for turn in range(12):
        items = [f"i{rng.randrange(2000)}" for _ in range(200)]
        published.send([rng.choice([record(item, turn, a=1), (item, None)]) for item in items])
        if turn % 4 == 1:
            running.kill()
            running = sink()
        elif turn % 4 == 3:
            redis_server.client.flushdb()
    converges(redis_server, published.expected)


def test_each_index_has_its_own_prefix_and_one_can_be_chosen(readers, redis_server, topics):
    flags = topics.flags("index.viewed={}", "index.bought={}")
    for name in ("viewed", "bought"):
        create_topic(topics.address, f"{topics.output}.{name}")
        produce(topics.address, f"{topics.output}.{name}", [record("A", **{name: 1})])
    readers("sink", redis_server.url, "--index", "bought", *flags).ready().stop()
    assert list(redis_server.contents()) == [f"{topics.output}.bought:A"]
    readers("sink", redis_server.url, *flags).ready()
    assert redis_server.contents()[f"{topics.output}.viewed:A"] == record("A", viewed=1)[1]


def test_topped_up_lists_follow_the_lists_and_facts_that_they_come_from(sink, redis_server, topics):
    def stored():
        records = map(orjson.loads, redis_server.contents().values())
        return {each["item"]: [n["item"] for n in each["neighbors"]] for each in records}

    def tell(*facts):
        records = [(orjson.dumps(key), value) for key, value in facts]
        produce(topics.address, f"{topics.output}.fallback", records)

    published = Published(topics)
    published.send([record("A", B=1), record("B", A=2, C=1)])
    running = sink("sink.fill=3").waiting_for("output.fallback")
    create_topic(topics.address, f"{topics.output}.fallback")
    tell((["popular"], b'["P", "Q", "R"]'), (["item", "new"], b"{}"))
    wait_until(lambda: stored() == {"A": [*"BCP"], "B": [*"ACP"], "new": [*"PQR"]})
    sources = orjson.loads(redis_server.contents()[published.key("A")])["neighbors"]
    assert [each["source"] for each in sources] == ["swing", "indirect", "popular"]

    published.send([record("B", A=1)])
    wait_until(lambda: stored()["A"] == [*"BPQ"])
    tell((["popular"], b'["Q"]'), (["item", "new"], None))
    wait_until(lambda: stored() == {"A": [*"BQ"], "B": [*"AQ"]})

    running.stop()
    sink().ready()
    assert redis_server.contents() == published.expected
