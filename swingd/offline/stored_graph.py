"""Reads a graph's edges straight from the store, in far less memory than loading it would take."""

from collections.abc import Callable, Iterator, Sequence

from swingd.kernels._live import stored_edges, stored_item, stored_user
from swingd.store import GraphRows, Numbered

Edges = list[tuple[int, int]]  # each has its item's number, and its time or 0


def users_of(
    rows: GraphRows, is_wanted: Callable[[bytes], bool] = lambda user: True
) -> Iterator[tuple[bytes, Edges]]:
    """A user with many edges comes several times, each with a part of them."""
    for number, value in rows.numbered(Numbered.USER):
        user, row = stored_user(value)
        if is_wanted(user):
            for part in [row] if row else rows.parts_of(number):
                yield user, stored_edges(part)


def item_ids(rows: GraphRows, numbers: Sequence[int]) -> list[bytes]:
    return [stored_item(value or b"")[0] for value in rows.item_rows(numbers)]
