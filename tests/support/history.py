"""Writes history files, and reads them back as plain rows."""

import io
import zipfile
from collections import Counter

import orjson
import pyarrow as pa
import pyarrow.parquet as pq
import xlsxwriter

from swingd.history import HistoryOptions, read_history
from swingd.history.reading.context import FileContext
from swingd.history.reading.walk import Walk


def read_all(source, **options):
    """The rows as (op, user, item, time), and the count of those skipped by reason."""
    rows, skipped = [], Counter()
    for chunk in read_history(str(source), HistoryOptions(**options)):
        ops = [0] * len(chunk.users) if chunk.ops is None else chunk.ops.tolist()
        rows += zip(ops, chunk.users, chunk.items, chunk.times_ns.tolist(), strict=True)
        skipped.update(chunk.skipped)
    return rows, dict(skipped)


def texts_of(content, **options):
    """The text that a reader is given for each part of a file's bytes."""
    walk = Walk([FileContext(HistoryOptions(**options))], lambda text, _: [b"".join(text.blocks)])
    return [text.decode() for text in walk.source("-", io.BytesIO(content))]


def records_of(content, **options):
    (text,) = texts_of(content if isinstance(content, bytes) else content.encode(), **options)
    return [orjson.loads(line) for line in text.splitlines()]


def write(path, content):
    """`content` is text or bytes; or, for a folder, a dict of those by their paths in it."""
    if isinstance(content, dict):
        for name, part in content.items():
            write(path / name, part)
    else:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def parquet(table=None, **columns):
    sink = io.BytesIO()
    pq.write_table(pa.table(columns) if table is None else table, sink)
    return sink.getvalue()


def zipped(parts):
    sink = io.BytesIO()
    with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return sink.getvalue()


def json_lines(records):
    return b"".join(orjson.dumps(record) + b"\n" for record in records)


def rows(make, count=60):
    return "".join(f"{make(n)}\n" for n in range(count))


def short(value):
    return value if isinstance(value, str) and "\n" not in value else ""


T = 1_700_000_000
SHOP = f"ts,action,sku,visitor\n{T},view,a,u\n{T},buy,b,u\n{T},view,c,v\n"
BARE = f"1,11,view,{T}\n1,12,buy,{T}\n2,13,view,{T}\n"
PLAIN = "user,item\nu,a\nu,b\n"
RECORDS = json_lines([{"user": "u", "item": "a", "kind": "buy"}, {"user": "u", "item": "b"}])
GOOD = "".join(f"u{n},shoes,i{n},{T}\n" for n in range(20))
HEADER = "user,aisle,item,time\n"


def workbook(sheets, hidden=(), **options):
    """A cell is a value, or a value and its format."""
    sink = io.BytesIO()
    with xlsxwriter.Workbook(sink, {"in_memory": True, **options}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                for column, cell in enumerate(row):
                    value, code = cell if isinstance(cell, tuple) else (cell, 0)
                    sheet.write(
                        at, column, value, book.add_format({"num_format": code}) if code else None
                    )
            if name in hidden:
                sheet.hide()
    return sink.getvalue()
