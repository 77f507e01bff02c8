"""`refresh.wait`, on real Kafka."""

import pytest

from tests.support.kafka import wait_until
from tests.support.processes import swingd
from tests.support.reference import adds, rebuild

pytestmark = pytest.mark.slow

FIRST = adds({"u1": "AB", "u2": "AB"})
LATER = [adds({f"v{number}": "AB"}) for number in range(8)]
ALL = FIRST + [event for some in LATER for event in some]


def read(daemon):
    return sum(daemon.status().get("events", {}).values())


def test_events_that_come_during_a_wait_are_applied_together(topics, daemons):
    topics.create_input(partitions=3)
    daemon = daemons(*topics.flags("refresh.wait=10m", "refresh.max_age=1h")).start().ready()
    topics.send(FIRST[:1])
    wait_until(lambda: read(daemon) == 1)  # the first after a quiet spell does not wait
    topics.send(ALL[1:])
    uptime_s = daemon.status()["uptime_s"]
    wait_until(lambda: daemon.status()["uptime_s"] > uptime_s + 4)
    assert (read(daemon), daemon.status()["ready"]) == (1, True)
    daemon.stop()  # which the wait does not hold up, nor a drain
    daemon.drain()
    topics.settle_at(rebuild(ALL))
    assert len(topics.records()) == 2


def test_once_the_wait_is_over_every_partition_is_read(topics, daemons):
    topics.create_input(partitions=3)
    topics.send(FIRST)
    daemons(*topics.flags("refresh.wait=2s")).start().ready()
    for some in LATER:
        topics.send(some)
    topics.settle_at(rebuild(ALL))


def test_a_wait_that_cannot_apply_is_refused(tmp_path):
    flags = "--state", tmp_path / "state", "--set"
    assert "max_age" in swingd("run", *flags, "refresh.wait=60s", code=2).stderr
    assert "for Kafka" in swingd("run", "--input", "-", *flags, "refresh.wait=1s", code=2).stderr
