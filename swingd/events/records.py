"""Splits a file or a pipe into records, one a line."""

import re
from collections.abc import Iterator
from typing import BinaryIO

from swingd.errors import UsageError
from swingd.events.event import MAX_RECORD_BYTES, Rejected, record_too_large
from swingd.events.streams import (
    Blocks,
    as_utf8,
    container_kind,
    decompressed,
    is_xml,
    peek,
    read_blocks,
)

Lines = list[tuple[int, bytes | Rejected]]

# A bracket on a line of its own, and then a line that cannot be a whole record.
_ARRAY_IN_LINES = re.compile(rb'\s*(\[ *\r?\n\s*\{( *|.*,)\r?\n|\[?\{ *\r?\n\s*")')


def read_records(stream: BinaryIO, encoding: str | None = None) -> Iterator[Lines]:
    """Chunks of (line number, record in UTF-8), each as soon as the stream has it.

    Blank lines are left out. A line over the limit is never held whole.
    """
    head, blocks = peek(decompressed(read_blocks(stream)), 1)
    if kind := container_kind(head):
        raise _only_for_import(
            "a zip or an Excel workbook" if kind == "zip" else f"in the {kind} format"
        )
    head, blocks = peek(as_utf8(blocks, encoding), 1)
    if is_xml(head):
        raise _only_for_import("XML")
    if _ARRAY_IN_LINES.match(head):
        raise _only_for_import("one JSON value over many lines")
    yield from split_records(blocks)


def _only_for_import(what: str) -> UsageError:
    return UsageError(
        f"the input is {what}, not one record a line; `swingd import` reads such files"
    )


def split_records(blocks: Blocks) -> Iterator[Lines]:
    number = 1
    unfinished = bytearray()
    after_return = False
    for block in filter(None, blocks):
        if not (unfinished or after_return) and block.count(b"\n") == len(block):
            number += len(block)
            continue
        # A CRLF may straddle two blocks.
        lines = (block.removeprefix(b"\n") if after_return else block).splitlines()
        after_return = block.endswith(b"\r")
        tail = b"" if block.endswith((b"\n", b"\r")) else lines.pop()
        if lines:
            lines[0] = bytes(unfinished) + lines[0]
            unfinished.clear()
            if chunk := _numbered(lines, number):
                yield chunk
            number += len(lines)
        if len(unfinished) <= MAX_RECORD_BYTES:
            unfinished += tail
    if chunk := _numbered([bytes(unfinished)], number):
        yield chunk


def _numbered(lines: list[bytes], first: int) -> Lines:
    return [
        (number, line if len(line) <= MAX_RECORD_BYTES else record_too_large())
        for number, line in enumerate(lines, first)
        if line and not line.isspace()
    ]
