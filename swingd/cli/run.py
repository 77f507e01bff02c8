"""`swingd run`: the daemon."""

import argparse
import sys
import threading
from pathlib import Path
from typing import BinaryIO, Literal, TextIO

from swingd.cli.common import add_settings_flags, settings_from
from swingd.cli.signals import stop_on_signal
from swingd.config import Settings
from swingd.daemon.engine import Engine
from swingd.daemon.files import FileEnds, mend_last_line
from swingd.daemon.loop import Ends
from swingd.daemon.ownership import Ownership
from swingd.daemon.run import run_daemon
from swingd.errors import UsageError
from swingd.events import Decoder
from swingd.logs import configure_logging

EXAMPLE = """
swingd run --brokers 127.0.0.1:9092 --set input.topic=clicks --state swingd-state
swingd run --input events.jsonl --output lists.jsonl
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--drain", action="store_true", help="stop once caught up with every list published"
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
    with stop_on_signal() as stopping:
        if args.input is None:
            _run_on_kafka(settings, stopping, args.drain)
        else:
            _run_on_files(settings, stopping, args)
    return 0


def _run_on_kafka(settings: Settings, stopping: threading.Event, drain: bool) -> None:
    from swingd.daemon.kafka import KafkaEnds  # slow to import

    def make_ends(engine: Engine, ownership: Ownership, worker: str) -> Ends:
        return KafkaEnds(settings, engine, ownership, worker, drain)

    run_daemon(settings, make_ends, stopping, drain=drain, http=settings.http.listen != "off")


def _run_on_files(settings: Settings, stopping: threading.Event, args: argparse.Namespace) -> None:
    # Never closed: the thread that reads it may be blocked in a pipe until the process ends.
    source = _open(args.input, "rb", sys.stdin)
    output = args.output or "-"
    regular = output != "-" and (Path(output).is_file() or not Path(output).exists())
    if regular and args.input != "-" and Path(output).resolve() == Path(args.input).resolve():
        raise UsageError("--input and --output are the same file")
    decoder = Decoder(settings.input)
    with _open(output, "a+b" if regular else "wb", sys.stdout) as sink:

        def make_ends(engine: Engine, ownership: Ownership, _: str) -> Ends:
            if regular:  # only now that the state is locked can no other run be writing it
                mend_last_line(sink)
            return FileEnds(engine, ownership, decoder, source, sink, args.encoding)

        http = settings.given("http.listen") and settings.http.listen != "off"
        run_daemon(settings, make_ends, stopping, drain=True, http=http)


def _open(name: str, mode: Literal["rb", "wb", "a+b"], standard: TextIO) -> BinaryIO:
    """Unbuffered, so that no lock is held by a thread that is still blocked at exit."""
    try:
        if name == "-":
            return open(standard.fileno(), mode, buffering=0, closefd=False)
        return Path(name).open(mode, buffering=0)
    except OSError as error:
        raise UsageError(f"cannot open {name}: {error.strerror}") from None
