"""Lists of items or values written as one piece of text, as in `3;7;9` or `['a', 'b']`."""

import re
from collections.abc import Sequence
from itertools import islice

from swingd.events.event import MAX_RECORD_EDGES

PAI = "pai"  # Alibaba PAI's input to Swing: item,weight,time;item,weight,time
_PAI_LIST = re.compile(r"[^,;]+,[\d.]*,\d{8,}(;[^,;]+,[\d.]*,\d{8,})*;?")
_BRACKETS = ("[]", "{}", "()")
_SEPARATORS = (";", ",", "|", "^", "\x02", " ")  # Ctrl-B is Hive's
_LIST_NAME = re.compile(r"(list|seq|sequence|history|items|ids|products|skus)$")
_QUOTED = re.compile(r"""u?'((?:[^'\\]|\\.)*+)'|"((?:[^"\\]|\\.)*+)\"""", re.DOTALL)
_QUOTED_OR_BARE = re.compile(rf"\s*(?:(?:{_QUOTED.pattern})(?=[\s,]|$)|([^,]+))", re.DOTALL)


def is_bracketed(text: str) -> bool:
    """As Python, Java and PostgreSQL print a list."""
    return bool(re.fullmatch(r"""\[(u?['"].*|[^][]*)\]|\{[^{}]*\}""", text, re.DOTALL))


def split_values(text: str, separator: str) -> list[str]:
    """An attribute's values. Unlike ids, they may hold the separator: in quotes, or after \\."""
    if is_bracketed(text) and (separator == "," or separator not in text):
        found = islice(_QUOTED_OR_BARE.finditer(text[1:-1]), MAX_RECORD_EDGES)
        parts = [re.sub(r"\\(['\"\\])", r"\1", "".join(each.groups(""))) for each in found]
    else:
        pieces = re.split(rf"(?<!\\){re.escape(separator)}", text, maxsplit=MAX_RECORD_EDGES)
        parts = [piece.replace(f"\\{separator}", separator) for piece in pieces]
    return [value for part in parts if (value := part.strip())]


def split_items(text: str, separator: str) -> tuple[list[str], list[str] | None]:
    """The items, and their times if the list has them. Stops just past the limit on edges."""
    text = text.strip()
    if separator == PAI:
        entries = [entry.split(",") for entry in text.split(";", MAX_RECORD_EDGES + 1) if entry]
        times = [entry[2].strip() if entry[2:] else "" for entry in entries]
        return [entry[0].strip() for entry in entries], times
    bracketed = text[:1] + text[-1:] in _BRACKETS
    inside = text[1:-1] if bracketed else text
    parts = inside.split(None if separator == " " else separator, MAX_RECORD_EDGES + 1)
    around = " '\"" if bracketed else " "
    return [item for part in parts if (item := part.strip(around))], None


def list_separator(name: str, values: Sequence[str]) -> str | None:
    """What `split_items` would need, if a column's values look like lists and not like ids.

    Titles have commas and spaces too. So the column must be named as a list, or have brackets,
    or its parts must all have a digit and vary in number.
    """
    if not values:
        return None
    if all(map(_PAI_LIST.fullmatch, values)):
        return PAI
    bracketed = all(value[:1] + value[-1:] == "[]" for value in values)
    declared = bracketed or bool(_LIST_NAME.search(name.lower()))
    for separator in _SEPARATORS:
        lists = [split_items(value, separator)[0] for value in values if separator in value]
        parts = [part for items in lists for part in items]
        like_ids = all(re.fullmatch(r"\S*\d\S*", part) for part in parts)
        varied = len({value.count(separator) for value in values}) > 1
        if lists and declared and (like_ids or separator != " "):
            return separator
        if like_ids and varied and 2 * len(lists) >= len(values):
            return separator
    return "," if bracketed else None
