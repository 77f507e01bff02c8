"""`swingd check`: finds out, changing nothing, whether `run` or `import` would work."""

import argparse
import io
import sys
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO

from swingd.cli.common import add_settings_flags, settings_from
from swingd.cli.history_flags import add_history_flags, has_import_flags, history_options
from swingd.cli.preview import (
    preview_catalog,
    preview_import,
    preview_import_of_records,
    preview_records,
)
from swingd.config import Settings
from swingd.errors import UsageError
from swingd.events import Decoder
from swingd.events.records import split_records
from swingd.events.sample import Sampled
from swingd.events.streams import (
    CONTAINER_HEAD_BYTES,
    Blocks,
    as_file,
    as_utf8,
    bounded,
    container_kind,
    decompressed,
    open_source,
    peek,
    read_blocks,
)
from swingd.history import HistoryOptions, Tally, read_history, source_name
from swingd.history.reading.contents import holds_records
from swingd.kafka.checking.inspection import inspect_cluster, sample_catalog
from swingd.kafka.client.clients import client_options

EXAMPLE = """
swingd check --brokers 127.0.0.1:9092 --set input.topic=clicks
swingd check sample.jsonl --set input.format=segment
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="take the sample from this file, or - for stdin, and not from the input topic; "
        "Kafka is then checked only if --brokers is given",
    )
    parser.add_argument(
        "--records", type=int, default=200, metavar="N", help="the sample's size (default: 200)"
    )
    add_settings_flags(parser)
    add_history_flags(parser)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    options = history_options(args, settings)
    client_options(settings.kafka, "consumer")  # checks the options and the TLS files
    if args.records < 1:
        raise UsageError("--records must be 1 or more")
    if settings.store.path.exists() and not settings.store.path.is_dir():
        raise UsageError(f"store.path {settings.store.path} is not a folder")
    if isinstance(sys.stdout, io.TextIOWrapper):  # ids may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    print("settings: ok")
    if args.file is None:
        if has_import_flags(args) or args.encoding:
            raise UsageError("the flags for reading history go with a FILE; for a topic, use --set")
        _check_topic(settings, args.records)
        return 0
    if args.brokers:
        inspect_cluster(settings, 0)
    if has_import_flags(args) or (args.file != "-" and Path(args.file).is_dir()):
        preview_import(read_history(args.file, options), Tally(source_name(args.file), options))
    else:
        with open_source(args.file) as stream:
            _check_file(args.file, stream, options, args.records)
    return 0


def _check_topic(settings: Settings, count: int) -> None:
    decoder = Decoder(settings.input)
    if decoder.schemas:
        print(f"schemas: {decoder.schemas.probe()}")
    preview_records(inspect_cluster(settings, count), settings.input, decoder, from_topic=True)
    if settings.catalog.topic:
        preview_catalog(sample_catalog(settings, count), settings)


def _check_file(source: str, stream: BinaryIO, options: HistoryOptions, count: int) -> None:
    """Records are shown as `run` would read them, and everything as `import` would."""
    start = stream.tell() if stream.seekable() else None
    seen: list[bytes] = []
    blocks = read_blocks(stream)
    sample = _sample_records(_kept_in(seen, blocks), options.encoding, count)
    if start is not None:
        stream.seek(start)
    elif sample is None:
        stream = as_file(chain(seen, blocks))
    else:  # a pipe of records may never end
        lines = [each.value for each in sample if isinstance(each.value, bytes)]
        stream = io.BytesIO(b"\n".join(lines))
        options = replace(options, encoding=options.encoding and "utf-8")
    chunks = read_history(source, options, stream=stream)
    tally = Tally(source_name(source), options)
    if sample is None:
        preview_import(chunks, tally)
        return
    try:
        preview_records(sample, options.input, Decoder(options.input))
    finally:
        misfit = preview_import_of_records(chunks, tally)
    if misfit:
        raise misfit


def _kept_in(seen: list[bytes], blocks: Blocks) -> Blocks:
    for block in blocks:
        seen.append(block)
        yield block


def _sample_records(blocks: Blocks, encoding: str | None, count: int) -> list[Sampled] | None:
    """None if the file is not one record a line, as `import` tells that."""
    head, blocks = peek(decompressed(blocks), CONTAINER_HEAD_BYTES)
    if container_kind(head):
        return None
    lines = islice(chain.from_iterable(split_records(bounded(as_utf8(blocks, encoding)))), count)
    sample = [Sampled(f"line {number}", line) for number, line in lines]
    text = b"\n".join(each.value for each in sample if isinstance(each.value, bytes))
    with suppress(UsageError):  # it is JSON but not in lines, and the rejections will say so
        if text and not holds_records(text):
            return None
    return sample
