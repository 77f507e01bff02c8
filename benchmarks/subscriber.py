"""Subscriber's memory, load time and reads, through real Kafka, beside a plain dict.

python -m benchmarks.subscriber --lists 1000000
"""

import argparse
import subprocess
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


def fill(topic: str, lists: int, id_length: int) -> None:
    client = {"bootstrap.servers": harness.broker(), "log_level": 2}
    admin = AdminClient(client)
    admin.create_topics([NewTopic(topic, harness.OUTPUT_PARTITIONS)])[topic].result()
    producer = ck.Producer(client | {"batch.size": 256 << 10, "linger.ms": 100})
    item = b"i%%0%dd" % (id_length - 1)
    neighbors = b",".join([b'{"item":"%s","score":0.%%07d}' % item] * K)
    record = b'{"item":"%s","neighbors":[%s],"exact":true,"updated_at":1}' % (item, neighbors)
    rng = np.random.default_rng(0)
    for first in range(0, lists, 10_000):
        rows = rng.integers(lists, size=(min(10_000, lists - first), 2 * K))
        rows[:, 1::2] = -np.sort(-rng.integers(10**7, size=(len(rows), K)))
        for number, row in enumerate(rows.tolist(), first):
            producer.produce(topic, record % (number, *row), item % number)
        if producer.flush(600):
            raise RuntimeError("the broker did not take every list")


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
