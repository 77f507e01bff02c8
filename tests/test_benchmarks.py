"""The benchmarks' shared command line, on a benchmark that only says which code ran."""

import os
import subprocess
import sys

import pytest

from swingd.kernels._scoring import simd_path
from tests.support.shared import ROOT

BENCHMARK = """
import argparse, subprocess
from benchmarks.report import run_sections
from benchmarks.versions import MEASURED_PYTHON

def child(flags):
    yield ["Imported", "Size"]
    command = [*MEASURED_PYTHON, "-c", "import swingd; print(swingd.__path__[0])"]
    yield [subprocess.check_output(command, text=True).strip(), str(flags.size)]

def here(flags):
    yield ["Today's own code"]

flags = argparse.ArgumentParser(add_help=False)
flags.add_argument("--size", type=int, default=1)
run_sections("", child, in_process=[here], flags=flags)
"""


@pytest.fixture
def other(tmp_path):
    """A tree whose swingd has nothing in it, so only its own benchmark can run there."""
    (tmp_path / "other/swingd").mkdir(parents=True)
    (tmp_path / "other/swingd/__init__.py").touch()
    (tmp_path / "other/probe.py").write_text("import sys; print('its own code:', *sys.argv[1:])")
    return tmp_path / "other"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "probe.py").write_text(BENCHMARK)
    variables = os.environ | {"PYTHONPATH": f"{ROOT}{os.pathsep}{tmp_path}"}

    def run(*words):
        command = [sys.executable, "-m", "probe", *words]
        return subprocess.run(command, env=variables, capture_output=True, text=True)

    return run


def test_by_default_only_this_tree_is_measured_and_the_vector_path_is_named(run):
    printed = run("child").stdout
    assert f"vector path {simd_path()}" in printed
    assert printed.endswith(f"| --- | --- |\n| {ROOT}/swingd | 1 |\n")


def test_against_starts_the_measured_processes_from_the_other_tree(run, other):
    today, _, theirs = run("child", "--size=7", "--against", other).stdout.partition("The same")
    assert f"| {ROOT}/swingd | 7 |" in today
    assert f"| {other}/swingd | 7 |" in theirs


def test_against_leaves_a_section_in_this_process_to_the_other_trees_own_code(run, other):
    today, _, theirs = run("here", "--size=7", "--against", other).stdout.partition("The same")
    assert "Today's own code" in today
    assert theirs.endswith("its own code: here --size 7\n")


def test_a_section_that_fails_in_the_other_tree_fails_the_benchmark(run, other):
    (other / "probe.py").write_text("raise SystemExit(1)")
    done = run("here", "--against", other)
    assert done.returncode == 1
    assert f"the section here failed for {other}" in done.stderr


def test_what_is_no_commit_and_no_tree_is_refused_before_any_measuring(run, tmp_path):
    done = run("--against", tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert "neither a commit nor a folder" in done.stderr
