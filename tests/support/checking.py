"""Runs `swingd check` in this process."""

import re
import shlex

import orjson
import pytest

from swingd.cli.main import main


@pytest.fixture
def swingd_check(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words, lines=None):
        if lines is not None:
            encoded = [each if isinstance(each, bytes) else orjson.dumps(each) for each in lines]
            (tmp_path / "sample").write_bytes(b"\n".join(encoded))
            words = ("sample", *words)
        code = main(["check", *words])
        return code, "".join(capsys.readouterr())

    return run


def suggested_flags(output):
    return shlex.split(re.search(r"or as flags: (.*)", output)[1])


def setting_flags(*settings):
    return [word for setting in settings for word in ("--set", setting)]
