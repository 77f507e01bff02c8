"""What one request asks of the items in its result, apart from their scores."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from swingd.errors import UsageError
from swingd.kernels._lists import Picker
from swingd.recommending.pooling import Keep
from swingd.recommending.sources import Facts
from swingd.text import shown


class Wishes(NamedTuple):
    """The tables are by attribute."""

    exclude: Collection[str] = ()
    only: Mapping[str, Collection[str]] = {}  # an item needs one of these values
    without: Mapping[str, Collection[str]] = {}  # and none of these
    at_most: Mapping[str, int] = {}  # items for each value
    keep: Keep | None = None

    @property
    def names_attributes(self) -> bool:
        return bool(self.only or self.without or self.at_most)

    def picker(self, facts: Facts | None) -> Picker:
        """`facts` are needed if it names attributes. `keep` is left to the caller."""
        picker = Picker(self.exclude)
        if facts is None or not self.names_attributes:
            return picker
        for name in (*self.only, *self.without, *self.at_most):
            if name not in facts.published:
                others = ", ".join(facts.published) or "none"
                raise UsageError(
                    f"the attribute {shown(name)} is not published (these are: {others}); "
                    "add it to the daemon's output.attributes"
                )
        conditions = [(name, values, True) for name, values in self.only.items()]
        conditions += [(name, values, False) for name, values in self.without.items()]
        picker.require_any([conditions])
        for name, most in self.at_most.items():
            picker.cap(name, most)
        return picker


NO_WISHES = Wishes()
