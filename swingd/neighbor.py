"""One entry of a list."""

from typing import NamedTuple


class Neighbor(NamedTuple):
    item: str
    score: float
