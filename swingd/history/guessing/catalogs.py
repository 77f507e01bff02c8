"""Finds a catalog's item and the fields that its settings name, and advises on the others."""

import re
import shlex
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any

from swingd.attributes import is_title
from swingd.config import CatalogSettings, Settings
from swingd.config.paths import FieldPath, Root, parse_path, path_text
from swingd.errors import UsageError
from swingd.events.lists import is_bracketed, split_values
from swingd.events.names import plain_name, usual_among
from swingd.history.guessing.columns import named_as
from swingd.text import shown, shown_first

_LIKELIEST = ("item", "itemid", "productid", "sku", "id")  # none of them beats another
_LAST_RESORTS = ("handle", "urlhandle", "entity_id")  # Shopify's and Magento's
_STOCK = re.compile(
    r"availab(le|ility)|(is)?(in)?stock(status)?|(\w*inventory|stock)?(qty|quantity)"
)
_SEPARATORS = ("|", ";", ",")
_PROSE = re.compile(r"\n|</?[a-z]+[ />]")
_LONGEST_VALUE = 100  # a longer part is prose
_MOST_NOTES_OF_A_KIND = 5


class CatalogColumns:
    """The top-level fields of one file. With no header, they are named by their numbers."""

    def __init__(self, names: Sequence[str], is_table: bool) -> None:
        self.names, self._is_table = names, is_table

    def find(self, wanted: str) -> str | None:
        """By name in any letter case, else by number."""
        found = named_as([wanted], self.names)
        if self._is_table and re.fullmatch("[1-9][0-9]{0,8}", wanted):
            found += [at for at in [int(wanted) - 1] if at < len(self.names)]
        return self.names[found[0]] if found else None

    def locate(self, text: str) -> FieldPath:
        if text in self.names and '"' in text:  # which no path can spell
            return FieldPath(Root.VALUE, (text,))
        path = parse_path(text)
        first = path.parts[0] if path.root is Root.VALUE else None
        if not isinstance(first, str) or first in self.names:
            return path
        if name := self.find(first):
            return path._replace(parts=(name, *path.parts[1:]))
        return path._replace(parts=(name,)) if (name := self.find(text)) else path

    def item_paths(self, flag: str | None, settings: CatalogSettings) -> tuple[str, ...]:
        if flag is not None:
            wanted = [flag] if flag in self.names else flag.split("|")
            return tuple(self._flagged(each.strip()) for each in wanted)
        if not all(path.startswith("$") for path in settings.item):  # a file has no keys
            return settings.item
        likely = likely_items(self.names)
        if len(likely) != 1:
            hint = "" if likely or not self._is_table else ", and --no-header if it has none"
            listed = listing(likely or self.names)
            raise UsageError(f"cannot tell which of {listed} is the item; pass --item{hint}")
        return (_spelled(likely[0]),)

    def _flagged(self, wanted: str) -> str:
        if name := self.find(wanted):
            return _spelled(name)
        try:
            if self.locate(wanted).parts[0] in self.names:
                return wanted
        except (ValueError, IndexError):
            pass
        raise UsageError(f"--item {shown(wanted)} is not one of {listing(self.names)}")


def _spelled(name: str) -> str:
    return name if '"' in name else path_text((name,))


def listing(names: Iterable[str]) -> str:
    return shown_first(names, 60)


def likely_items(names: Sequence[str]) -> list[str]:
    likeliest = [name for name in names if re.sub("[_ ]", "", name.lower()) in _LIKELIEST]
    others = usual_among("item", names) + named_as(_LAST_RESORTS, names)
    return likeliest or [names[at] for at in others[:1]]


def names_item(row: Sequence[str], flag: str | None, settings: CatalogSettings) -> bool:
    """Whether a table's row may be its header."""
    given = [flag, *flag.split("|")] if flag else [path for path in settings.item if path[0] != "$"]
    if given and not all(map(str.isdecimal, given)):
        return bool(named_as(given, row))
    return bool(likely_items(row)) or (bool(given) and any(map(is_title, row)))


def attribute_advice(sample: Sequence[Mapping[str, Any]], settings: Settings) -> Iterator[str]:
    """`sample` has some items' attributes."""
    catalog = settings.catalog
    cells: dict[str, dict[str, None]] = {}  # each attribute's distinct values
    for attributes in sample:
        for name, texts in attributes.items():
            cells.setdefault(name, {}).update(dict.fromkeys(texts or ()))
    stock = next((name for name in cells if _STOCK.fullmatch(plain_name(name))), None)
    if stock and not (catalog.stock_name or settings.stocks or catalog.attributes):
        yield (
            f"{shown(stock)} is only an attribute. To keep sold-out items out of the lists, "
            f"pass --set {shlex.quote(f'catalog.available={_spelled(stock)}')}"
        )
    if len(catalog.available or ()) > 1 and not catalog.require:
        yield (
            "of the paths in catalog.available, only the first that has a value counts. "
            "If all must hold, give them as catalog.require"
        )
    cells = {name: texts for name, texts in cells.items() if not is_title(name)}
    ruled = settings.attributes_in_use
    yield from _split_advice(cells, catalog, ruled)
    twins = (twin_advice(f"values of {shown(name)}", cells[name]) for name in cells)
    yield from islice(chain.from_iterable(twins), _MOST_NOTES_OF_A_KIND)


def twin_advice(what: str, texts: Iterable[str]) -> Iterator[str]:
    """For two that a person would read as one."""
    seen: dict[str, str] = {}
    for text in texts:
        plain = " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".")
        if (twin := seen.setdefault(plain, text)) != text and len(text) <= _LONGEST_VALUE:
            yield f"the {what} {twin!a} and {text!a} look alike, but count as different"
            return


def _split_advice(
    cells: Mapping[str, Iterable[str]], settings: CatalogSettings, ruled: Sequence[str]
) -> Iterator[str]:
    done = set(map(plain_name, settings.split or ()))
    unsplit = [name for name in cells if plain_name(name) not in done]
    found = [
        (name, *hit)
        for name in sorted(unsplit, key=lambda name: name not in ruled)
        if (hit := _separator_in(list(cells[name]), name in ruled))
    ]
    for name, separator, example in found[:_MOST_NOTES_OF_A_KIND]:
        setting = shlex.quote(f"catalog.split.{name}={separator}")
        yield (
            f"{shown(name)} has cells such as {shown(example)}, and each is one value. "
            f"If they are lists, pass --set {setting}"
        )


def _separator_in(cells: Sequence[str], is_ruled: bool) -> tuple[str, str] | None:
    """And an example. Prose and prices have commas too, but the parts of lists recur."""
    for separator in _SEPARATORS:
        lists = [cell for cell in cells if separator in cell]
        if separator == ",":
            lists += [cell for cell in cells if is_bracketed(cell) and cell[1] in "'\""]
        if not lists:
            continue
        parts = Counter(part for cell in cells for part in set(split_values(cell, separator)))
        is_worded = any(re.search(r"[^\W\d]", cell) or is_bracketed(cell) for cell in lists)
        if any(len(part) > _LONGEST_VALUE or _PROSE.search(part) for part in parts):
            continue
        recurring = sum(count for count in parts.values() if count > 1)
        is_plain = is_ruled or separator == "|" or any(map(is_bracketed, lists))
        if is_plain or (is_worded and 3 * recurring >= parts.total()):
            return separator, lists[0]
    return None
