"""What a `set_item` event says. It travels as JSON, where another event has its user."""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import orjson

from swingd.attributes import Attributes
from swingd.events.event import MAX_EXACT_FLOAT, Rejected
from swingd.events.logical import UNSET_ZERO
from swingd.events.payload import embedded
from swingd.text import shown

# Room for a title, a URL and some hundreds of tags. A value that a rule looks at is held in memory.
MAX_ATTRIBUTE_BYTES = 8192
MAX_ATTRIBUTE_VALUES = 256
# How exporters write a missing value. Taken as ids, they would merge strangers into one user.
MISSING = frozenset(
    ("", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "null", "None", "\\N")
) | {"(not set)"}
NO_STOCK = ""  # the `stock_name` of an index that goes by no field

_PLAIN = (str, int, float, bool, Decimal)

Values = dict[str, list[str] | None]  # by attribute. None: as the item has it


class ItemDetails(NamedTuple):
    """A record of the catalog topic may have null for any value, which then stays as it is."""

    attributes: Attributes
    available: bool  # by the top level's settings
    stock: Mapping[str, bool] = {}  # by each index's, under its `stock_name`

    @property
    def has_gaps(self) -> bool:
        return None in (self.available, *self.attributes.values(), *self.stock.values())

    @property
    def is_available_anywhere(self) -> bool:
        return self.available or any(self.stock.values())


NO_DETAILS = ItemDetails({}, True)


def filled_in(details: ItemDetails, before: ItemDetails = NO_DETAILS) -> ItemDetails:
    """Each value that a record leaves as it is, from what the item had."""
    values: Values = {
        name: before.attributes.get(name) if texts is None else texts
        for name, texts in details.attributes.items()
    }
    leave_out_largest(values)
    stock = {
        name: before.stock.get(name, before.available) if own is None else own
        for name, own in details.stock.items()
    }
    available = before.available if details.available is None else details.available
    return ItemDetails({name: texts for name, texts in values.items() if texts}, available, stock)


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
    """Raises Rejected unless every attribute can be kept."""
    if type(attributes) is not dict:
        raise Rejected("the attributes are not an object", shown(attributes))
    values: Values = {name: texts_of(name, value) for name, value in attributes.items()}
    if left_out := leave_out_largest(values):
        name, limit = next(iter(left_out.items()))
        raise Rejected(f"the attributes are over {limit}", f"the largest is {shown(name)}")
    return fitting_text(values, available, stock)


def fitting_text(
    values: Mapping[str, list[str] | None],
    available: bool | None,
    stock: Mapping[str, bool | None] | None,
) -> str:
    """For values that are within the limits."""
    kept = {name: values[name] for name in sorted(values) if values[name] != []}
    return orjson.dumps([kept, available, stock] if stock else [kept, available]).decode()


def leave_out_largest(values: Values) -> dict[str, str]:
    """Empties attributes until the rest are within the limits. Gives the limit for each."""
    kept = {name: texts for name, texts in values.items() if texts}
    left_out: dict[str, str] = {}

    def keep_within(most: int, unit: str, sizes: dict[str, int], total: int) -> None:
        for name in sorted(sizes, key=lambda name: (-sizes[name], name)):
            if total > most:
                total -= sizes[name]
                del kept[name]
                values[name], left_out[name] = [], f"{most:,} {unit}"

    if (count := sum(map(len, kept.values()))) > MAX_ATTRIBUTE_VALUES:
        keep_within(MAX_ATTRIBUTE_VALUES, "values", {name: len(kept[name]) for name in kept}, count)
    if (size := len(orjson.dumps(kept))) > MAX_ATTRIBUTE_BYTES:
        sizes = {name: len(orjson.dumps({name: kept[name]})) - 1 for name in kept}
        keep_within(MAX_ATTRIBUTE_BYTES, "bytes", sizes, size)
    return left_out


def is_attribute_value(value: object) -> bool:
    entries = value if type(value) is list else [value]
    return all(each is None or each is UNSET_ZERO or type(each) in _PLAIN for each in entries)


def texts_of(name: str, value: Any) -> list[str]:
    if type(value) is str and not value.startswith("["):
        return [value] if value else []
    listed = embedded(value)  # a table's cell may hold a list, as JSON
    if type(listed) is list and is_attribute_value(listed):
        value = listed
    if not is_attribute_value(value):
        raise Rejected("an attribute is neither text nor a list of texts", shown(name))
    entries = value if type(value) is list else [value]
    return list(dict.fromkeys(filter(None, map(text_of, entries))))


def text_of(value: object) -> str:
    """As with ids, 7 and "7" are one value. Nothing, NaN and "" are no value."""
    if value is UNSET_ZERO:
        return "0"
    if type(value) is bool:
        return str(value).lower()
    if type(value) is float and value.is_integer() and abs(value) < MAX_EXACT_FLOAT:
        return str(int(value))
    return "" if value is None or (type(value) is float and math.isnan(value)) else str(value)
