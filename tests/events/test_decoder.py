import gzip

import pytest

from swingd.config import InputSettings
from swingd.events import Decoder, Op, Rejected
from tests.support.records import ARRIVED, AT, AT_ISO, AT_MS, NOW, SECOND, decode

EDGE = {"user": "u", "item": "i"}


@pytest.mark.parametrize(
    ("record", "event"),
    [
        (EDGE, (Op.ADD, "u", "i")),
        ({**EDGE, "op": None, "time": None, "type": {"any": "thing"}}, (Op.ADD, "u", "i")),
        ({**EDGE, "op": "remove"}, (Op.REMOVE, "u", "i")),
        ({"User": "u", "ITEM": "i", "Op": "Remove"}, (Op.REMOVE, "u", "i")),
        ({"user": "u", "op": "delete_user"}, (Op.DELETE_USER, "u", "")),
        ({**EDGE, "op": "delete_item"}, (Op.DELETE_ITEM, "", "i")),
        ({"item": "i", "op": "hide_item"}, (Op.HIDE_ITEM, "", "i")),
        ({"item": "i", "op": "show_item"}, (Op.SHOW_ITEM, "", "i")),
    ],
)
def test_each_op_takes_the_ids_it_needs(record, event):
    assert decode(record) == [(*event, ARRIVED)]


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("7", "7"), ('"7"', "7"), ('"007"', "007"), ("0", "0"), ("-3", "-3"), ("7.0", "7"),
        ("9007199254740993", "9007199254740993"), ('" a "', " a "), ('"a\\u0000b"', "a\0b"),
        (f'"{"é" * 512}"', "é" * 512),
    ],
)  # fmt: skip
def test_an_id_is_kept_as_given(written, read):
    assert decode(f'{{"user": {written}, "item": {written}}}'.encode()) == [
        (0, read, read, ARRIVED)
    ]


@pytest.mark.parametrize(
    "written",
    [
        "18446744073709551616", "-9223372036854775809", "1.5", "1e30", "1.00000000000000000001",
        "9007199254740993.0", "1e-400", "true", "null", '""', "[]", "{}", '"\\ud800"',
        f'"{"x" * 1025}"', f'"{"é" * 513}"',
    ],
)  # fmt: skip
def test_what_cannot_be_an_id_is_rejected(written):
    for record in (f'{{"user": {written}, "item": "i"}}', f'{{"user": "u", "item": {written}}}'):
        with pytest.raises(Rejected):
            decode(record.encode())


@pytest.mark.parametrize(
    ("time", "after_ns"),
    [
        (AT // SECOND, 0), (AT_MS + 1, 10**6), (AT // 1000 + 1, 1000), (AT + 1, 1),
        (str(AT_MS), 0), (1766311200.123, 123 * 10**6), (AT_ISO, 0), ("2025-12-21T10:00:00", 0),
        ("2025-12-21T15:30:00+05:30", 0), ("2025-12-21T10:00:00.123456789Z", 123456789),
        ("2025-12-21", -36_000 * SECOND), ("20251221T100000Z", 0), ("20251221100000", 0),
        ("2025-12-21t10:00:00z", 0), ("2025-12-21 10:00:00 UTC", 0), ("2025/12/21 10:00", 0),
        ("21.12.2025 10:00", 0), ("21-Dec-25 10:00:00", 0), ("December 21, 2025 at 10:00 AM", 0),
        ("Sun, 21 Dec 2025 05:00:00 -0500", 0), ("Sun Dec 21 10:00:00 +0000 2025", 0),
        ("Dec 21, 2025 12:00 AM", -36_000 * SECOND), ("1,766,311,200", 0),
    ],
)  # fmt: skip
def test_a_time_is_read_to_the_nanosecond(time, after_ns):
    assert decode({**EDGE, "time": time})[0][3] == AT + after_ns


def test_time_zero_is_the_earliest_time_and_not_the_lack_of_one():
    assert decode({**EDGE, "time": 0})[0][3] == 1


@pytest.mark.parametrize(
    "time",
    [-1, True, [], "soon", "2025-02-30", "01/02/2025", "1969-12-31", "2025-12-21 10:00 EST", 1e300],
)
def test_an_unreadable_or_ambiguous_time_is_rejected(time):
    with pytest.raises(Rejected, match=r"time|date"):
        decode({**EDGE, "time": time})


def test_no_time_may_be_more_than_a_day_ahead():
    limit = NOW + 86_400 * SECOND
    assert decode({**EDGE, "time": limit})[0][3] == limit
    with pytest.raises(Rejected, match="ahead"):
        decode({**EDGE, "time": limit + 1})
    with pytest.raises(Rejected, match="ahead"):
        Decoder(InputSettings()).decode(b'{"user":1,"item":2}', None, (), limit + 1, NOW)


def test_with_no_timestamp_from_kafka_the_time_is_that_of_reading():
    assert Decoder(InputSettings()).decode(b'{"user":1,"item":2}', None, (), -1, NOW)[0][3] == NOW


@pytest.mark.parametrize(
    "wrapped",
    [
        b'\xef\xbb\xbf{"user":"u","item":"i"}',
        b'\0\0\0\0\x2a{"user":"u","item":"i"}',
        {"schema": {"type": "struct"}, "payload": EDGE},
        {"schema": {"type": "string"}, "payload": '{"user":"u","item":"i"}'},
    ],
)
def test_wrappers_are_taken_off(wrapped):
    assert decode(wrapped) == [(Op.ADD, "u", "i", ARRIVED)]


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (None, "no value"),
        (b"", "empty"),
        (b"{broken", "not JSON"),
        (b"[]", "not a JSON object"),
        (b"null", "not a JSON object"),
        (b"[" * 100_000, "not JSON"),
        (b'{"user":"u","item":"i"},', "one record a line"),
        ({"item": "i"}, "no user"),
        ({"op": "hide_item", "user": "u"}, "no item"),
        ({**EDGE, "op": "explode"}, "op is unknown"),
        (b'{"user":"caf\xe9","item":"i"}', "not UTF-8"),
        ('{"user":"u","item":"i"}'.encode("utf-16-be"), "utf-16"),
        (b"\0\0\0\0\x07\x06ann\x06mug", "probably Avro, with schema id 7"),
        (b"\0\0\0\0\x07\0\n\x03ann\x12\x03mug", "probably Protobuf"),
        (b"\n\x03ann\x12\x03mug", "Avro or Protobuf"),
        (b"Obj\x01\x04\x14avro.codec", "Avro container"),
        (gzip.compress(b"{}", mtime=0), "gzip"),
        pytest.param({**EDGE, "pad": "x" * (8 << 20)}, "over 8 MiB", id="large"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_rejection_says_why(value, reason):
    with pytest.raises(Rejected, match=reason):
        decode(value)


def test_a_reason_is_short_and_has_no_control_characters():
    with pytest.raises(Rejected) as caught:
        decode({**EDGE, "op": "\x1b[2J\n" * 1000})
    assert str(caught.value).isprintable()
    assert len(str(caught.value)) < 200


def edges(*args, **keys):
    return [event[:3] for event in decode(*args, **keys)]


def test_paths_fall_back_in_turn():
    keys = {"user": "who.id | who.cookie", "item": '"a.b"[1]'}
    assert edges({"who": {"id": 1, "cookie": "c"}, "a.b": ["x", "y"]}, **keys) == [(0, "1", "y")]
    assert edges({"who": {"id": "", "cookie": "c"}, "a.b": ["x", "y"]}, **keys) == [(0, "c", "y")]


def test_paths_through_one_array_stay_on_one_element():
    record = {
        "at": AT_MS,
        "visits": [
            {"by": "a", "saw": [{"id": 1}, {"sku": "two"}], "at": AT_MS + 1},
            {"by": "b", "saw": [{"id": 3}]},
        ],
    }
    item = "visits[].saw[].id | visits[].saw[].sku"
    assert decode(record, user="visits[].by", item=item, time="visits[].at | at") == [
        (0, "a", "1", AT + 10**6),
        (0, "a", "two", AT + 10**6),
        (0, "b", "3", AT),
    ]


def test_a_record_may_be_an_array():
    assert edges([EDGE, {"user": "v", "item": "j"}], user="[].user", item="[].item") == [
        (0, "u", "i"),
        (0, "v", "j"),
    ]


@pytest.mark.parametrize(
    ("path", "key", "user"),
    [
        ("$key", b"007", "007"),
        ("$key", b'"ann"', "ann"),
        ("$key", b'{"schema":{},"payload":7}', "7"),
        ("$key.id", b'{"id":"ann"}', "ann"),
        ("$key | $header.x.user", None, "last"),
    ],
)
def test_the_key_or_a_header_can_name_the_user(path, key, user):
    headers = [("x.user", b"first"), ("x.user", b"last"), ("other", None)]
    assert edges({"item": "i"}, key, headers, user=path) == [(0, user, "i")]


def test_a_binary_key_is_not_an_id():
    with pytest.raises(Rejected, match="key is not UTF-8 text"):
        decode({"item": "i"}, (7).to_bytes(8), user="$key")


@pytest.mark.parametrize(
    ("fields", "ops"),
    [
        ({"type": "View"}, [Op.ADD]),
        ({"type": "unlike"}, [Op.REMOVE]),
        ({"type": 4}, [Op.ADD]),
        ({"type": "ping", "user": None, "item": None}, []),
        ({"type": "unlisted"}, []),
        ({"type": "view", "op": "remove"}, [Op.REMOVE]),
        ({"type": "ping", "op": "remove"}, []),
        ({"type": "ping", "op": "delete_user"}, [Op.DELETE_USER]),
        ({"op": "remove"}, [Op.REMOVE]),
    ],
)
def test_the_type_table_decides_the_op(fields, ops):
    types = '{ view = "add", unlike = "remove", ping = "ignore", 4 = "add" }'
    assert [event[0] for event in decode({**EDGE, **fields}, types=types)] == ops


def test_a_missing_type_is_rejected_unless_the_table_has_a_default():
    with pytest.raises(Rejected, match="no type"):
        decode(EDGE, types='{ view = "add" }')
    assert edges(EDGE, types='{ "*" = "remove" }') == [(Op.REMOVE, "u", "i")]


def test_a_record_has_at_most_ten_thousand_edges():
    keys = {"user": "users[]", "item": "items[]"}
    assert len(decode({"users": ["u"], "items": list(range(10_000))}, **keys)) == 10_000
    for users, items in ((1, 10_001), (101, 100), (100_000, 100_000)):
        with pytest.raises(Rejected, match="over 10,000 edges"):
            decode({"users": list(range(users)), "items": list(range(items))}, **keys)
