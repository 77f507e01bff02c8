"""A file's bytes as blocks: decompressed, then in UTF-8. Nothing waits for more than it needs."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from itertools import chain
from pathlib import Path
from typing import IO, Any, BinaryIO

import lz4.frame

from swingd.errors import SwingdError, UsageError
from swingd.events.event import MAX_RECORD_BYTES
from swingd.text import declared_encoding, shown

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

Blocks = Iterator[bytes]

BLOCK_BYTES = 256 << 10
_SIGNATURE_BYTES = 10
_OPENERS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18": zstd.open,  # pzstd starts with a frame to skip
    rb"\x04\x22\x4d\x18": lz4.frame.open,
}
_DAMAGE = (EOFError, OSError, RuntimeError, zlib.error, lzma.LZMAError, zstd.ZstdError)
CONTAINER_HEAD_BYTES = 512
# Each has a byte after its mark that text would not, so a column named PAR1 or ORCID is safe.
_CONTAINERS = {
    "Parquet": rb"PAR1[\x00-\x08\x15]",
    "ORC": rb"ORC.{0,12}[\x00-\x08\x11]",
    "Feather": rb"ARROW1\x00",
    "Avro": rb"Obj\x01",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "tar": rb".{257}ustar(\x00|  \x00)",
}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook, or has a password; save it as plain .xlsx or CSV",
    b"7z\xbc\xaf": "a 7z archive; unpack it",
    b"Rar!\x1a": "a RAR archive; unpack it",
    b"SQLite format 3\0": "an SQLite database; export its table as CSV",
    b"FEA1\0": "Feather of version 1; save it as Parquet",
    b"\xff\xff\xff\xff": "perhaps an Arrow stream; save it as Parquet or Feather",
}
_XML_DECLARATION = re.compile(rb"\s*<(\?xml|!DOCTYPE)\s")
_XML_START = re.compile(rb"\s*<(!--|[^\W\d][-\w.:]*+([\s>]|/>))")
# An end tag, an empty element, a tag within a tag, or an attribute.
_XML_SIGN = re.compile(rb"""</[^\W\d]|/>\s*+(<|\Z)|><[^\W\d]|<[\w:]++\s++[\w:]++=["']""")
# A line over the limit on records is passed over, but this one may never end.
_ENDLESS_LINE_BYTES = 8 * MAX_RECORD_BYTES
# Text that its encoding cannot explain becomes a byte that is not UTF-8, which spoils one row.
codecs.register_error("swingd.spoil", lambda error: ("\udcff", getattr(error, "end", 0)))


def open_source(source: str) -> AbstractContextManager[BinaryIO]:
    """A path, or "-" for stdin, which is left open."""
    try:
        return nullcontext(sys.stdin.buffer) if source == "-" else Path(source).open("rb")
    except OSError as error:
        raise UsageError(f"cannot read {source}: {error.strerror}") from None


def read_blocks(stream: IO[bytes]) -> Blocks:
    read = getattr(stream, "read1", stream.read)
    return iter(lambda: read(BLOCK_BYTES), b"")


def peek(blocks: Blocks, size: int, or_line: bool = False) -> tuple[bytes, Blocks]:
    """At least `size` bytes, unless the file or (if asked) a line ends first; and every block."""
    head = bytearray()
    for block in blocks:
        head += block
        if len(head) >= size or (or_line and b"\n" in block):
            break
    return bytes(head), chain([bytes(head)] if head else [], blocks)


class _BlockFile(io.RawIOBase):
    def __init__(self, blocks: Blocks) -> None:
        self._blocks = blocks
        self._rest = memoryview(b"")
        self._position = 0

    def tell(self) -> int:
        return self._position

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(filter(None, self._blocks), b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        self._position += size
        return size


def as_file(blocks: Blocks) -> BinaryIO:
    return io.BufferedReader(_BlockFile(blocks), BLOCK_BYTES)


def container_kind(head: bytes) -> str | None:
    """The name of the format, if it is not one of lines."""
    return next(
        (kind for kind in _CONTAINERS if re.match(_CONTAINERS[kind], head, re.DOTALL)), None
    )


def is_xml(head: bytes) -> bool:
    """A table may start with <user> or <NA> too, so a tag is not enough."""
    return bool(_XML_DECLARATION.match(head) or (_XML_START.match(head) and _XML_SIGN.search(head)))


def decompressed(blocks: Blocks) -> Blocks:
    head, blocks = peek(blocks, _SIGNATURE_BYTES, or_line=True)
    for signature, what in _UNREADABLE.items():
        if head.startswith(signature):
            raise UsageError(f"the input is {what}")
    opener = next((opener for sign, opener in _OPENERS.items() if re.match(sign, head)), None)
    if opener is None:
        yield from blocks
        return
    try:
        with opener(_BlockFile(blocks)) as stream:
            yield from read_blocks(stream)
    except _DAMAGE as error:
        raise SwingdError(f"the compressed input is damaged or cut short: {error}") from None


def known_encoding(name: str) -> str:
    try:
        b"\0\0\0\0".decode(name, "swingd.spoil")
    except (LookupError, ValueError):
        raise UsageError(f"{shown(name)} is not an encoding; try utf-8, utf-16 or cp1252") from None
    return codecs.lookup(name).name


def as_utf8(blocks: Blocks, encoding: str | None) -> Blocks:
    """What the file declares beats `encoding`. With neither, bytes pass as they are."""
    head, blocks = peek(blocks, _SIGNATURE_BYTES, or_line=True)
    named = known_encoding(encoding or "utf-8")
    # Without a mark, UTF-16 and UTF-32 are as Windows writes them.
    chosen = declared_encoding(head) or (f"{named}-le" if named in ("utf-16", "utf-32") else named)
    if chosen.startswith("utf-8"):
        yield next(blocks, b"").removeprefix(codecs.BOM_UTF8)
        yield from blocks
        return
    decoder = codecs.getincrementaldecoder(chosen)("swingd.spoil")
    for block in blocks:
        yield decoder.decode(block).encode(errors="surrogateescape")
    yield decoder.decode(b"", final=True).encode(errors="surrogateescape")


def bounded(blocks: Blocks) -> Blocks:
    """Stops at text that may go on for ever with no row in it: one line, or blank ones."""
    line_bytes = blank_bytes = 0
    longest = MAX_RECORD_BYTES  # for the first line, which has to show what the file is
    for block in blocks:
        blank_bytes = blank_bytes + len(block) if block.isspace() or not block else 0
        end = max(block.rfind(b"\n"), block.rfind(b"\r"))
        line_bytes = line_bytes + len(block) if end < 0 else len(block) - end - 1
        if line_bytes > longest:
            raise SwingdError(
                f"it has no line end in {longest >> 20} MiB, and a record may have at most "
                f"{MAX_RECORD_BYTES >> 20} MiB; write one record or row a line"
            )
        if blank_bytes > MAX_RECORD_BYTES:
            raise SwingdError(f"it has over {MAX_RECORD_BYTES >> 20} MiB of blank lines in a row")
        if end >= 0:
            longest = _ENDLESS_LINE_BYTES
        yield block


def joined(small: Blocks) -> Blocks:
    """The same bytes in blocks of the usual size."""
    while block := peek(small, BLOCK_BYTES)[0]:
        yield block


def text_start(blocks: Blocks) -> tuple[bytes, Blocks]:
    """A sample of the text, with a whole line if it has one; and all of it."""
    blocks = bounded(blocks)
    head, blocks = peek(blocks, BLOCK_BYTES)
    while head.isspace() and len(head) >= BLOCK_BYTES:
        next(blocks)
        head, blocks = peek(blocks, BLOCK_BYTES)
    if b"\n" not in head and b"\r" not in head:
        head, blocks = peek(blocks, MAX_RECORD_BYTES + 1, or_line=True)
    return head, blocks
