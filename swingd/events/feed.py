"""The records that `swingd feed` writes to the catalog topic, whose rows it has mapped already.

The key is the item, and the value its details. That is an array, which a reader that knows nothing
of the header rejects, where it might misread an object.
"""

from swingd.events.event import Headers, Rejected, read_id
from swingd.events.item_details import details_text
from swingd.events.mapping import Key
from swingd.events.payload import Value, parse_payload

HEADER = ("swingd.feed", b"1")


def is_from_feed(headers: Headers) -> bool:
    return any(name == HEADER[0] for name, _ in headers)


def read_record(value: Value, key: Key) -> tuple[str, str]:
    """Its details and its item."""
    stock: dict[str, bool] = {}
    match parse_payload(value) if isinstance(value, bytes) else None:
        case [attributes, bool(available)]:
            pass
        case [attributes, bool(available), dict(stock)] if {*map(type, stock.values())} == {bool}:
            pass
        case _:
            raise Rejected(f"the record has the header {HEADER[0]}, and is not a feed's")
    return details_text(attributes, available, stock), read_id(key or None, "item")
