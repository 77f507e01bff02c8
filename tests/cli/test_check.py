import re
import shlex
import socket
import tomllib

import pytest

from swingd.events.formats import FORMATS
from tests.support.checking import setting_flags, suggested_flags
from tests.support.kafka import admin_client, create_topic, produce
from tests.support.records import AT_ISO, SAMPLES, debezium, sample_bytes
from tests.support.shared import ROOT

READ = f"add, user 'ann', item 'mug', {AT_ISO}"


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


@pytest.fixture
def check_topic(swingd_check, broker, name):
    """Fills a topic, and gives a function that checks it."""

    def fill(records):
        create_topic(broker, name, partitions=1)
        produce(broker, name, [(f"k{at // 2}", each) for at, each in enumerate(records)])
        words = setting_flags(f"input.topic={name}", f"output.topic={name}-out")
        return lambda *more: swingd_check("--brokers", broker, *words, *more)[1]

    return fill


def flags_in_note(output, about):
    (note,) = re.findall(f"note: .*{about}.*", output)
    return shlex.split(re.search(r"pass ((--set [^ ,]+ ?)+)", note)[1])


ANN = {"user": "ann", "item": "mug"}
LINES = [{"order_id": n // 2, "item_id": 70 + n, "sku": f"p{n % 3}"} for n in range(12)]


@pytest.mark.parametrize(
    ("records", "about", "then"),
    [
        ([ANN | {"__deleted": "false"}, ANN | {"__deleted": "true"}], "__deleted", "@1: remove"),
        ([ANN, ANN | {"deleted": True}], "deleted", "@1: remove"),
        ([ANN | {"clicked": 1}, ANN | {"clicked": 0}], "newest 2 records", "1 read, 1 ignored"),
        ([ANN | {"kind": "view"}, {"op": "delete_user", "user": "bob"}], "holds types", "2 read"),
        ([ANN | {"seen": AT_ISO}], "no time is read", READ),
        ([ANN | {"session": "s"}, *[{"item": "mug", "session": "s"}] * 2], "no user", "3 read"),
        (
            [{"user": "null", "item": "mug", "session": f"s{n}"} for n in range(12)],
            "100% of 12 events",
            "user 's1'",
        ),
    ],
    ids=["flattened", "marked", "clicked", "types", "time", "session", "guest"],
)
def test_a_topic_gets_a_file_s_notes_with_settings_that_work(check_topic, records, about, then):
    check = check_topic(records)
    output = check(*flags_in_note(check(), about))
    assert then in output
    assert "note:" not in output


def test_a_topic_is_offered_no_flag_of_the_import(check_topic):
    output = check_topic([ANN | {"qty": -1, "views": 2}])()
    (note,) = re.findall("note: .*", output)
    assert "'qty' is negative in 1 of the newest 1 records" in note
    assert "--" not in note


def test_a_topic_s_notes_go_by_its_keys_and_name_the_index(check_topic):
    check = check_topic([{"item": "mug", "user_id": "0", "__deleted": "true"}] * 12)
    words = setting_flags("index.a.input.user=$key")
    output = check(*words)
    assert "guests" not in output
    assert "remove, user 'k0'" in check(*words, *flags_in_note(output, "index.a.input.type="))


def test_a_line_s_own_id_is_not_suggested_and_is_pointed_out_on_a_topic(check_topic):
    check = check_topic(LINES)
    assert 'item = "sku"' in check()
    output = check(*setting_flags("input.user=order_id", "input.item=item_id"))
    assert flags_in_note(output, "'item_id' never repeats") == ["--set", "input.item=sku"]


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


def suggested_types(output):
    return tomllib.loads(re.search(r"\[input\]\n(.+\n)+", output)[0])["input"]["types"]


DELETED = {"event": "User Deleted", "userId": "bob", "timestamp": AT_ISO}


@pytest.mark.parametrize("lines", [[], [DELETED], [SAMPLES["segment"], DELETED]], ids=len)
def test_a_table_that_adds_nothing_fails_and_is_completed(swingd_check, lines):
    words = setting_flags("input.format=segment", "input.types.User Deleted=delete_user")
    words += setting_flags("input.user=userId")
    code, output = swingd_check(*words, lines=lines)
    assert code == 1
    assert "replaces the whole table of the format segment" in output
    usual = FORMATS["segment"].fields.types
    assert suggested_types(output) == {**usual, "User Deleted": "delete_user"}
    assert "input.user" not in output
    assert swingd_check(*words, *suggested_flags(output), lines=lines)[0] == 0


def test_an_own_entry_beats_the_format_s_in_any_spelling(swingd_check):
    words = setting_flags("input.format=segment", "input.types.Viewed Product=ignore")
    types = suggested_types(swingd_check(*words, lines=[])[1])
    assert types["Viewed Product"] == "ignore"
    assert "Product Viewed" not in types


def test_a_table_that_adds_nothing_fails_for_rows_too(swingd_check):
    lines = [b"user,item,type", b"ann,mug,view", b"ann,tea,return"]
    code, output = swingd_check("--set", "input.types.return=remove", lines=lines)
    assert code == 1
    assert suggested_types(output) == {"*": "add", "return": "remove"}


def test_records_with_their_own_op_need_no_type_that_adds(swingd_check):
    words = setting_flags("input.types.closed=delete_user")
    assert swingd_check(*words, lines=[{"user": "ann", "item": "mug", "op": "add"}])[0] == 0
    assert swingd_check(*words, lines=[])[0] == 1
    assert swingd_check(*words, "--set", "input.type=[]", lines=[])[0] == 0


def test_a_table_with_no_type_to_apply_to_fails(swingd_check):
    words = setting_flags("input.format=debezium", "input.types.sale=add")
    code, output = swingd_check(*words, lines=[])
    assert code == 1
    assert "Set input.type" in output


@pytest.mark.parametrize(
    "record",
    [
        SAMPLES["segment"],
        SAMPLES["ga4"],
        {**SAMPLES["metarank"], "type": "sale"},
        {"who": "ann", "what": "mug", "when": AT_ISO},
        {"who": "ann", "what": "mug", "when": AT_ISO, "did": "sale"},
    ],
    ids=lambda record: str(record)[-24:],
)
@pytest.mark.parametrize("sale", ["add", "ignore"])
def test_no_suggestion_drops_an_own_type_or_the_owner(swingd_check, record, sale):
    words = setting_flags("input.types.gone=delete_user", f"input.types.sale={sale}")
    words += setting_flags("input.owner=customer")
    flags = suggested_flags(output := swingd_check(*words, lines=[record])[1])
    if "\ntypes = " in output:
        assert suggested_types(output).items() >= {("gone", "delete_user"), ("sale", sale)}
    assert "owner" not in " ".join(flags)
    if sale == "add" or "sale" not in record.values():
        assert READ in swingd_check(*words, *flags, lines=[record])[1]


@pytest.mark.parametrize("mapping", ["input.format=segment", "input.format=ga4", "input.user=a.b"])
def test_swingd_s_own_events_under_another_mapping_point_to_the_control_topic(
    swingd_check, mapping
):
    code, output = swingd_check("--set", mapping, lines=[{"op": "delete_user", "user": "ann"}])
    assert code == 1
    assert "(delete_user). Set control.topic" in output
    assert "[input]" not in output


def test_links_are_shown_and_missing_or_unreadable_ones_warned_of(swingd_check):
    owners = ["c1", "b", None, {"id": 1}]
    lines = [{"user": "b", "item": "i", "customer": owner} for owner in owners]
    code, output = swingd_check("--set", "input.owner=customer", lines=lines)
    assert code == 0
    assert "links, from 1 of 4 records:\n  line 1: user 'b' belongs to 'c1'" in output
    assert "warning: the links of 1 of 4 records cannot be read" in output
    assert "links no user" in swingd_check("--set", "input.owner=client", lines=lines)[1]
