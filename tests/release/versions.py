"""The releases and today's code, each run in processes of its own."""

import fcntl
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from dataclasses import dataclass
from pathlib import Path

import orjson
import pytest

from tests.support.processes import swingd
from tests.support.shared import ROOT, unavailable

FIRST, LATEST = RELEASES = ("dc97048", "cce6c3e")
MARKS = [pytest.mark.slow, pytest.mark.timeout(900)]  # the first test waits for the build


@dataclass(frozen=True)
class Version:
    folder: Path  # that `swingd` is imported from
    commit: str = ""  # of a release

    @property
    def options(self):
        """For `subprocess`, so that this version is the one that runs."""
        return {"cwd": self.folder, "env": {**os.environ, "PYTHONPATH": str(self.folder)}}

    def command(self, *args, stdin=b"", variables=(), code=0):
        options = self.options
        options["env"].update(variables)
        return swingd(*args, stdin=stdin, code=code, **options).stdout

    def status(self, state):
        return orjson.loads(self.command("status", "--json", "--state", state))

    def start(self, daemon, *args, **options):
        return daemon.start(*args, **options, **self.options)

    def drain(self, daemon, code=0):
        return self.start(daemon, "--drain").ended(code)

    def python(self, code):
        done = subprocess.run([sys.executable, "-c", code], capture_output=True, **self.options)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode()


def released_files(commit, *paths):
    """An archive of these paths as they were released, or of everything."""
    if not shutil.which("git"):
        unavailable("git is not installed")
    done = subprocess.run(["git", "archive", commit, *paths], cwd=ROOT, capture_output=True)
    if done.returncode != 0:
        unavailable(f"no commit {commit}; in a shallow clone, run `git fetch --unshallow`")
    return tarfile.open(fileobj=io.BytesIO(done.stdout))


def built_release(commit=LATEST):
    """Installs a release once, with the versions of its libraries that it pinned."""
    folder = ROOT / "build" / f"release-{commit}-{sys.implementation.cache_tag}"
    folder.parent.mkdir(exist_ok=True)
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # several test processes may ask at once
        if not folder.exists():
            _install(commit, folder)
    return folder


def _install(commit, folder):
    with (
        tempfile.TemporaryDirectory(dir=folder.parent) as scratch,
        released_files(commit) as archive,
    ):
        source, target = Path(scratch, "source"), Path(scratch, "target")
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # new in Python 3.11.4
        archive.extractall(source)
        pip = [sys.executable, "-m", "pip", "install", "--constraint", "constraints.txt"]
        done = subprocess.run([*pip, "--target", target, "."], cwd=source, capture_output=True)
        assert done.returncode == 0, (done.stdout + done.stderr).decode()
        target.rename(folder)  # an interrupted build must not pass for a whole one


def only(commit):
    """Marks a test that holds for one release alone."""
    return pytest.mark.parametrize("old", [commit], indirect=True)


def assert_kept(old, new, where="the answer"):
    """`new` has all that `old` has. Its objects may have gained keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{where} has lost {key}"
            assert_kept(value, new[key], f"{where}[{key!r}]")
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for at, value in enumerate(old):
            assert_kept(value, new[at], f"{where}[{at}]")
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=1e-5), where
    else:
        assert new == old, where
