"""Where events come from, and where lists go. The main loop's thread makes all calls but one."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, TypeVar

from swingd.engine.graph import InputGraph
from swingd.errors import SwingdError
from swingd.flow.background import Feed
from swingd.flow.batch import Batch
from swingd.kernels.live_types import OutgoingList

S = TypeVar("S")  # a shipment
S_contra = TypeVar("S_contra", contravariant=True)

Gather = Callable[[int], list[OutgoingList]]  # gives at most so many lists, the most changed first
Ends = Mapping[int, int]  # the offset after the last list, in each partition that was written


class Source(Protocol):
    feed: Feed[Batch]
    graphs: Sequence[InputGraph]  # that it feeds

    def start(self) -> None: ...

    def note(self, batch: Batch) -> None:
        """Record how far the input has been applied, to be committed with the batch's events."""

    def is_drained(self) -> bool: ...

    def lag(self) -> int | None:
        """Records not yet applied. None while that is not known."""

    def held_up(self) -> list[str]:
        """What keeps records that are there from being read, in words. It may be routine."""
        return []

    def not_ready(self) -> list[str]:
        """Each reason, in words."""
        return []


class Sink(Protocol[S_contra]):
    def write(self, shipment: S_contra, /) -> Ends:
        """Returns once all of it is durable. It is called on another thread, so it may block."""


class Packer(Protocol[S]):
    """Makes the shipments for one kind of sink."""

    def take(self, gather: Gather) -> list[OutgoingList]:
        """As many lists as the next shipment may carry."""

    def pack(self, lists: list[OutgoingList]) -> S | None:
        """None if there is nothing to send."""

    def note_arrival(self, shipment: S) -> None:
        return


class Publisher(Protocol):
    """For one index: a `PublishingLoop`, or something that runs one whenever it may."""

    def publish(self) -> None:
        """Move lists along, without waiting."""

    def is_drained(self) -> bool:
        """Whether a drain need wait for it no longer."""

    def not_ready(self) -> list[str]:
        """Each reason, in words."""
        return []

    def throttled_s(self) -> float:
        """The pauses that a quota has imposed so far."""
        return 0.0

    def finish(self, timeout_s: float) -> None:
        """Give what is on its way a moment to arrive. The last commit follows."""

    def failure(self) -> SwingdError | None:
        """What keeps this index alone from publishing until an operator steps in."""
        return None

    def leave(self) -> None:
        """Begin to close, without waiting."""
        return

    def close(self) -> None:
        return
