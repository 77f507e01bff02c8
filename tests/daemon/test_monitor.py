import time
from types import SimpleNamespace

from swingd.daemon.auditing import Auditing
from swingd.daemon.http.metrics import registry_of
from swingd.daemon.input_counts import InputCounts
from swingd.daemon.monitor import Monitor
from swingd.engine.ownership import Ownership
from tests.support.reference import adds


def test_status_and_metrics_say_when_an_item_has_waited_past_max_age(rig):
    ownership = Ownership(rig.start().engine, rig.engine.index)
    ownership.own_file()
    monitor = Monitor(rig.folder, "worker", max_age_s=600)
    idle = SimpleNamespace(not_ready=list, lag=int, held_up=list, throttled_s=float)

    def overdue():
        monitor.observe(rig.engine, ownership, idle, idle, InputCounts(), Auditing(rig.engine))
        metric = registry_of(monitor).get_sample_value("swingd_refresh_overdue")
        return monitor.status().overdue, metric

    for waited_s, expected in ((300, (False, 0)), (601, (True, 1))):
        rig.engine.graph.apply(adds({f"u{waited_s}": "AB"}), time.monotonic() - waited_s)
        assert overdue() == expected
        rig.settle()
        assert overdue() == (False, 0)
