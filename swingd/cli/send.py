"""`swingd send`: send one event to the control topic."""

import argparse
import os
import time
from typing import Any

import orjson

from swingd.cli.common import add_settings_flags, id_from, past_time_ns, settings_from
from swingd.config import InputSettings
from swingd.errors import UsageError
from swingd.events import Decoder, Op, Rejected
from swingd.events.event import ITEM_OPS, OPS_BY_NAME, USER_OPS
from swingd.events.payload import parse_payload
from swingd.kafka.input.side_topics import send_control

EXAMPLE = """
swingd send delete_user --user c42 --config shop.toml
swingd send set_item --item i9 --attributes '{"brand": "acme"}' --set control.topic=control
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("op", choices=OPS_BY_NAME, metavar="OP", help=", ".join(OPS_BY_NAME))
    parser.add_argument("--user", metavar="ID", help="a user; for delete_user, also an owner")
    parser.add_argument("--item", metavar="ID")
    parser.add_argument("--attributes", metavar="JSON", help="for set_item: an object")
    parser.add_argument("--time", help="in ISO 8601 or since 1970; the default is now")
    add_settings_flags(parser)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    if settings.control.topic is None:
        raise UsageError("set control.topic, to the topic that the daemon has there")
    try:
        event = _event(args)
        value, now_ns = orjson.dumps(event), time.time_ns()
        Decoder(InputSettings()).decode(value, None, (), now_ns, now_ns)
    except Rejected as rejection:
        raise UsageError(f"the daemon would reject this event: {rejection}") from None
    key = event.get("user") or event["item"]
    print(f"sent {args.op} to {send_control(settings, key.encode(), value)}")
    return 0


def _event(args: argparse.Namespace) -> dict[str, Any]:
    op = OPS_BY_NAME[args.op]
    event: dict[str, Any] = {"op": args.op}
    needs = {"user": op in USER_OPS, "item": op in ITEM_OPS, "attributes": op is Op.SET_ITEM}
    for field, is_needed in needs.items():
        given = getattr(args, field)
        if is_needed != (given is not None):
            raise UsageError(f"{args.op} {'needs' if is_needed else 'takes no'} --{field}")
        if is_needed:
            is_json = field == "attributes"
            event[field] = parse_payload(os.fsencode(given)) if is_json else id_from(given)
    if args.time is not None:
        past_time_ns("--time", args.time)
        event["time"] = args.time
    return event
