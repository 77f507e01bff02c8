"""Publishes an index's lists to one file or pipe."""

from typing import BinaryIO

from swingd.engine.engine import Engine
from swingd.engine.ownership import Ownership
from swingd.files.sink import FileSink
from swingd.flow.protocols import Gather, Packer, Publisher
from swingd.flow.publishing import PublishingLoop
from swingd.kernels.live_types import OutgoingList

_MOST_LISTS = 2048


class _ListsAlone(Packer[list[OutgoingList]]):
    def take(self, gather: Gather) -> list[OutgoingList]:
        return gather(_MOST_LISTS)

    def pack(self, lists: list[OutgoingList]) -> list[OutgoingList] | None:
        return lists or None


def file_publisher(engine: Engine, ownership: Ownership, file: BinaryIO) -> Publisher:
    ownership.own_file()
    # A file cannot be read back as a topic can. So, unless this run ends cleanly, the next
    # must assume that any stale item's list was written and never recorded.
    ownership.index.resend_after_crash()
    engine.commit(sync=True)
    return PublishingLoop(engine, ownership, _ListsAlone(), FileSink(file, ownership.index.name))
