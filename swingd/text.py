"""Works out how a file's text is encoded, and quotes users' text safely in messages."""

import codecs
from collections.abc import Iterable
from itertools import islice

# UTF-32's marks come first, since the little-endian one begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SHOWN_CHARACTERS = 60


def declared_encoding(head: bytes) -> str | None:
    """The encoding that a byte order mark, or the zero bytes of wide ASCII, give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for width, name in ((4, "utf-32"), (2, "utf-16")):
        units = min(len(head), 512) // width
        zeros = [head[at : units * width : width].count(0) for at in range(width)]
        if min(zeros[1:]) > units / 2 and zeros[0] < units / 8:
            return f"{name}-le"
        if min(zeros[:-1]) > units / 2 and zeros[-1] < units / 8:
            return f"{name}-be"
    return None


def shown(value: object) -> str:
    """A short quotation on one line, with nothing in it that a terminal would act on."""
    text = repr(value[: _SHOWN_CHARACTERS + 1] if isinstance(value, str | bytes) else value)
    return text if len(text) <= _SHOWN_CHARACTERS else f"{text[:_SHOWN_CHARACTERS]}..."


def shown_first(values: Iterable[object], most: int) -> str:
    return ", ".join(map(shown, islice(values, most)))
