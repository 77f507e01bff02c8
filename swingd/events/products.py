"""What a catalog says of one item, in one record or over several rows."""

from collections.abc import Iterable
from typing import NamedTuple

from swingd.attributes import Attributes, is_title
from swingd.events.availability import Variant
from swingd.events.item_details import NO_STOCK, Values, fitting_text


class Product(NamedTuple):
    item: str
    values: Values  # an empty list is an attribute that was left out for its size
    variants: list[set[Variant]]  # by the top level's conditions, and then by each index's

    def absorb(self, row: "Product") -> None:
        """It gains the row's variants and values, but keeps its first title."""
        for name, texts in row.values.items():
            known = self.values.get(name)
            if known is None or (texts == [] and not is_title(name)):
                self.values[name] = texts
            elif known and texts and not is_title(name):
                self.values[name] = list(dict.fromkeys(known + texts))
        for ours, theirs in zip(self.variants, row.variants, strict=True):
            ours |= theirs


def withdrawn_text(attributes: Attributes, stocks: Iterable[str]) -> str:
    """The details of an item that is unavailable even to an index that goes by no field."""
    return fitting_text(attributes, False, dict.fromkeys((NO_STOCK, *stocks), False))
