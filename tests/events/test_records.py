import bz2
import gzip
import io
import lzma
import os
import tracemalloc

import pytest

from swingd.errors import SwingdError, UsageError
from swingd.events import Rejected, read_records

TEXT = '{"user": "José"}\n\n  \n{"item": "😀"}\nlast'
LINES = [(1, '{"user": "José"}'.encode()), (4, '{"item": "😀"}'.encode()), (5, b"last")]


class Trickle(io.BytesIO):
    def read1(self, size=-1):
        return super().read1(1)


def lines_of(stream, encoding=None):
    return [line for chunk in read_records(stream, encoding) for line in chunk]


@pytest.mark.parametrize("stream", [io.BytesIO, Trickle])
@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-32")),
        *(TEXT.encode(name) for name in ("utf-16-le", "utf-16-be", "utf-32-be")),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        gzip.compress(TEXT.encode("utf-16"), mtime=0),
        gzip.compress(TEXT[:9].encode(), mtime=0) + gzip.compress(TEXT[9:].encode(), mtime=0),
        bz2.compress(TEXT.encode()),
        lzma.compress(TEXT.encode()),
    ],
    ids=lambda data: data[:6].hex(),
)
def test_lines_and_their_numbers_do_not_depend_on_how_they_were_saved(stream, data):
    assert lines_of(stream(data)) == LINES


def test_a_code_page_is_converted_only_when_it_is_named():
    assert lines_of(io.BytesIO(b"caf\xe9\n")) == [(1, b"caf\xe9")]
    assert lines_of(io.BytesIO(b"caf\xe9\n"), "cp1252") == [(1, "café".encode())]


@pytest.mark.parametrize("name", ["klingon", "hex"])
def test_an_unknown_encoding_is_refused(name):
    with pytest.raises(UsageError, match="not an encoding"):
        lines_of(io.BytesIO(b"a\n"), name)


def test_broken_utf16_spoils_only_its_own_line():
    data = "a\n\ud800x\nb".encode("utf-16", "surrogatepass")
    assert lines_of(io.BytesIO(data)) == [(1, b"a"), (2, b"\xffx"), (3, b"b")]


@pytest.mark.timeout(20)
def test_a_line_comes_out_of_a_pipe_without_waiting_for_the_next():
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as source, os.fdopen(writing, "wb", buffering=0) as sink:
        chunks = read_records(source)
        sink.write(b"{}\nhalf")
        assert next(chunks) == [(1, b"{}")]
        sink.write(b" more\n")
        assert next(chunks) == [(2, b"half more")]


def test_a_line_over_the_limit_is_rejected_without_being_held():
    stream = io.BytesIO(b"a\n" + b"x" * (80 << 20) + b"\nb\n")
    tracemalloc.start()
    first, (number, second), third = lines_of(stream)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (first, number, type(second), third) == ((1, b"a"), 2, Rejected, (3, b"b"))
    assert peak < 40 << 20


@pytest.mark.parametrize(
    "data",
    [
        b'<?xml version="1.0"?>\n<rss>',
        b'[\n  {\n    "user": 1\n  }\n]',
        b'[\r\n{"user": 1},\r\n{"user": 2}\r\n]',
        b'{\n  "orders": []\n}',
        b"PK\x03\x04",
    ],
)
def test_what_is_not_in_lines_is_left_to_import(data):
    with pytest.raises(UsageError, match="`swingd import` reads"):
        lines_of(io.BytesIO(data))


def test_a_compressed_file_that_is_cut_short_is_an_error():
    with pytest.raises(SwingdError, match="cut short"):
        lines_of(io.BytesIO(gzip.compress(TEXT.encode())[:-12]))
