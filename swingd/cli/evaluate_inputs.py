"""What `swingd evaluate` reads: the settings of each row, the histories and the catalog."""

import argparse
import re
import sys
from collections.abc import Collection, Iterator
from dataclasses import replace

from tqdm import tqdm

from swingd.attributes import TITLE
from swingd.cli.catalog_files import findings_in
from swingd.cli.common import settings_from
from swingd.cli.history_flags import history_options, index_options
from swingd.config import DEFAULT_INDEX, Settings
from swingd.engine.arrangement import chosen_index
from swingd.errors import SwingdError, UsageError
from swingd.evaluation.catalog import Catalog, rules_in
from swingd.evaluation.split import Adds, Numbering, Numbers, in_time_order, surviving_adds
from swingd.history import HistoryChunk, HistoryOptions, Tally, read_history, source_name
from swingd.history.catalog_file import CatalogFile
from swingd.history.chunks import BASKETS
from swingd.logs import printable
from swingd.text import shown

_SECTIONS = ("swing.", "nearness.", "graph.")
_COMMA_OUTSIDE_A_LIST = re.compile(r",(?![^\[]*\])")


def note(text: str) -> None:
    tqdm.write(printable(text), file=sys.stderr)


def _variants(args: argparse.Namespace, index: str | None) -> dict[str, Settings]:
    """`index` names the table that a trial goes over, if there is one."""
    variants = {}
    for trial in args.trials:
        overrides = _COMMA_OUTSIDE_A_LIST.split(trial)
        if not all(text.strip().lower().startswith(_SECTIONS) for text in overrides):
            raise UsageError(
                f"--try takes swing.KEY=VALUE, nearness.KEY=VALUE or graph.KEY=VALUE, not {trial!r}"
            )
        if index:
            overrides = [f"index.{index}.{text.strip()}" for text in overrides]
        changed = argparse.Namespace(**vars(args) | {"overrides": args.overrides + overrides})
        variants[trial] = settings_from(changed).of_index(index or DEFAULT_INDEX)
    return variants


def _chunks(files: list[str], options: HistoryOptions) -> Iterator[HistoryChunk]:
    for file in files:
        tally = Tally(source_name(file), options)
        yield from tally.counted(read_history(file, options))
        note(f"{file}: {tally.rows:,} rows, taking {tally.columns}")
        for reason, count in tally.skipped.most_common():
            note(f"{file}: {count:,} left out: {reason}")
        for text in tally.notes:
            note(f"{file}: note: {text}")


def _catalog(args: argparse.Namespace, settings: Settings, names: Collection[str]) -> Catalog:
    """`names` are the attributes of every row's rules."""
    if args.catalog is None:
        if names:
            raise UsageError(
                "evaluate cannot apply rules without attributes; pass --catalog FILE, "
                "or --set 'swing.same=[]' --set 'swing.different=[]'"
            )
        if settings.catalog.stock_name:
            note("every item counts as available, since there is no --catalog FILE")
        return Catalog()
    # The other flags describe the history's columns.
    options = HistoryOptions(encoding=history_options(args, settings).encoding)
    ruling = replace(settings, swing=replace(settings.swing, same=tuple(names)))
    try:
        file = CatalogFile(args.catalog, ruling, options)
    except SwingdError as error:
        message = str(error).replace("pass --item", "pass --set catalog.item=COLUMN")
        raise type(error)(message.replace(", and --no-header if it has none", "")) from None
    for line in findings_in(file):
        note(line)
    catalog = Catalog(file.events(0), names)
    if catalog.unused_names:
        raise UsageError(
            f"{source_name(args.catalog)}: no item has the attribute "
            f"{shown(min(catalog.unused_names))}, so its rule would do nothing"
        )
    if args.show and not any(catalog.titles.values()):
        note(f"no item has the attribute {TITLE}, so --show prints ids alone")
    return catalog


class Inputs:
    def __init__(self, args: argparse.Namespace) -> None:
        of_all = settings_from(args)
        index = chosen_index(of_all.indexes, args.index)
        self.settings = of_all.indexes[index]
        self.variants = _variants(args, self.settings.index_name)  # by the text of each --try
        self._all_settings = [self.settings, *self.variants.values()]
        self._args, self._numbering = args, Numbering()
        options = index_options(args, of_all, index)
        # Links change no score.
        self._options = replace(options, input=replace(options.input, owner=None))
        names = {name for each in self._all_settings for name in rules_in(each).names}
        self.catalog = _catalog(args, self.settings, names)

    def history(self) -> tuple[Adds, Numbers]:
        """Every row, and the ops."""
        rows, ops = in_time_order(_chunks(self._args.files, self._options), self._numbering)
        if self._args.catalog is not None and len(ops):
            self._match_catalog([item for item in rows.item_ids if item])
        return rows, ops

    def test_edges(self) -> Adds:
        """To be read after the history."""
        options = replace(self._options, among_others=True)
        if options.item_list == BASKETS:
            raise UsageError("--test needs users' ids, which --item-list baskets does not give")
        return surviving_adds(*in_time_order(_chunks([self._args.test], options), self._numbering))

    def _match_catalog(self, items: list[str]) -> None:
        name, catalog = source_name(self._args.catalog), self.catalog
        known = sum(item in catalog.titles for item in items)
        if items and not known:
            raise SwingdError(
                f"{name} has none of the history's items: it begins with "
                f"{shown(next(iter(catalog.titles)))}, and the history with {shown(items[0])}. "
                "Name its column of ids with --set catalog.item=COLUMN"
            )
        unavailable = len(catalog.unavailable.intersection(items))
        note(f"{name}: has {known:,} of the {len(items):,} items; {unavailable:,} are unavailable")

    def check_times(self, training: Adds) -> None:
        """Refuses the settings that need times, if there are none."""
        if training.times_ns.any():
            return
        if any(each.nearness.weight for each in self._all_settings):
            raise UsageError(
                "the history has no times, which nearness needs; "
                "name them with --time, or leave nearness.weight at 0"
            )
        if len({each.graph.window for each in self._all_settings}) > 1:
            raise UsageError(
                "the history has no times to try graph.window on; name them with --time"
            )
