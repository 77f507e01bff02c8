"""The flags of the commands that read history files."""

import argparse

from swingd.config import Settings
from swingd.errors import UsageError
from swingd.events.history import HistoryOptions
from swingd.events.streams import known_encoding

_DELIMITER_WORDS = {"tab": "\t", "\\t": "\t", "space": " "}
_TIME_WORDS = ("dmy", "mdy", "excel")


def add_history_flags(parser: argparse.ArgumentParser) -> None:
    flags = parser.add_argument_group(
        "reading history",
        "Each is worked out from the file unless given. "
        "A COLUMN is a name, a number from 1, or a path into JSON.",
    )
    flags.add_argument("--user", metavar="COLUMN", help="where the user is")
    flags.add_argument("--item", metavar="COLUMN", help="where the item is")
    flags.add_argument("--time", metavar="COLUMN", help="where the time is, or none")
    flags.add_argument(
        "--time-format",
        metavar="FORMAT",
        help="dmy or mdy for dates such as 01/02/2024, excel for day numbers, "
        "or a pattern such as '%%Y-%%m-%%d %%H'",
    )
    flags.add_argument(
        "--delimiter", metavar="TEXT", help="what is between fields, or tab or space"
    )
    flags.add_argument(
        "--header", action=argparse.BooleanOptionalAction, help="whether a row names the columns"
    )
    flags.add_argument("--encoding", metavar="NAME", help="the code page, such as cp1252")


def history_options(args: argparse.Namespace, settings: Settings) -> HistoryOptions:
    time_format, delimiter = args.time_format, args.delimiter
    if time_format is not None and "%" not in time_format:
        time_format = time_format.lower()
        if time_format not in _TIME_WORDS:
            raise UsageError("--time-format must be dmy, mdy, excel or a pattern such as %Y-%m-%d")
    if delimiter is not None and (not delimiter or {'"', "\n", "\r"} & set(delimiter)):
        raise UsageError("--delimiter cannot be empty, a quote or a line end")
    return HistoryOptions(
        user=args.user,
        item=args.item,
        time=args.time,
        time_format=time_format,
        delimiter=delimiter and _DELIMITER_WORDS.get(delimiter, delimiter),
        header=args.header,
        encoding=args.encoding and known_encoding(args.encoding),
        input=settings.input,
    )
