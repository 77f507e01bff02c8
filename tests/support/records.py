"""Sample records in each input format, and a short way to decode one."""

import orjson

from swingd.config import load_settings
from swingd.events import Decoder

SECOND = 10**9
NOW = 1_766_400_000 * SECOND
ARRIVED = NOW - 5 * SECOND
AT = 1_766_311_200 * SECOND
AT_ISO = "2025-12-21T10:00:00Z"
AT_MS = AT // 10**6


def input_settings(**keys):
    overrides = [f"input.{key}={value}" for key, value in keys.items()]
    return load_settings(None, overrides, {}).input


def decode(value, key=None, headers=(), **keys):
    data = value if value is None or isinstance(value, bytes) else orjson.dumps(value)
    return Decoder(input_settings(**keys)).decode(data, key, headers, ARRIVED, NOW)


def segment(event="Product Viewed", **fields):
    properties = {"product_id": "mug", "sku": "M-1", "price": 9.5}
    call = {"type": "track", "event": event, "userId": "ann", "anonymousId": "anon-1"}
    return {**call, "properties": properties, "timestamp": AT_ISO, **fields}


def ga4(*events, **fields):
    events = events or [ga4_event("view_item", "mug")]
    top = {"client_id": "12.34", "user_id": "ann", "timestamp_micros": str(AT // 1000)}
    return {**top, "events": list(events), **fields}


def ga4_event(name, *items, **fields):
    params = {"items": [{"item_id": item, "item_name": "A thing"} for item in items]}
    return {"name": name, "params": params if items else {}, **fields}


def personalize(*events, **fields):
    events = events or [{"eventType": "click", "itemId": "mug", "sentAt": AT // SECOND}]
    return {
        "trackingId": "t",
        "userId": "ann",
        "sessionId": "s1",
        "eventList": list(events),
        **fields,
    }


def snowplow(cells=()):
    """`cells` replace those of a transaction item, by their positions in the enriched TSV."""
    base = {
        0: "shop", 3: "2025-12-21 10:00:07.000", 5: "transaction_item", 12: "ann", 15: "cookie",
        68: "mug", 124: "2025-12-21 10:00:00.000", 126: "transaction_item",
    }  # fmt: skip
    return "\t".join({**base, **dict(cells)}.get(at, "") for at in range(131)).encode()


def gorse(**fields):
    return {"FeedbackType": "star", "UserId": "ann", "ItemId": "mug", "Timestamp": AT_ISO, **fields}


def metarank(**fields):
    event = {"event": "interaction", "id": "e1", "timestamp": str(AT_MS), "type": "click"}
    return {**event, "user": "ann", "session": "s1", "item": "mug", **fields}


def cloudevent(**fields):
    attributes = {"specversion": "1.0", "id": "e1", "source": "/shop", "type": "com.shop.viewed"}
    return {**attributes, "time": AT_ISO, "data": {"user": "ann", "item": "mug"}, **fields}


def debezium(op="c", before=None, after=None):
    after = {"id": 1, "user_id": "ann", "item_id": "mug"} if op == "c" and not after else after
    source = {"connector": "postgresql", "table": "likes", "ts_ms": AT_MS}
    return {"before": before, "after": after, "source": source, "op": op, "ts_ms": AT_MS + 400}


# Each says that ann has the mug, at AT.
SAMPLES = {
    "swingd": {"user": "ann", "item": "mug", "op": "add", "type": "click", "time": AT_MS},
    "segment": segment(),
    "ga4": ga4(),
    "personalize": personalize(),
    "snowplow": snowplow(),
    "gorse": gorse(),
    "metarank": metarank(),
    "cloudevents": cloudevent(),
    "debezium": debezium(),
}


def sample_bytes(format_name):
    sample = SAMPLES[format_name]
    return sample if isinstance(sample, bytes) else orjson.dumps(sample)
