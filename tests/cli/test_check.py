import re
import shlex
import socket

import orjson
import pytest

from swingd.cli.main import main
from tests.support.kafka import admin_client, create_topic, produce
from tests.support.records import AT_ISO, SAMPLES, debezium, sample_bytes
from tests.support.shared import ROOT

READ = f"add, user 'ann', item 'mug', {AT_ISO}"


@pytest.fixture
def swingd_check(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words, lines=None):
        if lines is not None:
            encoded = [each if isinstance(each, bytes) else orjson.dumps(each) for each in lines]
            (tmp_path / "sample").write_bytes(b"\n".join(encoded))
            words = ("sample", *words)
        code = main(["check", *words])
        return code, "".join(capsys.readouterr())

    return run


def suggested_flags(output):
    return shlex.split(re.search(r"or as flags: (.*)", output)[1])


def test_each_record_is_shown_with_its_outcome(swingd_check, tmp_path):
    lines = [{**SAMPLES["swingd"]}, b"{oops", {"user": "u", "item": "i", "type": "ping"}]
    code, output = swingd_check("--set", "input.types.click=add", lines=lines)
    assert code == 0
    for line in (f"line 1: {READ}", "line 2: rejected: the record is not JSON", "line 3: ignored"):
        assert line in output
    assert "1 read, 1 ignored, 1 rejected" in output
    assert [path.name for path in tmp_path.iterdir()] == ["sample"]


def test_the_events_page_maps_its_own_example(swingd_check, tmp_path):
    page = (ROOT / "docs" / "events.md").read_text()
    settings, record = re.search(r"```toml\n(.*?)```.*?```json\n(.*?)```", page, re.DOTALL).groups()
    (tmp_path / "page.toml").write_text(settings)
    _, output = swingd_check("--config", "page.toml", lines=[record.encode()])
    for item in ("mug", "tea"):
        assert f"add, user '7', item '{item}', {AT_ISO}" in output


def test_a_wrong_setting_exits_2(swingd_check):
    code, output = swingd_check("--set", "swing.alpah=1", lines=[])
    assert code == 2
    assert "swing.alpha" in output


@pytest.mark.parametrize(
    "record",
    [
        *(sample_bytes(name) for name in SAMPLES if name not in ("swingd", "metarank")),
        {"user_id": "ann", "product_id": "mug", "rating": 5, "ts": AT_ISO},
        {"customer": {"id": "ann"}, "order": {"products": [{"id": "mug"}], "placed": AT_ISO}},
        {"it's": {"shopper_ref": "ann"}, "a.b": {"article no": "mug"}, "op": "c", "at": AT_ISO},
        {"who": "ann", "what": "mug", "when": AT_ISO},
        debezium(after={"member_id": "ann", "asin": "mug"}),
    ],
    ids=lambda record: str(record)[:24],
)
def test_the_suggested_settings_read_the_records(swingd_check, tmp_path, record):
    code, output = swingd_check(lines=[record])
    assert code == 1
    (tmp_path / "new.toml").write_text(re.search(r"\[input\]\n(.+\n)+", output)[0])
    for words in (suggested_flags(output), ["--config", "new.toml"]):
        code, again = swingd_check(*words, lines=[record])
        assert code == 0
        assert READ in again


def test_a_suggestion_undoes_wrong_settings(swingd_check):
    wrong = ["--set", "input.format=ga4", "--set", "input.user=nowhere"]
    _, output = swingd_check(*wrong, lines=[SAMPLES["segment"]])
    assert READ in swingd_check(*wrong, *suggested_flags(output), lines=[SAMPLES["segment"]])[1]


def test_a_time_that_would_go_unread_is_pointed_out(swingd_check):
    code, output = swingd_check(lines=[SAMPLES["metarank"]])
    assert code == 0
    assert READ in swingd_check(*suggested_flags(output), lines=[SAMPLES["metarank"]])[1]


@pytest.mark.parametrize(
    ("line", "cause"), [(b"\0\0\0\0\x07\x06ann\x06mug", "Avro"), (b"not json", "not JSON")]
)
def test_what_no_mapping_can_read_fails_with_its_cause(swingd_check, line, cause):
    code, output = swingd_check(lines=[line])
    assert code == 1
    assert cause in output
    assert "[input]" not in output


def test_a_table_is_shown_as_import_would_read_it(swingd_check):
    code, output = swingd_check(lines=[b"user;sku;date", f"ann;mug;{AT_ISO}".encode(), b"NA;x;"])
    assert code == 0
    for line in ("item from 'sku'", READ, "1 skipped: no user"):
        assert line in output


def test_records_come_from_the_topic_and_nothing_is_created(swingd_check, broker, name):
    create_topic(broker, name, partitions=3)
    produce(broker, name, [("ann", {"sku": "mug", "ts": AT_ISO})] * 30)
    words = ["--brokers", broker, "--records", "10", "--set", f"input.topic={name}"]
    words += ["--set", f"output.topic={name}-out", "--set", f"kafka.group={name}"]
    code, output = swingd_check(*words)
    assert code == 1
    assert "3 partitions" in output
    code, output = swingd_check(*words, *suggested_flags(output))
    assert code == 0
    assert f"@20: {READ}" in output
    assert "10 read" in output
    with admin_client(broker) as admin:
        assert f"{name}-out" not in admin.list_topics()
        assert name not in str(admin.list_groups())


def test_topics_that_are_missing_empty_or_not_compacted_are_reported(swingd_check, broker, name):
    create_topic(broker, name)
    create_topic(broker, f"{name}-lists")
    words = ["--brokers", broker, "--set", f"output.topic={name}-lists"]
    code, output = swingd_check(*words, "--set", f"input.topic={name}")
    assert code == 0
    assert "no records" in output
    assert "warning" in output
    code, output = swingd_check(*words, "--set", f"input.topic={name}x")
    assert code == 1
    assert f"does not exist; the nearest is {name}\n" in output


def test_a_broker_that_is_down_fails_the_check(swingd_check, monkeypatch):
    monkeypatch.setattr("swingd.kafka.checking.inspection._TIMEOUT_S", 0.5)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unanswered.getsockname()[1]}"
        code, output = swingd_check("--brokers", address)
    assert code == 1
    assert address in output
