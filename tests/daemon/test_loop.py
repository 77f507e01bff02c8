"""When the main loop publishes, given batches that are all ready at once."""

import threading
from types import SimpleNamespace

import pytest

from swingd.daemon import loop
from swingd.daemon.input_counts import InputCounts
from swingd.flow.batch import Batch
from tests.support.reference import adds


class ReadySource:
    def __init__(self, batches):
        handfuls, self.applied = iter([batches]), 0
        self.feed = SimpleNamespace(
            take=lambda: next(handfuls, []), stopping=threading.Event(), reads_once=False
        )

    def start(self):
        pass

    def note(self, batch):
        self.applied += 1


class CountingPublisher:
    """Notes how many batches had been applied at each chance to publish."""

    def __init__(self, source):
        self.source, self.published_after = source, []

    def publish(self):
        self.published_after.append(self.source.applied)

    def finish(self):
        pass

    def close(self):
        pass


@pytest.mark.parametrize(
    ("behind", "published_after"),
    [(False, [1, 2, 3, 4]), (True, [1])],
    ids=["after every batch of live traffic", "only with a commit in a backlog"],
)
def test_the_loop_publishes(rig, monkeypatch, behind, published_after):
    monkeypatch.setattr(loop, "time", SimpleNamespace(monotonic=lambda: 1.0))
    batches = [Batch(adds({user: "AB"}), read_at_s=1.0, behind=behind) for user in "uvwx"]
    source = ReadySource(batches)
    publisher, stopping = CountingPublisher(source), threading.Event()
    engine = rig.start().engine
    running = loop.Loop(engine, source, publisher, InputCounts(), 60, drain=False)
    running.run(stopping, tick=stopping.set)
    assert publisher.published_after == published_after
