"""A FILE for `swingd check`, which each index reads from its start, even if it is a pipe."""

import io
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import chain, islice, tee
from pathlib import Path
from typing import BinaryIO

from swingd.cli.preview import Preview
from swingd.errors import UsageError
from swingd.events.records import split_records
from swingd.events.sample import Sampled
from swingd.events.streams import (
    CONTAINER_HEAD_BYTES,
    Blocks,
    as_file,
    bounded,
    container_kind,
    decompressed,
    open_source,
    peek,
    read_blocks,
)
from swingd.history import HistoryOptions, Tally, read_history, source_name
from swingd.history.reading.contents import holds_records
from swingd.history.reading.feeds import feed_kind


@contextmanager
def opened_sample(
    source: str, encoding: str | None, count: int, readers: int
) -> Iterator["FileSample"]:
    """It can be shown so many times. With a `count` of 0, it is shown only as `import` reads it."""
    if source != "-" and Path(source).is_dir():
        yield FileSample(source)
        return
    with open_source(source) as stream:
        start = stream.tell() if stream.seekable() else None
        seen: list[bytes] = []
        blocks = read_blocks(stream)
        records = _sample_records(_kept_in(seen, blocks), encoding, count) if count else None
        if start is not None:
            yield FileSample(source, records, _rewinding(stream, start))
        elif records is None:
            yield FileSample(source, None, map(as_file, tee(chain(seen, blocks), readers)))
        else:  # a pipe of records may never end
            copies = _rewinding(io.BytesIO(_text_of(records)), 0)
            yield FileSample(source, records, copies, is_recoded=True)


@dataclass(frozen=True)
class FileSample:
    source: str
    records: list[Sampled] | None = None  # None if it is not one record a line
    streams: Iterator[BinaryIO] | None = None  # each from the start; None for a folder
    is_recoded: bool = False  # the streams are in UTF-8, whatever the file was

    def show(self, preview: Preview, options: HistoryOptions) -> None:
        """Records are shown as `run` would read them, and everything as `import` would."""
        if self.is_recoded:
            options = replace(options, encoding=options.encoding and "utf-8")
        stream = next(self.streams) if self.streams else None
        tally = Tally(source_name(self.source), options)
        with closing(read_history(self.source, options, stream=stream)) as chunks:
            if self.records is None:
                preview.rows(chunks, tally)
                return
            try:
                preview.records(self.records)
            finally:
                misfit = preview.rows_of_records(chunks, tally)
        if misfit:
            raise misfit


def _rewinding(stream: BinaryIO, start: int) -> Iterator[BinaryIO]:
    while True:
        stream.seek(start)
        yield stream


def _text_of(records: list[Sampled]) -> bytes:
    return b"\n".join(each.value for each in records if isinstance(each.value, bytes))


def _kept_in(seen: list[bytes], blocks: Blocks) -> Blocks:
    for block in blocks:
        seen.append(block)
        yield block


def _sample_records(blocks: Blocks, encoding: str | None, count: int) -> list[Sampled] | None:
    """None if the file is not one record a line, as `import` tells that."""
    head, blocks = peek(decompressed(blocks), CONTAINER_HEAD_BYTES)
    if container_kind(head):
        return None
    feed, blocks = feed_kind(blocks, encoding)
    if feed:
        return None
    lines = islice(chain.from_iterable(split_records(bounded(blocks))), count)
    sample = [Sampled(f"line {number}", line) for number, line in lines]
    text = _text_of(sample)
    with suppress(UsageError):  # it is JSON but not in lines, and the rejections will say so
        if text and not holds_records(text):
            return None
    return sample
