"""Whether an item is available, from the flags, counts and words in which shops say so."""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache

from swingd.events.item_details import MISSING
from swingd.events.mapping import OTHER_TYPES, is_positive

NO, UNKNOWN, YES = range(3)  # verdicts. In this order, `min` means all and `max` means any
# A verdict for each condition, or None where its field is empty.
Variant = tuple[int | None, ...]

# An item is available if it can be ordered online, as Google's feed takes schema.org's words.
_WORDS = dict.fromkeys(
    (
        "true", "t", "yes", "y", "instock", "available", "availablefororder", "preorder", "presale",
        "backorder", "onbackorder", "limitedavailability", "onlineonly", "madetoorder",
        "buildtoorder", "ondisplaytoorder", "active", "enabled", "publish", "published",
    ),
    True,
) | dict.fromkeys(
    (
        "false", "f", "no", "n", "outofstock", "unavailable", "notavailable", "soldout",
        "discontinued", "instoreonly", "reserved", "inactive", "disabled", "unpublished", "draft",
        "archived", "unlisted", "pending", "private", "trash",
    ),
    False,
)  # fmt: skip
_DRESSING = re.compile(r"^(https?://)?(www\.)?schema(\.org/|:)|(?<=[^\W\d])[\s_-]+(?=[^\W\d])")
# As in "1,200", "10+" or "(3)". WooCommerce writes '-3, so that no spreadsheet takes it for a sum.
_COUNT = re.compile(r"'?[-−+(]? ?[.,]?\d[\d.,'’\s]*([-+)]|e[-+]?\d+)?|[-+]?inf(inity)?")
_LONGEST_WORD = 200


@lru_cache(maxsize=1024)
def _spelled(text: str) -> str:
    return _DRESSING.sub("", text.strip().casefold())


def plain_word(text: str) -> str:
    """Without its letter case, the marks between its parts, or schema.org's address."""
    return _spelled(text[:_LONGEST_WORD])


class Words:
    """`own` are from `catalog.words`."""

    def __init__(self, own: Mapping[str, bool] | None = None) -> None:
        self._own = {plain_word(word): meaning for word, meaning in (own or {}).items()}

    def verdict(self, text: str, accepted: Collection[str] = ()) -> int | None:
        """None if the text says nothing. With `accepted` plain words, any other means no."""
        word = plain_word(text)
        if word in accepted:
            return YES
        if word not in self._own and (text.strip() in MISSING or word == "nan"):
            return None
        if accepted:
            return NO
        meaning = self._own.get(word, _WORDS.get(word))
        if meaning is None:
            is_count = _COUNT.fullmatch(word)
            meaning = is_positive(word) if is_count else self._own.get(OTHER_TYPES)
        return UNKNOWN if meaning is None else YES if meaning else NO


def of_variants(variants: Collection[Variant]) -> bool | None:
    """Whether any variant meets every condition; None if that is not known.

    A variant's empty field goes by the item's other variants, since an export may give a
    product's status in its first row alone. A field that all leave empty is no obstacle.
    """
    return _of_distinct(frozenset(variants))


@lru_cache(maxsize=1024)  # a catalog has few kinds of product
def _of_distinct(variants: frozenset[Variant]) -> bool | None:
    usual = [
        max((each for each in column if each is not None), default=YES)
        for column in zip(*variants, strict=False)
    ]
    verdicts = (
        min(other if own is None else own for own, other in zip(variant, usual, strict=False))
        for variant in variants
        if any(own is not None for own in variant)
    )
    best = max(verdicts, default=YES)
    return None if best == UNKNOWN else best == YES
