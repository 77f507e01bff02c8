"""The syntax of the dotted paths that say where in a record a field is."""

import re
from enum import Enum
from typing import NamedTuple


class Root(Enum):
    VALUE = ""
    KEY = "$key"
    HEADER = "$header"


Part = str | int | None  # an object's field, an array's element, or every element
_PART = re.compile(r'\.(?:"(?P<quoted>[^"]*)"|(?P<name>[^.\[\]"]+))|\[(?P<index>[0-9]{0,9})\]')


class FieldPath(NamedTuple):
    root: Root
    parts: tuple[Part, ...]


def parse_path(text: str) -> FieldPath:
    """Reads `a.b[].c`, `a[0]`, `"a.b".c`, `$key`, `$key.a` or `$header.name`."""
    if text.startswith("$header."):
        return FieldPath(Root.HEADER, (text.removeprefix("$header."),))
    if text == "$header":
        raise ValueError("needs the header's name, as in $header.user-id")
    if re.match(r"\$key($|[.\[])", text):
        root, rest = Root.KEY, text.removeprefix("$key")
    else:
        root, rest = Root.VALUE, text if text.startswith("[") else f".{text}"
    parts: list[Part] = []
    while rest:
        part = _PART.match(rest)
        if part is None:
            raise ValueError("must be a path such as properties.products[].id")
        if part["index"] is None:
            parts.append(part["name"] or part["quoted"])
        else:
            parts.append(int(part["index"]) if part["index"] else None)
        rest = rest[part.end() :]
    return FieldPath(root, tuple(parts))


def path_text(parts: tuple[Part, ...]) -> str:
    """The inverse of `parse_path`, for a path into the record's value."""
    text = ""
    for part in parts:
        if not isinstance(part, str):
            text += f"[{'' if part is None else part}]"
        elif re.fullmatch(r"[\w@-]+", part):
            text += f".{part}"
        else:
            text += f'."{part}"'
    return text.removeprefix(".")
