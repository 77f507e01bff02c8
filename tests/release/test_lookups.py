"""What the latest release answered, the daemon, the server and `Subscriber` still answer."""

import random

import orjson

from swingd.dev.ports import free_ports
from swingd.events import Op
from tests.release.versions import LATEST, MARKS, assert_kept, only
from tests.support.kafka import produce, wait_until
from tests.support.reference import EPOCH, SECOND
from tests.support.web import fetch

pytestmark = MARKS

ITEMS = [f"i{n}" for n in range(60)]
RULES = ["output.fallback=true", "swing.same=kind", "swing.different=brand", "swing.k=5"]
PROGRAM = """
import json, swingd

with swingd.Subscriber({address!r}, {topic!r}, fallback=True) as index:
    found = [index.similar(item, fill=9) for item in {items}]
    found += [index.recommend({items}[n : 2 * n], n, "mean", fill=True) for n in range(30)]
print(json.dumps([[[*each, each.source] for each in result] for result in found]))
"""


def send_shop(topics):
    rng = random.Random(0)
    topics.create_input()
    described = [
        {"op": "set_item", "item": item, "attributes": {"kind": n % 3, "brand": n % 7}}
        for n, item in enumerate(ITEMS[5:])
    ]
    produce(topics.address, topics.input, described)
    baskets = [(f"u{n}", item) for n in range(80) for item in rng.sample(ITEMS[:50], 5)]
    topics.send([(int(Op.ADD), user, item, EPOCH) for user, item in baskets])
    topics.send([(int(Op.HIDE_ITEM), "", "i7", EPOCH + SECOND)])


def requests():
    rng = random.Random(1)
    for item in [*ITEMS, "typo", ""]:
        yield "/v1/similar", {"item": item}
        yield "/v1/similar", {"item": item, "fill": rng.choice([0, 3, 12, "x"])}
    for _ in range(150):
        items = rng.choices([*ITEMS, "typo"], k=rng.choice([0, 1, 3, 25]))
        options = {
            "n": rng.choice([0, 4, 40]),
            "pool": rng.choice(["sum", "mean", "max", "median"]),
            "weight": [rng.choice([0, 0.5, 3]) for _ in items],
            "exclude": rng.sample(ITEMS, 9),
            "fill": rng.choice(["true", "false"]),
        }
        yield "/v1/recommend", {"item": items, **dict(rng.sample(list(options.items()), 3))}


def answers(address):
    replies = (fetch(address, route, **query) for route, query in requests())
    return [[reply.status, reply.json()] for reply in replies]


@only(LATEST)
def test_requests_get_the_answers_that_they_got(old, new, topics, daemons, readers):
    send_shop(topics)
    listen = f"127.0.0.1:{free_ports(1)[0]}"
    daemon = daemons(*topics.flags(*RULES, f"http.listen={listen}"))
    old.drain(daemon)
    old.start(daemon).ready()
    released = answers(listen)
    daemon.stop()
    sources = {each.get("source") for _, body in released for each in body.get("neighbors", ())}
    assert sources == {None, "swing", "indirect", "popular"}
    assert {status for status, _ in released} == {200, 400, 404}

    server = readers("serve", *topics.flags(*RULES)).ready()
    assert_kept(released, answers(server.address))
    new.start(daemon).ready()
    assert_kept(released, answers(listen))
    wait_until(lambda: answers(server.address) == answers(listen))


@only(LATEST)
def test_both_subscribers_top_up_alike_from_either_daemon(both, topics, daemons):
    send_shop(topics)
    both[0].drain(daemons(*topics.flags(*RULES)))
    program = PROGRAM.format(address=topics.address, topic=topics.output, items=ITEMS)
    first, second = (orjson.loads(version.python(program)) for version in both)
    assert {each[2] for result in first for each in result} == {"swing", "indirect", "popular"}
    assert_kept(first, second)
