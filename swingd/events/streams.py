"""A file's bytes as blocks: decompressed, then in UTF-8. No step waits for more than it needs."""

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
from typing import Any, BinaryIO

from swingd.errors import SwingdError, UsageError
from swingd.text import declared_encoding, shown

Blocks = Iterator[bytes]

BLOCK_BYTES = 256 << 10
_SIGNATURE_BYTES = 10
_OPENERS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_UNREADABLE = {
    b"PK\x03\x04": "a zip archive or an Excel workbook; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; pipe it through `zstd -dc`",
    b"Obj\x01": "an Avro file; convert it to JSON Lines",
}
# Text that its encoding cannot explain becomes a byte that is not UTF-8, which spoils one row.
codecs.register_error("swingd.spoil", lambda error: ("\udcff", getattr(error, "end", 0)))


def open_source(source: str) -> AbstractContextManager[BinaryIO]:
    """A path, or "-" for stdin, which is left open."""
    try:
        return nullcontext(sys.stdin.buffer) if source == "-" else Path(source).open("rb")
    except OSError as error:
        raise UsageError(f"cannot read {source}: {error.strerror}") from None


def read_blocks(stream: BinaryIO) -> Blocks:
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

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._blocks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size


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
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        raise SwingdError(f"the compressed input is damaged or cut short: {error}") from None


def known_encoding(name: str) -> str:
    try:
        b"\0\0\0\0".decode(name)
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
