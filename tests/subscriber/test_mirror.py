"""Lists parsed natively against the same records read by Python."""

import random

import orjson

from swingd.kafka.following.fallback_records import FactsMirror
from swingd.kernels._lists import ParsedLists
from swingd.kernels._records import Records
from swingd.kernels.record import Record
from swingd.subscriber.mirror import Mirror

KEYS = [b"a", b"b", b"c", "é".encode()] * 5 + [None, b"", b"\xff", b"x" * 1024, b"x" * 1025]
ITEMS = ['"a"', '"é"', '"\\u00e9\\n"', '"\\ud83c\\udf75"'] * 10 + ['""', "7", "null", '"\\ud800"']
SCORES = ["1", "0.1", "1e-320", "9007199254740993"] * 8
SCORES += ["-0", "-0.0", "-3", "1" * 30, "1e999", "true", '"1"', "null", "NaN"]


def random_value(rng, key):
    shapes = ['{"item":%s,"score":%s}'] * 30 + ['{"item":"z","item":%s,"score":%s}', "[%s,%s]"]
    neighbors = ",".join(
        rng.choice(shapes) % (rng.choice(ITEMS), rng.choice(SCORES))
        for _ in range(rng.randrange(4))
    )
    value = b'{"item":"%s","neighbors":[%s]}' % (key or b"", neighbors.encode())
    others = [
        None,
        None,
        b"",
        b"[]",
        b'{"neighbors":{}}',
        value[:-1],
        b'{"neighbors":0,' + value[1:],
    ]
    return rng.choice([value] * 20 + others)


def records_of(partition, fields):
    records = Records("topic", partition)
    records.add(Record("topic", partition, 0, 0, *each, []) for each in fields)
    return records


def test_any_records_give_the_lists_and_the_calls_that_python_gives(monkeypatch):
    rng, polls = random.Random(0), []
    for _ in range(60):
        keys = rng.choices(KEYS, k=50)
        fields = [(rng.randrange(3), key, random_value(rng, key)) for key in keys]
        polls.append(records_of(rng.randrange(2), fields))

    def outcome():
        calls = []
        mirror = Mirror(lambda *change: calls.append(repr(change)))  # repr tells -0.0 from 0.0
        for records in polls:
            mirror.apply(records)
        return (
            calls,
            mirror._skipped,
            {key: mirror.served.get(key) for key in mirror.served.items()},
        )

    class NonePlain(ParsedLists):
        def is_plain(self, place):
            return False

    native = outcome()
    monkeypatch.setattr("swingd.subscriber.mirror.ParsedLists", NonePlain)
    assert native == outcome()
    assert min(len(native[0]), native[1]) > 500


def test_the_daemons_records_need_no_python():
    record = {"item": "é", "neighbors": [{"item": "b", "score": 1.5}], "exact": True}
    fields = [(0, "é".encode(), orjson.dumps(record)), (0, b"a", None), (0, b"a", b"?")]
    lists = ParsedLists(records_of(0, fields))
    assert [lists.is_plain(place) for place in range(4)] == [True, True, False, False]


def test_a_mirror_for_giving_back_gives_any_list_as_it_came():
    rng, mirror, given = random.Random(0), Mirror(for_giving_back=True), 0
    own = b'{"item":"a","neighbors":[{"item":"b","score":0.25}],"exact":true,"updated_at":7}'
    for value in (rng.choice([own, random_value(rng, b"a")]) for _ in range(600)):
        skipped = mirror._skipped
        mirror.apply(records_of(0, [(0, b"a", value)]))
        if mirror._skipped == skipped:
            assert mirror.served.record("a") == (value if mirror.served.get("a") else None)
            given += value != own and "a" in mirror.served
    assert given > 50


def test_malformed_facts_count_as_absent():
    mirror = FactsMirror()

    def tell(*facts):
        mirror.apply(records_of(0, [(0, orjson.dumps(key), value) for key, value in facts]))

    keys = [["rules"], ["popular"], ["popular", "kind", "x"], ["item", "a"]]
    good = [b'{"same":["kind"],"attributes":["brand"]}', b'["a"]', b'["a"]', b'{"kind":["x","y"]}']
    for bad in (None, b"?", b"7", b"[7]", b'{"kind":[7],"same":7}'):
        tell(*zip(keys, good, strict=True))
        facts = mirror.served
        assert facts.published == ("kind", "brand")
        assert facts.attribute_table.get("a") == {"kind": ["x", "y"]}
        assert facts.popular(None) == facts.popular(("kind", "x")) == ("a",)
        tell(*((key, bad) for key in [*keys, ["item", ""], ["later"], 7]))
        assert (facts.published, facts.knows("a"), facts.popular(None)) == ((), False, ())
        assert facts.popular(("kind", "x")) == ()
