"""`swingd export`: write every current list."""

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from swingd.cli.common import add_index_flag, add_settings_flags, settings_from
from swingd.cli.streams import require_open
from swingd.engine.arrangement import stored_plan
from swingd.errors import SwingdError, UsageError
from swingd.files.sink import with_index
from swingd.offline.lists import current_records
from swingd.store import Folder

EXAMPLE = """
swingd export --state swingd-state > lists.jsonl
swingd export --state swingd-state --output lists.parquet
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", default="-", metavar="FILE", help="- (the default) is stdout")
    parser.add_argument(
        "--format",
        choices=("jsonl", "parquet"),
        help="parquet has a row for each neighbor; default: jsonl, unless FILE ends in .parquet",
    )
    add_index_flag(parser)
    add_settings_flags(parser)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    named_parquet = args.output.lower().endswith(".parquet")
    is_parquet = args.format == "parquet" or (args.format is None and named_parquet)
    if is_parquet and args.output == "-" and require_open("stdout").isatty():
        raise UsageError("Parquet is not for a terminal; pass --output FILE")
    with _opened(args.output) as output, Folder(settings.store.path).reading() as store:
        plan = stored_plan(store, settings, args.index)
        records = current_records(store, plan, settings)
        if is_parquet:
            from swingd.offline.parquet import write_parquet  # slow to import

            write_parquet(records, output)
        else:
            output.writelines(with_index(record, plan.name) + b"\n" for record in records)
    return 0


@contextmanager
def _opened(name: str) -> Iterator[BinaryIO]:
    """A regular file appears whole or not at all, so that nobody loads half an export."""
    if name == "-":
        yield require_open("stdout").buffer
        return
    path = Path(name)
    try:
        if path.exists() and not path.is_file():
            with path.open("wb") as file:
                yield file
            return
        path = path.resolve()
        draft = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            with draft.open("wb") as file:
                yield file
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise SwingdError(f"cannot write {name}: {error.strerror or error}") from None
