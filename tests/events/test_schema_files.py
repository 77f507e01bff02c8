"""Avro and Protobuf records, by a schema in a file."""

import io
import random
import sys
import uuid
from contextlib import suppress
from datetime import date
from decimal import Decimal

import fastavro
import orjson
import pytest

from swingd.config import InputSettings
from swingd.errors import SwingdError, UsageError
from swingd.events import Decoder, Op, Rejected
from swingd.events.schemas.avro import read_container
from tests.support.history import write
from tests.support.schemas import (
    AVRO_CLICK,
    AVRO_ORDER,
    ORDER_MAPPING,
    PLACED,
    PLACED_NS,
    PROTO_FILES,
    apicurio_name,
    avro_bytes,
    descriptor_set,
    glued,
    logical,
    prefix,
    proto,
    proto_order,
    record,
)

SENT_NS = PLACED_NS + 10**15
MIDNIGHT_NS = PLACED_NS - 10 * 3600 * 10**9
PREFIX = b"\0\0\0\0\x07"
AN_ORDER = {
    "customer": {"id": Decimal(7)},
    "lines": [{"sku": "a"}, {"sku": 5}],
    "placed_at": PLACED,
}
ITS_EVENTS = [(Op.ADD, "7", item, PLACED_NS) for item in ("a", "5")]
AN_ID = uuid.UUID(int=7)


def plainly(value):
    return Decoder(InputSettings()).decode(value, None, (), SENT_NS, SENT_NS)


@pytest.fixture
def reader(tmp_path):
    def reader(schema, **settings):
        if not isinstance(schema, str | bytes):
            schema = orjson.dumps(schema)
        for role in {"user", "item", "time", "type"} & settings.keys():
            settings[role] = tuple(settings[role].split("|"))
        path = write(tmp_path / "order.proto", schema)
        decode = Decoder(InputSettings(schema_file=path, **settings)).decode
        return lambda value, key=None, headers=(): decode(value, key, headers, SENT_NS, SENT_NS)

    return reader


@pytest.mark.parametrize("start", [b"", PREFIX, prefix(0), prefix(7, 8)])
def test_avro_is_read_with_or_without_the_prefix(reader, start):
    read = reader(AVRO_ORDER, **ORDER_MAPPING)
    assert read(start + avro_bytes(AVRO_ORDER, AN_ORDER)) == ITS_EVENTS


@pytest.mark.parametrize("start", [b"", PREFIX + b"\x02\x02"])  # the second message in its file
@pytest.mark.parametrize("form", ["text", "descriptors"])
def test_protobuf_is_read_by_text_or_by_descriptors(reader, tmp_path, form, start):
    write(tmp_path, PROTO_FILES)
    schema = PROTO_FILES["order.proto"] if form == "text" else descriptor_set()
    read = reader(schema, **ORDER_MAPPING)
    assert read(start + proto_order(7, "a", "5").SerializeToString()) == ITS_EVENTS


@pytest.mark.parametrize(
    ("kind", "value", "time_ns"),
    [
        (logical("long", "timestamp-millis"), 5, 5 * 10**6),  # as a bare number, 5 seconds
        (logical("long", "local-timestamp-micros"), PLACED_NS // 1000, PLACED_NS),
        (logical("long", "timestamp-nanos"), PLACED_NS, PLACED_NS),
        (logical("int", "date"), date(2025, 11, 1), MIDNIGHT_NS),
        ({"type": "int", "connect.name": "io.debezium.time.Date"}, 20393, MIDNIGHT_NS),
        (["null", logical("long", "timestamp-millis")], PLACED, PLACED_NS),
        (["null", "long"], None, SENT_NS),
        ("string", PLACED.isoformat(), PLACED_NS),
    ],
)
def test_an_avro_time_has_its_schemas_unit(reader, kind, value, time_ns):
    schema = record("Click", user="string", item="string", time=kind)
    data = avro_bytes(schema, {"user": "u", "item": "i", "time": value})
    assert reader(schema)(data) == [(Op.ADD, "u", "i", time_ns)]


@pytest.mark.parametrize(
    ("kind", "value", "user"),
    [
        (logical("bytes", "decimal", precision=30), Decimal(10**25), str(10**25)),
        (logical("fixed", "decimal", name="D", size=4, precision=6, scale=2), Decimal(-3), "-3"),
        (logical("bytes", "decimal", precision=6, scale=2), Decimal("3.50"), None),
        (logical("string", "uuid"), AN_ID, str(AN_ID)),
        (logical("fixed", "uuid", name="U", size=16), AN_ID.bytes, str(AN_ID)),
        ({"type": "enum", "name": "E", "symbols": ["A", "B"]}, "B", "B"),
        ("bytes", "é".encode(), "é"),
        ("bytes", b"\xff", None),
        ("double", 7.0, "7"),
        ("double", 7.5, None),
        ("boolean", True, None),
    ],
)
def test_an_avro_value_is_an_exact_id_or_is_rejected(reader, kind, value, user):
    schema = record("Click", item="string", user=kind)
    read, data = reader(schema), avro_bytes(schema, {"user": value, "item": "i"})
    if user is None:
        with pytest.raises(Rejected, match="user"):
            read(data)
    else:
        assert read(data) == [(Op.ADD, user, "i", SENT_NS)]


def test_an_odd_value_in_a_field_that_is_not_mapped_does_no_harm(reader):
    plain = record("Click", user="string", item="string", until="long")
    schema = record(
        "Click", user="string", item="string", until=logical("long", "timestamp-millis")
    )
    assert reader(schema)(avro_bytes(plain, {"user": "u", "item": "i", "until": 2**62}))


@pytest.mark.parametrize(
    ("mapping", "event"),
    [
        ({"item": "labels.promoted"}, (Op.ADD, "7", "p")),
        ({"item": "gift_sku"}, (Op.ADD, "7", "g")),
        ({"item": "giftSku"}, (Op.ADD, "7", "g")),
        ({"user": "customer.guest_name|customer.id"}, (Op.ADD, "7", "a")),
        ({"user": "store_id|customer.id"}, (Op.ADD, "7", "a")),
        ({"user": "store_id"}, (Op.ADD, "0", "a")),
        ({"type": "kind", "types": {"placed": "remove"}}, (Op.REMOVE, "7", "a")),
    ],
)
def test_a_mapping_sees_protobufs_maps_wrappers_enums_and_zeros(reader, mapping, event):
    order = proto_order(7, "a", labels={"promoted": "p"}, gift_sku={"value": "g"})
    read = reader(descriptor_set(), **ORDER_MAPPING | mapping)
    assert read(order.SerializeToString()) == [(*event, PLACED_NS)]


def test_a_named_message_is_read_and_another_is_rejected(reader):
    read = reader(descriptor_set(), schema_message="Order.Click")
    click = proto("Order.Click", user=7, item="a").SerializeToString()
    assert read(PREFIX + b"\x04\x02\x00" + click) == [(Op.ADD, "7", "a", SENT_NS)]
    with pytest.raises(Rejected, match=r"shop\.Customer, not shop\.Order\.Click"):
        read(PREFIX + b"\0" + click)


@pytest.mark.parametrize(
    "start",
    [
        PREFIX,  # some producers leave the index out
        PREFIX + apicurio_name("Order"),
        PREFIX + apicurio_name("shop.Order") + b"\x02\x02",
        prefix(7, 8) + apicurio_name("Order"),
        prefix(0) + b"\x02\x02",
        glued(b"\x01"),  # by full name, Order comes after Customer
    ],
)
def test_protobuf_is_read_in_each_serializers_framing(reader, start):
    read = reader(descriptor_set(), **ORDER_MAPPING)
    assert read(start + proto_order(7, "a", "5").SerializeToString()) == ITS_EVENTS


@pytest.mark.parametrize(
    ("start", "headers", "cause"),
    [
        (PREFIX + apicurio_name("Customer"), [], r"shop\.Customer, not shop\.Order"),
        (PREFIX + apicurio_name("Purchase"), [], "Apicurio's prefix names 'Purchase'"),
        (glued(b"\x02"), [], r"shop\.Order\.Click, not"),
        (glued(b"\x09"), [], "AWS Glue's index 9"),
        (PREFIX + b"\x0f", [], "no message index"),
        (
            b"",
            [("apicurio.value.globalId", bytes(8)), ("apicurio.protobuf.type", b"Click")],
            r"shop\.Order\.Click, not",
        ),
    ],
)
def test_a_framing_that_names_another_message_is_not_misread(reader, start, headers, cause):
    read = reader(descriptor_set(), **ORDER_MAPPING)
    with pytest.raises(Rejected, match=cause):
        read(start + proto_order(7, "a").SerializeToString(), headers=headers)


@pytest.mark.parametrize("compressed", [False, True])
def test_glues_framing_is_read_as_json_or_by_a_file_and_else_named(reader, compressed):
    avro = glued(avro_bytes(AVRO_ORDER, AN_ORDER), compressed)
    assert reader(AVRO_ORDER, **ORDER_MAPPING)(avro) == ITS_EVENTS
    assert plainly(glued(b'{"user": "u", "item": "i"}', compressed)) == [
        (Op.ADD, "u", "i", SENT_NS)
    ]
    with pytest.raises(Rejected, match=r"AWS Glue's framing.* 00010203-.*input\.schema_file"):
        plainly(avro)


def test_glues_compression_is_bounded_and_must_be_whole():
    with pytest.raises(Rejected, match="over 8 MiB"):
        plainly(glued(b" " * (9 << 20), compressed=True))
    whole = glued(b'{"user": "u", "item": "i"}', compressed=True)
    for data in (whole[:-1], whole + b"x"):
        with pytest.raises(Rejected, match="AWS Glue's prefix for zlib"):
            plainly(data)


def test_apicurios_long_id_is_named_and_never_guessed_at(reader):
    assert plainly(prefix(7, 8) + b'{"user": "u", "item": "i"}')
    with pytest.raises(Rejected, match="probably Protobuf, with Apicurio's 8-byte id 7"):
        plainly(prefix(7, 8) + apicurio_name("Order"))
    either = record("Click", a="int", b="int", c="int", user="string")
    with pytest.raises(Rejected, match="both after the 4-byte id 0 and after Apicurio's"):
        reader(either, schema_prefix=True)(prefix(10, 8) + b"\0\0\0\x02u")


def test_a_key_has_a_schema_of_its_own_and_json_from_before_is_still_read(reader, tmp_path):
    key_schema = record("Key", id="long")
    path = write(tmp_path / "key.avsc", orjson.dumps(key_schema))
    read, key = reader(AVRO_CLICK, user="$key.id", key_schema_file=path), b"\x0e"
    for value in (avro_bytes(AVRO_CLICK, {"user": "u", "item": "i"}), b'{"item": "i"}'):
        assert read(value, key) == [(Op.ADD, "7", "i", SENT_NS)]


@pytest.mark.parametrize("form", ["avro", "protobuf"])
def test_a_damaged_record_gives_events_or_a_reason(reader, form):
    if form == "avro":
        read, whole = reader(AVRO_ORDER, **ORDER_MAPPING), avro_bytes(AVRO_ORDER, AN_ORDER)
    else:
        read = reader(descriptor_set(), **ORDER_MAPPING)
        whole = proto_order(7, "a", "5").SerializeToString()
    for damaged in (whole[:-1], whole + b"\x07"):
        with pytest.raises(Rejected, match="does not fit"):
            read(damaged)
    chance = random.Random(0)
    for _ in range(3000):
        data = bytearray(chance.choice([b"", PREFIX]) + whole)
        at = chance.randrange(len(data))
        data[at : at + chance.randrange(3)] = chance.randbytes(chance.randrange(10))
        with suppress(Rejected):
            assert all(type(user) is type(item) is str for _, user, item, _ in read(bytes(data)))


def test_a_container_file_may_have_bytes_in_its_metadata():
    sink, click = io.BytesIO(), {"user": "u", "item": "i"}
    fastavro.writer(sink, AVRO_CLICK, [click] * 2, "deflate", metadata={"sum-?": "text"})
    data = sink.getvalue().replace(b"text", b"\xff\0\x9c\xfe").replace(b"sum-?", b"sum-\xe9")
    assert list(read_container(io.BytesIO(data))) == [click] * 2
    with pytest.raises(SwingdError, match="cut short"):
        list(read_container(io.BytesIO(data[:-20])))


def test_an_avro_record_that_nests_without_end_is_rejected(reader):
    with pytest.raises(Rejected, match="does not fit"):
        reader(record("Link", next=["null", "Link"]))(b"\x02" * 1_000_000)


@pytest.mark.parametrize(
    ("schema", "settings", "cause"),
    [
        ({"type": "recrod"}, {}, "recrod"),
        ({"type": "array", "items": "null"}, {}, "take no bytes"),
        (AVRO_CLICK, {"schema_message": "Click"}, "for Protobuf"),
        ("syntax = 'proto3'; message A { strng b = 1; }", {}, "strng"),
        ("syntax = 'proto3'; message A {} message B {}", {}, "input.schema_message"),
    ],
)
def test_a_schema_that_cannot_be_used_stops_the_start(reader, schema, settings, cause):
    with pytest.raises(UsageError, match=cause):
        reader(schema, **settings)


@pytest.mark.parametrize(
    ("module", "schema", "extra"),
    [("fastavro", AVRO_CLICK, "avro"), ("grpc_tools", "message A {}", "protobuf")],
)
def test_a_missing_library_names_its_extra(reader, monkeypatch, module, schema, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(UsageError, match=rf"pip install '\.\[{extra}\]'"):
        reader(schema)
