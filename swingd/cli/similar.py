"""`swingd similar`: print one item's list."""

import argparse
import os

import orjson

from swingd.cli.common import add_index_flag, add_settings_flags, settings_from
from swingd.engine.arrangement import stored_plan
from swingd.engine.catalog import titles_of
from swingd.errors import SwingdError
from swingd.logs import printable
from swingd.offline.lists import current_record
from swingd.store import Folder
from swingd.text import shown

EXAMPLE = "swingd similar i9 --state swingd-state"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("item", metavar="ITEM", help="the item's id")
    parser.add_argument("--json", action="store_true", help="print the output record")
    add_index_flag(parser)
    add_settings_flags(parser)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    folder = Folder(settings.store.path)
    with folder.reading() as store:
        plan = stored_plan(store, settings, args.index)
        record = current_record(store, plan, settings, os.fsencode(args.item), folder.is_locked())
        if record is None:
            raise SwingdError(f"the item {shown(args.item)} has no list")
        neighbors = orjson.loads(record)["neighbors"]
        titles = titles_of(store.catalog, [neighbor["item"] for neighbor in neighbors])
    if args.json:
        print(record.decode())
    else:
        for neighbor, title in zip(neighbors, titles, strict=True):
            line = f"{printable(neighbor['item'])}\t{neighbor['score']:.6g}"
            print(f"{line}\t{printable(title)}" if title else line)
    return 0
