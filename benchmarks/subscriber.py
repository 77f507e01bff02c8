"""Subscriber's memory, load time and reads, through real Kafka, beside a plain dict.

python -m benchmarks.subscriber --lists 1000000
"""

import argparse
import subprocess
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import confluent_kafka as ck
import numpy as np
from confluent_kafka.admin import AdminClient, NewTopic

from benchmarks import harness
from benchmarks.report import Rows, run_sections
from benchmarks.versions import MEASURED_PYTHON, ROOT, python_of

K = 20
PLAIN_LISTS = 100_000  # a million would take gigabytes
READER = Path(__file__).with_name("subscriber_reader.py")


def item_id(number: int, id_length: int) -> bytes:
    return b"i%0*d" % (id_length - 1, number)


def random_lists(
    numbers: Sequence[int], lists: int, id_length: int, rng: np.random.Generator
) -> Iterator[harness.Message]:
    """In the daemon's own spelling, in which no score ends in 0."""
    item = b"i%%0%dd" % (id_length - 1)
    neighbors = b",".join([b'{"item":"%s","score":0.%%09d}' % item] * K)
    ending = b'"exact":true,"updated_at":%d' % (time.time() * 1000)
    record = b'{"item":"%s","neighbors":[%s],%s}' % (item, neighbors, ending)
    for first in range(0, len(numbers), 10_000):
        some = numbers[first : first + 10_000]
        rows = rng.integers(lists, size=(len(some), 2 * K))
        rows[:, 1::2] = -np.sort(-rng.integers(10**6, 10**9, size=(len(rows), K))) | 1
        for number, row in zip(some, rows.tolist(), strict=True):
            yield item % number, record % (number, *row)


def publish(topic: str, messages: Iterable[harness.Message]) -> None:
    """To a new topic."""
    client = {"bootstrap.servers": harness.broker(), "log_level": 2}
    admin = AdminClient(client)
    admin.create_topics([NewTopic(topic, harness.OUTPUT_PARTITIONS)])[topic].result()
    options = {"batch.size": 256 << 10, "linger.ms": 100, "partitioner": "murmur2"}
    producer = ck.Producer(client | options)
    for number, (key, value) in enumerate(messages, 1):
        producer.produce(topic, value, key)
        if number % 10_000 == 0:
            producer.flush(600)
    if producer.flush(600):
        raise RuntimeError("the broker did not take every record")


def fill(topic: str, lists: int, id_length: int) -> None:
    publish(topic, random_lists(range(lists), lists, id_length, np.random.default_rng(0)))


def readers(flags: argparse.Namespace) -> Rows:
    costs = ["Peak memory of the process", "Time to load", "`similar`", "`recommend`, 10 items"]
    yield ["Reader", "Lists", *costs]
    small = min(flags.lists, PLAIN_LISTS)
    counts = sorted({small, flags.lists})
    for count in counts:
        fill(f"lists-{count}", count, flags.id_length)
    runs = [("A plain dict of lists of tuples", python_of(ROOT), "plain", small)]
    runs += [("`Subscriber`", MEASURED_PYTHON, "subscriber", count) for count in counts]
    for label, python, kind, count in runs:
        words = [kind, harness.broker(), f"lists-{count}", str(count), str(flags.id_length)]
        figures = subprocess.check_output([*python, READER, *words], text=True)
        yield [label, f"{count:,}", *figures.splitlines()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--lists", type=int, default=1_000_000)
    parser.add_argument("--id-length", type=int, default=12)
    with harness.main():
        run_sections(__doc__, readers, flags=parser)
