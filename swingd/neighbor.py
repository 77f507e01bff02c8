"""One entry of a list."""

from typing import NamedTuple


class Neighbor(NamedTuple):
    item: str
    score: float

    @property
    def source(self) -> str:
        """It is "swing", unless the item tops up a list: then "indirect" or "popular"."""
        return "swing"


class Indirect(Neighbor):
    __slots__ = ()

    @property
    def source(self) -> str:
        return "indirect"


class Popular(Neighbor):
    __slots__ = ()

    @property
    def source(self) -> str:
        return "popular"
