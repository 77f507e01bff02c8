"""`swingd backup`: copy the state consistently."""

import argparse
import sys
from pathlib import Path

from swingd.cli.common import add_settings_flags, settings_from
from swingd.cli.streams import require_piped
from swingd.store import Folder
from swingd.store.backup import back_up, back_up_to_stream

EXAMPLE = "swingd backup backups/monday --state swingd-state"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("backup", metavar="DIR", help="a new or empty folder; - for stdout")
    add_settings_flags(parser)


def run(args: argparse.Namespace) -> int:
    folder = Folder(settings_from(args).store.path)
    if args.backup == "-":
        back_up_to_stream(folder, require_piped("stdout"))
        print(f"read {folder.path} through, and backed it up to stdout", file=sys.stderr)
    else:
        back_up(folder, Path(args.backup))
        print(f"backed up {folder.path} to {Path(args.backup)}, and read the copy through")
    return 0
