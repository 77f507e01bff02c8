"""The daemon, the server, the sink and Python give the same answers for one shop."""

import orjson
import pytest

from swingd import Blend, Subscriber
from swingd.dev.ports import free_ports
from swingd.errors import UsageError
from swingd.events import Op
from tests.support.kafka import create_topic, produce, read_topic, wait_until
from tests.support.reference import EPOCH, SECOND, adds
from tests.support.web import fetch

BASKETS = adds({"u1": "ABCD", "u2": "ABCD", "u3": "DE", "u4": "DE", "u5": "FG", "u6": "F"})
BRANDS = {"A": "acme", "B": "acme", "C": "acme", "D": "zenith", "F": "rare", "unsold": "zenith"}
SETTINGS = [
    "output.attributes=brand",
    "index.plain={}",
    "index.mixed.swing.different=kind",
    "index.mixed.swing.alpha=3",
]
TARGETS = [
    *(f"similar?index=plain&item={item}&fill=4" for item in [*"AEFG", "unsold", "typo"]),
    "similar?index=plain&item=A",
    "similar?index=plain&item=F",
    "similar?index=plain&item=A&n=2&exclude=B",
    "similar?index=plain&item=A&only[brand]=rare&fill=3",
    "similar?index=plain&item=A&only[cost]=9",
    "similar?index=mixed&item=A&without[kind]=odd&fill=9",
    "batch?index=mixed&item=A&item=typo&item=D&at_most[brand]=1",
    "batch?blend[plain]=1&blend[mixed]=3&item=A&item=typo",
    "recommend?index=plain&item=A&item=E&pool=mean&decay=0.5",
    "recommend?blend[plain]=1&blend[mixed]=3&item=G&item=typo&fill=true&at_most[brand]=2",
    "recommend?item=A",
]


def product(item, brand):
    kind = "odd" if ord(item[0]) % 2 else "even"
    return item.encode(), {"brand": brand, "kind": kind, "cost": 9}


def answers(address):
    replies = {target: fetch(address, f"/v1/{target}") for target in TARGETS}
    return {target: (reply.status, reply.json()) for target, reply in replies.items()}


def items_in(neighbors):
    return "".join(each["item"] if isinstance(each, dict) else each.item for each in neighbors)


def test_all_agree_as_items_come_go_and_change(topics, daemons, readers, redis_server):
    catalog, listen = f"{topics.group}-catalog", f"127.0.0.1:{free_ports(1)[0]}"
    create_topic(topics.address, catalog, 1, {"cleanup.policy": "compact"})
    produce(topics.address, catalog, [product(*pair) for pair in BRANDS.items()])
    topics.create_input()
    topics.send(BASKETS)
    flags = topics.flags(f"catalog.topic={catalog}", *SETTINGS)
    server = readers("serve", *flags)
    readers("sink", redis_server.url, "--index", "plain", "--set", "sink.fill=4", *flags)
    daemon = daemons(*flags, "--set", f"http.listen={listen}").start().ready()
    server.ready()

    def agreed(target, holds):
        """Once all agree, and `holds` is true of the target's answer."""

        def agree():
            ours, theirs = answers(listen), answers(server.address)
            filled = [ours[each][1] for each in TARGETS[:6] if ours[each][1].get("known")]
            stored = list(map(orjson.loads, redis_server.contents().values()))
            return ours == theirs and all(each in stored for each in filled) and ours

        return wait_until(lambda: (found := agree()) and holds(found[target][1]) and found)

    found = agreed(TARGETS[0], lambda answer: items_in(answer["neighbors"]) == "BCDE")
    known = [found[target][1]["known"] for target in TARGETS[:6]]
    assert known == [True, True, True, True, True, False]
    assert items_in(found[TARGETS[9]][1]["neighbors"]) == "F"
    assert found[TARGETS[10]][0] == 400
    assert b"cost" not in b"".join(
        each.value or b"" for each in read_topic(topics.address, f"{topics.output}.plain.fallback")
    )
    assert_python_agrees(topics, found)

    later = EPOCH + SECOND
    topics.send([(int(Op.DELETE_ITEM), "", "G", later), (int(Op.ADD), "u7", "typo", later)])
    produce(topics.address, catalog, [product("C", "rare"), (b"unsold", None)])
    agreed(TARGETS[9], lambda answer: items_in(answer["neighbors"]) == "CF")
    found = agreed(TARGETS[3], lambda answer: not answer["known"])
    assert [found[target][1]["known"] for target in TARGETS[4:6]] == [False, True]
    wait_until(lambda: f"{topics.output}.plain:G" not in redis_server.contents())

    daemon.kill()
    topics.send([(int(Op.HIDE_ITEM), "", "F", later), (int(Op.ADD), "u7", "G", later + SECOND)])
    daemon.start().ready()
    found = agreed(TARGETS[9], lambda answer: items_in(answer["neighbors"]) == "C")
    assert found[TARGETS[3]][1]["known"]


def assert_python_agrees(topics, found):
    def same(target, neighbors):
        expected = found[target][1]["neighbors"]
        assert neighbors == [(each["item"], each["score"]) for each in expected]
        assert neighbors

    with (
        Subscriber(topics.address, f"{topics.output}.plain", fallback=True) as plain,
        Subscriber(topics.address, f"{topics.output}.mixed", fallback=True) as mixed,
    ):
        blend = Blend({plain: 1, mixed: 3})
        same(TARGETS[8], plain.similar("A", n=2, exclude=["B"]))
        same(TARGETS[9], plain.similar("A", only={"brand": "rare"}, fill=3))
        same(TARGETS[11], mixed.similar("A", without={"kind": ["odd"]}, fill=9))
        same(TARGETS[14], plain.recommend(["A", "E"], pool="mean", decay=0.5))
        same(TARGETS[15], blend.recommend(["G", "typo"], fill=True, at_most={"brand": 2}))
        assert items_in(blend.similar("A")) == items_in(
            found[TARGETS[13]][1]["lists"][0]["neighbors"]
        )
        assert [blend.knows(item) for item in ("G", "unsold", "typo")] == [True, True, False]
        with pytest.raises(UsageError, match="not published"):
            plain.similar("A", only={"cost": 9})
