"""`swingd feed`: send a catalog file to the catalog topic, from which every worker reads it."""

import argparse

from swingd.cli.catalog_files import (
    add_complete_flags,
    counts_of,
    open_catalog,
    print_survey,
    state_if_any,
    surveyed,
)
from swingd.cli.common import add_settings_flags, settings_from
from swingd.cli.history_flags import add_layout_flags
from swingd.errors import UsageError
from swingd.kafka.input.side_topics import catalog_events, send_feed

EXAMPLE = """
swingd feed products.xml --config shop.toml
swingd feed products.csv --complete --set catalog.topic=products --set catalog.available=stock
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="as for `import --catalog`; - is stdin")
    flags = parser.add_argument_group("reading it", "Each is worked out unless given.")
    flags.add_argument("--item", metavar="COLUMN", help="a name, a number from 1, or a path")
    add_layout_flags(flags)
    add_complete_flags(parser)
    add_settings_flags(parser)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    if (topic := settings.catalog.topic) is None:
        raise UsageError("set catalog.topic, to the topic that the daemon has there")
    file = open_catalog(args.file, args, settings, "Nothing was sent")
    in_topic = catalog_events(settings, file.__contains__) if args.complete else ()
    with state_if_any(settings) as store:
        survey = surveyed(file, args, settings, store, in_topic)
    send_feed(settings, file.events(0), survey.withdrawals(0))
    print(f"sent {counts_of(file)} to {topic}")
    print_survey(file, survey)
    if args.complete and store is None:
        print(
            f"note: there is no state in {settings.store.path}, so items that were never in the "
            "topic stay as they are. To reach those too, name a worker's folder with --state"
        )
    return 0
