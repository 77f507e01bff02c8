"""`swingd import`: bulk-load history files."""

import argparse
import gc
import sys
import time
from pathlib import Path

from tqdm import tqdm

from swingd.cli.common import add_settings_flags, settings_from
from swingd.cli.history_flags import add_history_flags, history_options
from swingd.cli.signals import stop_on_signal
from swingd.daemon.bulk import Importer, Loaded
from swingd.daemon.engine import Engine
from swingd.daemon.recipe import recipe_over
from swingd.errors import SwingdError
from swingd.events.history import HistoryOptions, read_history
from swingd.events.streams import open_source
from swingd.logs import configure_logging, printable
from swingd.store import Folder
from swingd.store.requests import serve_checkpoints

EXAMPLE = """
swingd import clicks-2025.csv.gz --state swingd-state
swingd import orders.parquet --user customer --item sku --time ordered_at
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="CSV, TSV, JSON Lines or Parquet, plain or gzipped; - is stdin",
    )
    add_history_flags(parser)
    add_settings_flags(parser)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    configure_logging(settings.log.format, settings.log.level)
    options = history_options(args, settings)
    for source in args.files:  # find a wrong name before anything is loaded
        if source != "-" and not Path(source).is_fifo():
            with open_source(source):
                pass
    folder, began_s, rows = Folder(settings.store.path), time.monotonic(), 0
    with folder.writing(create=True) as store:
        engine = Engine(store, recipe_over(store.meta.recipe, settings))
        gc.disable()  # millions of tuples, and no cycles among them
        with stop_on_signal() as stopping:
            importer = Importer(engine, stopping, lambda: serve_checkpoints(folder, store))
            try:
                for source in args.files:
                    rows += _load(importer, source, options).rows
            except SwingdError:
                importer.commit()
                raise
            finally:
                gc.enable()
            importer.commit()
        users, items, edges = engine.index.counts()
    print(
        f"imported {rows} rows in {time.monotonic() - began_s:.1f} s; {folder.path} now has "
        f"{users} users, {items} items and {edges} edges. The next `swingd run` publishes the lists"
    )
    return 0


def _load(importer: Importer, source: str, options: HistoryOptions) -> Loaded:
    name = printable("stdin" if source == "-" else source)
    size = Path(source).stat().st_size if source != "-" else 0
    with tqdm(desc=name, total=size or None, unit="B", unit_scale=True, disable=None) as bar:
        loaded = importer.load(read_history(source, options, bar.update))
    print(f"{name}: {loaded.rows} rows; {printable(loaded.columns)}", file=sys.stderr)
    for reason, count in loaded.skipped.items():
        print(f"{name}: skipped {count} rows: {printable(reason)}", file=sys.stderr)
    if not loaded.whole:
        raise SwingdError(
            f"interrupted in {name}. The rows read so far are kept; "
            "run the same import again to finish, which repeats nothing in the graph"
        )
    return loaded
