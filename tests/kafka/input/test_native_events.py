"""Events read in bulk against the Python decoder, which defines them."""

import random
import threading
from types import SimpleNamespace

import orjson
import pytest

from swingd.config import Settings
from swingd.events import Decoder
from swingd.events.native import native_reader
from swingd.flow.batch import Batch
from swingd.kafka.client.cluster import Topic
from swingd.kafka.input import decoding
from swingd.kernels._events import EventBlock
from swingd.kernels._records import Records
from swingd.kernels.record import Record
from tests.support.mutations import damaged, mutated
from tests.support.records import (
    ARRIVED,
    AT,
    AT_MS,
    NOW,
    SAMPLES,
    SECOND,
    ga4,
    ga4_event,
    input_settings,
    segment,
)

NATIVE_FORMATS = ["swingd", "segment", "ga4", "personalize", "gorse", "metarank"]
SENT_MS = ARRIVED // 10**6
TIMESTAMPS = [SENT_MS] * 6 + [-1, 0, 5, AT_MS - 1, AT_MS, NOW // 10**6 + 10**8, 2**63 - 1, -(2**63)]
BASKET = {"products": [{"product_id": "mug"}, {"sku": "S"}, {"id": 4}, {"productId": "cup"}]}
MORE_SAMPLES = {
    "segment": [
        segment("Order Completed", properties=BASKET),
        segment(properties={"id": "mug"}),
        {"batch": [segment(), {"type": "page"}, segment("Signed Up", properties={})]},
    ],
    "ga4": [ga4(ga4_event("purchase", "a", "b"), ga4_event("login"), ga4_event("refund", "c"))],
    "gorse": [[SAMPLES["gorse"]] * 2],
    "metarank": [[SAMPLES["metarank"], {"event": "item"}]],
}
NESTED = {
    "events": [{"id": 1, "type": "u", "items": [[2, 3], [4]]}, {"id": "b", "items": [{"id": 5}]}],
    "time": [0, AT_MS],
}
CUSTOM = {
    "user": "events[].id | $key | user",
    "item": "events[].items[][] | events[].items[].id | items[] | item",
    "time": "time[1] | time",
    "type": "events[].type | type",
    "types": '{ u = "remove", 7 = "ignore", "*" = "add" }',
}


def records_of(values, timestamps=None):
    records = Records("topic", 0)
    timestamps = timestamps or [SENT_MS] * len(values)
    records.add(
        Record("topic", 0, 0, offset, sent_ms, b"key", value, [])
        for offset, (value, sent_ms) in enumerate(zip(values, timestamps, strict=True))
    )
    return records


def in_doubt(settings, records):
    return native_reader(settings).read(records, EventBlock(), 0, NOW).in_doubt


@pytest.fixture
def assert_agreement(monkeypatch):
    monkeypatch.setattr(decoding, "time", SimpleNamespace(time_ns=lambda: NOW))

    def outcome(settings, records, natively):
        reader = decoding.RecordReader(Settings(input=settings), threading.Event())
        batch = Batch(read_at_s=0)
        if not natively:
            reader._native = reader._native_links = None
        greatest_ns = [reader.read_into(batch, records, Topic("topic", "", 1)) for _ in range(2)]
        links = list(batch.links), batch.lost_links
        return (
            list(batch.events),
            links,
            batch.rejections,
            batch.letters,
            batch.ignored,
            greatest_ns,
        )

    def check(settings, records):
        if outcome(settings, records, True) != outcome(settings, records, False):
            for record in records:  # to name the one at fault
                one = records_of([record.value], [record.timestamp])
                assert outcome(settings, one, True) == outcome(settings, one, False), record
            pytest.fail("they differ only in bulk")

    return check


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        *((name, {}) for name in NATIVE_FORMATS),
        ("swingd", {"user": "userId | user", "types": '{ click = "add", u = "remove" }'}),
        ("swingd", CUSTOM),
        ("segment", {"owner": "userId | properties.products[].sku"}),
        ("ga4", {"owner": "user_id"}),
        ("segment", {"item": "properties.products[0].product_id | properties.id"}),
    ],
)
def test_any_records_give_what_the_python_decoder_gives(name, keys, assert_agreement):
    rng, settings = random.Random(name), input_settings(format=name, **keys)
    samples = [NESTED] if keys is CUSTOM else [SAMPLES[name], *MORE_SAMPLES.get(name, ())]
    values = [mutated(rng, rng.choice(samples), rng.choice([0.02, 0.1])) for _ in range(2000)]
    values = [damaged(rng, value) if rng.random() < 0.1 else value for value in values] + [None]
    records = records_of(values, rng.choices(TIMESTAMPS, k=len(values)))
    assert_agreement(settings, records)
    assert 200 < len(in_doubt(settings, records)) < 1600


@pytest.mark.parametrize("name", NATIVE_FORMATS)
def test_a_formats_usual_record_needs_no_python(name):
    block, records = EventBlock(), records_of([orjson.dumps(SAMPLES[name])])
    read = native_reader(input_settings(format=name)).read(records, block, 0, NOW)
    assert (read, list(block)) == (([], 0, AT), [(0, "ann", "mug", AT)])


def random_time(rng):
    def digits(count):
        return "".join(rng.choices("0123456789", k=count))

    count = rng.choice([AT // SECOND, 10**11, 10**14, 10**17]) + rng.randrange(-3, 3)
    count = rng.choice([count, rng.randrange(AT) // 1000 ** rng.randrange(4), rng.randrange(9)])
    fraction = rng.choice(["", "." + digits(rng.randrange(12))])
    if rng.random() < 0.4:
        return rng.choice([f"{count}{fraction}", f'"{count}{fraction}"', f'"2025{digits(4)}"'])
    year = rng.choice([1, 1969, 1970, 1971, 1972, 2000, 2023, 2024, 2025, 2100])
    month, day = rng.choice([rng.randrange(14), 2]), rng.choice([rng.randrange(33), 29])
    clock = ":".join(f"{rng.randrange(end):02}" for end in (25, 61, 61))
    offset = f"{rng.choice('+-')}{rng.randrange(25):02}:{rng.choice([0, 30, 59, 60]):02}"
    zone = rng.choice(["", "Z", "Z", "z", " UTC", offset, offset])
    date = f"{year:04}-{month:02}-{day:02}"
    if rng.random() < 0.1:
        return f'"{date}"'
    return f'"{date}{rng.choice("TT _")}{clock}{fraction}{zone}"'


def test_times_are_the_same_to_the_nanosecond(assert_agreement):
    rng = random.Random(0)
    values = [b'{"user":1,"item":2,"time":%s}' % random_time(rng).encode() for _ in range(8000)]
    records = records_of(values, [-1] * len(values))
    assert_agreement(input_settings(), records)
    assert len(in_doubt(input_settings(), records)) < 6000


def test_the_decoders_limits_hold(assert_agreement):
    def with_extra(text):
        return b'{"user":"u","items":["i"],"extra":%s}' % text

    values = [with_extra(b"[" * depth + b"]" * depth) for depth in (100, 1023, 1024, 100_000)]
    values += [with_extra(b'"%s"' % (b"x" * size)) for size in (100_000, 9 << 20)]
    values += [orjson.dumps({"user": "u", "items": [1] * n}) for n in (4000, 10_000, 10_001)]
    settings, records = input_settings(item="items[]"), records_of(values)
    assert_agreement(settings, records)
    assert in_doubt(settings, records) == [1, 2, 3, 5, 7, 8]


def test_types_without_end_are_left_to_python_and_not_remembered(assert_agreement):
    settings = input_settings(types='{ "*" = "add" }')
    records = records_of([b'{"user":1,"item":2,"type":"t%d"}' % n for n in range(5000)])
    assert_agreement(settings, records)
    assert len(in_doubt(settings, records)) == 5000 - 4096


def test_records_with_a_schema_are_left_to_python(tmp_path):
    (tmp_path / "event.avsc").write_text('{"type": "record", "name": "E", "fields": []}')
    settings = input_settings(schema_file=tmp_path / "event.avsc")
    assert Decoder(settings).schemas
    assert decoding.RecordReader(Settings(input=settings), threading.Event())._native is None
