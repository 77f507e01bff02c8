"""`swingd status`: describe a state folder, and the daemon that holds it."""

import argparse
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import orjson

from swingd.cli.common import add_settings_flags, settings_from
from swingd.daemon.status import lag_in_words
from swingd.logs import printable
from swingd.store import Folder
from swingd.store.checkpoints import kept_checkpoints

EXAMPLE = "swingd status --state swingd-state --json"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_settings_flags(parser)


def run(args: argparse.Namespace) -> int:
    report = _report(Folder(settings_from(args).store.path))
    if args.json:
        print(orjson.dumps(report).decode())
    else:
        for label, text in _lines(report):
            print(f"{label:<10}{printable(text)}")
    return 0


def _report(folder: Folder) -> dict[str, Any]:
    with folder.reading() as store:
        graph, index = store.graph_meta(), store.index_meta()
        users, items, edges = graph.counts or (None, None, None)
        report: dict[str, Any] = {
            "state": printable(str(folder.path)),
            "format": folder.check_format(),
            "running": folder.is_locked(),
            "users": users,
            "items": items,
            "edges": edges,
            "lists": sum(1 for _ in store.scan_lists()),
            "stale_items": store.stale_count(),
            "store_bytes": store.table.size_bytes(),
            "offsets": {name: at.offsets for name, at in graph.input.topics.items()},
            "output_topic": index.output.topic or None,
            "settings": index.list_settings,
            "checkpoints": [
                {"path": printable(str(kept.path)), "edges": kept.edges}
                for kept in kept_checkpoints(folder)
            ],
            "daemon": None,
        }
    if report["running"]:
        with suppress(FileNotFoundError):  # it is starting, or the holder is another command
            report["daemon"] = orjson.loads(folder.status_file.read_bytes())
    return report


def _lines(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    megabytes = report["store_bytes"] / 1e6
    yield "state", f"{report['state']} (format {report['format']}, {megabytes:.1f} MB)"
    if report["edges"] is None:
        yield "graph", "not counted: an import is under way, or was killed"
    else:
        yield "graph", "{users} users, {items} items, {edges} edges".format_map(report)
    yield "lists", "{lists} published, {stale_items} items stale".format_map(report)
    for topic, offsets in report["offsets"].items():
        yield "input", f"{topic}, at offsets {' '.join(map(str, offsets))}"
    if report["output_topic"]:
        yield "output", report["output_topic"]
    for kept in report["checkpoints"]:
        yield "expired", "most of the graph; {path} has its {edges} edges".format_map(kept)
    daemon = report["daemon"]
    if daemon is None:
        yield "daemon", "another command holds the folder" if report["running"] else "not running"
        return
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
