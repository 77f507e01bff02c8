"""`swingd export`: print every current list."""

import argparse
import sys

from swingd.cli.common import add_settings_flags, settings_from
from swingd.daemon.offline import current_records
from swingd.store import Folder

EXAMPLE = "swingd export --state swingd-state > lists.jsonl"


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings_flags(parser)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    with Folder(settings.store.path).reading() as store:
        sys.stdout.buffer.writelines(record + b"\n" for record in current_records(store, settings))
    return 0
