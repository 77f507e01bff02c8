"""Publishes every list to one file or pipe."""

from typing import BinaryIO

from swingd.engine.engine import Engine, Update
from swingd.engine.ownership import Ownership
from swingd.files.sink import FileSink
from swingd.flow.protocols import Gather, Packer, Publisher
from swingd.flow.publishing import PublishingLoop

_MOST_LISTS = 2048


class _ListsAlone(Packer[list[Update]]):
    def take(self, gather: Gather) -> list[Update]:
        return gather(_MOST_LISTS)

    def pack(self, lists: list[Update]) -> list[Update] | None:
        return lists or None


def file_publisher(engine: Engine, ownership: Ownership, file: BinaryIO) -> Publisher:
    ownership.own_file()
    # A file cannot be read back as a topic can. So, unless this run ends cleanly, the next
    # must assume that any stale item's list was written and never recorded.
    ownership.resend_after_crash()
    engine.commit(sync=True)
    return PublishingLoop(engine, ownership, _ListsAlone(), FileSink(file))
