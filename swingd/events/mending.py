"""Reads JSON that a strict parser refuses for one value in it, such as half an emoji."""

import codecs
import json
import re
from typing import Any

from swingd.events.event import Rejected
from swingd.events.payload import parse_payload

REPLACEMENT = "\ufffd"
_SURROGATE = re.compile("[\ud800-\udfff]")


def parse_or_mend(data: bytes) -> tuple[Any, Rejected | None]:
    """The document, and what was wrong with it.

    Text that is not Unicode becomes REPLACEMENT, and NaN null. Control characters are kept.
    """
    try:
        return parse_payload(data), None
    except Rejected as damage:
        try:
            text = data.removeprefix(codecs.BOM_UTF8).decode(errors="replace")
            document = json.loads(text, strict=False, parse_constant=lambda _: None)
            mended = _SURROGATE.sub(REPLACEMENT, json.dumps(document, ensure_ascii=False))
            return parse_payload(mended.encode()), damage
        except (ValueError, RecursionError, Rejected):
            raise damage from None
