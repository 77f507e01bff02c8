"""How fast events and history go in. Times are by the wall clock, from the process's start.

python -m benchmarks.ingest [SECTION...]
"""

import subprocess
import sys
import time

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from benchmarks import datasets, harness
from benchmarks.harness import Daemon, Message, Site, message
from benchmarks.report import Rows, figure, run_sections

BARE_LOOP = """
import sys, orjson
from kafka import KafkaConsumer, TopicPartition
brokers, topic, partitions, left = *sys.argv[1:3], *map(int, sys.argv[3:])
consumer = KafkaConsumer(bootstrap_servers=brokers, auto_offset_reset="earliest",
                         max_poll_records=5000, metrics_enabled=False)
consumer.assign([TopicPartition(topic, n) for n in range(partitions)])
while left:
    for records in consumer.poll(timeout_ms=250).values():
        left -= len(records)
        for record in records:
            orjson.loads(record.value)
print(flush=True)
"""


def messages_of(name: str) -> list[Message]:
    data = datasets.load(name)
    if data.seconds is None:
        return [message(user, item) for user, item in data.stream()]
    rows = zip(data.stream(), sorted(data.seconds), strict=True)
    return [message(user, item, time=second) for (user, item), second in rows]


def bare_loop_s(site: Site, count: int) -> float:
    args = [harness.broker(), site.input, str(harness.INPUT_PARTITIONS), str(count)]
    began_s = time.monotonic()
    with subprocess.Popen([sys.executable, "-c", BARE_LOOP, *args], stdout=subprocess.PIPE) as loop:
        if not loop.stdout.readline():
            raise RuntimeError("the bare loop failed")
        return time.monotonic() - began_s


def catch_up() -> Rows:
    """A new daemon on a full topic. It is ready once every event is read and committed."""
    yield [
        "Data",
        "Events",
        "Bare loop, events/s",
        "swingd, events/s",
        "Ratio",
        "Then to settle, s",
        "Peak MB",
    ]
    for name in ("online-retail", "gowalla", "movielens-1m"):
        with Site() as site:
            count = len(site.send(messages_of(name)))
            bare_s = min(bare_loop_s(site, count) for _ in range(2))
            daemon = site.daemon()
            ready_s = daemon.ready()
            settle_s, took_s = daemon.settled(count) - ready_s, ready_s - daemon.started_s
            rates = (f"{round(count / seconds, -3):,.0f}" for seconds in (bare_s, took_s))
            peak = figure(harness.peak_bytes(daemon.process.pid) / 1e6)
            yield [name, f"{count:,}", *rates, f"{bare_s / took_s:.2f}", f"{settle_s:.1f}", peak]


def from_file() -> Rows:
    """`run --input`, until every event is read and a list is out, which follows the commit."""
    yield ["Data", "Events/s", "Seconds to the last list"]
    for name in ("gowalla", "movielens-1m"):
        count = len(messages := messages_of(name))
        events, lists = (harness.scratch() / f"{name}.{end}" for end in ("jsonl", "out"))
        events.write_bytes(b"\n".join(value for _, value in messages))
        flags = ["--input", str(events), "--output", str(lists)]
        daemon = Daemon(harness.scratch() / name, flags).start()
        daemon.until(lambda status, count=count: harness.read(status) >= count)
        harness.wait_for(lambda lists=lists: lists.stat().st_size)
        rate = count / (time.monotonic() - daemon.started_s)
        daemon.process.wait()
        yield [name, f"{round(rate, -3):,.0f}", f"{time.monotonic() - daemon.started_s:.1f}"]


def history() -> Rows:
    """`swingd import` of a million rows, as published and shuffled."""
    yield ["Data", "File", "Rows/s"]
    for name in ("gowalla", "movielens-1m"):
        data = datasets.load(name)
        table = pa.table(list(zip(*data.stream(), strict=True)), names=["user", "item"])
        csv, parquet, jsonl = (harness.scratch() / f"log.{end}" for end in ("csv", "pq", "jsonl"))
        pyarrow.csv.write_csv(table, csv)
        pyarrow.parquet.write_table(table, parquet)
        jsonl.write_bytes(b"\n".join(value for _, value in messages_of(name)))
        files = {
            "gzipped TSV, by user": data.path,
            "CSV, shuffled": csv,
            "Parquet, shuffled": parquet,
            "JSON Lines, shuffled": jsonl,
        }
        for label, file in files.items():
            took_s = harness.timed_import(file, harness.scratch() / name / label)
            yield [name, label, f"{round(len(table) / took_s, -3):,.0f}"]


if __name__ == "__main__":
    with harness.main():
        run_sections(__doc__, catch_up, from_file, history)
