"""Typed settings, read from flags, environment variables and a TOML file."""

from swingd.config.load import load_settings
from swingd.config.sections import (
    GraphSettings,
    HttpSettings,
    InputSettings,
    KafkaSettings,
    LogSettings,
    OutputSettings,
    RefreshSettings,
    Settings,
    StoreSettings,
    SwingSettings,
)
from swingd.config.values import Secret

__all__ = [
    "GraphSettings",
    "HttpSettings",
    "InputSettings",
    "KafkaSettings",
    "LogSettings",
    "OutputSettings",
    "RefreshSettings",
    "Secret",
    "Settings",
    "StoreSettings",
    "SwingSettings",
    "load_settings",
]
