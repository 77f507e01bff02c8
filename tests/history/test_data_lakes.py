"""History as data lakes keep it: folders, archives, Avro, and nested columns."""

import bz2
import gzip
import io
import random
import tarfile
from datetime import UTC, datetime
from decimal import Decimal

import fastavro
import lz4.frame
import pyarrow as pa
import pyarrow.dataset
import pyarrow.feather
import pyarrow.orc
import pytest

from swingd.errors import SwingdError, UsageError
from swingd.events import Op
from swingd.events.streams import zstd
from swingd.history import HistoryOptions, read_history, source_bytes
from swingd.history.reading import nested
from tests.support.history import json_lines, parquet, read_all, write, zipped
from tests.support.records import AT, AT_ISO, SAMPLES, SECOND, input_settings

MOMENT = datetime.fromtimestamp(AT // SECOND, UTC)
DAY = AT - 10 * 3600 * SECOND
ROWS = [(0, "ann", "mug", AT), (0, "bob", "007", AT)]
TABLE = pa.table({"user": ["ann", "bob"], "item": ["mug", "007"], "time": [MOMENT] * 2})
FIRST, SECOND_PART = (f"user,item,time\n{row[1]},{row[2]},{AT_ISO}\n".encode() for row in ROWS)
CSV = FIRST + SECOND_PART.split(b"\n", 1)[1]
SCHEMA = {
    "type": "record",
    "name": "Click",
    "fields": [
        {"name": "user_id", "type": ["null", "string"]},
        {"name": "sku", "type": "string"},
        {"name": "ts", "type": {"type": "long", "logicalType": "timestamp-micros"}},
    ],
}


@pytest.fixture
def read(tmp_path):
    paths = (tmp_path / f"history{number}" for number in range(100))
    return lambda content, **options: read_all(write(next(paths), content), **options)


def written(writer):
    sink = io.BytesIO()
    writer(sink)
    return sink.getvalue()


def avro(codec="null", times=1):
    records = [{"user_id": user, "sku": item, "ts": MOMENT} for _, user, item, _ in ROWS] * times
    return written(lambda sink: fastavro.writer(sink, SCHEMA, records, codec))


def tarred(parts):
    sink = io.BytesIO()
    with tarfile.open(fileobj=sink, mode="w") as archive:
        for name, content in parts.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return sink.getvalue()


PARTS = {
    "_SUCCESS": b"",
    ".part-0.csv.crc": b"crc\0\0\0\2\0",
    "_temporary/0/part-9.csv": b"user,item\nhalf,written\n",
    "README.md": b"Clicks, by day",
    "part-0.csv": FIRST,
    "part-1.csv.gz": gzip.compress(SECOND_PART),
    "part-2.csv": b"user,item,time\n",
    "part-3.csv": b"",
}
KINDS = {
    "zstd": zstd.compress(CSV),
    "zstd in two frames": zstd.compress(CSV[:20]) + zstd.compress(CSV[20:]),
    "lz4": lz4.frame.compress(CSV),
    "zip": zipped({"clicks.csv": CSV, "__MACOSX/._clicks.csv": b"\0\5\x16\7"}),
    "zipped parquet": zipped({"clicks.parquet": parquet(TABLE)}),
    "zip of parts": zipped(PARTS),
    "tar of parts": tarred({f"./clicks/{name}": part for name, part in PARTS.items()}),
    "tar.bz2": bz2.compress(tarred({"clicks.csv": CSV})),
    "folder of parts": PARTS,
    "orc": written(lambda sink: pyarrow.orc.write_table(TABLE, sink)),
    "feather": written(lambda sink: pyarrow.feather.write_feather(TABLE, sink)),
    **{f"avro, {codec}": avro(codec) for codec in ("null", "deflate", "snappy", "zstandard")},
}


@pytest.mark.parametrize("name", KINDS)
def test_each_kind_gives_the_same_rows_and_reports_all_its_bytes(tmp_path, name):
    path, sizes = str(write(tmp_path / "history", KINDS[name])), []
    assert read_all(path) == (ROWS, {})
    list(read_history(path, HistoryOptions(), sizes.append))
    assert sum(sizes) == source_bytes(path, HistoryOptions())


@pytest.mark.parametrize("name", ["zstd", "lz4", "zip", "tar.bz2", "orc", "feather", "avro, null"])
def test_a_file_that_is_cut_short_is_refused(read, name):
    with pytest.raises(SwingdError):
        read(KINDS[name][:-20])


@pytest.mark.parametrize("name", ["zip", "zstd", "avro, null", "avro, deflate"])
def test_a_damaged_file_gives_rows_or_a_message(tmp_path, name):
    rng, messages = random.Random(name), 0
    for _ in range(60):
        data = bytearray(KINDS[name])
        data[rng.randrange(len(data))] = rng.randrange(256)
        try:
            read_all(write(tmp_path / "history", bytes(data)))
        except SwingdError:
            messages += 1
    assert messages


def test_an_avro_file_of_many_blocks_is_read_whole(read):
    assert read(avro("deflate", times=6000)) == (ROWS * 6000, {})


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_a_partitions_name_is_a_column(tmp_path, kind):
    table = pa.table({"user": ["ann", "bob"], "dt": ["2025-12-21", None], "item": ["a/b c", "007"]})
    pyarrow.dataset.write_dataset(
        table.append_column("rating", pa.array([4, 5])),
        tmp_path / "lake",
        format=kind,
        partitioning=["dt", "item"],
        partitioning_flavor="hive",
    )
    rows = [(0, "ann", "a/b c", DAY), (0, "bob", "007", 0)]
    assert read_all(tmp_path / "lake", time="dt") == (rows, {})


def test_a_partition_may_hold_the_type_of_records(read):
    line = json_lines([{"user": "ann", "item": "mug"}])
    lake = {"kind=buy/0.json": line, "kind=view/0.json": line}
    settings = input_settings(type="kind", types='{ buy = "add" }')
    assert read(lake, input=settings) == ([(0, "ann", "mug", 0)], {"ignored by type": 1})


def test_hives_text_has_no_header_and_control_characters_between_values(read):
    part = "".join(f"u{n}\x01i1\x02i2\x02i3\x01{AT // SECOND}\n" for n in range(3))
    with pytest.raises(UsageError, match="--item-list ctrl-b"):
        read({"000000_0": part + f"u9\x01i1\x01{AT // SECOND}\n"})
    rows, _ = read({"000000_0": part}, item_list="\x02")
    assert rows == [(0, f"u{n}", f"i{m}", AT) for n in range(3) for m in (1, 2, 3)]


def test_sparks_backslash_before_a_quote_is_understood(read):
    spark = 'user,extra,item\nann,"{\\"a\\":1,\\"b\\":2}",mug\nbob,,"12\\" pan"\n'
    assert read(spark) == ([(0, "ann", "mug", 0), (0, "bob", '12" pan', 0)], {})
    assert read('user,path,item\nann,"C:\\",mug\n') == ([(0, "ann", "mug", 0)], {})


def test_parts_that_are_different_tables_stop_the_import(read):
    bundle = {"ratings.csv": CSV, "tags.csv": b"userId,movieId,tag\n1,2,odd\n"}
    for content in (bundle, zipped(bundle)):
        with pytest.raises(UsageError, match=r"tags\.csv: .*--parts"):
            read(content)
        assert read(content, parts="ratings*") == (ROWS, {})


def test_parts_that_differ_in_their_time_are_pointed_out(tmp_path):
    lake = write(tmp_path, {"a.csv": FIRST, "b.csv": "user,item\nbob,007\n"})
    notes = [note for chunk in read_history(str(lake), HistoryOptions()) for note in chunk.notes]
    assert [note for note in notes if "parts differ" in note and "no time" in note]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"_delta_log/0.json": "{}", "a.parquet": parquet(TABLE)}, "Delta Lake"),
        ({"metadata/v1.metadata.json": "{}", "data/a.parquet": parquet(TABLE)}, "Iceberg"),
        ({".hoodie/hoodie.properties": "", "a.parquet": parquet(TABLE)}, "Hudi"),
        ({"_SUCCESS": ""}, "no files"),
        (zipped({"[Content_Types].xml": "", "xl/workbook.bin": ""}), "Excel"),
        (zipped({"mimetype": "", "content.xml": ""}), "save it as"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "old Excel"),
        (zipped({"inner.zip": KINDS["zip"]}), "inside an archive"),
        (b"SQLite format 3\0" + bytes(100), "SQLite"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_would_be_misread_is_named(read, content, cause):
    with pytest.raises(UsageError, match=cause):
        read(content)


DATA = parquet(TABLE)
LAKE_TABLES = {
    "Delta Lake": ("_delta_log/0.json", "dt=2026-12-01/hour=3/a.parquet"),
    "Iceberg": ("metadata/00001-9c3f-4a.metadata.json", "data/dt=2026-12-01/a.parquet"),
    "Hudi": (".hoodie/hoodie.properties", "2026/12/01/a.parquet"),
    "Hive": ("delete_delta_2_2/bucket_0", "delta_1_1/bucket_0"),
}


@pytest.mark.parametrize("name", LAKE_TABLES)
def test_a_piece_of_a_table_is_refused_however_it_is_named(tmp_path, monkeypatch, name):
    sign, data = LAKE_TABLES[name]
    table = write(tmp_path / "table", {sign: "{}", data: DATA})
    file, picked = table / data, tmp_path / "picked"
    picked.mkdir()
    (picked / "day").symlink_to(file.parent)
    (tmp_path / "link").symlink_to(file)
    monkeypatch.chdir(file.parent)
    for source in (file, file.parent, ".", file.name, tmp_path / "link", picked / "day", picked):
        with pytest.raises(UsageError, match=f"{name} table, {table}, .*export the table"):
            read_all(source)


def test_a_partition_that_is_a_link_out_of_its_table_is_refused(tmp_path):
    table = write(tmp_path / "table", {"_delta_log/0.json": "{}"})
    (table / "dt=1").symlink_to(write(tmp_path / "disk", {"a.parquet": DATA}))
    with pytest.raises(UsageError, match="Delta Lake"):
        read_all(table / "dt=1")


@pytest.mark.parametrize(
    ("other", "source"),
    [
        ("metadata/notes.json", "data/a.parquet"),
        ("metadata/report.pdf.metadata.json", "data/a.parquet"),
        ("metadata/v1.metadata.json", "exports/a.parquet"),
        ("table/_delta_log/0.json", "plain/a.parquet"),
        ("table/_delta_log/0.json", "table/../a.parquet"),
        ("_delta_log/0.json", "exports/a.csv"),
        ("_delta_log", "a.parquet"),
        ("delete_delta_2_2/bucket_0", "exports/a.parquet"),
    ],
)
def test_a_file_that_is_merely_near_a_table_is_read(tmp_path, other, source):
    write(tmp_path, {other: "{}", source: CSV if source.endswith("csv") else DATA})
    assert read_all(tmp_path / source) == (ROWS, {})


def test_folders_above_that_cannot_be_listed_are_no_error(read, monkeypatch):
    def refuse(path):
        raise PermissionError(path)

    monkeypatch.setattr("os.scandir", refuse)
    assert read(DATA) == (ROWS, {})


def test_parquet_whose_footer_counts_no_rows_is_read(read):
    data = parquet(TABLE)
    # In Thrift, the file's count of 2 rows is followed by the list of its one row group.
    assert data.count(b"\x16\x04\x19\x1c") == 1
    assert read(data.replace(b"\x16\x04\x19\x1c", b"\x16\x00\x19\x1c")) == (ROWS, {})


def random_orders(rng):
    def maybe(value):
        return value if rng.random() < 0.98 else None

    def line():
        tags = [maybe(f"t{rng.randrange(9)}") for _ in range(rng.choice([0, *[1, 2] * 20]))]
        return {"sku": maybe(rng.randrange(50)), "kind": rng.choice("ab"), "tags": tags}

    return [
        {
            "buyer": maybe({"id": maybe(f"u{rng.randrange(30)}")}),
            "at": maybe(AT // SECOND - number),
            "lines": maybe([line() for _ in range(rng.randrange(4))]),
        }
        for number in range(400)
    ]


@pytest.mark.parametrize(
    "mapping",
    [
        {"item": "lines[].sku"},
        {"item": "lines[0].sku"},
        {"item": "lines[].tags[]"},
        {"item": "lines[].sku", "type": "lines[].kind", "types": '{ a = "add", b = "remove" }'},
        {"item": "lines[].sku", "type": "lines[].kind", "types": '{ a = "add" }'},
    ],
    ids=str,
)
def test_nested_columns_give_what_the_same_json_gives(read, monkeypatch, mapping):
    monkeypatch.setattr("swingd.history.table_files._NESTED_BATCH_ROWS", 5)
    in_bulk, chunk = [], nested.BulkReader.chunk
    monkeypatch.setattr(
        nested.BulkReader, "chunk", lambda *args: in_bulk.append(chunk(*args)) or in_bulk[-1]
    )
    orders = random_orders(random.Random(0))
    settings = input_settings(user="buyer.id", time="at", **mapping)
    rows, _ = read(parquet(pa.Table.from_pylist(orders)), input=settings)
    assert rows == read(json_lines(orders), input=settings)[0]
    assert len(rows) > 200
    assert any(in_bulk) or "[0]" in mapping["item"]


def test_a_list_column_with_a_usual_name_needs_no_flag(read):
    rows, _ = read(parquet(user_id=[1, 2], item_id=[[11, 12], [13]]))
    assert [row[1:3] for row in rows] == [("1", "11"), ("1", "12"), ("2", "13")]


def test_maps_decimals_and_times_inside_structs_are_read(read):
    table = pa.table(
        {
            "who": pa.array([[("id", "ann")]], pa.map_(pa.string(), pa.string())),
            "what": [{"id": Decimal("7.00"), "at": MOMENT}],
        }
    )
    found = read(parquet(table), user="who.id", item="what.id", time="what.at")
    assert found == ([(0, "ann", "7", AT)], {})


@pytest.mark.parametrize("name", ["segment", "ga4", "personalize", "cloudevents", "debezium"])
def test_a_formats_records_are_read_from_parquet(read, name):
    content = parquet(pa.Table.from_pylist([SAMPLES[name]]))
    assert read(content, input=input_settings(format=name)) == ([(Op.ADD, "ann", "mug", AT)], {})
