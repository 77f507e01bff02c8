"""Puts the daemon together, runs it, and takes it apart."""

import gc
import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack

from swingd.config import Settings
from swingd.daemon.chores import Chores
from swingd.daemon.engine import Engine, Pace
from swingd.daemon.intake import Intake
from swingd.daemon.loop import Ends, Loop
from swingd.daemon.monitor import Monitor
from swingd.daemon.ownership import Ownership
from swingd.daemon.recipe import recipe_of
from swingd.store import Folder

log = logging.getLogger(__name__)

MakeEnds = Callable[[Engine, Ownership, str], Ends]  # the last is the worker's id

# A batch is tens of thousands of tuples with no cycles; the default would scan it many times.
_GC_THRESHOLD = 100_000


class _Stopped(Exception):
    pass


def run_daemon(
    settings: Settings,
    make_ends: MakeEnds,
    stopping: threading.Event,
    *,
    drain: bool,
    http: bool,
    first_in_first_out: bool = False,
) -> None:
    folder = Folder(settings.store.path)
    max_age_s = settings.refresh.max_age.total_seconds()
    pace = Pace(settings.refresh.threads, max_age_s, first_in_first_out)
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

        began_s = time.monotonic()
        try:
            engine = Engine(store, recipe_of(settings), pace, on_progress=on_progress)
        except _Stopped:
            return
        log.info(
            "worker %s loaded %d users, %d items and %d edges from %s in %.1f s",
            *(worker, *engine.index.counts(), folder.path, time.monotonic() - began_s),
        )
        ownership, intake, chores = Ownership(engine), Intake(), Chores(folder, engine)
        ends = make_ends(engine, ownership, worker)

        def tick() -> None:
            chores.tick()
            monitor.observe(engine, ownership, ends, intake)

        gc.freeze()
        gc.set_threshold(_GC_THRESHOLD)
        chores.serve_requests()
        Loop(engine, ends, intake, max_age_s, drain).run(stopping, tick)
        chores.finish()
        monitor.observe(engine, ownership, ends, intake)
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
