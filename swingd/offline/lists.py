"""Reads lists out of a store without changing it, scoring those that it lacks."""

from collections.abc import Iterator

from swingd.config import Settings
from swingd.engine.arrangement import IndexPlan
from swingd.engine.engine import Engine
from swingd.engine.index import PartitionState, outdated_by
from swingd.kernels._live import partition_of
from swingd.kernels.live_types import RefreshOptions
from swingd.store import Store

_AT_ONCE = 4096


def load(store: Store, plan: IndexPlan, settings: Settings) -> Engine:
    """The graph, with every item stale whose stored list is not known to be current."""
    meta = store.index(plan.place.number).meta()
    refresh = RefreshOptions(settings.refresh.threads, update_share=0, final_lists_only=True)
    engine = Engine(store, [plan], refresh)
    partitions = range(len(meta.output.synced_to))
    engine.index.set_partition_states([PartitionState.PENDING] * len(partitions))
    engine.index.mark_partitions([n in meta.output.foreign for n in partitions])
    return engine


def _all_current(store: Store, plan: IndexPlan) -> bool:
    rows = store.index(plan.place.number)
    meta = rows.meta()
    return not outdated_by(plan, meta) and not meta.output.foreign and not rows.stale_count()


def current_record(
    store: Store, plan: IndexPlan, settings: Settings, item: bytes, running: bool
) -> bytes | None:
    """Beside a daemon, the list that it published: loading its graph again would be costly."""
    rows = store.index(plan.place.number)
    output = rows.meta().output
    published = running and partition_of(item, len(output.synced_to)) not in output.foreign
    if not published and not _all_current(store, plan):
        engine = load(store, plan, settings)
        if engine.index.is_stale(item):
            return engine.index.view.query(item)
    return rows.lists([item])[0]


def current_records(store: Store, plan: IndexPlan, settings: Settings) -> Iterator[bytes]:
    rows = store.index(plan.place.number)
    if _all_current(store, plan):
        yield from (record for _, record in rows.scan_lists())
        return
    engine = load(store, plan, settings)
    yield from (record for item, record in rows.scan_lists() if not engine.index.is_stale(item))
    engine.index.set_partition_states([PartitionState.OWNED])
    engine.threads.start()
    try:
        while not engine.index.is_settled():
            engine.wait(0.1)
            yield from engine.index.take_unpublished(_AT_ONCE)
    finally:
        engine.threads.stop()
