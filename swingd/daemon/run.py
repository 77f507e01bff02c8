"""Puts the daemon together, runs it, and takes it apart."""

import gc
import logging
import threading
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack, closing

from swingd.config import Settings
from swingd.daemon import allocator, huge_pages
from swingd.daemon.auditing import Auditing
from swingd.daemon.index_watch import IndexWatch
from swingd.daemon.intake import Intake
from swingd.daemon.loop import Loop
from swingd.daemon.maintenance import Maintenance
from swingd.daemon.monitor import Monitor
from swingd.daemon.search import Names
from swingd.engine.arrangement import arrange
from swingd.engine.engine import Engine
from swingd.engine.ownership import Ownership
from swingd.events.formats import never_adding
from swingd.flow.background import spawn
from swingd.flow.protocols import Publisher, Source
from swingd.kernels.live_types import RefreshOptions
from swingd.store import Folder
from swingd.store.checkpoints import Checkpoints
from swingd.store.score_log import score_logs

log = logging.getLogger(__name__)

# From the engine, each index's ownership and the worker's id: the sources, and each's publisher.
Connect = Callable[[Engine, list[Ownership], str], tuple[Sequence[Source], Sequence[Publisher]]]

# A batch is tens of thousands of tuples with no cycles; the default would scan it many times.
_GC_THRESHOLD = 100_000


class _Stopped(Exception):
    pass


def run_daemon(
    settings: Settings,
    connect: Connect,
    stopping: threading.Event,
    *,
    drain: bool,
    http: bool,
    dropped: Collection[str] = (),
) -> None:
    allocator.return_large_blocks()
    folder = Folder(settings.store.path)
    max_age_s = settings.refresh.max_age.total_seconds()
    refresh = RefreshOptions(settings.refresh.threads, max_age_s)
    for each in settings.indexes.values():
        if fault := never_adding(each.input):
            log.warning("%s%s", each.label, fault)
    with ExitStack() as stack:
        store = stack.enter_context(folder.writing(create=True))
        plans, worker = arrange(store, settings, dropped), folder.worker()
        if len(plans) > 1:
            store.table.expect_indexes(len(plans))
        monitor = Monitor(folder, worker, settings)
        stack.callback(folder.status_file.unlink, missing_ok=True)
        if http:
            _serve_http(stack, settings, monitor)

        def on_progress() -> None:
            monitor.beat()
            if stopping.is_set():
                raise _Stopped

        checkpoints = Checkpoints(folder, store, settings.store.keep_checkpoints)
        began_s = time.monotonic()
        try:
            engine = Engine(
                store,
                plans,
                refresh,
                on_progress=on_progress,
                checkpoint=checkpoints.take,
                score_logs=score_logs(folder.scores, [plan.place.number for plan in plans]),
            )
        except _Stopped:
            return
        counts = map(sum, zip(*(graph.counts() for graph in engine.graphs), strict=True))
        log.info(
            "worker %s loaded %d users, %d items and %d edges from %s in %.1f s",
            *(worker, *counts, folder.path, time.monotonic() - began_s),
        )
        ownerships = [Ownership(engine, index) for index in engine.indexes]
        maintenance = Maintenance(folder, engine, checkpoints)
        maintenance.serve_requests()
        sources, publishers = connect(engine, ownerships, worker)
        intakes = [Intake(engine, source, max_age_s) for source in sources]
        watches: list[IndexWatch] = []
        for ownership, publisher in zip(ownerships, publishers, strict=True):
            index = ownership.index
            auditing = Auditing(index, index.graph.sizes().items, len(ownerships))
            stack.callback(auditing.close)
            watches.append(IndexWatch(ownership, intakes, publisher, auditing, not watches))
        names = {
            graph: stack.enter_context(closing(Names(engine, graph))) for graph in engine.graphs
        }
        monitor.open(watches, names)

        def tick() -> None:
            maintenance.tick()
            for watch in watches:
                watch.audit()
            for each in names.values():
                each.tick()
            monitor.observe(engine, watches)

        spawn("huge pages", lambda: huge_pages.keep_moving(stopping))
        gc.freeze()
        gc.set_threshold(_GC_THRESHOLD)
        by_index = dict(zip(engine.indexes, publishers, strict=True))
        Loop(engine, intakes, by_index, drain).run(stopping, tick)
        maintenance.finish()
        monitor.observe(engine, watches)
        monitor.log_progress()
        if not stopping.is_set():  # a drain that has left an index behind has failed
            for failure in filter(None, (publisher.failure() for publisher in publishers)):
                raise failure
        log.info("stopped")


def _serve_http(stack: ExitStack, settings: Settings, monitor: Monitor) -> None:
    from swingd.api.server import AddressInUse  # slow to import, and often not wanted
    from swingd.daemon.http import serve

    try:
        address = stack.enter_context(serve(settings.http.listen, monitor, settings.http))
    except AddressInUse as error:
        if settings.given("http.listen"):
            raise
        log.warning("going on without HTTP: %s", error)  # as for a second worker on one machine
    else:
        log.info("serving http://%s/", address)
