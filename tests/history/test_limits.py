"""What is too large or never ends, and what a refusal leaves behind."""

import gzip
import io
import re
from itertools import repeat

import pyarrow as pa
import pytest

from swingd.events.streams import as_file
from tests.support.history import (
    GOOD,
    HEADER,
    PLAIN,
    RECORDS,
    json_lines,
    parquet,
    write,
)


def test_a_refusal_late_in_the_last_file_leaves_the_state_as_it_was(run, tmp_path, monkeypatch):
    monkeypatch.setattr("swingd.offline.importer._LEAST_GAP_S", 0)
    monkeypatch.setattr("swingd.history.reading.pieces._PIECE_BYTES", 100)
    monkeypatch.setattr("swingd.events.streams.BLOCK_BYTES", 100)
    state = ["--state", tmp_path / "state"]
    plain, good = write(tmp_path / "plain", PLAIN), write(tmp_path / "good", HEADER + GOOD)
    removal = write(tmp_path / "removal", json_lines([{"op": "delete_user", "user": "u"}]))
    ragged = write(tmp_path / "ragged", HEADER + GOOD + "a,b,c,d,e\n" * 5)
    run("import", plain, *state)
    code, _, said = run("import", good, removal, ragged, *state)
    assert code == 1
    assert "No rows were imported" in said
    assert run("import", write(tmp_path / "empty", ""), *state).edges == 2


MANY = [str(n) for n in range(10_001)]
LONG = "x" * (8 << 20)


@pytest.mark.parametrize(
    ("make", "flags", "cause"),
    [
        (lambda: f"user,item,note\nu,a,\nv,a,{LONG}\n", "", "over 8 MiB"),
        (
            lambda: json_lines(
                {"user": u, "item": "a", "note": n} for u, n in [(1, ""), (2, LONG)]
            ),
            "",
            "over 8 MiB",
        ),
        (lambda: f"u a\nv {' '.join(MANY)}\n", "--item-list rest", "over 10,000 edges"),
        (
            lambda: json_lines([{"user": 1, "items": ["a"]}, {"user": 2, "items": MANY}]),
            "",
            "over 10,000 edges",
        ),
        (lambda: parquet(user=[1, 2], items=[["a"], MANY]), "", "over 10,000 edges"),
        (lambda: parquet(user=[1, 2], items=[["a"], ["é" * 513]]), "", "over 1,024 bytes"),
        (lambda: parquet(user=[1, 2], item=pa.array(["a", "é" * 513])), "", "over 1,024 bytes"),
    ],
)
def test_the_limits_on_records_hold(load, make, flags, cause):
    code, edges, said = load(make(), flags)
    assert (code, edges) == (0, 1)
    assert re.search(f"skipped 1 rows: .*{cause}", said)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["import", "check"])
@pytest.mark.parametrize(
    ("start", "block", "cause", "most_blocks"),
    [
        (b"", b"x" * 2**20, "8 MiB", 10),
        (b"", gzip.compress(b"\n" * 2**20), "blank lines", 20),
        (PLAIN.encode(), b" \t\r\n" * 2**18, "blank lines", 10),
        (RECORDS, b"\n" * 2**20, "blank lines", 10),
        (PLAIN.encode(), b",\n" * 2**19, "blank lines", 12),
        (PLAIN.encode(), b"x" * 2**20, "no line end", 66),
        (b"<feed><entry><id>", b"x" * 2**20, "no end of a record", 12),
        (b"<rss><channel>", b"<link/>" * 2**17, "no end of a record", 12),
        (b'[{"user": "', b"x" * 2**20, "over 8 MiB", 20),
        (b'[\n{"user": 1},', b" " * 2**20, "no record", 30),
    ],
    ids=[
        *("one line", "gzip", "after rows", "after records", "empty rows", "a later line"),
        *("an XML record", "XML with no record", "a JSON record", "JSON with no record"),
    ],
)
def test_endless_input_with_no_rows_is_refused_early(
    run, monkeypatch, tmp_path, command, start, block, cause, most_blocks
):
    left = iter([start, *repeat(block, 1024)])
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(as_file(left)))
    code, _, said = run(command, "-", "--state", tmp_path / "state")
    assert code
    assert cause in said
    assert 1024 - len(list(left)) <= most_blocks
