"""`swingd reorder`: renumber a stopped daemon's items in LightGRO order."""

import argparse

from swingd.cli.common import add_settings_flags, settings_from
from swingd.engine.engine import Engine
from swingd.engine.list_settings import list_settings_over
from swingd.logs import configure_logging
from swingd.store import Folder

EXAMPLE = "swingd reorder --state swingd-state"

configure = add_settings_flags


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    configure_logging(settings.log.format, settings.log.level)
    with Folder(settings.store.path).writing() as store:
        list_settings = list_settings_over(store.index_meta().list_settings, settings)
        engine = Engine(store, list_settings)
        before, after = engine.graph.reorder(list_settings["swing.seed"])
        engine.commit(sync=True)  # one batch, so a crash leaves the old order or the new
    print(f"reordered the items: the users' rows went from {before} to {after} BSR blocks")
    return 0
