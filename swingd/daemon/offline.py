"""Reads lists out of a store without changing it, scoring those that it lacks."""

from collections.abc import Iterator

from swingd.config import Settings
from swingd.daemon.engine import Duty, Engine, Pace
from swingd.daemon.recipe import recipe_over
from swingd.kernels._live import partition_of
from swingd.store import Store

_AT_ONCE = 4096


def load(store: Store, settings: Settings) -> Engine:
    """The graph, with every item stale whose stored list is not known to be current."""
    recipe = recipe_over(store.meta.recipe, settings)
    engine = Engine(store, recipe, Pace(settings.refresh.threads))
    output = store.meta.output
    engine.index.set_duties([Duty.PENDING] * len(output.mirror))
    engine.mark_partitions([n in output.foreign for n in range(len(output.mirror))])
    return engine


def _all_current(store: Store, settings: Settings) -> bool:
    meta = store.meta
    same_recipe = recipe_over(meta.recipe, settings) == meta.recipe
    return same_recipe and not meta.output.foreign and not store.stale_count()


def current_record(store: Store, settings: Settings, item: bytes, running: bool) -> bytes | None:
    """Beside a daemon, the list that it published: loading its graph again would be costly."""
    output = store.meta.output
    published = running and partition_of(item, len(output.mirror)) not in output.foreign
    if not published and not _all_current(store, settings):
        engine = load(store, settings)
        if engine.index.is_stale(item):
            return engine.query(item)
    return store.lists([item])[0]


def current_records(store: Store, settings: Settings) -> Iterator[bytes]:
    if _all_current(store, settings):
        yield from (record for _, record in store.scan_lists())
        return
    engine = load(store, settings)
    index = engine.index
    yield from (record for item, record in store.scan_lists() if not index.is_stale(item))
    index.set_duties([Duty.OWNED])
    index.start()
    try:
        while not engine.is_settled():
            index.wait(0.1)
            scored = index.sift([None] * len(index.collect(_AT_ONCE)), 0.0)
            index.acknowledge([number for number, *_ in scored])
            yield from (record for *_, record in scored if record)
    finally:
        index.stop()
