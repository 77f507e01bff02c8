"""`swingd run`: the daemon."""

import argparse
import threading
from functools import partial
from pathlib import Path
from typing import BinaryIO, Literal

from swingd.cli.common import add_settings_flags, settings_from
from swingd.cli.streams import require_open
from swingd.config import Settings
from swingd.daemon.run import run_daemon
from swingd.engine.engine import Engine
from swingd.engine.ownership import Ownership
from swingd.errors import UsageError
from swingd.events import Decoder
from swingd.files.publisher import file_publisher
from swingd.files.sink import mend_last_line
from swingd.files.source import FileSource
from swingd.flow.protocols import Publisher, Source
from swingd.logs import configure_logging
from swingd.signals import stop_on_signal

EXAMPLE = """
swingd run --brokers 127.0.0.1:9092 --set input.topic=clicks --state swingd-state
swingd run --input events.jsonl --output lists.jsonl
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--drain", action="store_true", help="stop once caught up with every list published"
    )
    parser.add_argument(
        "--take-over",
        action="store_true",
        help="replace the lists that another deployment has published to the output topic",
    )
    parser.add_argument(
        "--drop-index",
        action="append",
        default=[],
        metavar="NAME",
        help="delete this index from the state, and its graph if no other uses that; repeatable",
    )
    files = parser.add_argument_group("with no broker", "Drains and stops at the end of input.")
    files.add_argument("--input", metavar="FILE", help="one record a line; - is stdin")
    files.add_argument(
        "--output", metavar="FILE", help="JSON Lines, appended to; - (the default) is stdout"
    )
    files.add_argument("--encoding", help="of the input, if it is not Unicode: cp1252, say")
    add_settings_flags(parser)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    configure_logging(settings.log.format, settings.log.level)
    if args.input is None and (args.output is not None or args.encoding):
        raise UsageError("--output and --encoding go with --input")
    if args.input is not None and args.take_over:
        raise UsageError("--take-over is for an output topic, and does not go with --input")
    if args.input is not None and settings.refresh.wait:
        raise UsageError("refresh.wait is for Kafka; with --input, add --set refresh.wait=0s")
    with stop_on_signal() as stopping:
        if args.input is None:
            _run_on_kafka(settings, stopping, args)
        else:
            _run_on_files(settings, stopping, args)
    return 0


def _run_on_kafka(settings: Settings, stopping: threading.Event, args: argparse.Namespace) -> None:
    from swingd.kafka import wiring  # slow to import

    connect = partial(wiring.connect, settings, drain=args.drain, take_over=args.take_over)
    http = settings.http.listen != "off"
    run_daemon(settings, connect, stopping, drain=args.drain, http=http, dropped=args.drop_index)


def _run_on_files(settings: Settings, stopping: threading.Event, args: argparse.Namespace) -> None:
    # Never closed: the thread that reads it may be blocked in a pipe until the process ends.
    records = _open(args.input, "rb", "stdin")
    output = args.output or "-"
    regular = output != "-" and (Path(output).is_file() or not Path(output).exists())
    if regular and args.input != "-" and Path(output).resolve() == Path(args.input).resolve():
        raise UsageError("--input and --output are the same file")
    for index in settings.indexes.values():
        Decoder(index.input)  # a schema that cannot be read must leave no state behind
    with _open(output, "a+b" if regular else "wb", "stdout") as lists:

        def connect(
            engine: Engine, ownerships: list[Ownership], _: str
        ) -> tuple[list[Source], list[Publisher]]:
            if regular:  # only now that the state is locked can no other run be writing it
                mend_last_line(lists)
            source = FileSource(engine, settings, records, args.encoding)
            return [source], [file_publisher(engine, each, lists) for each in ownerships]

        http = settings.asks_for_http
        run_daemon(settings, connect, stopping, drain=True, http=http, dropped=args.drop_index)


def _open(
    name: str, mode: Literal["rb", "wb", "a+b"], standard: Literal["stdin", "stdout"]
) -> BinaryIO:
    """Unbuffered, so that no lock is held by a thread that is still blocked at exit."""
    try:
        if name == "-":
            return open(require_open(standard).fileno(), mode, buffering=0, closefd=False)
        return Path(name).open(mode, buffering=0)
    except OSError as error:
        raise UsageError(f"cannot open {name}: {error.strerror}") from None
