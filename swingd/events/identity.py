"""The settings that decide which events a record gives, for workers to compare."""

import hashlib

import orjson

from swingd.config import InputSettings, Settings
from swingd.events.formats import FORMATS, MAPPING_KEYS
from swingd.events.schemas.local import schema_bytes


def reading_settings(settings: Settings) -> dict[str, str]:
    """As text. None is a secret or an address."""
    catalog = vars(settings.catalog) if settings.catalog.topic else {}
    given = {f"catalog.{key}": value for key, value in catalog.items()}
    given |= {f"input.{key}": value for key, value in _input_settings(settings.input).items()}
    return {
        key: orjson.dumps(value, option=orjson.OPT_SORT_KEYS).decode()
        for key, value in given.items()
        if value is not None
    }


def input_identity(settings: Settings) -> dict[str, str]:
    """What indexes must agree on to share a graph, apart from their window."""
    reading = reading_settings(settings).items()
    topics = {"input.topic": orjson.dumps(sorted(settings.input.topics)).decode()}
    return topics | {key: value for key, value in reading if key.startswith("input.")}


def _input_settings(settings: InputSettings) -> dict[str, object]:
    """Of a mapping, only what differs from its format's."""
    usual = FORMATS[settings.format].fields
    values = {key: getattr(settings, key) for key in ("format", "schema_message", "schema_prefix")}
    values["owner"] = settings.owner or None
    for key in MAPPING_KEYS:
        if getattr(settings, key) != getattr(usual, key):
            values[key] = getattr(settings, key)
    for key in ("schema_file", "key_schema_file"):
        if path := getattr(settings, key):  # by content, since its path may differ by machine
            values[key] = f"sha256:{hashlib.sha256(schema_bytes(path)).hexdigest()[:16]}"
    return values
