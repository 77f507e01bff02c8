"""`swingd import`: bulk-load history files, or a catalog."""

import argparse
import gc
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from itertools import chain, islice
from pathlib import Path
from typing import Any

from tqdm import tqdm

from swingd.cli.catalog_files import (
    add_complete_flags,
    counts_of,
    open_catalog,
    print_survey,
    refuse_catalog_flags,
    surveyed,
)
from swingd.cli.common import add_index_flag, add_settings_flags, settings_from
from swingd.cli.history_flags import add_history_flags, label_of, options_by_indexes
from swingd.config import Settings
from swingd.engine.arrangement import arrange
from swingd.engine.engine import Engine
from swingd.engine.graph import InputGraph
from swingd.errors import SwingdError, UsageError
from swingd.history import (
    HistoryChunk,
    HistoryOptions,
    Tally,
    read_for_mappings,
    source_bytes,
    source_name,
)
from swingd.logs import configure_logging, printable
from swingd.offline.importer import Importer
from swingd.signals import stop_on_signal
from swingd.store import Folder, Store
from swingd.store.checkpoints import Checkpoints
from swingd.store.folder import Locked
from swingd.store.requests import serve_checkpoints

EXAMPLE = """
swingd import clicks-2025.csv.gz --state swingd-state
swingd import orders.parquet --user customer --item sku --time ordered_at
swingd import orders.csv --config shop.toml --index together
swingd import --catalog products.csv --set catalog.available=in_stock
"""

_Chunks = Iterator[tuple[int, HistoryChunk]]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="CSV, TSV, JSON, XML, Excel, Parquet or Avro, or a folder or archive; - is stdin",
    )
    parser.add_argument(
        "--catalog",
        metavar="FILE",
        help="load items' attributes from this file, in place of history",
    )
    add_index_flag(parser, "all")
    add_history_flags(parser)
    add_complete_flags(parser)
    add_settings_flags(parser)


class _Source:
    """One FILE of the command, with the count of what it has given by each mapping."""

    def __init__(self, source: str, mappings: Mapping[tuple[str, ...], HistoryOptions]) -> None:
        """Each mapping is under the names of the indexes that it feeds."""
        name, self._mappings = source_name(source), mappings
        options = list(mappings.values())
        self.name = printable(name)
        self.tallies = [Tally(f"{name}: {each.label}".removesuffix(": "), each) for each in options]
        self._size = source_bytes(source, options[0])
        self._is_pipe = not sys.stdin.buffer.seekable() if source == "-" else Path(source).is_fifo()
        self._bytes_read = 0
        self._bar: Any = None
        self._chunks = self._counted(read_for_mappings(source, options, self._advance))

    def _counted(self, chunks: _Chunks) -> _Chunks:
        for place, chunk in chunks:
            self.tallies[place].add(chunk)
            self.tallies[place].judge_if_hopeless()
            yield place, chunk
        self.judge()

    def judge(self) -> None:
        for tally in self.tallies:
            tally.judge()

    def rows_for(self, indexes: list[str]) -> int:
        """What it has given to the graph of these indexes."""
        fed = zip(self._mappings, self.tallies, strict=True)
        return sum(tally.rows for names, tally in fed if not set(names).isdisjoint(indexes))

    def _advance(self, size: int) -> None:
        self._bytes_read += size
        if self._bar is not None:
            self._bar.update(size)

    def look_ahead(self) -> None:
        """Raises what the file's start shows to be wrong. Two chunks reach a small file's end."""
        if not self._is_pipe:
            self._chunks = chain(list(islice(self._chunks, 2 * len(self.tallies))), self._chunks)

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
            return importer.load(self._chunks, list(self._mappings), self._may_commit)

    def _may_commit(self) -> bool:
        """A pipe cannot be read again, so what it has given is kept while that looks right."""
        return self._is_pipe and not any(tally.fault() for tally in self.tallies)

    def report(self) -> None:
        for options, tally in zip(self._mappings.values(), self.tallies, strict=True):
            for line in _findings(tally, options):
                print(printable(f"{tally.name}: {line}"), file=sys.stderr)


def _findings(tally: Tally, options: HistoryOptions) -> Iterator[str]:
    was_read = bool(tally.rows or tally.skipped)
    if was_read or not options.label:
        yield f"{tally.rows} rows; {tally.columns}"
    for reason, count in tally.skipped.items():
        yield f"skipped {count} rows: {reason}"
    if tally.links or (options.input.owner and was_read):
        yield f"{tally.links} links from a user to an owner, counting repeats"
    if tally.lost_links:
        yield f"{tally.lost_links} rows could not be read for links"
    for note in tally.notes:
        yield f"note: {note}"
    if options.is_strict and not tally.rows:
        yield "note: it gives this graph no rows"


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    configure_logging(settings.log.format, settings.log.level)
    if bool(args.files) == (args.catalog is not None):
        raise UsageError("give either history files or --catalog FILE; for both, import twice")
    if args.catalog is not None:
        return _import_catalog(args, settings)
    refuse_catalog_flags(args)
    mappings = options_by_indexes(args, settings)
    sources = [_Source(source, mappings) for source in args.files]  # finds a wrong name early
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
        outcomes = [_outcome(engine, graph, sources, settings) for graph in engine.graphs]
    took, then = f"{time.monotonic() - began_s:.1f} s", "The next `swingd run` publishes the lists"
    if settings.index_tables:
        for label, rows, sizes in outcomes:
            print(f"{label}imported {rows} rows; the graph now has {sizes}")
        print(f"imported into {folder.path} in {took}. {then}")
    else:
        ((_, rows, sizes),) = outcomes
        print(f"imported {rows} rows in {took}; {folder.path} now has {sizes}. {then}")
    return 0


def _outcome(
    engine: Engine, graph: InputGraph, sources: list[_Source], settings: Settings
) -> tuple[str, int, str]:
    """The graph's label, the rows that it got, and its sizes. Warns of rows that were too old."""
    names = [index.name for index in engine.indexes_on(graph)]
    label = label_of(names) if settings.index_tables else ""
    if too_old := graph.tally()["too_old"]:
        print(label + graph.too_old_message(too_old), file=sys.stderr)
    users, items, edges = graph.counts()
    rows = sum(source.rows_for(names) for source in sources)
    return label, rows, f"{users} users, {items} items and {edges} edges"


def _engine_on(folder: Folder, store: Store, settings: Settings) -> Engine:
    checkpoints = Checkpoints(folder, store, settings.store.keep_checkpoints)
    return Engine(store, arrange(store, settings, is_import=True), checkpoint=checkpoints.take)


def _import_catalog(args: argparse.Namespace, settings: Settings) -> int:
    folder, now_ns = Folder(settings.store.path), time.time_ns()
    catalog = open_catalog(args.catalog, args, settings, "No rows were imported")
    try:
        with folder.writing(create=True) as store:
            survey = surveyed(catalog, args, settings, store)
            withdrawals = survey.withdrawals(now_ns)
            engine = _engine_on(folder, store, settings)
            importer = Importer(engine, threading.Event(), lambda: None)
            importer.load_catalog(catalog.events(now_ns))
            changed = engine.catalog.changes
            engine.catalog.apply(withdrawals, tell_stock=True)
            importer.commit()
    except Locked as error:
        raise Locked(f"{error}. `swingd feed` loads a catalog while the daemon runs") from None
    print(f"imported {counts_of(catalog)}; {changed:,} of the items changed")
    print_survey(catalog, survey)
    return 0


def _load_all(importer: Importer, sources: list[_Source]) -> None:
    """Files are committed together at the end, so that a refusal of any leaves the state alone."""
    for source in sources:
        try:
            whole = source.load(importer)
            source.judge()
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
