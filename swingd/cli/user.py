"""`swingd user`: show all that the state holds on a user or an owner."""

import argparse
from collections.abc import Iterator
from typing import Any

import orjson

from swingd.cli.common import add_index_flag, add_settings_flags, id_from, settings_from
from swingd.engine.arrangement import chosen_index, stored_places
from swingd.events.times import iso_text
from swingd.logs import printable
from swingd.offline.person import Held, held_on
from swingd.store import Folder

EXAMPLE = "swingd user c42 --state swingd-state --json"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("id", metavar="ID", help="of a user, or of an owner")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_index_flag(parser, "all")
    add_settings_flags(parser)


def run(args: argparse.Namespace) -> int:
    name = id_from(args.id)
    with Folder(settings_from(args).store.path).reading() as store:
        places = stored_places(store)
        chosen = list(places) if args.index is None else [chosen_index(places, args.index)]
        graphs = [
            {
                "indexes": [index for index, place in places.items() if place.graph == number],
                **_fields(held_on(store.graph(number), name)),
            }
            for number in dict.fromkeys(places[index].graph for index in chosen)
        ]
    if args.json:
        print(orjson.dumps({"id": name, "graphs": graphs}).decode())
    else:
        for graph in graphs:
            print(f"the graph of {', '.join(graph['indexes'])}:")
            for fields in _lines(graph):
                print("\t".join(["", *map(printable, fields)]))
    return 0


def _time(time_ns: int | None) -> str | None:
    return iso_text(time_ns) if time_ns else None


def _fields(held: Held) -> dict[str, Any]:
    return {
        "edges": [{"user": user, "item": item, "time": _time(at)} for user, item, at in held.edges],
        "links": [
            {"user": user, "owner": owner, "time": _time(at)} for user, owner, at in held.links
        ],
        "deleted_up_to": _time(held.deleted_up_to_ns),
        "rejected_records": [
            f"{letter.topic}[{letter.partition}]@{letter.offset}" for letter in held.letters
        ],
        "unapplied_events": held.unapplied,
    }


def _lines(graph: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    if not graph["edges"] and not graph["links"]:
        yield ("no edges and no links",)
    for link in graph["links"]:
        yield "link", link["user"], f"belongs to {link['owner']}", link["time"] or "no time"
    for edge in graph["edges"]:
        yield "edge", edge["user"], edge["item"], edge["time"] or "no time"
    for place in graph["rejected_records"]:
        yield (f"the rejected record {place} has this text, and awaits the dead-letter topic",)
    if graph["unapplied_events"]:
        yield (f"{graph['unapplied_events']} events wait for the next run to apply them",)
    if graph["deleted_up_to"]:
        yield (f"deleted up to {graph['deleted_up_to']}, which is remembered under a hash",)
