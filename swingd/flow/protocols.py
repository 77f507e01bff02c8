"""Where events come from, and where lists go. The main loop's thread makes every call."""

from typing import Protocol

from swingd.flow.background import Feed
from swingd.flow.batch import Batch


class Source(Protocol):
    feed: Feed[Batch]

    def start(self) -> None: ...

    def note(self, batch: Batch) -> None:
        """Record how far the input has been applied, to be committed with the batch's events."""

    def is_drained(self) -> bool: ...

    def lag(self) -> int | None:
        """Records not yet applied. None while that is not known."""

    def held_up(self) -> list[str]:
        """What keeps records that are there from being read, in words. It may be routine."""

    def not_ready(self) -> list[str]:
        """Each reason, in words."""


class Sink(Protocol):
    def start(self) -> None: ...

    def note(self, batch: Batch) -> None:
        """Record what must be sent for the batch beside lists, to be committed with its events."""

    def publish(self) -> None:
        """Move lists along, without waiting."""

    def is_drained(self) -> bool: ...

    def not_ready(self) -> list[str]:
        """Each reason, in words."""

    def throttled_s(self) -> float:
        """The pauses that a quota has imposed so far."""

    def finish(self) -> None:
        """Give what is on its way a moment to arrive. The last commit follows."""

    def close(self) -> None: ...
