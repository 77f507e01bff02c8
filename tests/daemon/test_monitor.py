import time
from types import SimpleNamespace

import pytest

from swingd.config import load_settings
from swingd.daemon.auditing import Auditing
from swingd.daemon.http.metrics import registry_of
from swingd.daemon.index_watch import IndexWatch
from swingd.daemon.intake import Intake
from swingd.daemon.monitor import Monitor
from swingd.engine.ownership import Ownership
from tests.support.reference import adds

SETTINGS = load_settings(None, ["refresh.max_age=600s"], {})


def observe(monitor, rig, ownership, flow):
    auditing = Auditing(rig.engine.index, item_count=0)
    flow.graphs = rig.engine.graphs
    watch = IndexWatch(ownership, [Intake(rig.engine, flow, 600)], flow, auditing)
    monitor.observe(rig.engine, [watch])


def test_status_and_metrics_say_when_an_item_has_waited_past_max_age(rig):
    ownership = Ownership(rig.start().engine, rig.engine.index)
    ownership.own_file()
    monitor = Monitor(rig.folder, "worker", SETTINGS)
    idle = SimpleNamespace(not_ready=list, lag=int, held_up=list, throttled_s=float)

    def overdue():
        observe(monitor, rig, ownership, idle)
        metric = registry_of(monitor).get_sample_value("swingd_refresh_overdue")
        return monitor.status().overdue, metric

    for waited_s, expected in ((300, (False, 0)), (601, (True, 1))):
        rig.engine.graph.apply(adds({f"u{waited_s}": "AB"}), time.monotonic() - waited_s)
        assert overdue() == expected
        rig.settle()
        assert overdue() == (False, 0)


@pytest.mark.parametrize(("throttled_s", "advice"), [(0, "add cores"), (1, "Kafka is throttling")])
def test_the_log_says_what_helps_an_overdue_item(rig, caplog, throttled_s, advice):
    ownership = Ownership(rig.start().engine, rig.engine.index)
    ownership.own_file()
    monitor = Monitor(rig.folder, "worker", SETTINGS)
    flow = SimpleNamespace(not_ready=list, lag=int, held_up=list, throttled_s=lambda: throttled_s)
    rig.engine.graph.apply(adds({"u": "AB"}), time.monotonic() - 601)
    observe(monitor, rig, ownership, flow)
    monitor.log_progress()
    assert f"longer than refresh.max_age: {advice}" in caplog.text
    assert "workers" not in caplog.text
