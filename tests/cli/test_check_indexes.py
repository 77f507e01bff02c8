"""`swingd check` with [index] tables, a catalog and a control topic."""

import io
import re
import sys

import orjson
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from swingd.cli.main import main
from swingd.events.streams import as_file
from tests.support.checking import setting_flags, suggested_flags
from tests.support.kafka import admin_client, create_topic, produce
from tests.support.processes import Topics
from tests.support.records import AT_ISO

SALE = {"user": "ann", "order": "o1", "item": "mug", "time": AT_ISO}
INDEXES = ("index.viewed.swing.k=5", "index.next.swing.k=9", "index.together.input.user=order")
FLAGS = setting_flags(*INDEXES)


def sections(output):
    """What is said under each index's name."""
    _, *parts = re.split(r"^index (\w+):$", output, flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def as_parquet(row):
    pq.write_table(pa.Table.from_pylist([row]), file := io.BytesIO())
    return file.getvalue()


def as_csv(row):
    return f"{','.join(row)}\n{','.join(row.values())}\n".encode()


@pytest.mark.parametrize("encode", [orjson.dumps, as_csv, as_parquet])
@pytest.mark.parametrize("source", ["-", "sample"])
def test_each_index_reads_the_whole_sample(swingd_check, monkeypatch, tmp_path, encode, source):
    (tmp_path / "sample").write_bytes(encode(SALE))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(as_file(iter([encode(SALE)]))))
    code, output = swingd_check(source, *FLAGS)
    said = sections(output)
    assert code == 0
    assert "add, user 'ann', item 'mug'" in said["viewed"]
    assert said["next"].strip() == "it reads the sample as the index viewed does"
    assert "add, user 'o1', item 'mug'" in said["together"]
    assert output.count("of the first rows, 1 read") == 2


def test_a_failure_hides_no_other_index_and_is_mended_in_its_own_tables(swingd_check, tmp_path):
    settings = '[input]\nuser = "buyer"\n[index.together]\ninput.user = "order"\n'
    (tmp_path / "shop.toml").write_text(settings)
    words = ["--config", "shop.toml", *setting_flags(*INDEXES[:2], "input.item=item")]
    code, output = swingd_check(*words, lines=[SALE])
    assert code == 1
    assert re.findall(r"  index (\w+): 1 of 1 records", output) == ["viewed", "next"]
    assert swingd_check(*words, *suggested_flags(output), lines=[SALE])[0] == 0
    tables = re.findall(r"^\[index.*\n(?:.+\n)+", output, re.MULTILINE)
    (tmp_path / "shop.toml").write_text(settings + "".join(tables))
    assert swingd_check(*words, lines=[SALE])[0] == 0


def test_an_index_is_not_told_to_take_the_types_of_another(swingd_check):
    flags = setting_flags("index.bought.input.types.buy=add")
    code, output = swingd_check(*flags, lines=[{"type": "view", "user": "u", "item": "i"}])
    assert (code, "with these settings" in output) == (0, False)
    assert "no record of the sample has a type that this index takes" in output


def test_one_index_is_checked_by_name(swingd_check):
    words = [*FLAGS, "--set", "index.viewed.input.types.gone=delete_user"]
    code, output = swingd_check(*words, lines=[SALE])
    assert (code, list(sections(output))) == (1, ["viewed", "next", "together"])
    code, output = swingd_check(*words, "--index", "next", lines=[SALE])
    assert (code, list(sections(output))) == (0, ["next"])
    code, output = swingd_check(*words, "--index", "nxt", lines=[SALE])
    assert code == 2
    assert "viewed, next, together" in output


def test_a_note_gives_its_flags_for_the_index(swingd_check):
    lines = [{**SALE, "type": kind} for kind in ("view", "purchase")]
    _, output = swingd_check(*FLAGS, "--index", "next", lines=lines)
    assert "--set index.next.input.types.view=add" in output


def test_a_layout_that_run_would_refuse_fails_beside_the_reports(swingd_check, tmp_path):
    (tmp_path / "old.csv").write_bytes(as_csv(SALE))
    assert main(["import", "old.csv"]) == 0
    code, output = swingd_check(*FLAGS, lines=[SALE])
    assert (code, len(sections(output))) == (2, 3)
    assert "--drop-index default" in output
    assert swingd_check(*FLAGS, "--drop-index", "default", lines=[SALE])[0] == 0
    assert swingd_check(*FLAGS, lines=[SALE])[0] == 2  # it has dropped nothing


@pytest.fixture
def topics(broker, name):
    topics = Topics(broker, name)
    topics.create_input()
    return topics


def test_shared_topics_are_reported_once_and_each_index_s_own(swingd_check, topics, broker, name):
    catalog, control = f"{name}-catalog", f"{name}-control"
    create_topic(broker, catalog, configs={"cleanup.policy": "compact"})
    produce(broker, catalog, [("mug", {"fr": 0, "de": 3})])
    produce(broker, topics.input, [SALE] * 3)
    topics.expire_input()
    produce(broker, topics.input, [SALE])
    stocks = ("catalog.available=de", "index.next.catalog.available=fr")
    others = (f"catalog.topic={catalog}", f"control.topic={control}")
    lost = f"index.lost.input.topic={name}-nowhere"
    code, output = swingd_check(*topics.flags(lost, *INDEXES, *stocks, *others))
    assert code == 1
    assert output.count(f"input topic {topics.input}: 1 partitions") == 1
    assert output.count(f"control topic {control}: does not exist yet") == 1
    said = sections(output)
    assert f"error: the input topic {name}-nowhere does not exist" in said.pop("lost")
    for index, section in said.items():
        assert f"output topic {name}.{index}: does not exist yet" in section
        assert f"group {name}.{index}: can be joined\ntransactions: ok" in section
        assert f"3 records have already left the topic {topics.input}" in section
    assert "available for lost and viewed and together, unavailable for next" in output
    with admin_client(broker) as admin:
        assert {each for each in admin.list_topics() if name in each} == {topics.input, catalog}


@pytest.mark.parametrize(
    ("configs", "warning"),
    [
        ({"retention.ms": "-1"}, []),
        ({"retention.ms": "60000"}, ["has limited retention (retention.ms is 60000)"]),
        ({"retention.ms": "-1", "cleanup.policy": "compact"}, ["is compacted"]),
    ],
)
def test_the_control_topic_must_keep_all_and_is_read_as_swingd_s_own(
    swingd_check, topics, broker, name, configs, warning
):
    control = f"{name}-control"
    create_topic(broker, control, configs=configs)
    produce(broker, control, [{"op": "delete_user", "user": "ann"}, ("k", b"oops")])
    code, output = swingd_check(*topics.flags(f"control.topic={control}", "input.format=ga4"))
    assert code == 0
    assert re.findall(rf"warning: the control topic {control} (.*?)\. A new", output) == warning
    assert "@0: delete_user, user 'ann'" in output
    assert "warning: 1 of 2 control records would be rejected" in output


def test_each_index_is_rehearsed_on_its_own_graph(swingd_check, daemons, topics, broker, name):
    catalog = f"{name}-catalog"
    create_topic(broker, catalog)
    produce(broker, catalog, [("mug", {"kind": "cup"})])
    sales = [{"user": user, "order": user, "item": item} for user in "ab" for item in "xy"]
    produce(broker, topics.input, sales)
    settings = (INDEXES[0], INDEXES[2], f"catalog.topic={catalog}", "output.partitions=1")
    daemon = daemons(*topics.flags(*settings))
    daemon.drain()
    topics.expire_input()
    words = [*topics.flags(*settings), "--state", str(daemon.state)]

    added = setting_flags(INDEXES[1], "index.recent.graph.window=1d")
    code, output = swingd_check(*words, *added)
    assert (code, "would stop" in output) == (0, False)
    assert [index for index, said in sections(output).items() if "graph: new" in said] == ["recent"]

    code, output = swingd_check(*words, "--state", "empty", "--index", "together")
    assert f"would stop: this worker will not publish: the lists of the group {name}.tog" in output

    topics.delete(catalog)
    create_topic(broker, catalog)
    code, output = swingd_check(*words)
    assert code == 3
    for index in ("viewed", "together"):
        assert f"index {index}: the catalog topic {catalog} was deleted and recreated" in output
