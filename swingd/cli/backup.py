"""`swingd backup`: copy the state consistently."""

import argparse
from pathlib import Path

from swingd.cli.common import add_settings_flags, settings_from
from swingd.store import Folder
from swingd.store.backup import back_up

EXAMPLE = "swingd backup backups/monday --state swingd-state"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("backup", type=Path, metavar="DIR", help="a new or empty folder")
    add_settings_flags(parser)


def run(args: argparse.Namespace) -> int:
    folder = Folder(settings_from(args).store.path)
    back_up(folder, args.backup)
    print(f"backed up {folder.path} to {args.backup}, and read the copy through")
    return 0
