"""Cuts text into pieces that are large enough to parse in bulk, and end where rows end."""

from collections.abc import Callable, Iterator

from swingd.events.event import MAX_RECORD_BYTES
from swingd.events.streams import Blocks

_PIECE_BYTES = 2 << 20


def last_line_end(text: bytearray) -> int:
    return text.rfind(b"\n") + 1


def pieces(blocks: Blocks, cut: Callable[[bytearray], int] = last_line_end) -> Iterator[bytes]:
    """At least one piece, each ending in \\n, which stands for every kind of line end.

    Of a line over the limit, only enough is kept to show that it is.
    """
    pending, after_return = bytearray(), False
    for whole in filter(None, blocks):
        block = whole.removeprefix(b"\n") if after_return else whole  # a CRLF may straddle two
        after_return = whole.endswith(b"\r")
        text = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block
        if len(pending) <= MAX_RECORD_BYTES or b"\n" in text:
            pending += text
        if len(pending) >= _PIECE_BYTES and (end := cut(pending)):
            yield bytes(pending[:end])
            del pending[:end]
    # Old Windows tools end a file with Ctrl-Z.
    yield bytes(pending).removesuffix(b"\x1a").removesuffix(b"\n") + b"\n"
