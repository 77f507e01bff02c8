"""How fast events and history go in. Times are by the wall clock, from the process's start.

python -m benchmarks.ingest [SECTION...]
"""

import subprocess
import sys
import time

import confluent_kafka as ck
import orjson
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from benchmarks import datasets, harness
from benchmarks.harness import Daemon, Message, Site, message
from benchmarks.report import Rows, figure, run_sections, thousands

SHORT_RUN_EVENTS = 500_000
SINGLE_EVENTS = 150_000  # the broker takes these at only some thousands a second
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


def segment_calls(name: str) -> list[Message]:
    """Track calls of 400 bytes, with the fields that Segment's libraries add."""
    rest = {
        "type": "track",
        "event": "Product Viewed",
        "anonymousId": "507f191e-810c-4972-9de8-60ea507f191e",
        "messageId": "ajs-f8ca1e4d-e503-44a4-96b3-7d0a0b9a27e1",
        "timestamp": "2025-12-21T10:00:00.123Z",
        "context": {"library": {"name": "analytics.js", "version": "4.1.0"}, "locale": "en-US"},
    }
    about = {"name": "A thing for the kitchen", "category": "Kitchen", "price": 18.99}
    return [
        (
            user.encode(),
            orjson.dumps({**rest, "userId": user, "properties": {"product_id": item, **about}}),
        )
        for user, item in datasets.load(name).stream()[:SHORT_RUN_EVENTS]
    ]


def fill(site: Site, messages: list[Message], batch_records: int) -> None:
    options = {"bootstrap.servers": harness.broker(), "batch.num.messages": batch_records}
    producer = ck.Producer(options | {"queue.buffering.max.messages": 0, "acks": 1})
    for key, value in messages:
        producer.produce(site.input, value, key)
    if producer.flush(600):
        raise RuntimeError("the broker did not take every event")


def catch_up_row(
    label: str, messages: list[Message], batch_records: int = 10_000, format: str = "swingd"
) -> list[str]:
    """A new daemon on a full topic. It is ready once every event is read and committed."""
    with Site() as site:
        fill(site, messages, batch_records)
        count = len(messages)
        bare_s = bare_loop_s(site, count)
        daemon = site.daemon(f"input.format={format}")
        ready_s = daemon.until(lambda status: harness.read(status) >= count and status["ready"])
        took_s, peak = ready_s - daemon.started_s, harness.peak_bytes(daemon.process.pid)
    rates = (thousands(count / bare_s), thousands(count / took_s))
    return [label, f"{count:,}", *rates, f"{bare_s / took_s:.1f}", figure(peak / 1e6)]


def catch_up() -> Rows:
    """Events a second, beside a loop that only polls kafka-python and parses with orjson."""
    yield ["Input", "Events", "Bare loop", "swingd", "Against the bare loop", "Peak MB"]
    gowalla = messages_of("gowalla")
    yield catch_up_row("Gowalla", gowalla)
    yield catch_up_row("MovieLens-1M", messages_of("movielens-1m"))
    yield catch_up_row("Gowalla, one record a batch", gowalla[:SINGLE_EVENTS], batch_records=1)
    calls = segment_calls("gowalla")
    yield catch_up_row("Gowalla, as `segment` calls of 400 bytes", calls, format="segment")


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
        yield [name, thousands(rate), f"{time.monotonic() - daemon.started_s:.1f}"]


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
            yield [name, label, thousands(len(table) / took_s)]


if __name__ == "__main__":
    with harness.main():
        run_sections(__doc__, catch_up, from_file, history)
