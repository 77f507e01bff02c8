"""What `import`, `feed` and `check` share in reading a catalog file, and in reporting on it."""

import argparse
import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext

from swingd.cli.history_flags import catalog_options
from swingd.config import Settings
from swingd.errors import SwingdError, UsageError
from swingd.events import Event
from swingd.events.item_details import read_details
from swingd.history.catalog_file import CatalogFile
from swingd.logs import printable
from swingd.offline.survey import Survey
from swingd.store import Folder, Store
from swingd.text import shown

# Not measured: a shop seldom drops a tenth of its range in a night.
_LEFT_OUT_SHARE = 0.1
_STRAY_ITEMS = 1  # however small the catalog is


def add_complete_flags(parser: argparse.ArgumentParser) -> None:
    flags = parser.add_argument_group("a catalog that has every product")
    flags.add_argument(
        "--complete", action="store_true", help="make the items that it leaves out unavailable"
    )
    flags.add_argument(
        "--max-left-out",
        type=float,
        metavar="SHARE",
        help="the share of items that it may newly leave out, lest it be cut off "
        f"(default: {_LEFT_OUT_SHARE})",
    )


def refuse_catalog_flags(args: argparse.Namespace) -> None:
    if args.complete or args.max_left_out is not None:
        raise UsageError("--complete and --max-left-out go with --catalog")


def open_catalog(
    source: str, args: argparse.Namespace, settings: Settings, outcome: str = ""
) -> CatalogFile:
    """Prints its notes. The `outcome` ends any error's message."""
    options = catalog_options(args)
    if args.max_left_out is not None and not (args.complete and 0 <= args.max_left_out <= 1):
        raise UsageError("--max-left-out must be from 0 to 1, and goes with --complete")
    try:
        file = CatalogFile(source, settings, options)
    except SwingdError as error:
        raise type(error)(". ".join(filter(None, (str(error), outcome)))) from None
    for line in findings_in(file):
        print(printable(line), file=sys.stderr if outcome else sys.stdout)
    return file


def findings_in(file: CatalogFile) -> Iterator[str]:
    for reason, count in file.skipped.items():
        yield f"{file.name}: skipped {count:,} rows: {reason}"
    for note in file.notes:
        yield f"{file.name}: note: {note}"


def state_if_any(settings: Settings) -> AbstractContextManager[Store | None]:
    folder = Folder(settings.store.path)
    return folder.reading() if folder.has_state() else nullcontext()


def surveyed(
    file: CatalogFile,
    args: argparse.Namespace,
    settings: Settings,
    store: Store | None,
    in_topic: Iterable[Event] = (),
) -> Survey:
    """Raises SwingdError if a file that is said to be complete leaves out too much."""
    survey = Survey(file, args.complete, settings.stocks, store, in_topic)
    left_out = survey.left_out
    total = len(left_out) + len(file)
    usual = _LEFT_OUT_SHARE + _STRAY_ITEMS / total
    if len(left_out) / total > (usual if args.max_left_out is None else args.max_left_out):
        share = math.ceil(100 * len(left_out) / total) / 100
        raise SwingdError(
            f"{file.name} has {len(file):,} items, and leaves out {len(left_out):,} available "
            f"ones, such as {shown(left_out[0])}. It may be cut off, or have other ids, so nothing "
            f"was changed. If it is right, pass --max-left-out {share}"
        )
    return survey


def counts_of(file: CatalogFile) -> str:
    return f"{len(file):,} items from {file.rows:,} catalog rows"


def print_survey(file: CatalogFile, survey: Survey) -> None:
    _, first, item, _ = next(file.events(0))
    names = ", ".join(read_details(first).attributes) or "none"
    lines = [
        f"the item is from {file.item_field}",
        f"the first is {shown(item)}, with the attributes: {names}",
        f"{file.count_unavailable():,} of the items are unavailable",
    ]
    if survey.in_graph is not None:
        others = survey.only_in_graph
        lines.append(f"the graph has {survey.in_graph:,} of the items, and {len(others):,} others")
        if others and not survey.in_graph:
            lines.append(
                f"warning: the graph's items have other ids, such as {shown(min(others))}; "
                "name the column that has those with --item"
            )
    if survey.is_complete:
        lines.append(f"{len(survey.left_out):,} items that it leaves out become unavailable")
    for line in lines:
        print(printable(line))
