"""The flags that every command with settings shares."""

import argparse
import time
from pathlib import Path

import orjson

from swingd.config import Settings, load_settings
from swingd.errors import UsageError
from swingd.events.event import MAX_ID_BYTES, Rejected
from swingd.events.times import read_time
from swingd.text import shown


def add_settings_flags(parser: argparse.ArgumentParser, has_state: bool = True) -> None:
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
    if has_state:
        flags.add_argument("--state", metavar="DIR", help="the state folder (store.path)")
    else:
        parser.set_defaults(state=None)
    flags.add_argument("--brokers", metavar="HOST:PORT,...", help="Kafka (kafka.brokers)")


def add_index_flag(parser: argparse.ArgumentParser, default: str = "the only one") -> None:
    parser.add_argument("--index", metavar="NAME", help=f"the index (default: {default})")


def add_reader_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--index",
        action="append",
        default=[],
        metavar="NAME",
        help="follow only this index of the settings; repeatable (default: all)",
    )
    add_settings_flags(parser, has_state=False)


def indexes_to_follow(settings: Settings, given: list[str]) -> list[str]:
    for name in given:
        if name not in settings.indexes:
            raise UsageError(
                f"the settings have no index {shown(name)}, only {', '.join(settings.indexes)}; "
                "give the daemon's own file with --config"
            )
    return [name for name in settings.indexes if name in given or not given]


def id_from(argument: str) -> str:
    try:
        if 0 < len(argument.encode()) <= MAX_ID_BYTES:
            return argument
    except UnicodeEncodeError:
        pass
    raise UsageError(f"an id is UTF-8 text of 1 to {MAX_ID_BYTES:,} bytes")


def past_time_ns(flag: str, text: str) -> int:
    try:
        time_ns = read_time(text)
    except Rejected:
        time_ns = 0
    if not time_ns:
        raise UsageError(f"{flag} takes a time such as 2026-03-01T09:00:00Z, not {text!r}")
    if time_ns > time.time_ns():
        raise UsageError(f"{flag} {text} is in the future")
    return time_ns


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
