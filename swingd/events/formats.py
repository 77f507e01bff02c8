"""The presets of `input.format`: each a mapping, and how a record splits into documents for it."""

import base64
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from swingd.config import InputSettings
from swingd.events.event import MAX_RECORD_EDGES, Event, InexactId, Op, Rejected
from swingd.events.mapping import OTHER_TYPES, FieldMap, Mapper, Record
from swingd.events.payload import as_object, embedded, parse_payload, plain_text
from swingd.events.segment import plain_event, with_usual_properties
from swingd.events.snowplow import parse_enriched
from swingd.events.times import DAY_NS, SECOND_NS, read_time
from swingd.text import shown

# The settings that change a format.
MAPPING_KEYS = ("user", "item", "time", "op", "type", "types")
_USER_COLUMNS = ("user", "user_id", "userId", "customer_id", "customerId", "USER_ID", "UserId")
_ITEM_COLUMNS = ("item", "item_id", "itemId", "product_id", "productId", "sku", "ITEM_ID", "ItemId")

SEGMENT_NO_EDGES = ("identify", "page", "screen", "group", "alias")  # by `type`
METARANK_NO_EDGES = ("item", "user", "ranking")  # by `event`

_LAST_DAY_NUMBER = 100_000  # as days this is the year 2243; as seconds, 2 January 1970


def _in_any_case(document: dict[str, Any]) -> dict[str, Any]:
    return {name.lower(): value for name, value in document.items()} | document


def _batch(record: Record, batch: Any) -> Iterator[Record]:
    """One object, or an array of them."""
    for document in batch if type(batch) is list else [batch]:
        yield Record(as_object(document), record.key, record.headers)


def _read_one(mapper: Mapper, record: Record) -> Iterable[Event]:
    return mapper.events(record)  # not `Mapper.events`, which would pass over a subclass's


def _read_swingd(mapper: Mapper, record: Record) -> Iterable[Event]:
    document = record.document
    if type(document) is dict:
        record.document = _in_any_case(document)
    elif type(document) is not list or not mapper.reads_arrays:
        as_object(document)
    return mapper.events(record)


def _read_gorse(mapper: Mapper, record: Record) -> Iterable[Event]:
    for one in _batch(record, record.document):
        one.document = _in_any_case(one.document)  # as Go's JSON decoder takes names
        yield from mapper.events(one)


def _read_segment(mapper: Mapper, record: Record) -> Iterable[Event]:
    document = record.document
    for call in _batch(
        record, document.get("batch", document) if type(document) is dict else document
    ):
        if mapper.reads_links or call.document.get("type") not in SEGMENT_NO_EDGES:
            call.document = with_usual_properties(call.document)
            yield from mapper.events(call)


def _read_metarank(mapper: Mapper, record: Record) -> Iterable[Event]:
    for one in _batch(record, record.document):
        if mapper.reads_links or one.document.get("event") not in METARANK_NO_EDGES:
            yield from mapper.events(one)


def _read_cloudevents(mapper: Mapper, record: Record) -> Iterable[Event]:
    attributes = {
        name.removeprefix("ce_"): plain_text(value, "a ce_ header")
        for name, value in record.headers
        if name.startswith("ce_") and value
    }
    structured = type(record.document) is dict and "specversion" in record.document
    binary = attributes and not structured
    for one in _batch(
        record, {**attributes, "data": record.document} if binary else record.document
    ):
        if encoded := one.document.get("data_base64"):
            try:
                one.document["data"] = parse_payload(base64.b64decode(encoded, validate=True))
            except (ValueError, TypeError):
                raise Rejected("data_base64 is not Base64") from None
        yield from mapper.events(one)


def _read_debezium(mapper: Mapper, record: Record) -> Iterable[Event]:
    """A row stands for its edges: a change adds the new row's, and removes the old row's others."""
    if record.document is None:  # the tombstone after a delete
        return []
    change = as_object(record.document)
    op = change.get("op")
    if op == "m":  # a message, about no row
        return []
    if op == "t":
        raise Rejected("the table was truncated", "swingd cannot tell which edges were its rows")
    if op not in ("c", "r", "u", "d"):
        raise Rejected("the record is not a Debezium change", f"its op is {shown(op)}")
    changed_ns = _change_time(change)
    new = [] if op == "d" else _row_events(mapper, record, "after")
    try:
        old = _row_events(mapper, record, "before") if op in ("u", "d") else []
    except Rejected as error:
        if isinstance(error, InexactId):
            raise
        if op == "d":
            raise Rejected(
                "the delete does not show its row",
                f"{error}; set REPLICA IDENTITY FULL or the like",
            ) from None
        old = []  # an update need not show the old row
    kept = {event[:3] for event in new}
    return [
        (Op.REMOVE, user, item, max(time_ns, changed_ns))
        for was, user, item, time_ns in old
        if was == Op.ADD and (was, user, item) not in kept
    ] + [(now, user, item, time_ns or changed_ns) for now, user, item, time_ns in new]


def _change_time(change: dict[str, Any]) -> int:
    source = change.get("source")
    time = (source.get("ts_ms") if type(source) is dict else None) or change.get("ts_ms")
    return read_time(time) if time else 0


def _row_events(mapper: Mapper, record: Record, side: str) -> list[Event]:
    row = embedded(record.document.get(side))
    if type(row) is not dict:
        raise Rejected(f"the change has no row in {side}")
    # A path may name a column alone, or start with `after.` or `before.`: all mean this row.
    document = {**record.document, "before": row, "after": row, **_in_any_case(row)}
    events = mapper.events(Record(document, record.key, record.headers))
    return [(*event[:3], _with_days(event[3])) for event in islice(events, MAX_RECORD_EDGES + 1)]


def _with_days(time_ns: int) -> int:
    """With no schema, a DATE column is a bare count of days, which was read as seconds."""
    count, rest = divmod(time_ns, SECOND_NS)
    return count * DAY_NS if count < _LAST_DAY_NUMBER and not rest else time_ns


def _types(add: str = "", remove: str = "", ignore: str = "") -> dict[str, str]:
    listed = {"add": add, "remove": remove, "ignore": ignore}
    table = {name: action for action, names in listed.items() for name in names.split(", ") if name}
    return {**table, "*": "add"}


@dataclass(frozen=True)
class Format:
    fields: FieldMap
    read: Callable[[Mapper, Record], Iterable[Event]] = _read_one
    parse: Callable[[bytes, bool], Any] = parse_payload
    tombstones: bool = False  # whether a record with no value is a normal part of the stream


FORMATS = {
    "swingd": Format(FieldMap(("user",), ("item",), ("time",), ("op",), ("type",)), _read_swingd),
    "segment": Format(
        FieldMap(
            user=("userId", "user_id", "anonymousId", "anonymous_id"),
            item=(
                "properties.product_id",
                "properties.products[].product_id",
                "properties.products[].sku",
                "properties.sku",
            ),
            time=("timestamp", "originalTimestamp", "sentAt", "receivedAt"),
            type=("event",),
            types=_types(
                add="Product Viewed, Product Clicked, Product Added",
                remove="Product Removed, Product Removed from Wishlist",
                ignore="Product List Viewed, Product List Filtered, Products Searched, "
                "Order Refunded, Order Cancelled",
            ),
            mixed=True,
            plain_type=plain_event,
        ),
        _read_segment,
    ),
    "ga4": Format(
        FieldMap(
            user=("user_id", "client_id", "app_instance_id", "user_pseudo_id"),
            item=(
                "events[].params.items[].item_id",
                "events[].params.items[].item_name",
                "items[].item_id",
                "items[].item_name",
            ),
            time=(
                "events[].timestamp_micros",
                "events[].params.timestamp_micros",
                "timestamp_micros",
                "event_timestamp",
            ),
            type=("events[].name", "event_name"),
            types=_types(
                add="view_item, select_item, add_to_cart",
                remove="remove_from_cart",
                ignore="view_item_list, view_promotion, view_search_results, refund",
            ),
            mixed=True,
            placeholders=("(not set)",),
        )
    ),
    "personalize": Format(
        FieldMap(
            user=("userId", "sessionId"),
            item=("eventList[].itemId", "eventList[].properties.itemId"),
            time=("eventList[].sentAt",),
            type=("eventList[].eventType",),
            types=_types(),
            mixed=True,
        )
    ),
    "snowplow": Format(
        FieldMap(
            user=("user_id", "domain_userid", "network_userid"),
            item=(
                "ti_sku",
                "unstruct_event.sku",
                "contexts.product[].id",
                "contexts.product[].sku",
            ),
            time=("derived_tstamp", "collector_tstamp"),
            type=("unstruct_event.type", "se_action", "event_name", "event"),
            types=_types(
                add="transaction_item, product_view",
                remove="remove_from_cart",
                ignore="list_view, promo_view, refund, page_ping",
            ),
            mixed=True,
        ),
        parse=parse_enriched,
    ),
    "gorse": Format(
        FieldMap(
            user=("UserId", "userId", "user_id", "userid"),
            item=("ItemId", "itemId", "item_id", "itemid"),
            time=("Timestamp", "timestamp"),
            type=("FeedbackType", "feedbackType", "feedback_type", "feedbacktype"),
        ),
        _read_gorse,
    ),
    "metarank": Format(
        FieldMap(user=("user", "session"), item=("item",), time=("timestamp",), type=("type",)),
        _read_metarank,
    ),
    "cloudevents": Format(
        FieldMap(
            user=tuple(f"data.{name}" for name in _USER_COLUMNS),
            item=tuple(f"data.{name}" for name in _ITEM_COLUMNS),
            time=("data.time", "time"),
            op=("data.op",),
            type=("type",),
        ),
        _read_cloudevents,
    ),
    "debezium": Format(
        FieldMap(
            _USER_COLUMNS, _ITEM_COLUMNS, time=(), placeholders=("__debezium_unavailable_value",)
        ),
        _read_debezium,
        tombstones=True,
    ),
}


def configured_fields(settings: InputSettings) -> FieldMap:
    """The format's mapping, with each key that the settings give in place of its own."""
    given = {name: getattr(settings, name) for name in (*MAPPING_KEYS, "owner")}
    return replace(
        FORMATS[settings.format].fields,
        **{name: value for name, value in given.items() if value is not None},
    )


def link_fields(settings: InputSettings) -> FieldMap:
    """A link is read as an edge whose item is the user's owner."""
    return replace(
        configured_fields(settings), item=settings.owner or (), op=(), types=None, reads_links=True
    )


def never_adding(settings: InputSettings) -> str:
    """In words, why the table of types lets no typed record add an edge. Empty if one can.

    A record with its own op and no type passes by the table. Only records can show that there are
    any such, unless the mapping reads no type at all.
    """
    fields = configured_fields(settings)
    actions = {name.casefold(): action for name, action in (settings.types or {}).items()}
    if not actions or actions.get(OTHER_TYPES) == "add":
        return ""
    if not fields.type:
        fault = "input.types lets no record add an edge, since no type is read. Set input.type"
        return "" if fields.op else fault
    if "add" in actions.values():
        return ""
    fault = "input.types has no type that adds an edge, so records of every other type are ignored"
    if fields.op:
        fault += ", and only a record with its own op and no type can add one"
    if FORMATS[settings.format].fields.types:
        fault += f". It replaces the whole table of the format {settings.format}"
    return f'{fault}. List the types that add, or add the entry "*" = "add"'
