"""Lets several readers have one file's content, which is read and unpacked only once."""

from collections import deque

from swingd.events.streams import Blocks, as_file, read_blocks
from swingd.history.reading.contents import COLUMNAR, Container, Text


class SharedContent:
    """A block is held until every reader has had it, so they must keep pace with each other."""

    def __init__(self, content: Container | Text, readers: int) -> None:
        self._content = content
        self._blocks = content.blocks if isinstance(content, Text) else read_blocks(content.file)
        self._unread = {reader: deque[bytes]() for reader in range(readers)}

    def copy_for(self, reader: int) -> Container | Text:
        content = self._content
        if isinstance(content, Text):
            return content._replace(blocks=self._blocks_for(reader))
        if content.kind in COLUMNAR:  # each reader seeks to its own columns
            return content
        return content._replace(file=as_file(self._blocks_for(reader)))

    def leave(self, reader: int) -> None:
        del self._unread[reader]

    def _blocks_for(self, reader: int) -> Blocks:
        while self._unread[reader] or self._read_more():
            yield self._unread[reader].popleft()

    def _read_more(self) -> bool:
        block = next(self._blocks, None)
        if block is None:
            return False
        for unread in self._unread.values():
            unread.append(block)
        return True
