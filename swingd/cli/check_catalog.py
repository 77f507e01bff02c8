"""Prints how a catalog file, or the newest records of the catalog topic, would be read."""

import argparse
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice

from swingd.cli.catalog_files import counts_of, open_catalog, print_survey, state_if_any, surveyed
from swingd.cli.check_outcomes import SHOWN, event_text, outcomes_of, print_outcomes
from swingd.config import Settings
from swingd.errors import SwingdError
from swingd.events import Event
from swingd.events.catalog import CatalogMapper
from swingd.events.item_details import ItemDetails, read_details
from swingd.events.sample import Sampled
from swingd.history.guessing.catalogs import attribute_advice
from swingd.logs import printable
from swingd.text import shown, shown_first


def preview_catalog_file(args: argparse.Namespace, settings: Settings) -> None:
    """It reads all of the file, and so fails where an import would."""
    file = open_catalog(args.catalog, args, settings)
    print(printable(f"{file.name}: {counts_of(file)}"))
    for _, text, item, _ in islice(file.events(0), min(SHOWN, args.records)):
        details = read_details(text)
        verdicts = _by_index(settings.indexes, text) if settings.index_tables else _plain(details)
        print(printable(f"  item {shown(item)}: {', '.join(verdicts)}"))
        for name, values in details.attributes.items():
            listed = shown_first(values, SHOWN) + (" and more" if values[SHOWN:] else "")
            print(printable(f"    {name}: {listed}"))
    with state_if_any(settings) as store:
        print_survey(file, surveyed(file, args, settings, store))


def _plain(details: ItemDetails) -> list[str]:
    return ["available" if details.available else "unavailable"]


def preview_catalog(
    sample: Sequence[Sampled], settings: Settings, indexes: Mapping[str, Settings]
) -> None:
    """Raises SwingdError if most of the sample is rejected."""
    print("catalog records:" if sample else "there are no catalog records to try yet")
    notes: list[str] = []
    mapper = CatalogMapper(settings.catalog, settings.stocks, notes.append)
    outcomes = outcomes_of(sample, mapper.decoder(settings.input))
    describe: Callable[[Event], str] = event_text
    if settings.index_tables and (settings.stocks or settings.catalog.stock_name):
        describe = partial(event_text, availability=partial(_by_index, indexes))
    rejected = print_outcomes(outcomes, describe)["rejected"]
    notes += _advice(mapper, [event for each in outcomes for event in each.events], settings)
    for note in notes:
        print(printable(f"note: {note}"))
    if rejected > len(sample) / 2:
        raise SwingdError(f"{rejected:,} of {len(sample):,} catalog records would be rejected")
    for setting in sorted(mapper.unmatched if sample else ()):
        print(printable(f"warning: {setting} finds nothing in any of these records"))


def _advice(mapper: CatalogMapper, events: list[Event], settings: Settings) -> Iterator[str]:
    catalog = settings.catalog
    has_stock = catalog.stock_name or settings.stocks
    if not (catalog.deleted or mapper.withdraws_deleted) and (mapper.deletions or has_stock):
        seen = f"{mapper.deletions:,} of these records delete a product. " * bool(mapper.deletions)
        yield (
            f"{seen}A deleted product stays in the lists, and returns to them if it was sold out. "
            "To keep it out, pass --set catalog.deleted=unavailable"
        )
    sample = [read_details(details).attributes for _, details, _, _ in events]
    if not catalog.attributes and any({"op", "ts_ms"} <= each.keys() for each in sample):
        yield (
            "these look like Debezium's changes, whose rows are under `after`. Name their "
            "fields, as in --set catalog.attributes.title=after.name"
        )
    if any(None in each.values() for each in sample):
        yield (
            "Debezium leaves out large values that an update does not change. Items keep them, "
            "but a new worker may find them compacted away; REPLICA IDENTITY FULL prevents that"
        )
    if struct := next((item for _, _, item, _ in events if item.startswith("Struct{")), None):
        yield (
            f"the item {shown(struct)} is a struct that StringConverter has printed. Give the "
            "connector another key.converter, or its ExtractField$Key transformation"
        )
    yield from attribute_advice(sample, settings)


def _by_index(indexes: Mapping[str, Settings], details: str) -> list[str]:
    stock = read_details(details).stock
    names: dict[str, list[str]] = {"available": [], "unavailable": []}
    for name, index in indexes.items():
        is_out = stock.get(index.catalog.stock_name) is False
        names["unavailable" if is_out else "available"].append(name)
    return [f"{word} for {' and '.join(each)}" for word, each in names.items() if each]
