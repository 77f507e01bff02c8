"""`swingd sink`: the published lists, as keys in Redis or Valkey."""

import argparse
import logging
from contextlib import ExitStack
from importlib.util import find_spec

from swingd.api.server import serve
from swingd.cli.common import add_reader_flags, indexes_to_follow, settings_from
from swingd.errors import UsageError
from swingd.logs import configure_logging
from swingd.signals import stop_on_signal

log = logging.getLogger(__name__)

EXAMPLE = """
swingd sink redis://127.0.0.1:6379/0 --brokers 127.0.0.1:9092
swingd sink rediss://cache.example.com:6380/0 --config shop.toml --set sink.fill=12
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("url", metavar="URL", help="redis://HOST:PORT/DB, or rediss://... for TLS")
    add_reader_flags(parser)


def run(args: argparse.Namespace) -> int:
    if not find_spec("redis"):
        raise UsageError("install the redis extra: pip install '.[redis]' in swingd's checkout")
    from swingd.serving.redis_link import address_in
    from swingd.serving.sink import Sink

    settings = settings_from(args)
    configure_logging(settings.log.format, settings.log.level)
    names = indexes_to_follow(settings, args.index)
    sink = Sink(settings, names, address_in(args.url, settings.sink))
    with stop_on_signal() as stopping, ExitStack() as stack:
        if settings.asks_for_http:
            address = stack.enter_context(serve(settings.http.listen, sink.probes()))
            log.info("serving probes and metrics at http://%s/", address)
        sink.run(stopping)
    log.info("stopped")
    return 0
