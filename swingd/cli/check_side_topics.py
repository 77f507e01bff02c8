"""Prints how the newest records of the catalog topic and the control topic would be read."""

from collections.abc import Mapping, Sequence
from functools import partial

from swingd.cli.check_outcomes import event_text, outcomes_of, print_outcomes
from swingd.config import InputSettings, Settings
from swingd.errors import SwingdError
from swingd.events import Decoder
from swingd.events.catalog import CatalogMapper
from swingd.events.item_details import read_details, stock_name
from swingd.events.sample import Sampled
from swingd.logs import printable


def preview_catalog(
    sample: Sequence[Sampled], settings: Settings, indexes: Mapping[str, Settings]
) -> None:
    """Raises SwingdError if most of the sample is rejected."""
    print("catalog records:" if sample else "there are no catalog records to try yet")
    mapper = CatalogMapper(settings.catalog, settings.stocks)
    outcomes = outcomes_of(sample, mapper.decoder(settings.input))
    by_index = partial(event_text, availability=partial(_availability, indexes))
    has_stocks = settings.index_tables and (settings.stocks or settings.catalog.available)
    rejected = print_outcomes(outcomes, by_index if has_stocks else event_text)["rejected"]
    if rejected > len(sample) / 2:
        raise SwingdError(f"{rejected:,} of {len(sample):,} catalog records would be rejected")
    for setting in sorted(mapper.unmatched if sample else ()):
        print(printable(f"warning: {setting} finds nothing in any of these records"))


def _availability(indexes: Mapping[str, Settings], details: str) -> list[str]:
    stock = read_details(details).stock
    names: dict[str, list[str]] = {"available": [], "unavailable": []}
    for name, index in indexes.items():
        is_available = stock.get(stock_name(index.catalog.available), True)
        names["available" if is_available else "unavailable"].append(name)
    return [f"{word} for {' and '.join(each)}" for word, each in names.items() if each]


def preview_control(sample: Sequence[Sampled]) -> None:
    """A rejection only warns: no setting can mend it, and the topic keeps its records for ever."""
    print("control records:" if sample else "there are no control records to try yet")
    if rejected := print_outcomes(outcomes_of(sample, Decoder(InputSettings())))["rejected"]:
        print(
            f"warning: {rejected:,} of {len(sample):,} control records would be rejected. They "
            "must be in swingd's own JSON, as `swingd send` writes it"
        )
