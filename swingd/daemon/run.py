"""Puts the daemon together, runs it, and takes it apart."""

import gc
import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack

from swingd.config import Settings
from swingd.daemon import huge_pages
from swingd.daemon.auditing import Auditing
from swingd.daemon.input_counts import InputCounts
from swingd.daemon.loop import Loop
from swingd.daemon.maintenance import Maintenance
from swingd.daemon.monitor import Monitor
from swingd.engine.engine import Engine
from swingd.engine.list_settings import list_settings_of
from swingd.engine.ownership import Ownership
from swingd.flow.background import spawn
from swingd.flow.protocols import Publisher, Source
from swingd.kernels.live_types import RefreshOptions
from swingd.store import Folder
from swingd.store.checkpoints import Checkpoints

log = logging.getLogger(__name__)

Connect = Callable[[Engine, Ownership, str], tuple[Source, Publisher]]  # with the worker's id

# A batch is tens of thousands of tuples with no cycles; the default would scan it many times.
_GC_THRESHOLD = 100_000


class _Stopped(Exception):
    pass


def run_daemon(
    settings: Settings, connect: Connect, stopping: threading.Event, *, drain: bool, http: bool
) -> None:
    folder = Folder(settings.store.path)
    max_age_s = settings.refresh.max_age.total_seconds()
    refresh = RefreshOptions(settings.refresh.threads, max_age_s)
    with ExitStack() as stack:
        store = stack.enter_context(folder.writing(create=True))
        worker = folder.worker()
        monitor = Monitor(folder, worker, max_age_s)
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
                list_settings_of(settings),
                refresh,
                on_progress=on_progress,
                checkpoint=checkpoints.take,
            )
        except _Stopped:
            return
        log.info(
            "worker %s loaded %d users, %d items and %d edges from %s in %.1f s",
            *(worker, *engine.graph.counts(), folder.path, time.monotonic() - began_s),
        )
        ownership, input_counts = Ownership(engine, engine.index), InputCounts()
        maintenance = Maintenance(folder, engine, checkpoints)
        maintenance.serve_requests()
        source, publisher = connect(engine, ownership, worker)
        auditing = Auditing(engine.index, engine.graph.sizes().items)
        stack.callback(auditing.close)

        def tick() -> None:
            maintenance.tick()
            if monitor.status().ready:  # until then it owns no list, and would pass over them all
                auditing.tick()
            monitor.observe(engine.graph, ownership, source, publisher, input_counts, auditing)

        spawn("huge pages", lambda: huge_pages.keep_moving(stopping))
        gc.freeze()
        gc.set_threshold(_GC_THRESHOLD)
        Loop(engine, source, publisher, input_counts, max_age_s, drain).run(stopping, tick)
        maintenance.finish()
        monitor.observe(engine.graph, ownership, source, publisher, input_counts, auditing)
        monitor.log_progress()
        log.info("stopped")


def _serve_http(stack: ExitStack, settings: Settings, monitor: Monitor) -> None:
    from swingd.daemon.http import AddressInUse, serve  # slow to import, and often not wanted

    try:
        address = stack.enter_context(serve(settings.http.listen, monitor))
    except AddressInUse as error:
        if settings.given("http.listen"):
            raise
        log.warning("going on without HTTP: %s", error)  # as for a second worker on one machine
    else:
        log.info("serving http://%s/", address)
