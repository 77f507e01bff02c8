"""When the main loop publishes, given batches that are all ready at once."""

import threading
from types import SimpleNamespace

import pytest

from swingd.daemon import intake, loop
from swingd.flow.batch import Batch
from swingd.flow.protocols import Publisher
from tests.support.reference import adds


class ReadySource:
    def __init__(self, graph, batches):
        self.graphs = [graph]
        handfuls, self.applied = iter([batches]), 0
        self.feed = SimpleNamespace(
            take=lambda: next(handfuls, []), stopping=threading.Event(), reads_once=False
        )

    def start(self):
        pass

    def note(self, batch):
        self.applied += 1


class CountingPublisher(Publisher):
    """Notes how many batches had been applied at each chance to publish."""

    def __init__(self, source):
        self.source, self.published_after = source, []

    def publish(self):
        self.published_after.append(self.source.applied)

    def finish(self, timeout_s):
        pass

    def is_drained(self):
        return False


def run_loop(engine, batches, stop):
    """`batches` has those of each graph. Gives each index's publisher."""
    sources = list(map(ReadySource, engine.graphs, batches))
    intakes = [intake.Intake(engine, source, 60) for source in sources]
    publishers = {
        index: CountingPublisher(each.source) for each in intakes for index in each.indexes
    }
    stopping = threading.Event()
    running = loop.Loop(engine, intakes, publishers, drain=False)
    running.run(stopping, tick=lambda: stop() and stopping.set())
    return list(publishers.values())


@pytest.mark.parametrize(
    ("behind", "published_after"),
    [(False, [1, 2, 3, 4]), (True, [1])],
    ids=["after every batch of live traffic", "only with a commit in a backlog"],
)
def test_the_loop_publishes(rig, monkeypatch, behind, published_after):
    for module in (intake, loop):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: 1.0))
    batches = [Batch(adds({user: "AB"}), read_at_s=1.0, behind=behind) for user in "uvwx"]
    (publisher,) = run_loop(rig.start().engine, [batches], stop=lambda: True)
    assert publisher.published_after == published_after


def test_a_backlog_of_one_graph_holds_up_no_other(rig, monkeypatch):
    for module in (intake, loop):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: 1.0))
    engine = rig.start("index.new.input.topic=old", "index.live={}").engine
    batches = [
        [Batch(adds({user: "AB"}), read_at_s=1.0, behind=behind) for user in "uvwx"]
        for behind in (True, False)
    ]
    new, live = run_loop(engine, batches, stop=lambda: True)
    assert new.published_after == [1]
    assert set(live.published_after) >= {1, 2, 3, 4}
