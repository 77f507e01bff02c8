"""One JSON array of records, and the JSON Lines that look like one."""

import io
import json

import pytest

from swingd.errors import SwingdError
from swingd.events.streams import as_file
from swingd.history import HistoryOptions, read_history
from tests.support.history import T, json_lines, read_all, records_of, texts_of, write
from tests.support.records import SAMPLES, input_settings

CLICKS = [{"user": f"u{n}", "item": 'é"],\n{', "time": T + n, "tags": [{"a": n}]} for n in range(5)]
LINES = [json.dumps(each) for each in CLICKS]
SHAPES = {
    "bare": CLICKS,
    "wrapped": {"products": CLICKS},
    "under any name": {"klicks": CLICKS},
    "among other keys": {"n": 5.5, "links": [{"a": 1}], "data": CLICKS, "errors": [], "b": [1]},
    "wrapped twice": {"status": "ok", "data": {"orders": CLICKS, "page": {"next": None}}},
}


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("name", SHAPES)
def test_each_shape_gives_its_records(name, indent):
    assert records_of(json.dumps(SHAPES[name], indent=indent) + "\n") == CLICKS


@pytest.mark.parametrize("between", [",\n", ",\r\n", "\n,", "\n,\n"])
def test_an_array_with_a_record_on_each_line_is_an_array(between):
    assert records_of(f"[\n{between.join(LINES)}\n]".encode("utf-16")) == CLICKS


def test_numbers_keep_their_spelling():
    record = f'{{"id": 123456789012345678901234567890, "a": 1.10, "b": 1E3, "c": {"9" * 5000}}}'
    assert texts_of(f"[\n{record},\n{record}]".encode()) == [f"{record}\n" * 2]


@pytest.mark.parametrize("size", [1, 7, 100])
def test_records_are_whole_wherever_the_blocks_end(monkeypatch, size):
    monkeypatch.setattr("swingd.history.reading.json_arrays._SAMPLE_CHARACTERS", 100)
    monkeypatch.setattr("swingd.history.reading.feeds.BLOCK_BYTES", 1)
    monkeypatch.setattr("swingd.events.streams.BLOCK_BYTES", size)
    whole = {**SHAPES["among other keys"], "data": CLICKS * 9, "last": -1.25e-30}
    assert records_of(json.dumps(whole, indent=1, ensure_ascii=False)) == CLICKS * 9


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(CLICKS[:2]),
        json.dumps({"orders": CLICKS[:2], "total": 25}, indent=1),
        "[\n" + ",\n".join(LINES[:2]) + "\n]",
    ],
    ids=["one line", "wrapped", "a record a line"],
)
def test_an_array_that_is_cut_anywhere_is_an_error(text):
    for end in range(text.index('"') + 1, len(text)):
        with pytest.raises(SwingdError, match="cut short"):
            records_of(text[:end])


@pytest.mark.parametrize("text", ["[]", '{"products": [], "links": [{"a": 1}]}'])
def test_an_array_may_be_empty(text):
    assert records_of(text) == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (json.dumps({"orders": CLICKS, "products": CLICKS}, indent=1), "which of its arrays"),
        (json.dumps({"user": "u", "lines": [{"sku": "a"}]}, indent=1), "no array of records"),
        (json.dumps(CLICKS, indent=1) * 2, "more follows"),
        (json.dumps(CLICKS, indent=1).replace('"u1"', "u1"), "in line 13, at 'u1"),
        ('[{"a": ' + "[" * 100_000, "200 levels"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_what_is_not_one_array_of_records_is_refused(text, cause):
    with pytest.raises(SwingdError, match=cause):
        records_of(text)


def test_a_wrong_choice_of_records_is_an_error(monkeypatch):
    monkeypatch.setattr("swingd.history.reading.json_arrays._SAMPLE_CHARACTERS", 100)
    with pytest.raises(SwingdError, match="which of its arrays"):
        records_of(json.dumps({"tags": CLICKS, "products": CLICKS}, indent=1))


@pytest.mark.parametrize(
    ("record", "options"),
    [
        ({"user": "u", "lines": [{"sku": "a"}]}, {}),
        ({"items": [{"sku": "a"}], "member": {"id": "u"}}, {}),
        ({"items": [{"sku": "a"}], "who": "u"}, {"user": "WHO"}),
        ({"id": "a", "offers": [{"price": 1}]}, {}),
        ({"code": "a", "variants": [{"size": 1}]}, {}),
        ({"date": "2024-01-31", "events": [{"user": "u", "item": "a"}]}, {}),
        ({"batch": [SAMPLES["segment"]]}, {}),
        ({"orders": CLICKS}, {"input": input_settings(item="orders[].item")}),
        (CLICKS, {"user": "[0].user", "item": "[].item"}),
        *((SAMPLES[name], {}) for name in ("ga4", "personalize", "cloudevents", "debezium")),
    ],
)
def test_one_line_that_is_a_record_stays_one(record, options):
    assert records_of(json_lines([record]), **options) == [record]


@pytest.mark.parametrize(
    "lines",
    [
        [json.dumps(CLICKS)] * 2,
        ['{"user": "u", "tags": [', *LINES],
        [LINES[0][:20], LINES[1]],
        ["[", *LINES, "]"],
    ],
    ids=["arrays", "a broken first line", "and only one more", "no commas"],
)
def test_json_lines_stay_lines(lines):
    text = "\n".join(lines)
    assert texts_of(text.encode()) == [text]


def test_a_record_that_is_not_utf8_asks_for_its_code_page(tmp_path):
    path = write(tmp_path / "log", json.dumps(CLICKS, ensure_ascii=False).encode("cp1252"))
    with pytest.raises(SwingdError, match="--encoding"):
        read_all(path)
    assert read_all(path, encoding="cp1252")[0][0][2] == CLICKS[0]["item"]


def test_check_shows_an_array_as_import_reads_it(load):
    assert load(json.dumps(SHAPES["wrapped twice"], indent=2))[:2] == (0, 5)
    assert (
        "--no-header does not apply to a JSON array" in load(json.dumps(CLICKS), "--no-header")[2]
    )


def test_one_long_line_is_read_as_it_comes():
    record = json.dumps({"user": "u", "item": "a", "note": "x" * 10_000}).encode()
    left = iter([b'{"orders": [', *[(record + b",") * 100] * 1000])
    stream = io.BufferedReader(as_file(left))
    assert next(read_history("-", HistoryOptions(), stream=stream)).users[0] == "u"
    assert len(list(left)) > 970
