"""Parses XML a block at a time, holds little of it, and expands no entities."""

from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from swingd.errors import SwingdError, UsageError
from swingd.events.event import MAX_DEPTH, MAX_RECORD_BYTES, too_deep
from swingd.events.streams import BLOCK_BYTES, Blocks

# Of all the different names of elements and attributes, which the parser remembers to the end.
_NAMES_CHARACTERS = 1 << 20
_NAMESPACE_CHARACTERS = 1000  # it is copied into every name


def local_name(tag: str) -> str:
    return tag.rpartition("}")[2]


class XmlTree:
    """A tree that grows as the blocks are parsed, and from which finished elements are taken.

    A tag is its namespace, then `}`, then its local name. `encoding` beats a declared one.
    Only blocks that are known to be finite may have long stretches of unwanted elements.
    """

    def __init__(
        self, blocks: Blocks, encoding: str | None = None, is_finite: bool = False
    ) -> None:
        self._blocks = (
            block[at : at + BLOCK_BYTES]
            for block in blocks
            for at in range(0, len(block), BLOCK_BYTES)
        )
        builder = TreeBuilder()
        self.top = builder.start("", {})  # the document's root is its one child
        self.is_whole = False
        self.dropped = 0  # elements that were not at the path, or in one that was
        self._held_bytes, self._is_finite = 0, is_finite
        self._parser = parser = expat.ParserCreate(encoding, "}")
        parser.buffer_text = True
        parser.StartElementHandler = builder.start
        parser.EndElementHandler = builder.end
        parser.CharacterDataHandler = builder.data
        parser.StartDoctypeDeclHandler = _refuse_dtd
        parser.StartNamespaceDeclHandler = _check_namespace

    def grow(self, size: int = 1) -> None:
        """By at least so many bytes, or to the end."""
        goal = self._held_bytes + size
        while self._held_bytes < goal and not self.is_whole:
            block = next(self._blocks, b"")
            self._held_bytes += len(block)
            self.is_whole = not block
            try:
                self._parser.Parse(block, self.is_whole)
            except (expat.ExpatError, ValueError, LookupError) as error:  # the last two: encodings
                fault = "is cut short" if self.is_whole else "cannot be read"
                raise SwingdError(f"its XML {fault}: {error}") from None
            self._check_limits()

    def take(self, path: Sequence[str]) -> Iterator[Element]:
        """Each element at the path of local names, which starts with the root's, to the end."""
        while True:
            dropped = self.dropped
            for element in self._finished(self.top, path, not self.is_whole):
                self._held_bytes = 0
                yield element
            if self._is_finite and self.dropped > dropped:
                self._held_bytes = 0
            if self.is_whole:
                return
            self.grow()

    def _finished(self, parent: Element, path: Sequence[str], is_open: bool) -> Iterator[Element]:
        """Only the last child of an open element can be open itself. It alone is left."""
        children = parent[:]
        last = children[-1] if is_open and children else None
        del parent[: len(children) - (last is not None)]
        for child in children:
            if local_name(child.tag) != path[0]:
                self._drop(child, child is last)
            elif len(path) > 1:
                yield from self._finished(child, path[1:], child is last)
            elif child is not last:
                yield child

    def _drop(self, element: Element, is_open: bool) -> None:
        while is_open and len(element):
            self.dropped += sum(1 for child in element[:-1] for _ in child.iter())
            del element[:-1]
            element = element[0]
        if not is_open:
            self.dropped += sum(1 for _ in element.iter())

    def _check_limits(self) -> None:
        if self._held_bytes > MAX_RECORD_BYTES + BLOCK_BYTES:
            raise SwingdError(
                f"its XML goes on for over {MAX_RECORD_BYTES >> 20} MiB with no end of a record"
            )
        if sum(map(len, filter(None, self._parser.intern))) > _NAMES_CHARACTERS:
            raise SwingdError("its XML has too many different names of elements and attributes")
        element, depth = self.top, 0
        while len(element):
            element, depth = element[-1], depth + 1
        if depth > 2 * MAX_DEPTH:  # which leaves room for what is around a record
            raise SwingdError(too_deep().cause)


def _check_namespace(prefix: str | None, name: str | None) -> None:
    if len(name or "") > _NAMESPACE_CHARACTERS:
        raise SwingdError(f"its XML has a namespace of over {_NAMESPACE_CHARACTERS:,} characters")


def _refuse_dtd(name: str, system_id: str | None, public_id: str | None, is_inline: int) -> None:
    if system_id or is_inline:
        raise UsageError(
            "its XML has a DTD, and neither those nor their entities are read; remove its DOCTYPE"
        )
