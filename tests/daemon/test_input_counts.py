import pytest

from swingd.daemon.input_counts import InputCounts
from swingd.flow.batch import Batch, Rejection


@pytest.mark.parametrize("batch_size", [1, 7, 400, 5000, 10**6])
@pytest.mark.parametrize(
    ("records", "alarmed"),
    [
        ("x" * 9, False),
        ("x" * 10, True),
        ("x" * 5000 + "." * 100, True),
        ("x" * 5000 + "." * 101, False),
        ("." * 5000 + "x" * 899, False),
        ("." * 5000 + "x" * 900, True),
    ],
    ids=range(6),
)
def test_the_alarm_does_not_depend_on_how_records_fall_into_batches(records, alarmed, batch_size):
    counts = InputCounts()
    for start in range(0, len(records), batch_size):
        part = records[start : start + batch_size]
        rejections = [Rejection(at, "here", "bad") for at, kind in enumerate(part) if kind == "x"]
        counts.note(Batch(records=len(part), rejections=rejections))
    assert bool(counts.alarm) == alarmed


def test_it_warns_once_if_a_thousand_records_have_given_no_event(caplog):
    fed, starved = InputCounts("fed: "), InputCounts("starved: ")
    fed.note(Batch([(0, "u", "A", 1)], records=1))
    for counts in (fed, starved) * 4:
        counts.note(Batch(records=600, ignored=600))
    assert [each.message[:21] for each in caplog.records] == ["starved: 1200 records"]
    assert not starved.alarm
