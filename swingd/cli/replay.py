"""`swingd replay`: have the daemon read its input again, keeping the graph."""

import argparse

from swingd.cli.common import add_index_flag, add_settings_flags, past_time_ns, settings_from
from swingd.engine.arrangement import chosen_index, stored_places
from swingd.store import Folder
from swingd.store.requests import ask_replay

EXAMPLE = """
swingd replay --state swingd-state
swingd replay --from 2026-03-01T09:00:00Z --state swingd-state
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--from",
        dest="start",
        default="start",
        metavar="TIME",
        help="a Kafka timestamp, in ISO 8601 or since 1970; the default is the input's start",
    )
    add_index_flag(parser, "all; naming one replays its whole graph")
    add_settings_flags(parser)


def run(args: argparse.Namespace) -> int:
    folder = Folder(settings_from(args).store.path)
    from_ms = None if args.start == "start" else past_time_ns("--from", args.start) // 10**6
    for tag in _graph_tags(folder, args.index):
        ask_replay(folder, from_ms, tag)
    reader = "the running daemon" if folder.is_locked() else "the next `swingd run`"
    start = "their start" if from_ms is None else args.start
    print(f"{reader} will read the input topics again from {start}")
    print("in a group of several workers, do the same for each worker's state folder")
    return 0


def _graph_tags(folder: Folder, index: str | None) -> set[str]:
    with folder.reading() as store:
        places = stored_places(store)
        if index is not None:
            return {store.graph(places[chosen_index(places, index)].graph).tag}
        graphs = [*(store.graph(place.graph) for place in places.values()), store.catalog_input]
        return {graph.tag for graph in graphs if graph.exists}
