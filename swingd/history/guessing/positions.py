"""Judges the guess that a table with no header starts with its user and its item."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from swingd.errors import UsageError
from swingd.history.guessing.advice import Field
from swingd.history.guessing.values import like_ratings
from swingd.text import shown

_TELLING_ROWS = 50  # fewer may be numbered in turn, or have few ids, by chance
_LIST_COLUMNS = 4  # a log may have a category, a seller and a brand beside its item
_ASK = "pass --user and --item with the columns' numbers"
_AS_LISTS = "If each line is a user and then that user's items, pass --item-list rest"


def refuse_unlikely(user: Field, item: Field, unread: Sequence[Field], is_timed: bool) -> None:
    """Raises UsageError if the `unread` columns show that the table has another shape."""
    if len(user.values) < _TELLING_ROWS:
        return
    rivals = [field for field in unread if field.present and not like_ratings(field.values)]
    if not is_timed and len(_alike(item, unread)) >= _LIST_COLUMNS:
        raise UsageError(
            f"it has no header, and many columns like {item.label}, as an adjacency list or a "
            f"matrix does. {_AS_LISTS}; else {_ASK}"
        )
    if _counts_rows(user) and any(map(_varies, rivals)):
        raise UsageError(f"it has no header, and {user.label} seems to number the rows; {_ASK}")
    if like_ratings(item.values) and not _is_sorted(item) and any(map(_varies, rivals)):
        raise UsageError(f"it has no header, and {item.label} looks like ratings; {_ASK}")


def guess_advice(user: Field, item: Field, fields: Sequence[Field]) -> Iterator[str]:
    pairs = enumerate(zip(user.values, item.values, strict=True))
    at = next((at for at, ids in pairs if all(ids) and ids[0] != ids[1]), 0)
    row = " ".join(field.values[at] for field in fields if not field.name)
    others = [field for field in fields if field not in (user, item)]
    may_list = others and len(_alike(item, others)) == len(others)
    yield (
        f"it has no header, so which column is which is a guess: the row {shown(row)} "
        f"gives the user {shown(user.values[at])} and the item {shown(item.values[at])}. "
        f"If the item comes first, pass --user {item.flag} --item {user.flag}"
        + (f". {_AS_LISTS}" if may_list else "")
    )


def _alike(item: Field, fields: Sequence[Field]) -> list[Field]:
    return [field for field in fields if _shapes(field) == _shapes(item)]


def _shapes(field: Field) -> tuple[set[str], bool]:
    spellings = {re.sub(r"\d+", "9", re.sub(r"\d{9,}", "#", value)) for value in field.present}
    return spellings, like_ratings(field.values)


def _varies(field: Field) -> bool:
    """As ids do, and types, prices and weights do not."""
    has_fractions = any(re.fullmatch(r"-?\d+[.,]\d+", value) for value in field.present)
    return not has_fractions and 4 * len(set(field.present)) > _TELLING_ROWS


def _counts_rows(field: Field) -> bool:
    values = field.present
    if not all(re.fullmatch("[0-9]{1,9}", value) for value in values):
        return False
    return all(int(after) - int(before) == 1 for before, after in pairwise(values))


def _is_sorted(field: Field) -> bool:
    """The first rows of a file that is sorted by item have a few small ids too."""
    changes = sum(before != after for before, after in pairwise(field.present))
    return changes < len(set(field.present))
