"""Finds the command, runs it, and turns its failure into a message and an exit code.

A command's module has `EXAMPLE`, `configure(parser)` and `run(args) -> int`. Only the chosen
command's module is imported, so none pays for another's libraries.
"""

import argparse
import os
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module, metadata
from typing import NoReturn

from swingd.cli.streams import discard, escape_what_stdout_cannot_encode, replace_closed_streams
from swingd.errors import SwingdError

COMMANDS = {
    "run": ("run", "Consume events and keep the published lists fresh"),
    "serve": ("serve", "Answer look-ups over HTTP, from the published lists"),
    "sink": ("sink", "Keep Redis or Valkey equal to the published lists"),
    "import": ("import_history", "Bulk-load history files into the state folder"),
    "check": ("check", "Validate settings and connections, and show how records would be read"),
    "status": ("status", "Describe a state folder and the daemon that holds it"),
    "similar": ("similar", "Print one item's list"),
    "user": ("user", "Show all that the state holds on a user or an owner"),
    "send": ("send", "Send one event to the control topic, such as a deletion"),
    "feed": ("feed", "Send a catalog file to the running workers, through the catalog topic"),
    "export": ("export", "Write every current list, or a graph's edges"),
    "verify": ("verify", "Compare a sample of stored lists with exact ones"),
    "backup": ("backup", "Copy the state consistently, also while the daemon runs"),
    "restore": ("restore", "Make a new state folder from a backup"),
    "republish": ("republish", "Have the daemon send every list again"),
    "replay": ("replay", "Have the daemon read its input again, keeping the graph"),
    "reorder": ("reorder", "Renumber a stopped daemon's items so that its rows pack tighter"),
    "evaluate": ("evaluate", "Measure held-out recall, for choosing settings"),
    "dev-broker": ("dev_broker", "Start a throwaway Apache Kafka on loopback"),
    "demo": ("demo", "Run the whole thing on generated shop traffic"),
}
INTERRUPTED = 130  # as shells report an end by SIGINT


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="swingd",
        description="Fresh item-to-item Swing recommendations.",
        epilog="example: swingd demo",
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, (module_name, summary) in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary}.",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        if name == chosen:
            module = import_module(f"swingd.cli.{module_name}")
            command.epilog = "example:\n  " + module.EXAMPLE.strip().replace("\n", "\n  ")
            command.set_defaults(handler=module.run)
            module.configure(command)
    return parser


def _dispatch(words: list[str]) -> int:
    parser = _parser(words[0] if words else None)
    args = parser.parse_args(words)
    if args.version:
        print(f"swingd {metadata.version('swingd')}")
        return 0
    if args.command is None:
        parser.print_help(sys.stderr)
        return 2
    code: int = args.handler(args)
    sys.stdout.flush()
    return code


def _report(error: Exception) -> None:
    with suppress(OSError):  # the exit code must still be the failure's own
        print(f"swingd: {error}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    try:
        escape_what_stdout_cannot_encode()
        return _dispatch(list(sys.argv[1:] if argv is None else argv))
    except SwingdError as error:
        _report(error)
        return error.exit_code
    except BrokenPipeError:
        # The reader left, as `head` does. Keep the interpreter's last flush from complaining.
        discard(sys.stdout.fileno())
        return 1
    except OSError as error:
        _report(error)
        return 1
    except KeyboardInterrupt:
        return INTERRUPTED


def exit_with_main() -> NoReturn:
    """The process's entry point."""
    replace_closed_streams()
    code = main()
    try:
        sys.stderr.flush()
    except OSError:  # nobody reads the logs, which the interpreter would report as a failure
        discard(sys.stderr.fileno())
    if threading.active_count() == 1:
        sys.exit(code)
    # A thread is still blocked on a pipe or a broker. The command has closed all that matters,
    # and the interpreter's own shutdown could abort on a lock that the thread holds.
    with suppress(OSError):
        sys.stdout.flush()
    os._exit(code)
