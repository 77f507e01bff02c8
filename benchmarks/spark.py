"""Every list of a generated graph on Spark, beside `Graph` in one process.

python -m benchmarks.spark [SECTION...]
"""

import threading
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import orjson
import psutil
import pyarrow.parquet

from benchmarks import generated, harness
from benchmarks.report import Rows, figure, run_sections
from swingd import Graph
from swingd.spark import build_lists
from tests.support.spark import local_cluster

EDGES = 10**7


def _watch_tasks(peaks: list[int], done: threading.Event) -> None:
    while not done.wait(1):
        for process in psutil.Process().children(recursive=True):
            with suppress(psutil.Error, OSError, IndexError):
                if "pyspark.daemon" in process.cmdline():
                    peaks.append(harness.peak_bytes(process.pid))


def _shuffled_bytes(event_log: Path) -> list[int]:
    """By stage."""
    written = defaultdict(int)
    for line in event_log.read_bytes().splitlines():
        event = orjson.loads(line)
        if metrics := event.get("Task Metrics"):
            written[event["Stage ID"]] += metrics["Shuffle Write Metrics"]["Shuffle Bytes Written"]
    return list(written.values())


def build() -> Rows:
    """Two executors of one core each, from Parquet to Parquet."""
    yield ["Built by", "Seconds", "Tasks", "Shuffled, MB", "Peak MB of a task", "Lists that differ"]
    folder = harness.scratch()
    generated.write_log(log := folder / "log.parquet", EDGES)
    (logs := folder / "events").mkdir()
    event_log = {"enabled": "true", "dir": logs, "compress": "false", "rolling.enabled": "false"}
    settings = {f"spark.eventLog.{key}": str(value) for key, value in event_log.items()}
    peaks, done = [], threading.Event()
    threading.Thread(target=_watch_tasks, args=(peaks, done), daemon=True).start()
    with local_cluster(folder, partitions=8, **settings) as spark:
        began_s = time.monotonic()
        lists = build_lists(spark.read.parquet(str(log)))
        lists.write.parquet(str(folder / "lists"))
        spark_s = time.monotonic() - began_s
        done.set()
    tasks = len(list(folder.glob("lists/*.parquet")))
    shuffled = sum(_shuffled_bytes(next(logs.glob("app-*"))))

    began_s = time.monotonic()
    edges = pyarrow.parquet.read_table(log)
    graph = Graph.from_edges(edges["user"].to_pylist(), edges["item"].to_pylist(), reorder=False)
    true = graph.top_k_many(edges["item"].unique().to_pylist(), threads=2)
    graph_s = time.monotonic() - began_s
    found = {
        row["item"]: [(one["item"], one["score"]) for one in row["neighbors"]]
        for row in pyarrow.parquet.read_table(folder / "lists").to_pylist()
    }
    differing = sum(found.get(item, []) != best for item, best in true.items())
    sizes = [figure(shuffled / 1e6), figure(max(peaks) / 1e6)]
    yield ["Spark", figure(spark_s), str(tasks), *sizes, f"{differing} of {len(true):,}"]
    yield ["Graph, two threads", figure(graph_s), "", "", "", ""]


if __name__ == "__main__":
    with harness.main():
        run_sections(__doc__, in_process=[build])
