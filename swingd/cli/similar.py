"""`swingd similar`: print one item's list."""

import argparse
import os

import orjson

from swingd.cli.common import add_settings_flags, settings_from
from swingd.daemon.offline import current_record
from swingd.errors import SwingdError
from swingd.logs import printable
from swingd.store import Folder
from swingd.text import shown

EXAMPLE = "swingd similar i9 --state swingd-state"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("item", metavar="ITEM", help="the item's id")
    parser.add_argument("--json", action="store_true", help="print the output record")
    add_settings_flags(parser)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    folder = Folder(settings.store.path)
    with folder.reading() as store:
        record = current_record(store, settings, os.fsencode(args.item), folder.is_held())
    if record is None:
        raise SwingdError(f"the item {shown(args.item)} has no list")
    if args.json:
        print(record.decode())
    else:
        for neighbor in orjson.loads(record)["neighbors"]:
            print(f"{printable(neighbor['item'])}\t{neighbor['score']:.6g}")
    return 0
