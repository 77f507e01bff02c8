"""What a `set_item` event says. It travels as JSON, where another event has its user."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

import orjson

from swingd.attributes import Attributes
from swingd.events.event import MAX_EXACT_FLOAT, Rejected
from swingd.events.logical import UNSET_ZERO
from swingd.events.payload import embedded
from swingd.text import shown

# Room for a title, a URL and some hundreds of tags. A value that a rule looks at is held in memory.
MAX_ATTRIBUTE_BYTES = 8192
MAX_ATTRIBUTE_VALUES = 256

_IN_STOCK = ("true", "t", "yes", "y", "in stock")
_OUT_OF_STOCK = ("false", "f", "no", "n", "out of stock")
_PLAIN = (str, int, float, bool, Decimal)


class ItemDetails(NamedTuple):
    attributes: Attributes
    available: bool  # by the top level's catalog.available
    stock: Mapping[str, bool] = {}  # by each index's, under its `stock_name`


def stock_name(paths: Sequence[str] | None) -> str:
    return "|".join(paths or ())


def read_details(text: str) -> ItemDetails:
    return read_placed_details(text)[0]


def in_partition(text: str, partition: int) -> str:
    """The details as a record of the catalog topic, which replaces the one before it."""
    return f"{text[:-1]},{partition}]"


def read_placed_details(text: str) -> tuple[ItemDetails, int | None]:
    """With its partition, if it has one."""
    fields = orjson.loads(text)
    partition = fields.pop() if type(fields[-1]) is int else None
    return ItemDetails(*fields), partition


def details_text(
    attributes: object, available: bool = True, stock: Mapping[str, bool] | None = None
) -> str:
    if type(attributes) is not dict:
        raise Rejected("the attributes are not an object", shown(attributes))
    texts = {name: _texts(name, value) for name, value in sorted(attributes.items())}
    kept = {name: values for name, values in texts.items() if values}
    if sum(map(len, kept.values())) > MAX_ATTRIBUTE_VALUES:
        raise Rejected(f"the attributes have over {MAX_ATTRIBUTE_VALUES} values")
    if len(orjson.dumps(kept)) > MAX_ATTRIBUTE_BYTES:
        raise Rejected(f"the attributes are over {MAX_ATTRIBUTE_BYTES:,} bytes")
    return orjson.dumps([kept, available, stock] if stock else [kept, available]).decode()


def is_attribute_value(value: object) -> bool:
    entries = value if type(value) is list else [value]
    return all(each is None or each is UNSET_ZERO or type(each) in _PLAIN for each in entries)


def _texts(name: str, value: object) -> list[str]:
    listed = embedded(value)  # a table's cell may hold a list, as JSON
    if type(listed) is list and is_attribute_value(listed):
        value = listed
    if not is_attribute_value(value):
        raise Rejected("an attribute is neither text nor a list of texts", shown(name))
    entries = value if type(value) is list else [value]
    return list(dict.fromkeys(filter(None, map(_text, entries))))


def _text(value: object) -> str:
    """As with ids, 7 and "7" are one value. Nothing, NaN and "" are no value."""
    if value is UNSET_ZERO:
        return "0"
    if type(value) is bool:
        return str(value).lower()
    if type(value) is float and value.is_integer() and abs(value) < MAX_EXACT_FLOAT:
        return str(int(value))
    return "" if value is None or (type(value) is float and math.isnan(value)) else str(value)


def read_availability(value: object) -> bool:
    """From a flag, a count of stock, or the usual words for either."""
    word = _text(value).strip().lower().replace("_", " ")
    if word in _IN_STOCK or word in _OUT_OF_STOCK:
        return word in _IN_STOCK
    try:
        return not float(word or "nan") <= 0  # NaN is a table's way to say nothing
    except ValueError:
        raise Rejected("the availability is not true, false or a number", shown(value)) from None
