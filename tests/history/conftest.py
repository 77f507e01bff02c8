"""Runs `import` and `check` together, on files that are easy to misread."""

import re
import shlex
from itertools import count
from typing import NamedTuple

import pytest

from swingd.cli.main import main
from tests.support.history import write


class Outcome(NamedTuple):
    code: int
    edges: int | None
    said: str


@pytest.fixture
def run(capsys):
    def run(*words):
        code = main(list(map(str, words)))
        said = "".join(capsys.readouterr())
        edges = re.search(r"(\d+) edges\.", said)
        return Outcome(code, edges and int(edges[1]), said)

    return run


@pytest.fixture
def load(run, tmp_path):
    """Imports into a new state, and holds `check` to the same reading, notes and refusal."""
    numbers = count()

    def load(content, flags=""):
        folder = tmp_path / str(next(numbers))
        path = write(folder / "log", content) if isinstance(content, str | bytes) else content
        words = [path, *shlex.split(flags), "--state", folder / "state"]
        checked, imported = run("check", *words), run("import", *words)
        if imported.code:
            assert imported.said.removeprefix("swingd: ").strip() in checked.said
            assert not (folder / "state").exists()
        else:
            rows, taken = re.search(r": (\d+) rows; (.*)", imported.said).groups()
            assert f"would take {taken}\n" in checked.said
            assert f"rows, {int(rows):,} read" in checked.said
            assert all(note in checked.said for note in re.findall("note: .*", imported.said))
        return imported

    return load
