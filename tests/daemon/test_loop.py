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
        handfuls = iter([batches])
        self.feed = SimpleNamespace(
            take=lambda: next(handfuls, []), stopping=threading.Event(), reads_once=False
        )

    def start(self):
        pass

    def note(self, batch):
        pass


class CountingSink:
    """Notes how many batches it had seen at each chance to publish."""

    def __init__(self):
        self.batches, self.published_after = 0, []

    def start(self):
        pass

    def note(self, batch):
        self.batches += 1

    def publish(self):
        self.published_after.append(self.batches)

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
    sink, stopping = CountingSink(), threading.Event()
    engine = rig.start().engine
    running = loop.Loop(engine, ReadySource(batches), sink, InputCounts(), 60, drain=False)
    running.run(stopping, tick=stopping.set)
    assert sink.published_after == published_after
