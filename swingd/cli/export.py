"""`swingd export`: write every current list, or a graph."""

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from swingd.cli.common import add_index_flag, add_settings_flags, settings_from
from swingd.cli.streams import require_open
from swingd.config import Settings
from swingd.engine.arrangement import chosen_index, stored_places, stored_plan
from swingd.errors import SwingdError, UsageError
from swingd.files.sink import with_index
from swingd.offline.lists import current_records
from swingd.store import Folder, Store

EXAMPLE = """
swingd export --state swingd-state > lists.jsonl
swingd export --state swingd-state --output lists.parquet
swingd export --state swingd-state --edges --output graph.jsonl
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", default="-", metavar="FILE", help="- (the default) is stdout")
    parser.add_argument(
        "--format",
        choices=("jsonl", "parquet"),
        help="parquet has a row for each neighbor or edge; "
        "default: jsonl, unless FILE ends in .parquet",
    )
    parser.add_argument(
        "--edges",
        action="store_true",
        help="write the index's graph in place of its lists, for `swingd import` to read back",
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
        if args.edges:
            _write_graph(store, args.index, is_parquet, output)
        else:
            _write_lists(store, settings, args.index, is_parquet, output)
    return 0


def _write_lists(
    store: Store, settings: Settings, index: str | None, is_parquet: bool, output: BinaryIO
) -> None:
    plan = stored_plan(store, settings, index)
    records = current_records(store, plan, settings)
    if is_parquet:
        from swingd.offline.parquet import write_parquet  # slow to import

        write_parquet(records, output)
    else:
        output.writelines(with_index(record, plan.name) + b"\n" for record in records)


def _write_graph(store: Store, index: str | None, is_parquet: bool, output: BinaryIO) -> None:
    from swingd.offline.edges import graph_rows, json_lines  # slow to import

    places = stored_places(store)
    batches = graph_rows(store.graph(places[chosen_index(places, index)].graph))
    if is_parquet:
        from swingd.offline.parquet import write_graph_parquet

        write_graph_parquet(batches, output)
    else:
        output.writelines(json_lines(batches))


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
