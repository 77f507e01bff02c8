"""`swingd reorder`: renumber a stopped daemon's items in LightGRO order."""

import argparse

from swingd.cli.common import add_settings_flags, settings_from
from swingd.engine.arrangement import stored_places, stored_plan
from swingd.engine.engine import Engine
from swingd.logs import configure_logging
from swingd.store import Folder

EXAMPLE = "swingd reorder --state swingd-state"

configure = add_settings_flags


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    configure_logging(settings.log.format, settings.log.level)
    with Folder(settings.store.path).writing() as store:
        engine = Engine(
            store, [stored_plan(store, settings, name) for name in stored_places(store)]
        )
        before = after = 0
        for graph in engine.graphs:
            blocks = graph.reorder(engine.indexes_on(graph)[0].view.list_settings["swing.seed"])
            before, after = before + blocks[0], after + blocks[1]
        engine.commit(sync=True)  # one batch, so a crash leaves the old order or the new
    print(f"reordered the items: the users' rows went from {before} to {after} BSR blocks")
    return 0
