"""`swingd status`: describe a state folder, and the daemon that holds it."""

import argparse
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import orjson

from swingd.cli.common import add_index_flag, add_settings_flags, settings_from
from swingd.config import DEFAULT_INDEX
from swingd.daemon.status import lag_in_words
from swingd.engine.arrangement import chosen_index, stored_places
from swingd.engine.graph import lacking_history
from swingd.logs import printable
from swingd.store import Folder, Place, Store
from swingd.store.checkpoints import kept_checkpoints

EXAMPLE = "swingd status --state swingd-state --json"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_index_flag(parser, "all")
    add_settings_flags(parser)


def run(args: argparse.Namespace) -> int:
    report = _report(Folder(settings_from(args).store.path), args.index)
    if args.json:
        print(orjson.dumps(report).decode())
    else:
        for label, text in _lines(report):
            print(f"{label:<10}{printable(text)}" if label else "")
    return 0


def _report(folder: Folder, chosen: str | None) -> dict[str, Any]:
    """One index's keys are at the top too, if it is chosen or is the only one."""
    with folder.reading() as store:
        places = stored_places(store)
        names = list(places) if chosen is None else [chosen_index(places, chosen)]
        indexes = {name: _index_report(store, places[name]) for name in names}
        report: dict[str, Any] = {
            "state": printable(str(folder.path)),
            "format": folder.check_format(),
            "running": folder.is_locked(),
            "store_bytes": store.table.size_bytes(),
            **(indexes[names[0]] if len(names) == 1 else {}),
            "indexes": indexes,
            "checkpoints": [
                {"path": printable(str(kept.path)), "edges": kept.edges}
                for kept in kept_checkpoints(folder)
            ],
            "daemon": None,
        }
    if report["running"]:
        with suppress(FileNotFoundError):  # it is starting, or the holder is another command
            daemon = orjson.loads(folder.status_file.read_bytes())
            report["daemon"] = daemon.get("indexes", {}).get(chosen, daemon)
    return report


def _index_report(store: Store, place: Place) -> dict[str, Any]:
    graph_rows, rows = store.graph(place.graph), store.index(place.number)
    graph, index = graph_rows.meta(), rows.meta()
    users, items, edges = graph.counts or (None, None, None)
    topics = graph.input.topics | store.catalog_input.meta().input.topics
    return {
        "graph": place.graph,
        "users": users,
        "items": items,
        "edges": edges,
        "lacks": lacking_history(graph_rows, graph.input, graph.origins),
        "lists": sum(1 for _ in rows.scan_lists()),
        "stale_items": rows.stale_count(),
        "offsets": {name: at.offsets for name, at in topics.items()},
        "output_topic": index.output.topic or None,
        "settings": index.list_settings,
    }


def _lines(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    megabytes = report["store_bytes"] / 1e6
    yield "state", f"{report['state']} (format {report['format']}, {megabytes:.1f} MB)"
    is_plain = list(report["indexes"]) == [DEFAULT_INDEX]
    for name, index in report["indexes"].items():
        if not is_plain:
            yield from (("", ""), ("index", f"{name}, on graph {index['graph']}"))
        yield from _index_lines(index)
    if not is_plain:
        yield "", ""
    for kept in report["checkpoints"]:
        yield "expired", "most of the graph; {path} has its {edges} edges".format_map(kept)
    if report["daemon"] is None:
        yield "daemon", "another command holds the folder" if report["running"] else "not running"
    else:
        yield from _daemon_lines(report["daemon"])


def _index_lines(index: dict[str, Any]) -> Iterator[tuple[str, str]]:
    if index["edges"] is None:
        yield "graph", "not counted: an import is under way, or was killed"
    else:
        yield "graph", "{users} users, {items} items, {edges} edges".format_map(index)
    for lack in index["lacks"]:
        yield "lacks", lack
    yield "lists", "{lists} published, {stale_items} items stale".format_map(index)
    for topic, offsets in index["offsets"].items():
        yield "input", f"{topic}, at offsets {' '.join(map(str, offsets))}"
    if index["output_topic"]:
        yield "output", index["output_topic"]


def _daemon_lines(daemon: dict[str, Any]) -> Iterator[tuple[str, str]]:
    readiness = "ready" if daemon["ready"] else f"not ready: {'; '.join(daemon['not_ready'])}"
    yield "daemon", f"running for {daemon['uptime_s']:.0f} s, {readiness}"
    yield "worker", f"{daemon['worker']}, on partitions {daemon['partitions']}"
    counts = [f"{count} {outcome}" for outcome, count in daemon["events"].items()]
    yield "events", ", ".join([*counts, lag_in_words(daemon["lag"])])
    for reason in daemon.get("held_up", ()):  # status.json may lack this key, and the two below
        yield "held up", reason
    overdue = ", which is longer than refresh.max_age" if daemon["overdue"] else ""
    yield "refresh", f"the oldest stale item has waited {daemon['oldest_stale_s']:.1f} s{overdue}"
    if daemon.get("throttled_s"):
        yield "throttled", f"by Kafka's quota, for {daemon['throttled_s']:.0f} s in all"
    if "audited_lists" in daemon:
        yield "audit", "{audited_lists} lists checked, {wrong_lists} wrong".format_map(daemon)
