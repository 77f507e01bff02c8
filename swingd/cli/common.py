"""The flags that every command with settings shares."""

import argparse
from pathlib import Path

import orjson

from swingd.config import Settings, load_settings
from swingd.errors import UsageError


def add_settings_flags(parser: argparse.ArgumentParser) -> None:
    flags = parser.add_argument_group(
        "settings", "Flags beat SWINGD_SECTION__KEY variables, which beat the file."
    )
    flags.add_argument("--config", type=Path, metavar="FILE", help="a TOML settings file")
    flags.add_argument(
        "--set",
        action="append",
        default=[],
        dest="overrides",
        metavar="SECTION.KEY=VALUE",
        help="one setting, as a TOML value or bare text; repeatable",
    )
    flags.add_argument("--state", metavar="DIR", help="the state folder (store.path)")
    flags.add_argument("--brokers", metavar="HOST:PORT,...", help="Kafka (kafka.brokers)")


def settings_from(args: argparse.Namespace) -> Settings:
    overrides = list(args.overrides)
    for key, value in (("store.path", args.state), ("kafka.brokers", args.brokers)):
        if value is None:
            continue
        try:
            # A JSON string is a TOML one, so the value stays text whatever it looks like.
            overrides.append(f"{key}={orjson.dumps(value).decode()}")
        except orjson.JSONEncodeError:
            raise UsageError(f"{key} must be valid UTF-8") from None
    return load_settings(args.config, overrides)
