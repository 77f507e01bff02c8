"""One user with very many items, very large deletions, and bulk loads.

python -m benchmarks.extremes [SECTION...]
"""

import os
import shutil
import subprocess
import time
import uuid
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.parquet

from benchmarks import generated, harness
from benchmarks.report import Rows, figure, run_sections

_DAY_MS = 86_400_000
_HEADER = ["Case", "Seconds", "Peak MB"]


class Cost(NamedTuple):
    seconds: float
    peak_mb: float

    def row(self, case: str) -> list[str]:
        return [case, f"{self.seconds:.1f}", figure(self.peak_mb)]


def _new_path(suffix: str = "") -> Path:
    return harness.scratch() / f"{uuid.uuid4().hex[:8]}{suffix}"


def _cost(words: Sequence[object], stdin: bytes = b"") -> Cost:
    # A child's peak starts from its parent's size, so a small process stands between them.
    report = _new_path()
    timed = ["time", "--format=%e %M", f"--output={report}", *harness.SWINGD, *map(str, words)]
    subprocess.run(timed, input=stdin, capture_output=True, check=True)
    seconds, peak_kib = map(float, report.read_text().split())
    return Cost(seconds, peak_kib * 1024 / 1e6)


def _run(state: Path, events: Iterable[dict], *settings: str) -> Cost:
    flags = [word for setting in settings for word in ("--set", setting)]
    command = ["run", "--input", "-", "--output", os.devnull, "--state", state, *flags]
    return _cost(command, b"".join(orjson.dumps(event) + b"\n" for event in events))


def _log(users: np.ndarray, items: np.ndarray, ages_ms: np.ndarray) -> Path:
    times_ms = int(time.time() * 1000) - ages_ms
    table = pa.table({"user": users, "item": items, "time": times_ms})
    pyarrow.parquet.write_table(table, file := _new_path(".parquet"))
    return file


def imports() -> Rows:
    """From Parquet. A state that remembers a removal must check each row against it."""
    yield _HEADER
    generated.write_log(log := _new_path(".parquet"), 10**7)
    yield _cost(["import", log, "--state", _new_path()]).row("Import 10 million edges")

    generated.write_log(log, 2 * 10**6)
    for op in ("add", "remove"):
        _run(state := _new_path(), [{"op": op, "user": "u", "item": "i"}])
        cost = _cost(["import", log, "--state", state])
        yield cost.row(f"Import 2 million edges, after one `{op}`")

    rows = np.arange(80_000)
    for whose, users in ("4,000 users", rows // 20), ("one user", rows * 0):
        cost = _cost(["import", _log(users, rows, rows * 1000), "--state", _new_path()])
        yield cost.row(f"Import 80,000 edges of {whose}, newest first")


def deletions() -> Rows:
    """A run with one event, on a million users who each have one hub and 4 of 100,000 items."""
    yield _HEADER
    users = np.repeat(np.arange(10**6), 5)
    generator = np.random.default_rng(0)
    items = generator.integers(1, 100_000, len(users))
    items[::5] = 0
    log = _log(users, items, generator.integers(20 * _DAY_MS, 30 * _DAY_MS, len(users)))
    window, settled = "graph.window=15d", _new_path()
    _cost(["import", log, "--state", settled, "--set", window])
    _run(settled, [], window)
    then_ms = int(time.time() * 1000) - 20 * _DAY_MS
    cases = {
        "On 5 million edges, add one": {"user": "new", "item": "new", "time": then_ms},
        "Delete an item of a million users": {"op": "delete_item", "item": "0", "time": then_ms},
        "Expire all 5 million edges": {"user": "new", "item": "new"},
    }
    for case, event in cases.items():
        yield _run(shutil.copytree(settled, _new_path()), [event], window).row(case)


def long_user() -> Rows:
    """One user's events at 20 a second, through Kafka. Writes are the daemon's, to its disk."""
    yield ["The user's items", "CPU for an event, ms", "Written to disk for an event, kB"]
    count = 200
    for items in (20, 300_000):
        rows = np.arange(items)
        harness.timed_import(_log(rows * 0, rows, rows * 1000), state := _new_path())
        with harness.Site() as site:
            daemon = site.daemon(seed=state)
            daemon.settled()
            cpu_s, written = daemon.cpu_s(), daemon.process.io_counters().write_chars
            site.send([harness.message("0", f"new-{n}") for n in range(count)], 20)
            daemon.settled(count)
            cpu_s = daemon.cpu_s() - cpu_s
            written = daemon.process.io_counters().write_chars - written
        yield [f"{items:,}", f"{cpu_s / count * 1e3:.1f}", f"{written / count / 1e3:.1f}"]


if __name__ == "__main__":
    with harness.main():
        run_sections(__doc__, imports, deletions, long_user)
