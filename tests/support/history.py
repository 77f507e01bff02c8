"""Writes history files, and reads them back as plain rows."""

import io
from collections import Counter

import orjson
import pyarrow as pa
import pyarrow.parquet as pq

from swingd.history import HistoryOptions, read_history


def read_all(source, **options):
    """The rows as (op, user, item, time), and the count of those skipped by reason."""
    rows, skipped = [], Counter()
    for chunk in read_history(str(source), HistoryOptions(**options)):
        ops = [0] * len(chunk.users) if chunk.ops is None else chunk.ops.tolist()
        rows += zip(ops, chunk.users, chunk.items, chunk.times_ns.tolist(), strict=True)
        skipped.update(chunk.skipped)
    return rows, dict(skipped)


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
