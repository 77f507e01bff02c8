"""The engine on a copy of a state, in this process, with no broker."""

import shutil
import threading
import time
import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchmarks import harness
from benchmarks.generated import Edge
from swingd.config import load_settings
from swingd.daemon import huge_pages
from swingd.engine.arrangement import arrange
from swingd.engine.engine import Engine
from swingd.engine.index import PartitionState
from swingd.events import Op
from swingd.kernels.live_types import OutgoingList, RefreshOptions
from swingd.store import Folder

# Events come here as fast as they can be taken, which must not pass for an overload.
UPDATES = RefreshOptions(update_share=1e9)
QUERIES = RefreshOptions(update_share=0)


def move_to_huge_pages() -> None:
    """As the daemon does."""
    if huge_pages.are_allowed():
        huge_pages.move_once(threading.Event())


@contextmanager
def engine_on(
    seed: Path | None, refresh: RefreshOptions, *settings: str, one_list_in: int = 1
) -> Iterator[Engine]:
    """With its scoring threads running. It keeps the lists of one partition in so many."""
    state = harness.scratch() / uuid.uuid4().hex[:8]
    with ExitStack() as stack:
        if seed:
            harness.copy_state(seed, state)
        stack.callback(shutil.rmtree, state)
        store = stack.enter_context(Folder(state).writing(create=not seed))
        engine = Engine(store, arrange(store, load_settings(None, settings, {})), refresh)
        others = [PartitionState.FOREIGN] * (one_list_in - 1)
        engine.index.set_partition_states([PartitionState.OWNED, *others])
        move_to_huge_pages()
        engine.threads.start()
        stack.callback(engine.threads.stop)
        yield engine


def add(engine: Engine, edges: Sequence[Edge]) -> None:
    now_ns = time.time_ns()
    events = [(Op.ADD, user, item, ms[0] * 10**6 if ms else now_ns) for user, item, *ms in edges]
    engine.graph.apply(events, time.monotonic())


def settle(engine: Engine) -> Iterator[OutgoingList]:
    """Gives each changed list, until no item is stale."""
    while not engine.index.is_settled():
        if updates := engine.index.gather(1024):
            engine.index.acknowledge(updates)
            yield from updates
        else:
            engine.wait(0.01)
        if engine.store.staged_rows > 20_000:
            engine.commit()


def catch_up(engine: Engine) -> None:
    for _ in settle(engine):
        pass
    engine.commit()


def play(engine: Engine, edges: Sequence[Edge]) -> Counter[str]:
    """Settles each event before the next. Gives `Work`'s fields, `events`, `cpu_s` and `sent`."""
    before, began_s, sent = engine.index.work(), time.process_time(), 0
    for edge in edges:
        add(engine, [edge])
        sent += sum(1 for _ in settle(engine))
    spent = Counter(events=len(edges), cpu_s=time.process_time() - began_s, sent=sent)
    spent.update(engine.index.work()._asdict())
    spent.subtract(before._asdict())
    return spent
