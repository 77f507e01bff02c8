"""Tells a file's kind from its bytes, and takes off its compression and its encoding."""

import io
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import BinaryIO, NamedTuple

from swingd.errors import UsageError
from swingd.events.snowplow import is_enriched
from swingd.events.streams import (
    CONTAINER_HEAD_BYTES,
    Blocks,
    as_file,
    container_kind,
    decompressed,
    joined,
    peek,
    read_blocks,
    text_start,
)
from swingd.events.suggest import documents_in
from swingd.history.chunks import HistoryOptions
from swingd.history.reading.feeds import feed_kind, feed_lines

COLUMNAR = ("Parquet", "ORC", "Feather")
ARCHIVES = ("zip", "tar")
WORKBOOK = "an Excel workbook"
WORKBOOK_PATH = "xl/workbook.xml"  # what makes a zip one
SAMPLE_ROWS = 500  # those at a file's start, from which all guesses are made
_READ_FROM_THE_END = (*COLUMNAR, "zip")
_TITLE_LINES = 5
# RuntimeError is for a password or an unknown compression, and ValueError for a garbled name.
ZIP_DAMAGE = (
    zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError,
)  # fmt: skip

Progress = Callable[[int], None]  # is told the bytes newly read


def unreported(done: float) -> None:
    pass


class Container(NamedTuple):
    kind: str
    file: BinaryIO  # it can seek, if its kind is read from the end
    report: Callable[[float], None] = unreported  # is then told the share of it that is done


class Text(NamedTuple):
    """In UTF-8."""

    holds_records: bool  # one a line; else it is delimited
    head: bytes
    blocks: Blocks  # all of it, with the head
    converted_from: str | None = None  # the file's kind, if it had no lines; for messages

    @property
    def unit(self) -> str:
        """What each line was in the file."""
        if self.converted_from is None:
            return "line"
        return "record" if self.holds_records else "row"


@contextmanager
def file_content(
    file: BinaryIO,
    encoding: str | None,
    progress: Progress = unreported,
    mappings: Sequence[HistoryOptions] = (),
) -> Iterator[Container | Text]:
    """The paths of the `mappings` help to tell a file's one record from an array of records."""
    if file.seekable() and file.tell() == 0:
        kind = container_kind(file.read(CONTAINER_HEAD_BYTES))
        file.seek(0)
        if kind in _READ_FROM_THE_END:
            report = _share_as_bytes(file.seek(0, io.SEEK_END), progress)
            yield Container(_exact_kind(kind, file), file, report)
            report(1)
            return
    with content_of(_counted(read_blocks(file), progress), encoding, mappings) as content:
        yield content


@contextmanager
def content_of(
    blocks: Blocks,
    encoding: str | None,
    mappings: Sequence[HistoryOptions] = (),
    in_archive: bool = False,
) -> Iterator[Container | Text]:
    head, blocks = peek(decompressed(blocks), CONTAINER_HEAD_BYTES)
    kind = container_kind(head)
    if kind is None:
        yield _text(*feed_kind(blocks, encoding, mappings))
        return
    with ExitStack() as stack:
        if kind in _READ_FROM_THE_END:
            copy = stack.enter_context(tempfile.TemporaryFile())
            copy.writelines(blocks)
            container = Container(_exact_kind(kind, copy), copy)
        else:
            container = Container(kind, as_file(blocks))
        if container.kind in ARCHIVES and in_archive:
            raise UsageError("it is an archive inside an archive; unpack the outer one")
        yield container


def sheet_text(lines: Blocks) -> Text:
    return Text(False, *text_start(joined(lines)), WORKBOOK)


def _text(feed: str | None, blocks: Blocks) -> Text:
    if feed:
        return Text(True, *text_start(joined(feed_lines(feed, blocks))), feed)
    head, blocks = text_start(blocks)
    return Text(holds_records(head), head, blocks)


def _exact_kind(kind: str, file: BinaryIO) -> str:
    if kind == "zip":
        # Whoever reads it as an archive will say what is wrong with it.
        with suppress(*ZIP_DAMAGE), zipfile.ZipFile(file) as archive:
            return WORKBOOK if WORKBOOK_PATH in archive.namelist() else kind
    return kind


def holds_records(head: bytes) -> bool:
    lines = head.lstrip(b"\r\n").splitlines()[:_TITLE_LINES]
    if any(map(is_enriched, lines)):
        return True
    if head.startswith(b"\0\0"):  # Confluent's prefix
        return True
    if not any(line.startswith((b"{", b"[")) for line in map(bytes.lstrip, [*lines, head])):
        return False
    if documents_in(head.splitlines()[:SAMPLE_ROWS]):
        return True
    if re.match(rb'[\s\[]*\{\s*"', head):
        raise UsageError(
            "its JSON is not one record a line, in UTF-8; `jq -c .` joins lines, "
            "and --encoding names a code page"
        )
    return False


def _share_as_bytes(size: int, progress: Progress) -> Callable[[float], None]:
    reported = 0

    def report(share: float) -> None:
        nonlocal reported
        done = max(reported, min(size, int(share * size)))
        progress(done - reported)
        reported = done

    return report


def _counted(blocks: Blocks, progress: Progress) -> Blocks:
    for block in blocks:
        progress(len(block))
        yield block
