"""`swingd republish`: have the daemon send every list again."""

import argparse

from swingd.cli.common import add_settings_flags, settings_from
from swingd.store import Folder
from swingd.store.requests import ask_republish

EXAMPLE = "swingd republish --state swingd-state"

configure = add_settings_flags


def run(args: argparse.Namespace) -> int:
    folder = Folder(settings_from(args).store.path)
    ask_republish(folder)
    sender = "the running daemon" if folder.is_locked() else "the next `swingd run`"
    print(f"{sender} will send every list again")
    return 0
