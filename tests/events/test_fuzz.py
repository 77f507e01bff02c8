"""Whatever comes in, the decoder gives well-formed events or a rejection."""

import random

import orjson
import pytest

from swingd.config.sections import FORMATS
from swingd.events import Decoder, Op, Rejected
from swingd.events.suggest import readable, suggest_mapping
from tests.support.records import ARRIVED, NOW, SAMPLES, SECOND, input_settings, sample_bytes

SCALARS = [
    None, True, False, 0, -1, 7, 2**63, 2**64 - 1, 0.5, 7.0, 1e308, -0.0, NOW, NOW // SECOND, "",
    " ", "u", "é" * 600, "\0", "add", "remove", "delete_user", "hide_item", "c", "u", "d", "[1]",
    '{"itemId":3}', "2025-12-21", "9999-12-31T23:59:59-23:59", "0001-01-01T00:00+23:00", "1e99",
    "0001/01/01 00:00 +99", "31 Feb 2025 25:61", "٢٠٢٥", "²", "20251301", "Product Viewed",
]  # fmt: skip
NAMES = [
    "user", "item", "op", "time", "type", "schema", "payload", "batch", "data", "data_base64",
    "before", "after", "source", "ts_ms", "events", "items", "id", "", "a.b", "$key", "[",
]  # fmt: skip
CUSTOM = {
    "user": "$key.id | $key | $header.ce_type | events[].id",
    "item": "items[][] | items[].id | [].item | item",
    "time": "events[0].time | time",
    "types": '{ u = "remove", "*" = "add" }',
}


def any_json(rng, depth=3):
    kind = rng.random() if depth else 1
    if kind < 0.35:
        return {rng.choice(NAMES): any_json(rng, depth - 1) for _ in range(rng.randrange(6))}
    if kind < 0.5:
        return [any_json(rng, depth - 1) for _ in range(rng.randrange(4))]
    return rng.choice(SCALARS)


def mutated_json(rng, node):
    if rng.random() < 0.12:
        return any_json(rng, 2)
    if isinstance(node, dict):
        kept = {
            name: mutated_json(rng, child) for name, child in node.items() if rng.random() < 0.95
        }
        return kept | ({rng.choice(NAMES): any_json(rng, 1)} if rng.random() < 0.3 else {})
    return [mutated_json(rng, child) for child in node] if isinstance(node, list) else node


def any_value(rng, name):
    kind, sample = rng.randrange(6), SAMPLES[name]
    if kind == 0:
        return rng.choice([b"", b"\0", b"\0\0\0\0\1", b"{"]) + rng.randbytes(rng.randrange(30))
    if kind == 1:
        data = bytearray(sample_bytes(name))
        data[rng.randrange(len(data))] = rng.randrange(256)
        return bytes(data[: rng.choice([None, rng.randrange(len(data))])])
    if kind == 2:
        return orjson.dumps(any_json(rng))
    if isinstance(sample, bytes):
        cells = sample.split(b"\t")
        cells[rng.choice([12, 52, 58, 68, 122, 124])] = orjson.dumps({"data": any_json(rng)})
        return b"\t".join(cells)
    return orjson.dumps(mutated_json(rng, sample))


def any_record(rng, name):
    key = rng.choice([None, b"", b"k", rng.randbytes(8), orjson.dumps(any_json(rng, 1))])
    header = (rng.choice(["ce_type", "ce_time"]), rng.choice([None, b"u", rng.randbytes(4)]))
    return any_value(rng, name), key, rng.choice([(), (), [header]])


def outcome(decode, record):
    try:
        return decode(*record, ARRIVED, NOW)
    except Rejected as error:
        return str(error)


@pytest.mark.parametrize(
    ("name", "keys"), [*((name, {}) for name in FORMATS), ("swingd", CUSTOM), ("debezium", CUSTOM)]
)
def test_any_record_gives_events_or_a_rejection(name, keys):
    rng, decoder = random.Random(name), Decoder(input_settings(format=name, **keys))
    results = [outcome(decoder.decode, any_record(rng, name)) for _ in range(6000)]
    events = [event for result in results if isinstance(result, list) for event in result]
    reasons = [result for result in results if isinstance(result, str)]
    assert reasons
    assert events or keys
    assert all(reason.isprintable() and len(reason) < 400 for reason in reasons)
    for op, user, item, time_ns in events:
        assert bool(user) == (op in (Op.ADD, Op.REMOVE, Op.DELETE_USER))
        assert bool(item) == (op != Op.DELETE_USER)
        assert max(len(user.encode()), len(item.encode())) <= 1024
        assert type(time_ns) is int
        assert 0 < time_ns <= NOW + 86_400 * SECOND


def test_the_short_cut_for_flat_records_changes_no_answer():
    rng = random.Random(1)
    quick, general = Decoder(input_settings()), Decoder(input_settings())
    general._mapper.flat_names = None
    for _ in range(20_000):
        value, *rest = any_record(rng, "swingd")
        if value and rng.random() < 0.2:
            value = value.replace(*rng.choice([(b'"time"', b'"Time"'), (b"}", b',"OP":"remove"}')]))
        record = (value, *rest)
        assert outcome(quick.decode, record) == outcome(general.decode, record), record


@pytest.mark.parametrize("name", FORMATS)
def test_a_suggestion_for_any_records_reads_some_of_them(name):
    rng = random.Random(name)
    samples = [[any_record(rng, name) for _ in range(4)] for _ in range(150)]
    suggested = [(found, each) for each in samples if (found := suggest_mapping(each, guess=True))]
    assert suggested
    assert all(readable(settings, records) for settings, records in suggested)
