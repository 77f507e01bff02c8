"""A list, with how it was computed."""

from swingd.neighbor import Neighbor


class Ranking(list[Neighbor]):
    """Neighbors, best first. `exact` is false if they were sampled; `arm` names the algorithm."""

    __slots__ = ("arm", "exact")
    arm: str
    exact: bool
