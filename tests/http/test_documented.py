"""The manual and the alert rules speak of metrics and routes that exist."""

import re

import pytest
from prometheus_client import generate_latest

from swingd.daemon.http import serve
from swingd.serving.readers import IndexStatus, ReaderMetrics, ReaderStatus
from tests.support.shared import ROOT
from tests.support.web import SetView, fetch

MANUAL = (ROOT / "docs/monitoring.md").read_text(encoding="utf-8")
ALERTS = (ROOT / "docker/alerts.yml").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def address():
    with serve("127.0.0.1:0", SetView({"ID": [("A", 1.0)]}, ready=True)) as bound:
        yield bound


@pytest.fixture(scope="module")
def metrics(address):
    return fetch(address, "/metrics").body.decode()


def test_the_manual_lists_every_metric_with_its_type(metrics):
    rows = re.findall(r"^\| (`swingd_.*?) \| (\w+) \|", MANUAL, re.MULTILINE)
    documented = {(name, kind) for names, kind in rows for name in re.findall(r"\w+", names)}
    assert documented == set(re.findall(r"# TYPE (swingd_\w+) (\w+)", metrics))


def test_alerts_read_series_that_a_new_process_already_has(metrics):
    used = set(re.findall(r"swingd_\w+(?:{.*?})?", ALERTS))
    status = ReaderStatus(indexes={"default": IndexStatus("topic")})
    of_readers = generate_latest(ReaderMetrics(lambda: status)).decode()
    series = re.findall(r"^(\w+)({.*})? ", metrics + of_readers, re.MULTILINE)
    assert used
    assert used <= {name for name, _ in series} | {name + labels for name, labels in series}


def test_the_manual_explains_every_alert():
    assert re.findall(r"`(Swingd\w+)`", MANUAL) == re.findall(r"alert: (\w+)", ALERTS)


def test_every_route_in_the_manual_answers(address):
    paths = re.findall(r"^\| `(/.*?)`", MANUAL, re.MULTILINE)
    assert {fetch(address, path).status for path in paths} == {200}
