"""Tells XML and JSON arrays from text that has a record or a row on each line."""

import re
from collections.abc import Sequence
from itertools import chain

from swingd.events.event import MAX_RECORD_BYTES
from swingd.events.streams import BLOCK_BYTES, Blocks, as_utf8, is_xml, known_encoding, peek
from swingd.events.suggest import documents_in
from swingd.history.chunks import HistoryOptions
from swingd.history.reading.json_arrays import array_lines, is_one_record
from swingd.history.reading.xml_feeds import xml_lines

XML, JSON_ARRAY = "XML", "a JSON array"

_START_BYTES = 512
_TRIED_LINES = 500
_JSON_START = re.compile(rb'\s*(\[\s*)?\{\s*"|\s*\[\s*\]\s*\Z')
_DECLARED = re.compile(rb"""\s*<\?xml\s[^>]*encoding\s*=\s*["']([-\w.]+)""")


def feed_kind(
    blocks: Blocks, encoding: str | None, mappings: Sequence[HistoryOptions] = ()
) -> tuple[str | None, Blocks]:
    """XML, JSON_ARRAY or None; and all the text, in UTF-8. It waits for no more than it needs."""
    head, blocks = peek(blocks, _START_BYTES)
    head, blocks = peek(as_utf8(blocks, _declared(head) or encoding), _START_BYTES)
    if head.lstrip().startswith(b"<"):
        head, blocks = peek(blocks, BLOCK_BYTES)
        return XML if is_xml(head) else None, blocks
    if not _JSON_START.match(head):
        return None, blocks
    return _json_kind(head, blocks, mappings)


def _json_kind(
    head: bytes, blocks: Blocks, mappings: Sequence[HistoryOptions]
) -> tuple[str | None, Blocks]:
    while len(lines := head.strip().splitlines()) == 1:
        if len(lines[0]) > MAX_RECORD_BYTES + BLOCK_BYTES:
            return JSON_ARRAY, blocks
        if len(head) - len(lines[0]) > MAX_RECORD_BYTES:  # blank lines, which may never end
            return None, blocks
        longer, blocks = peek(blocks, len(head) + 1 if len(head) < BLOCK_BYTES else 2 * len(head))
        if len(longer) == len(head):
            is_record = len(lines[0]) <= MAX_RECORD_BYTES and is_one_record(lines[0], mappings)
            return None if is_record else JSON_ARRAY, blocks
        head = longer
    if documents_in(lines[:1]):
        return None, blocks
    head, blocks = peek(blocks, BLOCK_BYTES)
    return None if _has_lone_record(head) else JSON_ARRAY, blocks


def feed_lines(kind: str, blocks: Blocks) -> Blocks:
    """One record in each block."""
    if kind == JSON_ARRAY:
        return array_lines(blocks)
    # A script that prints a feed often puts a blank line before its declaration.
    return xml_lines(chain([next(blocks).lstrip()], blocks))


def _declared(head: bytes) -> str | None:
    """UTF-8 is declared by habit, so --encoding may correct it. UTF-16 would not look like this."""
    found = _DECLARED.match(head)
    name = found and known_encoding(found[1].decode())
    return None if not name or name.startswith("utf") else name


def _has_lone_record(head: bytes) -> bool:
    """Whether a line is a record that no comma or bracket joins to the lines around it."""
    lines = [b"[", *filter(None, map(bytes.strip, head.splitlines()[:_TRIED_LINES])), b"]"]
    return any(
        documents_in([line])
        for before, line, after in zip(lines, lines[1:], lines[2:], strict=False)
        if not (before.endswith((b",", b"[", b":")) and after.startswith((b",", b"]", b"}")))
    )
