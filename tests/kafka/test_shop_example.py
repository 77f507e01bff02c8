"""examples/shop.toml on real Kafka, in the steps of docs/product-page.md."""

import random
import re
import time
from itertools import count

import orjson

from swingd.events import Op
from tests.support.kafka import create_topic, produce, wait_until
from tests.support.processes import Topics, swingd
from tests.support.reference import SECOND, rebuild, set_item
from tests.support.shared import ROOT

EXAMPLE = ROOT / "examples" / "shop.toml"
DAY_S = 86_400
CATEGORIES = {
    **dict.fromkeys(["tent", "stove", "lamp", "mat"], "camping"),
    **dict.fromkeys(["mug", "beans", "kettle"], "coffee"),
}
# Each index's type of record, the fields that may name its user, and its keywords for `rebuild`.
WIDGETS = {
    "viewed": ("view", ["browser"], {"nearness_weight": 1, "same": ["category"]}),
    "together": ("purchase", ["order"], {"popularity_discount": 0.5}),
    "next": (
        "purchase",
        ["customer", "browser"],
        {
            "swing_weight": 0,
            "min_common_users": 2,
            "nearness_weight": 1,
            "nearness_before": 0,
            "nearness_scale": 7 * DAY_S,
            "nearness_within": 90 * DAY_S,
        },
    ),
}


def traffic():
    """Customers have two browsers each, and log in only to buy. Those from 6 up are guests."""
    rng, orders, now_s = random.Random(0), count(), int(time.time())
    for person in range(8):
        for browser in (f"b{person}-phone", f"b{person}-laptop"):
            at_s = now_s - rng.randrange(1, 80) * DAY_S
            for item in rng.sample(sorted(CATEGORIES), 4):
                at_s += rng.randrange(5, 300)
                yield {"type": "view", "browser": browser, "item": item, "time": at_s}
            yield {
                "type": "purchase",
                "browser": browser,
                **({"customer": f"c{person}"} if person < 6 else {}),
                "order": f"o{next(orders)}",
                "items": rng.sample(sorted(CATEGORIES), 3),
                "time": now_s - rng.randrange(1, 200) * DAY_S,
            }


def expected(widget, records, sold_out=None):
    kind, fields, keywords = WIDGETS[widget]
    events = [
        (int(Op.ADD), next(filter(None, map(record.get, fields))), item, record["time"] * SECOND)
        for record in records
        if record["type"] == kind
        for item in record.get("items") or [record["item"]]
    ]
    for item, category in CATEGORIES.items():
        events.append(set_item(item, available=item != sold_out, category=category))
    return rebuild(events, **keywords)


def product(item, us=5):
    stock = {"us": us, "ca": 0 if item == "mug" else 5}
    return item, {"name": item.title(), "category": CATEGORIES[item], "stock": stock}


def events_taken(daemon):
    events = daemon.status()["events"]
    return events["applied"] + events["unchanged"]


def held_on(name, flags):
    """The users with edges, and the linked ones, by the first index of each graph."""
    graphs = orjson.loads(swingd("user", name, "--json", *flags).stdout)["graphs"]
    return {
        graph["indexes"][0]: {row["user"] for row in graph["edges"] + graph["links"]}
        for graph in graphs
    }


def test_the_widgets_follow_stock_and_erasure_and_gain_a_country(topics, daemons, tmp_path):
    def settle(records, sold_out=None):
        for widget in WIDGETS:
            lists = expected(widget, records, sold_out)
            assert lists != settled.get(widget), "this step should change every widget"
            Topics(topics.address, f"{topics.output}.{widget}").settle_at(lists)
            settled[widget] = lists

    settled, records, catalog = {}, list(traffic()), f"{topics.group}-products"
    topics.create_input(partitions=2)
    create_topic(topics.address, catalog, configs={"cleanup.policy": "compact"})
    produce(topics.address, catalog, map(product, CATEGORIES))
    produce(topics.address, topics.input, records)
    names = topics.flags(f"catalog.topic={catalog}", f"control.topic={topics.group}-control")
    daemon = daemons("--config", EXAMPLE, *names).start().ready()
    flags = ["--config", EXAMPLE, "--state", daemon.state, *names]
    settle(records)
    assert daemon.status()["events"]["rejected"] == 0
    # A purchase's items go to two graphs. The catalog's records count once.
    adds = sum(2 * len(record["items"]) if "items" in record else 1 for record in records)
    wait_until(lambda: events_taken(daemon) == adds + len(CATEGORIES))

    produce(topics.address, catalog, [product("stove", us=0)])
    settle(records, sold_out="stove")

    browsers = {"b0-phone", "b0-laptop"}
    held = {"viewed": browsers, "together": {"o0", "o1"}, "next": {"c0", *browsers}}
    assert held_on("c0", flags) == held
    swingd("send", "delete_user", "--user", "c0", *flags)
    others = [record for record in records if record["browser"] not in browsers]
    settle(others, sold_out="stove")
    for name in ("c0", "b0-phone", "o1"):
        assert held_on(name, flags) == {widget: set() for widget in WIDGETS}
    daemon.stop()

    [table] = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/product-page.md").read_text(), re.S)
    extended = tmp_path / "shop.toml"
    extended.write_text(EXAMPLE.read_text() + table)
    assert "adding the index together-ca, on the graph that" in daemon.drain("--config", extended)
    for index, sold_out in {"together": "stove", "together-ca": "mug"}.items():
        lists = expected("together", others, sold_out)
        Topics(topics.address, f"{topics.output}.{index}").settle_at(lists, timeout_s=0)
