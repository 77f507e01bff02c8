"""A broker loses the end of a log, and producers fill the same offsets again."""

import os
import signal
import threading

import pytest

from swingd.subscriber import Subscriber
from tests.support.compaction import EAGER, compact_until
from tests.support.kafka import create_topic, produce, read_topic, wait_until
from tests.support.processes import Topics
from tests.support.reference import adds, as_record, assert_same_lists, rebuild

pytestmark = pytest.mark.slow

KEPT, LOST, UNDER, OVER = (adds({"u1": pair, "u2": pair}) for pair in ("AB", "CD", "EF", "GH"))
LIST = b'{"neighbors":[{"item":"b","score":1}]}'


def mark_end(cluster, topic):
    """A function that cuts the topic's log back to here, for when the broker is dead."""
    (segment,) = (cluster.data_folder() / f"{topic}-0").glob("*.log")
    size = segment.stat().st_size
    return lambda: os.truncate(segment, size)


def test_every_kind_of_reader_notices(strict, name, daemons):
    """They share one restart of the broker, which is most of the cost."""
    address = strict.address
    cases = ("stopped", "running", "compacted", "whole")
    topics = {case: Topics(address, f"{name}-{case}") for case in cases}
    workers = {case: daemons(*topics[case].flags()) for case in cases}
    cuts = []
    for case, each in topics.items():
        each.create_input()
        each.send(KEPT)
        if case != "whole":
            cuts.append(mark_end(strict, each.input))
        produce(address, each.input, [("k", b"rejected before"), *map(as_record, LOST)])
        workers[case].start()
    for case, each in topics.items():
        each.settle_at(rebuild(KEPT + LOST))
        if case in ("stopped", "compacted"):
            workers[case].stop()
    workers["running"].child.send_signal(signal.SIGSTOP)

    idle = Topics(address, f"{name}-output")
    idle.create_input()
    idle.send(KEPT)
    daemons(*idle.flags("output.partitions=1", "kafka.session_timeout=5m")).start()
    idle.settle_at(rebuild(KEPT))
    cuts.append(mark_end(strict, idle.output))
    idle.send(LOST)
    idle.settle_at(rebuild(KEPT + LOST))

    paused, resume = threading.Event(), threading.Event()
    create_topic(address, name)
    produce(address, name, [("kept", LIST)])
    cuts.append(mark_end(strict, name))
    with Subscriber(address, name, on_change=lambda *_: (paused.set(), resume.wait(200))) as index:
        produce(address, name, [("lost", LIST)])
        assert paused.wait(60)
        strict.kill()
        for cut in cuts:
            cut()
        strict.start()
        produce(address, name, [("under", LIST), ("over", LIST)])
        resume.set()
        wait_until(lambda: sorted(index) == ["kept", "over", "under"])

    for each in topics.values():
        produce(address, each.input, [("k", b"rejected after"), *map(as_record, UNDER + OVER)])
    workers["running"].child.send_signal(signal.SIGCONT)
    assert "has diverged" in workers["running"].ended(3)

    # With the record at the last offset gone, only its leader epoch can tell.
    compacted = topics["compacted"].input
    topics["compacted"].configure(compacted, EAGER)
    compact_until(address, compacted, lambda: 8 not in offsets_in(address, compacted))
    assert "has diverged" in workers["compacted"].drain(code=3)

    stopped, everything = topics["stopped"], rebuild(KEPT + LOST + UNDER + OVER)
    assert "has diverged" in stopped.check(workers["stopped"].state, code=3)
    assert "input.on_gap=continue" in workers["stopped"].drain(code=3)
    workers["stopped"].drain("--set", "input.on_gap=continue")
    workers["stopped"].drain()
    assert "that Kafka has lost" in daemons(*stopped.flags()).drain(code=3)
    assert_same_lists(stopped.lists(), everything)
    letters = [letter.value for letter in read_topic(address, stopped.rejected)]
    assert letters == [b"rejected before", b"rejected after"]

    idle.settle_at(rebuild(KEPT + LOST))  # with no new event to make it publish
    topics["whole"].settle_at(everything)
    workers["whole"].stop()


def offsets_in(address, topic):
    return [record.offset for record in read_topic(address, topic)]
