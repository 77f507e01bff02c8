"""The order of the publishing loop's work, and what a crash or a failure leaves of it."""

import threading

import pytest

from swingd.engine.ownership import Ownership
from swingd.files.publisher import file_publisher
from swingd.files.sink import FileSink
from tests.support.kafka import wait_until
from tests.support.reference import adds


class Writes:
    """Stands in for `FileSink.write`, and ends each only when let."""

    def __init__(self):
        self.shipments, self.may_end, self.error = [], threading.Event(), None

    def __call__(self, lists):
        self.shipments.append(sorted(each.item for each in lists))
        assert self.may_end.wait(60)
        if self.error:
            raise self.error
        return {}


@pytest.fixture
def writes(monkeypatch):
    made = Writes()
    monkeypatch.setattr(FileSink, "write", made)
    yield made
    made.may_end.set()


@pytest.fixture
def loop(rig, writes):
    """With the lists of A and B on their way, from events that nothing else has committed."""
    engine = rig.start().engine
    made = file_publisher(engine, Ownership(engine, engine.index), file=None)
    engine.graph.apply(adds({"u": "AB", "v": "AB"}))
    engine.index.score(100)
    made.publish()
    wait_until(lambda: writes.shipments == [[b"A", b"B"]])
    return made


def test_a_crash_during_a_write_loses_neither_the_events_nor_their_marks(rig, loop):
    assert sorted(rig.start().settle()) == ["A", "B"]


def test_nothing_more_leaves_or_counts_as_published_until_a_write_has_ended(rig, loop, writes):
    rig.engine.graph.apply(adds({"w": "CD", "x": "CD"}))
    rig.engine.index.score(100)
    loop.publish()
    assert rig.engine.index.lists_sent == 0
    writes.may_end.set()
    wait_until(lambda: loop.publish() or loop.is_drained())
    assert writes.shipments == [[b"A", b"B"], [b"C", b"D"]]
    assert rig.engine.index.lists_sent == 4
    assert rig.engine.index.is_settled()


def test_the_lists_of_a_failed_write_wait_again_once_it_is_abandoned(rig, loop, writes):
    writes.error = OSError("lost")
    writes.may_end.set()
    with pytest.raises(OSError, match="lost"):
        wait_until(loop.publish)
    loop.abandon()
    Ownership(rig.engine, rig.engine.index).own_file()
    assert sorted(rig.settle()) == ["A", "B"]
