"""`swingd republish`: have the daemon send every list again."""

import argparse

from swingd.cli.common import add_index_flag, add_settings_flags, settings_from
from swingd.engine.arrangement import chosen_index, stored_places
from swingd.store import Folder
from swingd.store.requests import ask_republish

EXAMPLE = "swingd republish --state swingd-state"


def configure(parser: argparse.ArgumentParser) -> None:
    add_index_flag(parser, "all")
    add_settings_flags(parser)


def run(args: argparse.Namespace) -> int:
    folder = Folder(settings_from(args).store.path)
    if args.index is not None:
        with folder.reading() as store:
            chosen_index(stored_places(store), args.index)
    ask_republish(folder, args.index or "")
    sender = "the running daemon" if folder.is_locked() else "the next `swingd run`"
    of_index = f" of the index {args.index}" if args.index else ""
    print(f"{sender} will send every list{of_index} again")
    return 0
