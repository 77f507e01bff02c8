"""Turns an array of JSON objects, bare or wrapped in an object, into JSON Lines.

Each record keeps its own text, so no number is spelled anew.
"""

import codecs
import json
import re
from collections.abc import Iterator, Sequence

from swingd.config import InputSettings
from swingd.config.paths import path_text
from swingd.errors import SwingdError, UsageError
from swingd.events.event import MAX_RECORD_BYTES, record_too_large, too_deep
from swingd.events.names import plain_name, usual_among
from swingd.events.payload import Parsed
from swingd.events.streams import Blocks
from swingd.events.suggest import documents_in, suggest_mapping
from swingd.history.chunks import HistoryOptions
from swingd.text import shown

_Path = tuple[str, ...]

_SAMPLE_CHARACTERS = 2 << 20  # of records, held until it is known which array is the one
_GAP_CHARACTERS = 3 * MAX_RECORD_BYTES  # reading ahead for a long record may take twice its size
_WRAPPERS = 3  # objects around the array, as in {"data": {"products": {"nodes": [...]}}}
_WRAPPER_KEYS = 10_000
_LOOK_AHEAD = 16  # more than a number or a word such as -Infinity needs to show that it goes on
_USUAL_ARRAYS = (
    "products", "items", "offers", "orders", "events", "interactions", "data", "results",
    "records", "rows", "entries", "resources", "value", "elements", "nodes", "hits", "docs",
)  # fmt: skip
_SPACE = re.compile(r"[ \t\r\n]*")
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str)  # only the value's end is wanted


def array_lines(blocks: Blocks) -> Iterator[bytes]:
    scanner, held, size = _Scanner(blocks), [], 0
    elements = scanner.elements()
    for element in elements:
        held.append(element)
        size += len(element[1])
        if size > _SAMPLE_CHARACTERS:
            break
    chosen = scanner.records_path()
    for part in (held, elements):
        for path, text in part:
            if path == chosen:
                scanner.passed = 0
                line = text.encode(errors="surrogateescape")
                yield line.replace(b"\n", b" ").replace(b"\r", b" ") + b"\n"
    if scanner.records_path() != chosen:
        raise scanner.unclear()


def is_one_record(line: bytes, mappings: Sequence[HistoryOptions]) -> bool:
    """Whether a file's only line is a record of JSON Lines, rather than an array of records."""
    documents = documents_in([line])
    if not documents:
        return False
    document = documents[0]
    paths = (path for options in mappings for path in _paths(options))
    starts = {re.split(r"[.\[]", path)[0].strip(' "') for path in paths}
    if type(document) is list:
        return "" in starts  # as [].sku does
    if not starts.isdisjoint(map(str.lower, document)):
        return True
    scanner = _Scanner(iter([line]))
    try:
        for _ in scanner.elements():
            pass
        path = scanner.records_path()
    except SwingdError:
        return True
    beside = scanner.beside(path)
    if _names_an_id(beside) or (beside and not _is_usual(path)):
        return True
    if any(options.input.types for options in mappings) and usual_among("type", beside):
        return True
    mapping = suggest_mapping([(Parsed(document), None, ())])
    return mapping is not None and not _stays_within(mapping, f"{path_text(path)}[]")


def _paths(options: HistoryOptions) -> list[str]:
    """All that the flags and the settings name, in lower case."""
    roles = ("user", "item", "time", "type")
    flags = [getattr(options, role) for role in (*roles, "positive")]
    paths = [path for flag in flags if flag for path in flag.split("|")]
    paths += [path for key in (*roles, "op", "owner") for path in getattr(options.input, key) or ()]
    return [path.lower() for path in (*paths, *options.other_ids)]


def _stays_within(mapping: InputSettings, array: str) -> bool:
    paths = [path for each in (mapping.user, mapping.item, mapping.time) for path in each or ()]
    return mapping.format == "swingd" and all(path.startswith(array) for path in paths)


def _is_usual(path: _Path) -> bool:
    return not path or path[-1].lower() in _USUAL_ARRAYS


def _names_an_id(names: list[str]) -> bool:
    usual = usual_among("user", names) or usual_among("item", names)
    return bool(usual) or "id" in map(plain_name, names)


class _Scanner:
    """Goes through the brackets around the records. Python's parser finds where each one ends."""

    def __init__(self, blocks: Blocks) -> None:
        self._texts = codecs.iterdecode(blocks, "utf-8", "surrogateescape")
        self._text, self._at, self._lines_before = "", 0, 0
        self._keys: list[_Path] = []
        self._arrays: dict[_Path, bool] = {}  # whether each has objects; else it is empty
        self.passed = 0  # the characters read since the caller last had a record

    def elements(self) -> Iterator[tuple[_Path, str]]:
        """The text of each element of each array of objects, with the array's path."""
        yield from self._elements_at(())
        if self._next():
            raise _not_in_lines("more follows its first value")

    def records_path(self) -> _Path:
        """Of the array that holds the records, by what has been read so far."""
        found = [path for path, has_objects in self._arrays.items() if has_objects]
        usual = list(filter(_is_usual, self._arrays))
        # Where `products` is empty, the array of links beside it is still not the records.
        found = list(filter(_is_usual, found)) or usual[:1] or found
        if not found or (not usual and _names_an_id(self.beside(found[0]))):
            raise _not_in_lines("it has no array of records")
        if len(found) > 1:
            raise self.unclear()
        return found[0]

    def beside(self, path: _Path) -> list[str]:
        """The other keys of the objects around an array."""
        around = [key for key in self._keys if key[:-1] == path[: len(key) - 1]]
        return [key[-1] for key in around if key != path[: len(key)]]

    def unclear(self) -> UsageError:
        names = shown([".".join(path) for path in self._arrays])
        return UsageError(
            f"cannot tell which of its arrays {names} has the records; "
            "`jq -c '.NAME[]'` takes one out"
        )

    def _elements_at(self, path: _Path) -> Iterator[tuple[_Path, str]]:
        if self._takes("["):
            if self._takes("]"):
                self._arrays.setdefault(path, False)
                return
            if has_objects := self._next() == "{":
                self._arrays[path] = True
            while True:
                text = self._value()
                if has_objects:
                    yield path, text
                if self._closes("]"):
                    return
        elif len(path) < _WRAPPERS and self._takes("{"):
            is_closed = self._takes("}")
            while not is_closed:
                key = (*path, self._key())
                self._keys.append(key)
                if len(self._keys) > _WRAPPER_KEYS:
                    raise _not_in_lines("it has no array of records")
                yield from self._elements_at(key)
                is_closed = self._closes("}")
        else:
            self._value()

    def _key(self) -> str:
        if self._next() != '"':
            raise self._fault("Expecting a name in double quotes", self._at)
        key: str = json.loads(self._value())
        if not self._takes(":"):
            raise self._fault("Expecting ':'", self._at)
        return key

    def _closes(self, bracket: str) -> bool:
        mark = self._next()
        if mark not in (",", bracket):
            raise self._fault(f"Expecting ',' or '{bracket}'", self._at)
        self._at += 1
        return mark == bracket

    def _takes(self, mark: str) -> bool:
        is_next = self._next() == mark
        self._at += is_next
        return is_next

    def _next(self) -> str:
        """The character after any spaces; "" at the end."""
        while True:
            mark = self._text[self._at : self._at + 1]
            if mark > " ":
                return mark
            self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
            if self._at < len(self._text) or not self._read_more():
                return self._text[self._at : self._at + 1]

    def _value(self) -> str:
        self._next()
        is_last = False
        while True:
            sure = len(self._text) - _LOOK_AHEAD
            try:
                end = _DECODER.raw_decode(self._text, self._at)[1]
                if end < sure or is_last:
                    text, self._at = self._text[self._at : end], end
                    return text
            except json.JSONDecodeError as error:
                may_go_on = error.pos >= sure or error.msg.startswith("Unterminated")
                if is_last or not may_go_on:
                    raise self._fault(error.msg, error.pos, may_go_on) from None
            except RecursionError:
                raise self._fault(too_deep().cause, self._at) from None
            if sure - self._at > MAX_RECORD_BYTES:
                raise self._fault(record_too_large().cause, self._at)
            is_last = not self._read_more()

    def _read_more(self) -> bool:
        """Doubles what is unread, so that a long value is parsed only a few times."""
        if self.passed > _GAP_CHARACTERS:
            raise self._fault(f"over {_GAP_CHARACTERS >> 20} MiB go by with no record", self._at)
        self._lines_before += self._text.count("\n", 0, self._at)
        texts, added = [self._text[self._at :]], 0
        for text in self._texts:
            texts.append(text)
            added += len(text)
            if added >= len(texts[0]):
                break
        self._text, self._at = "".join(texts), 0
        self.passed += added
        return added > 0

    def _fault(self, what: str, at: int, at_end: bool = False) -> SwingdError:
        line = self._lines_before + self._text.count("\n", 0, at) + 1
        if at_end or (at >= len(self._text) and what.startswith("Expecting")):
            return SwingdError(f"its JSON is cut short or damaged at its end, in line {line:,}")
        near = shown(self._text[at : at + 40])
        return SwingdError(f"its JSON cannot be read in line {line:,}, at {near}: {what}")


def _not_in_lines(why: str) -> UsageError:
    return UsageError(f"its JSON is not one record a line, and {why}; `jq -c .` joins lines")
