"""Spoils sample records at random, to compare the native reader with the Python decoder."""

import orjson

from tests.support.records import AT, AT_MS, NOW, SECOND

VALUES = [
    None, None, "", "", True, 0, -1, 7, 2**63, 2**64 - 1, 0.5, 7.0, -0.0, [], {}, [None], [{}], " ",
    "u", "é" * 512, "é" * 513, "\0", "(not set)", "[1]", '{"itemId":3,"product_id":4}', "add",
    " Remove", "delete_user", "delete_item", "hide_item", "show_item", "page", "user", "refund",
    "viewed_product", "Product Removed", "Order Refunded", "Order Completed", "remove_from_cart",
    NOW, NOW + 86_400 * SECOND, NOW + 86_400 * SECOND + 1, AT_MS, AT / SECOND + 0.25, "2025-12-21",
]  # fmt: skip
NAMES = [
    "user", "User", "item", "ITEM", "op", "Op", "time", "Time", "type", "event", "schema",
    "payload", "batch", "properties", "products", "Products", "product_id", "productId", "id", "ID",
    "sku", "S-K-U", "s\u212au", "userId", "user_id", "userid", "itemid", "items", "item_id",
    "timestamp", "timestamp_micros", "sentAt", "events", "é",
]  # fmt: skip


def mutated(rng, node, chance):
    """As text, since a name may then come twice."""
    if rng.random() < chance:
        return orjson.dumps(rng.choice(VALUES))
    if isinstance(node, list):
        return b"[%s]" % b",".join(mutated(rng, child, chance) for child in node)
    if not isinstance(node, dict):
        return orjson.dumps(node)
    pairs = [
        (rng.choice(NAMES) if rng.random() < chance else name, child)
        for name, child in node.items()
        if rng.random() > chance
    ]
    while rng.random() < 4 * chance:
        pairs.insert(rng.randrange(len(pairs) + 1), (rng.choice(NAMES), rng.choice(VALUES)))
    members = (orjson.dumps(name) + b":" + mutated(rng, child, chance) for name, child in pairs)
    return b"{%s}" % b",".join(members)


def damaged(rng, data):
    at = rng.randrange(len(data) + 1)
    piece = rng.choice([b"", rng.randbytes(1), b"\\ud800", b"\\u0000", b"-", b"0", b"e999", b" "])
    return data[:at] + piece + data[at + rng.randrange(2) :]
