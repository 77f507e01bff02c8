"""`swingd restore`: make a new state folder from a backup."""

import argparse
from pathlib import Path

from swingd.cli.common import add_settings_flags, settings_from
from swingd.cli.streams import require_piped
from swingd.store import Folder
from swingd.store.backup import restore, restore_from_stream

EXAMPLE = "swingd restore backups/monday --state swingd-state"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("backup", metavar="DIR", help="what `swingd backup` wrote; - for stdin")
    add_settings_flags(parser)


def run(args: argparse.Namespace) -> int:
    folder = Folder(settings_from(args).store.path)
    if args.backup == "-":
        restore_from_stream(require_piped("stdin"), folder)
    else:
        restore(Path(args.backup), folder)
    source = "stdin" if args.backup == "-" else Path(args.backup)
    print(f"restored {source} to {folder.path}; `swingd run` goes on from its offsets")
    return 0
