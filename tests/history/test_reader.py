import csv
import gzip
import io
import json
import math
import random
import uuid
from collections import Counter
from datetime import UTC, date, datetime

import orjson
import pyarrow as pa
import pytest

from swingd.config import InputSettings
from swingd.errors import SwingdError, UsageError
from swingd.events import Op
from swingd.history import HistoryOptions, read_history
from swingd.history.reading import pieces
from tests.support.history import json_lines, parquet, read_all, write
from tests.support.records import AT, SAMPLES, SECOND, input_settings, sample_bytes

CLEAN = """user_id,item_id,rating,timestamp
José,007,4.5,2024-01-15 08:26:00
u2,7,3.0,2024-02-03 21:00:00
u3,café,5.0,2024-03-25 17:30:00
"""
SECONDS = [1705307160, 1706994000, 1711387800]
USERS, ITEMS = ["José", "u2", "u3"], ["007", "7", "café"]
ROWS = [(0, user, item, at * SECOND) for user, item, at in zip(USERS, ITEMS, SECONDS, strict=True)]
UNTIMED = [(*row[:3], 0) for row in ROWS]
BODY = CLEAN.split("\n", 1)[1]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        return read_all(write(tmp_path / "history", content), **options)

    return read


def timed(pattern):
    moments = [datetime.fromtimestamp(at, UTC).strftime(pattern) for at in SECONDS]
    rows = zip(USERS, ITEMS, moments, strict=True)
    return "user;item;time\n" + "".join(f"{';'.join(row)}\n" for row in rows)


JSON_ROWS = [
    {"userId": user, "sku": item, "rating": 4, "ts": at // SECOND} for _, user, item, at in ROWS
]
JSON_TEXT = json_lines(JSON_ROWS).decode()
PARQUET = parquet(rating=[1, 2, 3], user=USERS, item=ITEMS, time=SECONDS)
AS_SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be")},
    **{repr(each): CLEAN.replace(",", each) for each in (";", "\t", "|", "::", ", ")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n \n"),
    "no last line end": CLEAN.rstrip(),
    "title": "Sales by user, item\n\n" + CLEAN,
    "padded title": "Sales,,,\n,,,\n" + CLEAN,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "other names": "Customer ID,StockCode,Stars,INVOICE_DATE\n" + BODY,
    "no header": BODY,
    "quoted": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "trailing commas": CLEAN.replace(":00\n", ":00,\n"),
    "gzip": gzip.compress(CLEAN.encode()),
    "spaces": "".join(f" {user}  {item} 3 {at // SECOND}\n" for _, user, item, at in ROWS),
    **{
        pattern: timed(pattern)
        for pattern in (
            "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d.%m.%Y %H:%M:%S", "%b %d, %Y, %H:%M",
            "%Y/%m/%d %H:%M", "%Y-%m-%dT%H:%M:%S+00:00", "%Y-%m-%d %H:%M:%S.000 UTC",
            "%Y%m%d%H%M%S",
        )
    },
    "json lines": json_lines(JSON_ROWS),
    "json lines, utf-16": JSON_TEXT.encode("utf-16"),
    "nested json": json_lines(
        {"user": {"id": row["userId"]}, "products": [{"id": row["sku"]}], "meta": {"ts": row["ts"]}}
        for row in JSON_ROWS
    ),
    "parquet": PARQUET,
    "gzipped parquet": gzip.compress(PARQUET),
}  # fmt: skip


@pytest.mark.parametrize("name", AS_SAVED)
def test_a_file_as_people_save_it_gives_the_same_rows(read, name):
    assert read(AS_SAVED[name]) == (ROWS, {})


@pytest.mark.parametrize("name", ["clean", "gzip", "json lines", "parquet"])
def test_stdin_gives_the_same_rows(monkeypatch, name):
    class Pipe(io.BytesIO):
        def seekable(self):
            return False

    content = AS_SAVED[name]
    data = content if isinstance(content, bytes) else content.encode()
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(Pipe(data)))
    assert read_all("-") == (ROWS, {})


@pytest.mark.parametrize("name", ["gzip", "parquet", "gzipped parquet"])
def test_progress_adds_up_to_the_size_of_the_file(tmp_path, name):
    (tmp_path / "file").write_bytes(AS_SAVED[name])
    sizes = []
    list(read_history(str(tmp_path / "file"), HistoryOptions(), sizes.append))
    assert sum(sizes) == len(AS_SAVED[name])


DAYS = "user,item,date\nu,i,01/02/2024\n"
FEBRUARY, JANUARY = ([(0, "u", "i", at * SECOND)] for at in (1706745600, 1704153600))


@pytest.mark.parametrize(
    ("content", "cause", "options", "rows"),
    [
        (CLEAN.encode("cp1252"), "--encoding", {"encoding": "cp1252"}, ROWS),
        (JSON_TEXT.encode("cp1252"), "--encoding", {"encoding": "cp1252"}, ROWS),
        (DAYS, "--time-format dmy", {"time_format": "dmy"}, FEBRUARY),
        (DAYS, "--time-format mdy", {"time_format": "mdy"}, JANUARY),
        ('{"user":"u","item":"i","time":"1/2/2024"}', "mdy", {"time_format": "mdy"}, JANUARY),
        ("user,item,date\nu,i,45323\n", "--time-format excel", {"time_format": "excel"}, FEBRUARY),
        ("user,item,date\nu,i,2024:032\n", "--time-format", {"time_format": "%Y:%j"}, FEBRUARY),
        ("user,item,time\nu,i,noon\n", "--time none", {"time": "none"}, [(0, "u", "i", 0)]),
        ("Wer,Was,Note,Zeit\n" + BODY, "'Wer'", {"user": "wer", "item": "2", "time": "4"}, ROWS),
        ("user,Ware,Note,Zeit\n" + BODY, "--item", {"item": "Ware"}, UNTIMED),
        ('{"a":"u","b":{"c":"i"}}', "'b.c'", {"user": "a", "item": "b.c"}, [(0, "u", "i", 0)]),
        (CLEAN.replace(",", "~").replace(" ", "T"), "--delimiter", {"delimiter": "~"}, ROWS),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)  # fmt: skip
def test_what_is_ambiguous_stops_and_names_the_flag_that_settles_it(
    read, content, cause, options, rows
):
    with pytest.raises(UsageError, match=cause):
        read(content)
    assert read(content, **options) == (rows, {})


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (CLEAN, {"user": "nobody"}, "no such column"),
        (CLEAN, {"user": "0"}, "numbered from 1 to 4"),
        (CLEAN, {"user": "1", "item": "user_id"}, "different columns"),
        (CLEAN, {"time": "rating"}, "ratings"),
        (json_lines(JSON_ROWS), {"time": "rating"}, "ratings"),
        (json_lines(JSON_ROWS), {"item": "nothing"}, "no such field"),
        (orjson.dumps(JSON_ROWS[0], option=orjson.OPT_INDENT_2), {}, "one record a line"),
        (b"PK\x03\x04 and so on", {}, "Excel"),
        (random.Random(1).randbytes(2000), {}, "binary"),
        (PARQUET[:-20], {}, "Parquet"),
        (gzip.compress(CLEAN.encode())[:-9], {}, "cut short"),
        ("user,item\nNA,a\n,b\n", {}, r"no row could be used.*no user \(2\)"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_a_file_that_cannot_be_read_is_named_with_the_cause(read, content, options, cause):
    with pytest.raises(SwingdError, match=f"history: .*{cause}"):
        read(content, **options)


@pytest.mark.parametrize(
    "content", ["", "\n\n", "user,item\n", "[]", "<orders/>", parquet(user=[], item=[])]
)
def test_a_file_with_no_rows_gives_none(read, content):
    assert read(content) == ([], {})


@pytest.mark.parametrize(
    "content",
    ["1,2,5\n1,3,4\n", "user,item,rating\n1,2,5\n1,3,4\n", "user,item,time\n1,2,5\n1,3,4.5\n"],
)
def test_ratings_are_never_the_time(read, content):
    assert read(content) == ([(0, "1", "2", 0), (0, "1", "3", 0)], {})


def test_a_first_row_with_a_number_in_it_is_no_header(read):
    assert read("1,POST\n2,7\n3,8\n")[0] == [
        (0, "1", "POST", 0),
        (0, "2", "7", 0),
        (0, "3", "8", 0),
    ]


def test_ids_as_long_as_epochs_are_not_the_time(read):
    assert read("1700000001,1700000002,4\n") == ([(0, "1700000001", "1700000002", 0)], {})


def test_bad_rows_are_counted_by_reason_and_the_rest_load(read):
    bad = [
        "NA,a,1,", ",a,1,", "u,null,1,", f"u,{'x' * 1025},1,", "u,1.23457E+11,1,",
        "u,a,1,2999-01-01", "u,a,1,2024-01-01 25:00", "lonely", "u,a,b,1,2024-01-01",
        CLEAN.split("\n")[0],
    ]  # fmt: skip
    rows, skipped = read(CLEAN + "\n".join([*bad, "u,kept"]))
    assert rows == [*ROWS, (0, "u", "kept", 0)]
    assert skipped.pop("no user") == skipped.pop("the wrong number of fields") == 2
    assert list(skipped.values()) == [1] * 6


def test_a_stray_quote_swallows_no_rows(read):
    rows, skipped = read('user\titem\tnote\na\t1\t"open\nb\t2\t12" wide\nc\t3\t"x\nd\t4\ty\n')
    assert ([row[1] for row in rows], skipped) == (["a", "b", "c", "d"], {})


@pytest.mark.parametrize("seed", range(5))
def test_what_a_csv_writer_wrote_is_read_back_across_pieces(read, monkeypatch, seed):
    monkeypatch.setattr(pieces, "_PIECE_BYTES", 300)
    monkeypatch.setattr("swingd.events.streams.BLOCK_BYTES", 97)
    rng = random.Random(seed)
    words = ["a", "é", "1", ",", ";", '"', " ", "\n", "\n\n", ', "']
    rows = [[f"<{''.join(rng.choices(words, k=3))}>" for _ in range(3)] for _ in range(300)]
    text = io.StringIO()
    csv.writer(text).writerows([["user", "note", "item"], *rows])
    assert read(text.getvalue()) == ([(0, user, item, 0) for user, _, item in rows], {})


def test_a_table_may_have_ops_and_types(read):
    content = (
        "user,item,op,kind\nu,i,,buy\nu,i,remove,buy\nu,,delete_user,\nu,j,,ping\nu,j,eat,buy\n"
    )
    rows, skipped = read(content, input=input_settings(type="kind", types='{ buy = "add" }'))
    assert rows == [(Op.ADD, "u", "i", 0), (Op.REMOVE, "u", "i", 0), (Op.DELETE_USER, "u", "", 0)]
    assert skipped == {"ignored by type": 1, "the op or type is unknown": 1}


@pytest.mark.parametrize("name", SAMPLES)
def test_records_of_each_format_load_whether_or_not_it_is_configured(read, name):
    expected = ([(0, "ann", "mug", AT)], {})
    assert read(sample_bytes(name), input=input_settings(format=name)) == expected
    assert read(sample_bytes(name)) == expected


def test_json_lines_follow_the_configured_mapping(read):
    content = json_lines([{"user": "no", "a": "u", "b": ["i", "j"]}])
    rows, _ = read(content, input=input_settings(user="a", item="b[]"))
    assert rows == [(0, "u", "i", 0), (0, "u", "j", 0)]


@pytest.mark.parametrize("spelling", [None, "2024-01-15 08:26:00.{:06} UTC"])
@pytest.mark.parametrize("types", [None, {"view": "add", "hide_item": "hide_item"}])
def test_json_lines_give_the_same_in_bulk_as_record_by_record(read, monkeypatch, types, spelling):
    monkeypatch.setattr(pieces, "_PIECE_BYTES", 1)
    monkeypatch.setattr("swingd.events.streams.BLOCK_BYTES", 200)
    rng = random.Random(3)
    odd = [None, "", "NA", 7, 1.5, True, [], "hide_item", "delete_user", "remove", "2024-01-01", -1]
    names = ["user", "item", "op", "Op", "time", "type"]
    content = json_lines(
        {"user": f"u{n}", "item": n, "type": "view"}
        | ({"time": 1_700_000_000 + n if spelling is None else spelling.format(n)} if n % 5 else {})
        | ({rng.choice(names): rng.choice(odd)} if n % 7 == 6 else {})
        for n in range(1500)
    )
    in_bulk = read(content, input=InputSettings(types=types))
    monkeypatch.setattr("swingd.history.reading.documents.native_reader", lambda settings: None)
    monkeypatch.setattr("swingd.events.decoder._flat_names", lambda fields: None)
    assert in_bulk == read(content, input=InputSettings(types=types))
    assert {Op.ADD, Op.REMOVE, Op.HIDE_ITEM} <= {row[0] for row in in_bulk[0]}


@pytest.mark.parametrize(
    ("time", "options"),
    [
        ("2024-02-01", {}),
        ("2024-02-01 00:00:00 UTC", {}),
        (20240201, {}),
        ("1/2/2024", {"time_format": "dmy"}),
    ],
)
def test_flat_json_with_any_spelling_of_times_is_read_in_bulk(read, monkeypatch, time, options):
    monkeypatch.delattr("swingd.history.reading.documents.DocumentReader._events")
    content = json_lines([{"user": "u", "item": "i", "time": time}] * 2)
    assert read(content, **options) == (FEBRUARY * 2, {})


@pytest.mark.parametrize(
    ("time", "time_format"),
    [(20240201, None), (20240201000000, None), (45323, "excel"), (20240201, "%Y%m%d")],
)
def test_a_number_that_spells_a_date_is_one_whatever_lines_are_near(read, time, time_format):
    untimed = {"user": "u", "item": "i"}
    timed = untimed | {"time": time}

    def rows_of(*records):
        return read(json_lines(records), time_format=time_format)[0]

    assert rows_of(timed, timed | {"catégorie": "left to Python"}) == FEBRUARY * 2
    assert rows_of(timed, timed | {"time": "soon"}) == FEBRUARY
    assert rows_of(*[untimed] * 20, timed)[20:] == FEBRUARY


def test_flat_json_keeps_its_epochs_under_a_pattern_that_is_for_other_files(read):
    content = json_lines([{"user": "u", "item": "i", "time": FEBRUARY[0][3] // SECOND}])
    assert read(content, time_format="%d/%m/%Y") == (FEBRUARY, {})


def test_flat_json_may_have_the_nan_and_infinity_that_python_writes(read):
    cells = [("a", 1.5), ("b", math.nan), ('\\": NaN', math.inf), ("Infinity", -math.inf)]
    records = [{"user": "u", "item": item, "price": price} for item, price in cells]
    records.append({"user": math.nan, "item": "c"})
    rows, skipped = read("".join(json.dumps(record) + "\n" for record in records))
    assert [row[2] for row in rows] == [item for item, _ in cells]
    assert skipped == {"no user": 1}


def test_flat_json_may_lack_a_time_among_those_read_in_bulk(read, monkeypatch):
    monkeypatch.setattr("swingd.history.reading.documents.DocumentReader.chunk", None)
    times = [None, "1/2/2024", "", "NA"]
    content = json_lines({"user": "u", "item": "i", "time": time} for time in times)
    untimed = (0, "u", "i", 0)
    assert read(content, time_format="dmy") == ([untimed, *FEBRUARY, untimed, untimed], {})


@pytest.mark.parametrize(
    ("column", "user"),
    [
        (pa.array([17850.0, None]), "17850"),
        (pa.array([2**63 + 1, None], pa.uint64()), str(2**63 + 1)),
        (pa.array(["007", "NA"]).dictionary_encode(), "007"),
        (pa.array(["007", ""], pa.large_string()), "007"),
        (pa.array([uuid.UUID(int=1).bytes, None], pa.uuid()), str(uuid.UUID(int=1))),
    ],
)
def test_parquet_ids_of_any_type_become_text(read, column, user):
    assert read(parquet(user=column, item=[1, 2])) == ([(0, user, "1", 0)], {"no user": 1})


@pytest.mark.parametrize(
    "column",
    [
        pa.array([1706745600_000, None], pa.timestamp("ms", "Asia/Tokyo")),
        pa.array([1706745600 * SECOND, None], pa.timestamp("ns")),
        pa.array([date(2024, 2, 1), None]),
        pa.array([1706745600.0, float("nan")]),
        pa.array([20240201, None], pa.int32()),
        pa.array(["2024-02-01", None]),
    ],
)
def test_parquet_times_of_any_type_are_read(read, column):
    rows, _ = read(parquet(user=["u", "u"], item=["i", "i"], time=column))
    assert rows == [*FEBRUARY, (0, "u", "i", 0)]


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("diginetica-sample_train-item-views.csv", 7, ("2", "24764", 1460160000)),
        ("ml-latest-small-ratings.csv", 299, ("1", "1", 964982703)),
        ("movielens-100k-u1.base", 300, ("1", "1", 874965758)),
        ("movielens-1m-ratings-sample.dat", 300, ("5488", "488", 959821507)),
        ("online-retail.csv", 299, ("17850", "85123A", 1291191960)),
        ("recbole-ml-100k.inter", 299, ("196", "242", 881250949)),
        ("taobao-UserBehavior.csv", 300, ("543462", "1715", 1511658000)),
        ("taobao-user_behavior.jsonl", 300, ("543462", "1715", 1511658000)),
    ],
)
def test_public_logs_load_with_no_flags(shared, name, count, first):
    rows, skipped = read_all(shared / "data" / "formats" / name)
    assert (len(rows), rows[0]) == (count, (0, *first[:2], first[2] * SECOND))
    assert skipped == ({"no user": 292} if name.startswith("diginetica") else {})


@pytest.mark.parametrize("name", ["clean", "no header", "json lines", "parquet"])
def test_a_damaged_file_gives_rows_or_a_message(read, name):
    rng, content, outcomes = random.Random(name), AS_SAVED[name], Counter()
    for _ in range(150):
        data = bytearray(content if isinstance(content, bytes) else content.encode())
        for _ in range(rng.randrange(1, 6)):
            at = rng.randrange(len(data))
            data[at : at + rng.randrange(1, 3)] = bytes([rng.choice(b'\0\xff\n",;\t 9e{[')])
        try:
            rows, _ = read(bytes(data))
        except SwingdError:
            outcomes["message"] += 1
        else:
            outcomes["rows"] += 1
            assert all(user and item and time_ns >= 0 for _, user, item, time_ns in rows)
    assert set(outcomes) == {"message", "rows"}


def test_arrow_and_the_row_by_row_parser_agree_on_odd_rows(read, monkeypatch):
    odd = [
        "u,a,b,i", "u", "u,a", "u,a,i,", ",,", "", " ,a,i", 'u,"a\nb",i', 'u,"a\n\n""b""",i',
        'u,"a,i', 'u,a",i', 'u,"a"b,i', '"u","a,b","i"', 'u,"a\nb"', "é,a,b,i",
    ]  # fmt: skip
    chance, start = random.Random(0), "user,note,item\n" + "u,a,i\n" * 5
    files = [start + "\nv,b,j\n".join(chance.choices(odd, k=3)) for _ in range(60)]
    in_bulk = [read(content) for content in files]
    monkeypatch.setattr("swingd.history.reading.delimited._parse_regular", lambda *_: None)
    for content, expected in zip(files, in_bulk, strict=True):
        assert read(content) == expected, content


def test_a_ragged_row_or_a_field_of_two_lines_keeps_the_rest_in_bulk(read, monkeypatch):
    monkeypatch.delattr("swingd.history.reading.delimited._parse_irregular")
    rows, skipped = read('user,note,item\nu,a,i\nu,"a\nb",j\nu,a,b,k\n')
    assert [row[2] for row in rows] == ["i", "j"]
    assert skipped == {"the wrong number of fields": 1}
