"""Subscriber's memory, load time and reads, through real Kafka, beside a plain dict of lists.

python benchmarks/subscriber.py --lists 1000000
"""

import argparse
import multiprocessing
import random
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing

import orjson
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition

from swingd import pooling
from swingd.dev.broker import start_broker
from swingd.neighbor import Neighbor
from swingd.subscriber import Subscriber

K = 20
PARTITIONS = 12
READS = 100_000
PLAIN_LISTS = 100_000  # a million would take gigabytes


def item_id(number, length):
    return f"i{number:0{length - 1}}"


def fill(address, topic, lists, id_length):
    with KafkaAdminClient(bootstrap_servers=address) as admin:
        admin.create_topics({topic: {"num_partitions": PARTITIONS}}, wait_for_metadata=True)
    rng = random.Random(0)
    producer = KafkaProducer(bootstrap_servers=address, linger_ms=50, batch_size=1 << 19)
    with closing(producer):
        for number in range(lists):
            item = item_id(number, id_length)
            scores = sorted((rng.random() for _ in range(K)), reverse=True)
            neighbors = [
                {"item": item_id(other, id_length), "score": score}
                for other, score in zip(rng.sample(range(lists), K), scores, strict=True)
            ]
            record = {"item": item, "neighbors": neighbors, "exact": True, "updated_at": 0}
            producer.send(topic, key=item.encode(), value=orjson.dumps(record))
            if number % 20_000 == 0:
                producer.flush()  # the send buffer has no bound


def load_subscriber(address, topic, lists):
    index = Subscriber(address, topic)
    index.close()
    assert len(index) == lists
    return index.similar


def load_plain(address, topic, lists):
    found = {}
    with KafkaConsumer(bootstrap_servers=address, auto_offset_reset="earliest") as consumer:
        consumer.assign([TopicPartition(topic, n) for n in range(PARTITIONS)])
        while len(found) < lists:
            record = next(consumer)
            entries = orjson.loads(record.value)["neighbors"]
            found[record.key.decode()] = [Neighbor(e["item"], e["score"]) for e in entries]
    return found.get


def peak_mb():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def cpu_us_each(function, arguments):
    started = time.process_time()
    for argument in arguments:
        function(argument)
    return (time.process_time() - started) / len(arguments) * 1e6


def measure(load, address, topic, lists, id_length):
    """Runs in a fresh process, so that the peak is this load's alone."""
    started = time.process_time()
    similar = load(address, topic, lists)
    load_s, memory_mb = time.process_time() - started, peak_mb()
    rng = random.Random(1)
    items = [item_id(rng.randrange(lists), id_length) for _ in range(READS)]
    histories = [items[at : at + 10] for at in range(0, READS // 5, 10)]
    similar_us = cpu_us_each(similar, items)
    recommend_us = cpu_us_each(lambda history: pooling.recommend(similar, history), histories)
    return f"{memory_mb:.0f} MB | {load_s:.1f} s | {similar_us:.1f} µs | {recommend_us:.0f} µs"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lists", type=int, default=1_000_000)
    parser.add_argument("--id-length", type=int, default=12)
    args = parser.parse_args()
    small = min(args.lists, PLAIN_LISTS)
    runs = [("plain dict", load_plain, small)]
    runs += [("Subscriber", load_subscriber, lists) for lists in sorted({small, args.lists})]

    # Children come from a small server process: a fork of this process would inherit its peak.
    context = multiprocessing.get_context("forkserver")
    print("| Reader | Lists | Peak memory | CPU to load | `similar` | `recommend`, 10 items |")
    print("| --- | --- | --- | --- | --- | --- |")
    with start_broker() as broker:
        for lists in {small, args.lists}:
            fill(broker.address, f"lists-{lists}", lists, args.id_length)
        for label, load, lists in runs:
            with ProcessPoolExecutor(1, context) as pool:
                job = (load, broker.address, f"lists-{lists}", lists, args.id_length)
                print(
                    f"| {label} | {lists:,} | {pool.submit(measure, *job).result()} |", flush=True
                )


if __name__ == "__main__":
    main()
