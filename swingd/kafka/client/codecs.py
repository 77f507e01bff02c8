"""Expands a compressed batch of records, but only so far: 100 KB of zstd can hold a gigabyte."""

import struct
import zlib
from collections.abc import Callable, Iterator

import cramjam
import lz4.frame
import zstandard

_PIECE_BYTES = 256 << 10
_GZIP_WINDOW = 31
_SNAPPY_STREAM = b"\x82SNAPPY\0"  # Java's framing: two versions, and then blocks with their sizes
_SNAPPY_HEAD_BYTES = 16
_BLOCK_SIZE = struct.Struct(">I")


class TooLarge(Exception):
    pass


def _gzip(body: bytes, most: int) -> Iterator[bytes]:
    while body:
        member = zlib.decompressobj(_GZIP_WINDOW)
        yield (piece := member.decompress(body, most + 1))
        if not member.eof:
            raise EOFError
        body, most = member.unused_data.lstrip(b"\0"), most - len(piece)


def _snappy_blocks(body: bytes) -> Iterator[bytes]:
    if not body.startswith(_SNAPPY_STREAM):
        yield body
        return
    at = _SNAPPY_HEAD_BYTES
    while at < len(body):
        start = at + _BLOCK_SIZE.size
        at = start + _BLOCK_SIZE.unpack_from(body, at)[0]
        yield body[start:at]


def _snappy(body: bytes, most: int) -> Iterator[bytes]:
    for block in _snappy_blocks(body):
        most -= cramjam.snappy.decompress_raw_len(block)
        if most < 0:
            raise TooLarge
        yield bytes(cramjam.snappy.decompress_raw(block))


def _lz4(body: bytes, most: int) -> Iterator[bytes]:
    context, rest, is_over = lz4.frame.create_decompression_context(), memoryview(body), False
    while not is_over:
        piece, used, is_over = lz4.frame.decompress_chunk(context, rest, _PIECE_BYTES)
        if not (piece or used or is_over):
            raise EOFError
        yield piece
        rest = rest[used:]


def _zstd(body: bytes, most: int) -> Iterator[bytes]:
    with zstandard.ZstdDecompressor().stream_reader(body, read_across_frames=True) as reader:
        yield from iter(lambda: reader.read(_PIECE_BYTES), b"")


# By Kafka's numbers.
_CODECS: dict[int, Callable[[bytes, int], Iterator[bytes]]] = {
    1: _gzip,
    2: _snappy,
    3: _lz4,
    4: _zstd,
}


def expand(codec: int, body: bytes, most_bytes: int) -> bytes | None:
    """None if it is damaged. Raises TooLarge past the limit."""
    pieces, size = [], 0
    try:
        for piece in _CODECS[codec](body, most_bytes):
            pieces.append(piece)
            size += len(piece)
            if size > most_bytes:
                raise TooLarge
    except (TooLarge, MemoryError):
        raise TooLarge from None
    except Exception:  # each library has errors of its own
        return None
    return b"".join(pieces)
