"""The syntax of the dotted paths that say where in a record a field is."""

import re
from enum import Enum
from typing import NamedTuple


class Root(Enum):
    VALUE = ""
    KEY = "$key"
    HEADER = "$header"


Step = str | int | None  # an object's field, an array's element, or every element
_STEP = re.compile(r'\.(?:"(?P<quoted>[^"]*)"|(?P<name>[^.\[\]"]+))|\[(?P<index>[0-9]{0,9})\]')


class FieldPath(NamedTuple):
    root: Root
    steps: tuple[Step, ...]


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
    steps: list[Step] = []
    while rest:
        step = _STEP.match(rest)
        if step is None:
            raise ValueError("must be a path such as properties.products[].id")
        if step["index"] is None:
            steps.append(step["name"] or step["quoted"])
        else:
            steps.append(int(step["index"]) if step["index"] else None)
        rest = rest[step.end() :]
    return FieldPath(root, tuple(steps))


def path_text(steps: tuple[Step, ...]) -> str:
    """The inverse of `parse_path`, for a path into the record's value."""
    text = ""
    for step in steps:
        if not isinstance(step, str):
            text += f"[{'' if step is None else step}]"
        elif re.fullmatch(r"[\w@-]+", step):
            text += f".{step}"
        else:
            text += f'."{step}"'
    return text.removeprefix(".")
