from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from swingd.ranking import Ranking

ALL_SCORES: int

def simd_path() -> str: ...

class Options:
    def __init__(self, values: dict[str, object]) -> None: ...

class Cancel:
    def set(self) -> None: ...

class NativeGraph:
    def intern(self, ids: Collection[object], users: bool) -> NDArray[np.uint32]: ...
    def load(
        self,
        users: NDArray[np.uint32],
        items: NDArray[np.uint32],
        times_ns: NDArray[np.int64] | None,
        reorder: bool,
    ) -> None: ...
    def hold_degrees(self, items: Iterable[object], degrees: Iterable[int]) -> None:
        """For a part of a larger graph: the discount goes by these. Only before it is shared."""

    def set_edge(self, user: object, item: object, present: bool, time_ns: int = 0) -> bool: ...
    def answer(
        self, items: Iterable[object], options: Options, cancel: Cancel | None = None
    ) -> list[Ranking]: ...
    def contents(self) -> tuple[Any, ...]:
        """The users, the items, each row's size, the rows as places in the items, and any times."""

    def sizes(self) -> dict[str, int]: ...
    def total_overlap(self, item: object, users: int, listing: bool) -> int: ...
