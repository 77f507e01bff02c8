"""`swingd dev-broker`: a throwaway Apache Kafka, until it is told to stop."""

import argparse
import logging
import time

from swingd.dev.broker import start_broker
from swingd.errors import SwingdError, UsageError
from swingd.signals import interrupt_on_signal

EXAMPLE = """
swingd dev-broker --port 19092 &
swingd run --brokers 127.0.0.1:19092    # once the broker prints "ready"
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        type=int,
        default=9092,
        metavar="N",
        help="the port on 127.0.0.1; 0 picks a free one (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    if not 0 <= args.port <= 65535:
        raise UsageError(f"--port must be from 0 to 65535, not {args.port}")
    logging.basicConfig(format="%(message)s")
    logging.getLogger("swingd").setLevel(logging.INFO)
    with interrupt_on_signal():
        try:
            with start_broker(args.port) as broker:
                print(f"ready {broker.address}", flush=True)
                while broker.running:
                    time.sleep(0.5)
        except KeyboardInterrupt:
            return 0
    raise SwingdError("the broker stopped by itself")
