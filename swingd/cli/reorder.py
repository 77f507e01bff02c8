"""`swingd reorder`: renumber a stopped daemon's items in LightGRO order."""

import argparse

from swingd.cli.common import add_settings_flags, settings_from
from swingd.daemon.engine import Engine
from swingd.daemon.recipe import recipe_over
from swingd.logs import configure_logging
from swingd.store import Folder

EXAMPLE = "swingd reorder --state swingd-state"


def configure(parser: argparse.ArgumentParser) -> None:
    add_settings_flags(parser)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    configure_logging(settings.log.format, settings.log.level)
    with Folder(settings.store.path).writing() as store:
        recipe = recipe_over(store.meta.recipe, settings)
        engine = Engine(store, recipe)
        before = engine.index.block_count()
        engine.index.reorder(recipe["swing.seed"])
        engine.commit(sync=True)  # one batch, so a crash leaves the old order or the new
        after = engine.index.block_count()
    print(f"reordered the items: the users' rows went from {before} to {after} BSR blocks")
    return 0
