"""What results are made from: a subscriber's tables, or the daemon's own index."""

from collections.abc import Iterable, Sequence
from typing import Protocol, TypeVar

from swingd.attributes import Attributes, Category, Rules
from swingd.recommending.pooling import Keep, Lists, Table, checked_weight


class Facts(Protocol):
    """What filtering and topping up need to know beside the lists."""

    @property
    def rules(self) -> Rules: ...

    @property
    def published(self) -> Sequence[str]:
        """The attributes that a request may name: those of output.attributes and of the rules."""

    @property
    def attribute_table(self) -> Table[Attributes]: ...

    @property
    def is_visible(self) -> Keep | None:
        """None where every item in `popular` and in the lists is."""

    def popular(self, category: Category | None) -> Sequence[str]:
        """The item with the most users first. None is for all categories."""

    def knows(self, item: str) -> bool:
        """Whether the item has an edge, or an entry in the catalog."""


class Source(Protocol):
    """One index."""

    @property
    def lists(self) -> Lists: ...

    def record(self, item: str) -> bytes | None: ...

    def facts(self) -> Facts:
        """Raises, with the reason, if it has none."""


# With their weights. The first is the heaviest, and its facts stand for all.
Sources = Sequence[tuple[Source, float]]
_Kind = TypeVar("_Kind", bound=Source)


def blended(weighted: Iterable[tuple[_Kind, float]]) -> list[tuple[_Kind, float]]:
    sources = [(source, weight) for source, given in weighted if (weight := checked_weight(given))]
    if not sources:
        raise ValueError("a blend needs an index with a weight above 0")
    return sorted(sources, key=lambda each: -each[1])
