"""Logs on stderr: lines for a person, or one JSON object a line for a collector.

Messages quote ids and records, which anyone upstream can write. So nothing in a message can
start a line or reach the terminal as a control sequence.
"""

import json
import logging
import os
import sys
from datetime import UTC, datetime

LIBRARY_REPEAT_S = 30.0  # one with a lasting fault complains many times a second
_COLORS = {logging.DEBUG: "2", logging.WARNING: "33", logging.ERROR: "31", logging.CRITICAL: "31"}


def printable(text: str) -> str:
    """`text` with line breaks, controls and invisible characters spelled out as escapes."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _time(record: logging.LogRecord) -> str:
    moment = datetime.fromtimestamp(record.created, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _is_ours(record: logging.LogRecord) -> bool:
    return record.name.partition(".")[0] == "swingd"


class _TextFormatter(logging.Formatter):
    def __init__(self, color: bool) -> None:
        super().__init__()
        self._color = color

    def format(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname:<7}"
        if self._color and record.levelno in _COLORS:
            level = f"\x1b[{_COLORS[record.levelno]}m{level}\x1b[0m"
        source = "" if _is_ours(record) else f"{record.name}: "
        lines = [f"{_time(record)} {level} {source}{printable(record.getMessage())}"]
        if record.exc_info:
            trace = self.formatException(record.exc_info)
            lines += [f"  | {printable(line)}" for line in trace.split("\n")]
        return "\n".join(lines)


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": _time(record),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)  # ASCII only: unlike orjson, it escapes C1 controls and surrogates


class _LibraryRepeats(logging.Filter):
    """Lets each logging call in a library through once in `LIBRARY_REPEAT_S`."""

    def __init__(self) -> None:
        super().__init__()
        self._passed_at: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if _is_ours(record):
            return True
        call = (record.pathname, record.lineno)
        if 0 <= record.created - self._passed_at.get(call, 0.0) < LIBRARY_REPEAT_S:
            return False
        self._passed_at[call] = record.created
        return True


def configure_logging(format: str, level: str) -> None:
    """Send the process's logs to stderr as "text" or "json". A later call replaces this one."""
    threshold = logging.getLevelNamesMapping()[level.upper()]
    debugging = threshold <= logging.DEBUG
    color = sys.stderr.isatty() and not os.environ.get("NO_COLOR")
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_JsonFormatter() if format == "json" else _TextFormatter(color))
    if not debugging:
        handler.addFilter(_LibraryRepeats())
    logging.basicConfig(handlers=[handler], level=max(threshold, logging.WARNING), force=True)
    logging.captureWarnings(True)

    logging.getLogger("swingd").setLevel(threshold)
    # Never DEBUG: there kafka-python prints its configuration, passwords included.
    # Nor ERROR: it calls every closed connection one, and swingd reports what matters of them.
    logging.getLogger("kafka").setLevel(logging.INFO if debugging else logging.CRITICAL)
