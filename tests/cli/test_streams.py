"""What commands print where the locale lacks some of an id's characters."""

import io
import json
import os
import sys

import pytest

from swingd.cli.main import main
from swingd.cli.streams import escape_what_stdout_cannot_encode
from tests.support.history import rows, write
from tests.support.processes import swingd

ITEM = "béret🎩"


@pytest.fixture
def ascii_stdout(monkeypatch):
    def replace():
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(out := io.BytesIO(), "ascii"))
        return out

    return replace


def test_a_catalog_is_imported_in_the_c_locale(tmp_path):
    file = write(tmp_path / "products.csv", f"sku,title\n{ITEM},Hat\n")
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = swingd("import", "--catalog", file, "--state", tmp_path / "s", env=os.environ | locale)
    assert rb"b\u00e9ret" in done.stdout


def test_json_keeps_its_ids_in_ascii(tmp_path, ascii_stdout):
    file = write(tmp_path / "log.csv", "user,item\n" + rows(lambda n: f"u{n},mug\nu{n},{ITEM}", 2))
    state = ["--state", str(tmp_path / "state")]
    assert main(["import", str(file), *state]) == 0
    out = ascii_stdout()
    assert main(["user", "u0", "--json", *state]) == 0
    (graph,) = json.loads(out.getvalue().decode("ascii"))["graphs"]
    assert {edge["item"] for edge in graph["edges"]} == {"mug", ITEM}


def test_an_argument_s_bytes_are_printed_as_they_came(ascii_stdout):
    out = ascii_stdout()
    escape_what_stdout_cannot_encode()
    print(b"caf\xc3\xa9".decode("ascii", "surrogateescape"), end="", flush=True)
    assert out.getvalue() == b"caf\xc3\xa9"
