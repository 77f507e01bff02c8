"""Typed settings, read from flags, environment variables and a TOML file."""

from swingd.config.load import load_settings
from swingd.config.sections import (
    DEFAULT_INDEX,
    CatalogSettings,
    GraphSettings,
    HttpSettings,
    InputSettings,
    KafkaSettings,
    NearnessSettings,
    Settings,
    SinkSettings,
    SwingSettings,
    fallback_topic,
)

__all__ = [
    "DEFAULT_INDEX",
    "CatalogSettings",
    "GraphSettings",
    "HttpSettings",
    "InputSettings",
    "KafkaSettings",
    "NearnessSettings",
    "Settings",
    "SinkSettings",
    "SwingSettings",
    "fallback_topic",
    "load_settings",
]
