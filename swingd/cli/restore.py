"""`swingd restore`: make a new state folder from a backup."""

import argparse
from pathlib import Path

from swingd.cli.common import add_settings_flags, settings_from
from swingd.store import Folder
from swingd.store.backup import restore

EXAMPLE = "swingd restore backups/monday --state swingd-state"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("backup", type=Path, metavar="DIR", help="what `swingd backup` wrote")
    add_settings_flags(parser)


def run(args: argparse.Namespace) -> int:
    folder = Folder(settings_from(args).store.path)
    restore(args.backup, folder)
    print(f"restored {args.backup} to {folder.path}; `swingd run` goes on from its offsets")
    return 0
