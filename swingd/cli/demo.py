"""`swingd demo`: the whole thing, on generated shop traffic."""

import argparse
import sys
import time
from contextlib import ExitStack, suppress

from swingd.dev.broker import start_broker
from swingd.dev.demo.routes import Route, file_route, kafka_route
from swingd.dev.demo.screen import Screen
from swingd.dev.demo.shop import WATCHED
from swingd.dev.demo.show import Show
from swingd.dev.errors import BrokerUnavailable
from swingd.dev.ports import LOOPBACK, free_ports, require_free
from swingd.dev.tether import scratch_folder
from swingd.errors import SwingdError, UsageError
from swingd.logs import configure_logging
from swingd.signals import interrupt_on_signal

EXAMPLE = """
swingd demo
swingd demo --serve    # then open the address that it prints
"""

USUAL_PORT = 8642


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--serve", action="store_true", help="keep the shop and the live page running until Ctrl-C"
    )
    parser.add_argument(
        "--port",
        type=int,
        metavar="N",
        help=f"the page's port; 0 picks a free one (default with --serve: {USUAL_PORT} if free)",
    )
    parser.add_argument(
        "--no-broker", action="store_true", help="run from a file, even where Kafka could start"
    )


def run(args: argparse.Namespace) -> int:
    listen = f"{LOOPBACK}:{_page_port(args)}"
    configure_logging("text", "info")  # quiets Kafka's client, which would spoil the drawing
    screen = Screen(sys.stdout)
    with interrupt_on_signal(), ExitStack() as stack:
        started = time.monotonic()
        route = _open_route(stack, screen, listen, use_broker=not args.no_broker)
        page = f"http://{listen}/#item={WATCHED}"
        screen.say(f"Ready in {time.monotonic() - started:.1f} s.")
        if args.serve:
            screen.say(f"The live page is at {page}")
        show = Show(route, screen)
        show.play()
        if args.serve:
            with suppress(KeyboardInterrupt):
                screen.say(f"\nThe shop stays open. Watch it at {page}\nCtrl-C stops it.")
                show.serve()
    return 0


def _page_port(args: argparse.Namespace) -> int:
    if args.port:
        if not 0 < args.port <= 65535:
            raise UsageError(f"--port must be from 0 to 65535, not {args.port}")
        require_free(args.port)
        return int(args.port)
    if args.serve and args.port is None:
        with suppress(SwingdError):
            require_free(USUAL_PORT)
            return USUAL_PORT
    return free_ports(1)[0]


def _open_route(stack: ExitStack, screen: Screen, listen: str, use_broker: bool) -> Route:
    folder = stack.enter_context(scratch_folder("swingd-demo-"))
    if use_broker:
        screen.say("Starting a throwaway Apache Kafka and the daemon...")
        try:
            address = stack.enter_context(start_broker()).address
        except BrokerUnavailable as error:
            screen.say(f"No broker can start here: {error}.")
        else:
            screen.say(f"shop -> Kafka at {address} -> swingd run -> Kafka -> Subscribers")
            return stack.enter_context(kafka_route(address, folder, listen))
    screen.say("Running the same engine from a file, without Kafka.")
    screen.say("shop -> events.jsonl -> swingd run -> lists.jsonl")
    return stack.enter_context(file_route(folder, listen))
