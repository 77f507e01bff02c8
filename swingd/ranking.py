"""A list, with how it was computed."""

from swingd.neighbor import Neighbor


class Ranking(list[Neighbor]):
    """Neighbors, best first. `exact` is false if they were sampled; `arm` names the algorithm.

    `doubtful` is true if the budget of `kasc` ran out while an item left out might well belong.
    Asking again with a greater `effort` settles it.
    """

    __slots__ = ("arm", "doubtful", "exact")
    arm: str
    doubtful: bool
    exact: bool
