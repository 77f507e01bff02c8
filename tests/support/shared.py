"""The folder of real data and the independent oracle, which a user's machine lacks."""

import gzip
import importlib.util
import os
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def unavailable(reason):
    """Skip, visibly; in CI, where nothing may be missing, fail."""
    if os.environ.get("CI"):
        pytest.fail(f"CI must not skip: {reason}")
    pytest.skip(reason)


def read_rows(shared, name):
    """A data set's rows, each [user, item] or [user, item, seconds]."""
    with gzip.open(shared / "data" / f"{name}.tsv.gz", "rt", encoding="utf-8") as lines:
        return [line.rstrip("\n").split("\t") for line in lines]


@pytest.fixture(scope="session")
def shared():
    folder = Path(os.environ.get("SWINGD_SHARED", ROOT.parent / "shared")).resolve()
    if not (folder / "data").is_dir():
        unavailable(f"no real data in {folder}; set SWINGD_SHARED")
    return folder


@pytest.fixture(scope="session")
def oracle(shared):
    spec = importlib.util.spec_from_file_location("oracle", shared / "tools" / "oracle.py")
    module = sys.modules["oracle"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
