"""Items' attributes, and the rules that choose neighbors by them."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

Attributes = Mapping[str, list[str]]  # no list is empty
Category = tuple[str, str]  # an attribute, and one of its values

TITLE = "title"
_TITLES = (TITLE, "Title", "TITLE")


def is_title(name: str) -> bool:
    return name in _TITLES


def title_among(attributes: Attributes) -> str:
    """Empty if there is none."""
    return next((", ".join(attributes[name]) for name in _TITLES if name in attributes), "")


class Rules(NamedTuple):
    """The kernels apply the same rules to the lists themselves: see graph/item_rules.hpp."""

    same: tuple[str, ...] = ()
    different: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return self.same + self.different

    def with_names(self, others: Iterable[str]) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.names, *others)))

    def conditions(self, ours: Attributes) -> list[tuple[str, list[str], bool]]:
        """On the neighbors of an item with `ours`: an attribute, values, and if one is needed."""
        return [(name, ours[name], name in self.same) for name in self.names if name in ours]

    def part_of(self, attributes: Attributes) -> Attributes:
        """The attributes that the rules look at."""
        return {name: attributes[name] for name in self.names if name in attributes}

    def allow(self, ours: Attributes, theirs: Attributes) -> bool:
        """Whether an item with `theirs` may be in the list of an item with `ours`."""
        return all(
            set(values).isdisjoint(theirs.get(name, ())) != is_needed
            for name, values, is_needed in self.conditions(ours)
        )
