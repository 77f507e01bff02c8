"""The one way by which lists leave the engine, for a topic and a file alike."""

import time
from concurrent.futures import Future, wait
from typing import Generic

from swingd.engine.engine import Engine
from swingd.engine.ownership import Ownership
from swingd.flow.background import Errands
from swingd.flow.protocols import Ends, Packer, Publisher, S, Sink
from swingd.kernels.live_types import OutgoingList


class PublishingLoop(Publisher, Generic[S]):
    """Sends one index's lists, with one shipment on its way at a time:

    1. Gather the lists that have changed most, as many as the packer takes.
    2. Commit, so that the marks which would send them again after a crash are durable.
    3. Have the sink write the shipment, on a thread of its own.
    4. Acknowledge its lists, which the next commit then stores as published.

    If the sink fails, its error is raised in place of 4, and nobody knows what has arrived.
    The caller must then `abandon` this loop, or stop the daemon.
    """

    def __init__(
        self, engine: Engine, ownership: Ownership, packer: Packer[S], sink: Sink[S]
    ) -> None:
        self._engine, self._ownership = engine, ownership
        self._packer, self._sink = packer, sink
        self._writer = Errands("publish", engine.wake)
        self._on_its_way: tuple[list[OutgoingList], S, Future[Ends]] | None = None

    def publish(self) -> None:
        if self.take_receipt():
            lists = self._packer.take(self._ownership.index.gather)
            self._engine.commit_events()  # only now, since a sync holds up the sink
            self._send(lists)

    def _send(self, lists: list[OutgoingList]) -> None:
        if shipment := self._packer.pack(lists):
            receipt = self._writer.submit(lambda: self._sink.write(shipment))
            self._on_its_way = lists, shipment, receipt

    def take_receipt(self) -> bool:
        """Acknowledge a shipment that has arrived. Gives whether the sink is free."""
        if self._on_its_way and self._on_its_way[-1].done():
            lists, shipment, receipt = self._on_its_way
            self._ownership.acknowledge(lists, receipt.result())
            self._packer.note_arrival(shipment)
            self._on_its_way = None
        return self._on_its_way is None

    def is_drained(self) -> bool:
        return self._on_its_way is None and self._ownership.index.is_settled()

    def abandon(self) -> None:
        """Every list that was not acknowledged waits again, and no partition is owned."""
        self._ownership.suspend()

    def finish(self, timeout_s: float) -> None:
        """See the shipment on its way arrive, and then one with no lists, if the packer has one."""
        deadline_s = time.monotonic() + timeout_s
        if self._await_receipt(deadline_s):
            self._send([])
        if self._await_receipt(deadline_s):
            self._ownership.index.review_resending()

    def close(self) -> None:
        self._writer.close()

    def _await_receipt(self, deadline_s: float) -> bool:
        if self._on_its_way:
            wait([self._on_its_way[-1]], deadline_s - time.monotonic())
        return self.take_receipt()
