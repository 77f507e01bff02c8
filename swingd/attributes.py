"""Items' attributes, and the rules that choose neighbors by them."""

from collections.abc import Mapping
from typing import NamedTuple

Attributes = Mapping[str, list[str]]  # no list is empty
Category = tuple[str, str]  # an attribute, and one of its values

TITLE = "title"


class Rules(NamedTuple):
    """The kernels apply the same rules to the lists themselves: see graph/item_rules.hpp."""

    same: tuple[str, ...] = ()
    different: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return self.same + self.different

    def part_of(self, attributes: Attributes) -> Attributes:
        """The attributes that the rules look at."""
        return {name: attributes[name] for name in self.names if name in attributes}

    def allow(self, ours: Attributes, theirs: Attributes) -> bool:
        """Whether an item with `theirs` may be in the list of an item with `ours`."""
        return all(
            set(ours[name]).isdisjoint(theirs.get(name, ())) == (name in self.different)
            for name in self.names
            if name in ours
        )
