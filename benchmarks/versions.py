"""Which swingd is measured, and how `--against` measures another.

A section that measures other processes uses only public commands, so it is run again as it is, with
those processes started from the other tree. A section that measures its own process may call
private code, which differs between trees. It is run by the other tree's own benchmarks.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from tests.release.versions import built_release, released_files

ROOT = Path(__file__).resolve().parents[1]
_TREE_VARIABLE = "SWINGD_BENCH_TREE"


def python_of(tree: Path | str) -> list[str]:
    """A Python that imports swingd from that folder, wherever it is started."""
    return ["env", f"PYTHONPATH={tree}", sys.executable, "-P"]


MEASURED_PYTHON = python_of(os.environ.get(_TREE_VARIABLE, ROOT))


class OtherVersion:
    """A folder that holds a built `swingd` package, or a commit, which is built once."""

    def __init__(self, name: str) -> None:
        self.name, self._commit = name, None
        if Path(name, "swingd").is_dir():
            self._tree = Path(name).resolve()
            return
        command = ["git", "rev-parse", "--verify", "--short=7", f"{name}^{{commit}}"]
        found = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
        if found.returncode != 0:
            raise ValueError(f"{name} is neither a commit nor a folder with a swingd package")
        self._commit = found.stdout.strip()
        self._tree = built_release(self._commit)

    def run(self, module: str, words: Sequence[str], in_process: bool) -> bool:
        """Runs a benchmark on this version. True if it worked."""
        variables = dict(os.environ)
        shared = Path(variables.get("SWINGD_SHARED", ROOT.parent / "shared"))
        variables["SWINGD_SHARED"] = str(shared.resolve())
        if cache := variables.get("SWINGD_BENCH_CACHE"):
            # It may not open a state that today's code made.
            own = "against" + str(self._tree).replace(os.sep, "-")
            variables["SWINGD_BENCH_CACHE"] = str(Path(cache, own).resolve())
        with tempfile.TemporaryDirectory() as folder:
            if in_process:
                path = [self._tree, self._own_benchmarks(Path(folder))]
            else:
                path, variables[_TREE_VARIABLE] = sys.path, str(self._tree)
            command = [*python_of(os.pathsep.join(map(str, path))), "-m", module, *words]
            return subprocess.run(command, env=variables, cwd=folder).returncode == 0

    def _own_benchmarks(self, empty_folder: Path) -> Path:
        if not self._commit:
            return self._tree
        with released_files(self._commit, "benchmarks", "tests") as files:
            files.extractall(empty_folder, filter="data")
        return empty_folder
