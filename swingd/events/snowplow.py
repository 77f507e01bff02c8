"""Snowplow's enriched event, a line of tab-separated values, as a JSON document."""

import re
from typing import Any

from swingd.events.event import Rejected
from swingd.events.payload import embedded, not_utf8

_COLUMN_COUNT = 131
# The columns that could name a user, an item, a type or a time, by their canonical names.
_COLUMNS = {
    "app_id": 0, "collector_tstamp": 3, "dvce_created_tstamp": 4, "event": 5, "user_id": 12,
    "domain_userid": 15, "network_userid": 17, "page_url": 29, "page_title": 30,
    "page_urlpath": 35, "se_category": 53, "se_action": 54, "se_label": 55, "se_property": 56,
    "se_value": 57, "tr_orderid": 59, "ti_orderid": 67, "ti_sku": 68, "ti_name": 69,
    "domain_sessionid": 123, "derived_tstamp": 124, "event_name": 126, "true_tstamp": 130,
}  # fmt: skip
_CONTEXTS, _UNSTRUCT_EVENT, _DERIVED_CONTEXTS = 52, 58, 122


def is_enriched(line: bytes) -> bool:
    cells = line.split(b"\t", _COLUMN_COUNT)
    collected = cells[_COLUMNS["collector_tstamp"]] if len(cells) >= _COLUMN_COUNT else b""
    return bool(re.match(rb"\d{4}-\d\d-\d\d ", collected))


def parse_enriched(data: bytes, exact: bool = False) -> dict[str, Any]:
    """Adds `contexts` (each schema's name to a list of its entities) and `unstruct_event`."""
    try:
        cells = data.decode().split("\t", _COLUMN_COUNT)
    except UnicodeDecodeError:
        raise not_utf8() from None
    if len(cells) < _COLUMN_COUNT:
        raise Rejected(
            "the record is not Snowplow's enriched TSV",
            f"it has {len(cells)} of {_COLUMN_COUNT} fields",
        )
    document: dict[str, Any] = {name: cells[at].rstrip("\r\n") for name, at in _COLUMNS.items()}
    document["unstruct_event"] = _data(_data(embedded(cells[_UNSTRUCT_EVENT])))
    document["contexts"] = contexts = dict[str, list[Any]]()
    for column in (_CONTEXTS, _DERIVED_CONTEXTS):
        entities = _data(embedded(cells[column]))
        if cells[column] and not isinstance(entities, list):
            raise Rejected("the record's contexts are not self-describing JSON")
        for entity in entities or ():
            schema = entity.get("schema") if isinstance(entity, dict) else None
            if isinstance(schema, str) and "/" in schema:  # iglu:vendor/name/jsonschema/1-0-0
                contexts.setdefault(schema.split("/")[1], []).append(_data(entity))
    return document


def _data(described: object) -> Any:
    return described.get("data") if isinstance(described, dict) else None
