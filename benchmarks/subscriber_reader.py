"""One run of `benchmarks.subscriber`, in a process of its own so that the peak is its own.

`--against` runs `load_subscriber` with another version of swingd, so that uses only the public API.
Linux only.
"""

import random
import sys
import time
from pathlib import Path

import orjson
from kafka import KafkaConsumer, TopicPartition

from swingd import Neighbor, Subscriber

READS = 50_000


def load_subscriber(address, topic, lists):
    index = Subscriber(address, topic)
    index.close()
    assert len(index) == lists
    return index.similar, index.recommend


def load_plain(address, topic, lists):
    from swingd.recommending import pooling

    found = {}
    with KafkaConsumer(bootstrap_servers=address, auto_offset_reset="earliest") as consumer:
        consumer.assign([TopicPartition(topic, n) for n in consumer.partitions_for_topic(topic)])
        while len(found) < lists:
            record = next(consumer)
            entries = orjson.loads(record.value)["neighbors"]
            found[record.key.decode()] = [Neighbor(e["item"], e["score"]) for e in entries]
    return found.get, lambda items: pooling.best_of(found, pooling.weighted(items), 10, "sum")


def peak_mb():
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def cpu_us_each(function, arguments):
    started = time.process_time()
    for argument in arguments:
        function(argument)
    return (time.process_time() - started) / len(arguments) * 1e6


def measure(load, address, topic, lists, id_length):
    began_s = time.monotonic()
    similar, recommend = load(address, topic, lists)
    load_s = time.monotonic() - began_s
    print(f"{peak_mb():.0f} MB\n{load_s:.1f} s")
    rng = random.Random(1)
    items = [f"i{rng.randrange(lists):0{id_length - 1}}" for _ in range(READS)]
    histories = [items[at : at + 10] for at in range(0, READS // 5, 10)]
    similar_us = cpu_us_each(similar, items)
    recommend_us = cpu_us_each(recommend, histories)
    print(f"{similar_us:.1f} µs\n{recommend_us:.0f} µs")


if __name__ == "__main__":
    kind, address, topic, lists, id_length = sys.argv[1:]
    load = load_plain if kind == "plain" else load_subscriber
    measure(load, address, topic, int(lists), int(id_length))
