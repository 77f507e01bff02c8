"""What Debezium writes in place of a catalog's row or value: a deletion, or a placeholder."""

import base64
import hashlib
import uuid
from typing import Any

import orjson

from swingd.config.paths import FieldPath, Root
from swingd.events.mapping import is_positive

DELETED_FIELD = "__deleted"  # in a change that was flattened to its row
NEW_ROW, _OLD_ROW = "after", "before"
# PostgreSQL leaves a large value out of an update that does not change it. Debezium then writes
# this text, in the column's type.
PLACEHOLDER = "__debezium_unavailable_value"
_BYTES = PLACEHOLDER.encode()
_TEXTS = frozenset(
    (
        PLACEHOLDER,
        base64.b64encode(_BYTES).decode(),
        _BYTES.hex(),
        orjson.dumps({PLACEHOLDER: PLACEHOLDER}).decode(),
        str(uuid.UUID(bytes=hashlib.md5(_BYTES, usedforsecurity=False).digest(), version=3)),
    )
)
_OTHERS = (_BYTES, list(_BYTES), {PLACEHOLDER: PLACEHOLDER})


def is_placeholder(value: object) -> bool:
    if type(value) is list and len(value) == 1:
        value = value[0]
    return value in _TEXTS if type(value) is str else value in _OTHERS


def is_deletion(document: dict[str, Any]) -> bool:
    return document.get("op") == "d" and (NEW_ROW in document or _OLD_ROW in document)


def is_marked_deleted(document: dict[str, Any]) -> bool:
    return DELETED_FIELD in document and is_positive(document[DELETED_FIELD])


def reads_new_row(path: FieldPath) -> bool:
    return path.root is Root.VALUE and path.parts[0] == NEW_ROW and len(path.parts) > 1


def in_old_row(path: FieldPath) -> FieldPath:
    return path._replace(parts=(_OLD_ROW, *path.parts[1:])) if reads_new_row(path) else path
