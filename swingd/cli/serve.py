"""`swingd serve`: the look-up routes, from the published lists."""

import argparse
import logging

from swingd.api.server import address_of, bind
from swingd.cli.common import add_reader_flags, indexes_to_follow, settings_from
from swingd.errors import UsageError
from swingd.logs import configure_logging
from swingd.serving.counts import RequestCounts, bytes_needed
from swingd.serving.processes import Family
from swingd.serving.server import serve_alone
from swingd.signals import stop_on_signal

log = logging.getLogger(__name__)

EXAMPLE = """
swingd serve --brokers 127.0.0.1:9092 --set http.listen=127.0.0.1:8643
swingd serve --config shop.toml --index viewed --set serve.processes=4
"""


def configure(parser: argparse.ArgumentParser) -> None:
    add_reader_flags(parser)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    configure_logging(settings.log.format, settings.log.level)
    names = indexes_to_follow(settings, args.index)
    if settings.http.listen == "off":
        raise UsageError('http.listen is "off"; give the server an address, as HOST:PORT')
    with stop_on_signal() as stopping, bind(settings.http.listen) as listener:
        log.info("serving http://%s/", address_of(listener))
        if settings.serve.processes == 1:
            counts = RequestCounts(bytearray(bytes_needed(1)), 0)
            serve_alone(settings, names, listener, counts, stopping)
        else:
            Family(settings, names, listener).run(stopping)
    log.info("stopped")
    return 0
