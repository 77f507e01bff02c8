"""`swingd import`: bulk-load history files, or a catalog."""

import argparse
import gc
import sys
import threading
import time
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from tqdm import tqdm

from swingd.cli.common import add_settings_flags, settings_from
from swingd.cli.history_flags import add_history_flags, history_options, refuse_all_but
from swingd.cli.signals import stop_on_signal
from swingd.config import Settings
from swingd.engine.arrangement import arrange
from swingd.engine.engine import Engine
from swingd.errors import SwingdError, UsageError
from swingd.events import Event
from swingd.events.item_details import read_details
from swingd.history import HistoryOptions, Tally, read_history, source_bytes, source_name
from swingd.history.catalog_file import read_catalog
from swingd.logs import configure_logging, printable
from swingd.offline.importer import Importer
from swingd.store import Folder, Store
from swingd.store.checkpoints import Checkpoints
from swingd.store.requests import serve_checkpoints
from swingd.text import shown

EXAMPLE = """
swingd import clicks-2025.csv.gz --state swingd-state
swingd import orders.parquet --user customer --item sku --time ordered_at
swingd import --catalog products.csv --set catalog.available=in_stock
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="CSV, TSV, JSON Lines, Parquet or Avro, or a folder or archive of them; - is stdin",
    )
    parser.add_argument(
        "--catalog",
        metavar="FILE",
        help="load items' attributes from this table, in place of history",
    )
    add_history_flags(parser)
    add_settings_flags(parser)


class _Source:
    """One FILE of the command, with the count of what it has given."""

    def __init__(self, source: str, options: HistoryOptions) -> None:
        self.tally = Tally(source_name(source), options)
        self.name = printable(self.tally.name)
        self._size = source_bytes(source, options)
        self._is_pipe = not sys.stdin.buffer.seekable() if source == "-" else Path(source).is_fifo()
        self._bytes_read = 0
        self._bar: Any = None
        self._chunks = self.tally.counted(read_history(source, options, self._advance))

    def _advance(self, size: int) -> None:
        self._bytes_read += size
        if self._bar is not None:
            self._bar.update(size)

    def look_ahead(self) -> None:
        """Raises what the file's start shows to be wrong. Two chunks reach a small file's end."""
        if not self._is_pipe:
            self._chunks = chain(list(islice(self._chunks, 2)), self._chunks)

    def load(self, importer: Importer) -> bool:
        """False if it was interrupted."""
        self._bar = tqdm(
            desc=self.name,
            total=self._size or None,
            initial=self._bytes_read,
            unit="B",
            unit_scale=True,
            disable=None,
        )
        with self._bar:
            # A pipe cannot be read again, so what it has given is kept while that looks right.
            return importer.load(self._chunks, lambda: self._is_pipe and not self.tally.fault())

    def report(self) -> None:
        tally = self.tally
        lines = [f"{tally.rows} rows; {tally.columns}"]
        lines += [f"skipped {count} rows: {reason}" for reason, count in tally.skipped.items()]
        lines += [f"note: {note}" for note in tally.notes]
        for line in lines:
            print(f"{self.name}: {printable(line)}", file=sys.stderr)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    configure_logging(settings.log.format, settings.log.level)
    options = history_options(args, settings)
    if bool(args.files) == (args.catalog is not None):
        raise UsageError("give either history files or --catalog FILE; for both, import twice")
    if args.catalog is not None:
        refuse_all_but(args, ("item", "delimiter"), "--catalog")
        return _import_catalog(args.catalog, settings, options)
    sources = [_Source(source, options) for source in args.files]  # finds a wrong name early
    folder, began_s = Folder(settings.store.path), time.monotonic()
    # An old state may take long to open, and a new one should not be made for nothing.
    sources[0].look_ahead()
    with folder.writing(create=True) as store:
        engine = _engine_on(folder, store, settings)
        gc.disable()  # millions of tuples, and no cycles among them
        with stop_on_signal() as stopping:
            importer = Importer(engine, stopping, lambda: serve_checkpoints(folder, store))
            try:
                _load_all(importer, sources)
            finally:
                gc.enable()
        users, items, edges = engine.graph.counts()
        if too_old := engine.graph.tally()["too_old"]:
            print(engine.graph.too_old_message(too_old), file=sys.stderr)
    rows = sum(source.tally.rows for source in sources)
    print(
        f"imported {rows} rows in {time.monotonic() - began_s:.1f} s; {folder.path} now has "
        f"{users} users, {items} items and {edges} edges. The next `swingd run` publishes the lists"
    )
    return 0


def _engine_on(folder: Folder, store: Store, settings: Settings) -> Engine:
    checkpoints = Checkpoints(folder, store, settings.store.keep_checkpoints)
    return Engine(store, arrange(store, settings, is_import=True), checkpoint=checkpoints.take)


def _import_catalog(source: str, settings: Settings, options: HistoryOptions) -> int:
    folder = Folder(settings.store.path)
    events = _named_events(
        source, read_catalog(source, settings.catalog, options, time.time_ns(), settings.stocks)
    )
    first = next(events)  # a new state should not be made for a file that cannot be read
    with folder.writing(create=True) as store:
        engine = _engine_on(folder, store, settings)
        importer = Importer(engine, threading.Event(), lambda: None)
        rows = importer.load_catalog(chain([first], events))
        importer.commit()
    attributes = printable(", ".join(read_details(first[1]).attributes)) or "none"
    changed = engine.catalog.changes
    print(
        f"imported {rows} catalog rows, of which {changed} changed an "
        f"item. The first is the item {shown(first[2])}, with the attributes: {attributes}"
    )
    return 0


def _named_events(source: str, events: Iterator[Event]) -> Iterator[Event]:
    try:
        yield from events
    except SwingdError as error:
        raise type(error)(f"{source_name(source)}: {error}. No rows were imported") from None


def _load_all(importer: Importer, sources: list[_Source]) -> None:
    """Files are committed together at the end, so that a refusal of any leaves the state alone."""
    for source in sources:
        try:
            whole = source.load(importer)
            source.tally.judge()
        except SwingdError as error:
            kept = "Some rows read before" if importer.has_committed else "No rows"
            raise type(error)(f"{error}. {kept} were imported") from None
        source.report()
        if not whole:
            importer.commit()
            raise SwingdError(
                f"interrupted in {source.name}. The rows read so far are kept; "
                "run the same import again to finish, which repeats nothing in the graph"
            )
    importer.commit()
