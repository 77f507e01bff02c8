"""`swingd serve` and the daemon's routes under wrk, and `swingd sink`, through real Kafka.

python -m benchmarks.serving

It needs Linux, two cores, wrk and redis-server. The server under wrk has the first core. wrk, the
broker and the producer of changes have the second.
"""

import argparse
import functools
import http.client
import os
import random
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import confluent_kafka as ck
import numpy as np
import orjson
import psutil
import redis

from benchmarks import datasets, harness
from benchmarks.report import Rows, figure, run_sections
from benchmarks.subscriber import fill, item_id, publish, random_lists
from swingd.dev.ports import free_ports

TOPIC, ID_LENGTH = "lists", 12
CHANGES_A_SECOND, TRANSACTIONS_A_SECOND = 1000, 20
VALUES = {"aisle": 10, "category": 50, "brand": 1000}  # how many each attribute has
TARGETS = 200_000  # so that few requests find their lists in the processor's cache
HERE = Path(__file__).parent


def facts(lists: int) -> Iterator[harness.Message]:
    """As the daemon would publish them, if the items were numbered by popularity."""
    rng, popular = random.Random(0), {}
    yield b'["rules"]', orjson.dumps({"same": [], "different": [], "attributes": list(VALUES)})
    for number in range(lists):
        item = item_id(number, ID_LENGTH).decode()
        own = {name: [f"{name}-{rng.randrange(count)}"] for name, count in VALUES.items()}
        yield orjson.dumps(["item", item]), orjson.dumps(own)
        for category in [(), *((name, own[name][0]) for name in own)] if number < 5000 else ():
            popular.setdefault(category, []).append(item)
    for category, items in popular.items():
        yield orjson.dumps(["popular", *category]), orjson.dumps(items[: 100 if category else 500])


@functools.cache
def published(lists: int) -> list[str]:
    """The flags that read them."""
    fill(TOPIC, lists, ID_LENGTH)
    publish(f"{TOPIC}.fallback", facts(lists))
    return harness.flags_of([f"kafka.brokers={harness.broker()}", f"output.topic={TOPIC}"])


@contextmanager
def changing(lists: int) -> Iterator[list[tuple[float, bytes, bytes]]]:
    """Gives each transaction's last key and value, with the time at which its commit began."""
    options = {"transactional.id": TOPIC, "partitioner": "murmur2", "log_level": 2}
    producer = ck.Producer({"bootstrap.servers": harness.broker(), **options})
    producer.init_transactions()
    producer.list_topics(TOPIC)
    rng, done, commits = np.random.default_rng(), threading.Event(), []

    def change() -> None:
        began_s = time.monotonic()
        while not done.wait(began_s + len(commits) / TRANSACTIONS_A_SECOND - time.monotonic()):
            numbers = rng.integers(lists, size=CHANGES_A_SECOND // TRANSACTIONS_A_SECOND).tolist()
            producer.begin_transaction()
            for key, value in random_lists(numbers, lists, ID_LENGTH, rng):
                producer.produce(TOPIC, value, key)
            commits.append((time.monotonic(), key, value))
            producer.commit_transaction()

    with ThreadPoolExecutor(1) as pool:
        work = pool.submit(change)
        try:
            yield commits
        finally:
            done.set()
        work.result()


@contextmanager
def running(*command: object) -> Iterator[psutil.Popen]:
    with psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def get(address: str, target: str) -> tuple[int, bytes]:
    with suppress(ConnectionError), closing(http.client.HTTPConnection(address)) as connection:
        connection.request("GET", target)
        answer = connection.getresponse()
        return answer.status, answer.read()
    return 0, b""


def seconds_until_ready(address: str) -> float:
    began_s = time.monotonic()
    harness.wait_for(lambda: get(address, "/readyz")[0] == 200, 600, gap_s=0.1)
    return time.monotonic() - began_s


@contextmanager
def apart(*measured: psutil.Process) -> Iterator[None]:
    """These have the first core, and all else that this process has started has the second."""
    cores = sorted(os.sched_getaffinity(0))

    def place(choose: Callable[[psutil.Process], list[int]]) -> None:
        for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
            with suppress(psutil.Error, ProcessLookupError):
                for thread in process.threads():
                    os.sched_setaffinity(thread.id, choose(process))

    pids = {process.pid for process in measured}
    place(lambda process: cores[:1] if process.pid in pids else cores[1:2])
    try:
        yield
    finally:
        place(lambda _: cores)


def under_wrk(address: str, target: Callable[[], str], seconds: int) -> list[str]:
    """Requests a second, and their p99."""
    file = harness.scratch() / "targets"
    file.write_text("\n".join(target() for _ in range(TARGETS)))
    command = ["wrk", "-t1", "-c16", f"-d{seconds}", "-s", HERE / "requests.lua"]
    printed = subprocess.check_output([*command, f"http://{address}", "--", file], text=True)
    rate, p99_ms, failed = map(float, printed.splitlines()[-1].split())
    if failed:
        raise RuntimeError(f"{failed:.0f} requests failed")
    return [f"{round(rate, -2):,.0f}", f"{p99_ms:.1f} ms"]


def requests(item: Callable[[], str]) -> dict[str, Callable[[], str]]:
    def recommend() -> str:
        return "/v1/recommend?n=10" + "".join(f"&item={item()}" for _ in range(10))

    return {
        "One list": lambda: f"/v1/similar?item={item()}",
        "10 recommended from 10 items": recommend,
    }


def server(flags: argparse.Namespace) -> Rows:
    yield ["Request", "Requests a second", "p99", "Of the items, added by topping up"]
    address, port, rng = f"127.0.0.1:{free_ports(1)[0]}", free_ports(1)[0], random.Random(0)
    settings = [f"http.listen={address}", "output.fallback=true", "log.level=warning"]
    command = [*harness.SWINGD, "serve", *published(flags.lists), *harness.flags_of(settings)]
    kinds = requests(lambda: item_id(rng.randrange(flags.lists), ID_LENGTH).decode())

    def filtered(name: str) -> str:
        only = f"&only[{name}]={name}-{rng.randrange(VALUES[name])}"
        return kinds["10 recommended from 10 items"]() + only + "&fill=true"

    for name, count in VALUES.items():
        label = f"The same with top-up, and a filter that 1 item in {count:,} passes"
        kinds[label] = functools.partial(filtered, name)
    with (
        running(*command) as serving,
        running(sys.executable, HERE / "bare_server.py", port) as bare,
    ):
        ready_s = seconds_until_ready(address)
        with changing(flags.lists) as commits, apart(serving, bare):
            began_s, read = time.monotonic(), records_read(address)
            for label, target in kinds.items():
                answers = (orjson.loads(get(address, target())[1]) for _ in range(200))
                added = [not each["score"] for answer in answers for each in answer["neighbors"]]
                yield [label, *under_wrk(address, target, flags.seconds), f"{np.mean(added):.0%}"]
            seconds = time.monotonic() - began_s
            rates = (records_read(address) - read) / seconds, len(commits) / seconds
            peak_mb = harness.peak_bytes(serving.pid) / 1e6
            serving.suspend()
            floor = under_wrk(f"127.0.0.1:{port}", kinds["One list"], flags.seconds)
            yield ["A bare handler on the same uvicorn", *floor, ""]
    print(f"\nReady in {ready_s:.1f} s, with a peak of {peak_mb:.0f} MB.", end=" ")
    print("It followed {:.0f} changes a second, in {:.0f} transactions.".format(*rates))


def records_read(address: str) -> int:
    return orjson.loads(get(address, "/v1/status")[1])["indexes"]["default"]["records"]


def daemon(flags: argparse.Namespace) -> Rows:
    """The daemon's own routes, on Gowalla."""
    yield ["Request", "Requests a second", "p99"]
    data, rng = datasets.load("gowalla"), random.Random(0)
    state = harness.imported(zip(data.users, data.items, strict=True))
    with harness.Site() as site:
        worker = site.daemon(seed=state)
        worker.settled()
        listed = sorted({one.key.decode() for one in quiet(site.subscribe()) if one.value})
        with apart(worker.process):
            for label, target in requests(lambda: rng.choice(listed)).items():
                yield [label, *under_wrk(worker.address, target, flags.seconds)]
        large = "/v1/recommend?fill=true&n=1000" + "".join(f"&item={x}" for x in listed[:1000])
        for label, crowd in (("500 idle connections", 0), ("16 clients of large requests", 16)):
            wait_s = longest_probe_s(worker.address, 0 if crowd else 500, [large] * crowd)
            yield [f"The slowest `/healthz`, beside {label}", "", f"{figure(1000 * wait_s)} ms"]


def quiet(received: list[harness.Received]) -> list[harness.Received]:
    harness.await_quiet(received)
    return received


def longest_probe_s(address: str, idle: int, targets: list[str]) -> float:
    host, port = address.split(":")
    until_s, waits_s = time.monotonic() + 5, []

    def keep_asking(target: str) -> None:
        while time.monotonic() < until_s:
            get(address, target)

    with ExitStack() as stack:
        for _ in range(idle):
            stack.enter_context(socket.create_connection((host, int(port))))
        stack.enter_context(ThreadPoolExecutor(len(targets) or 1)).map(keep_asking, targets)
        while (began_s := time.monotonic()) < until_s:
            get(address, "/healthz")
            waits_s.append(time.monotonic() - began_s)
            time.sleep(0.05)
    return max(waits_s)


def sink(flags: argparse.Namespace) -> Rows:
    yield ["Lists", "From the start until all are in Redis", "A change, at p50", "At p99", "Cores",
           "Peak memory", "Redis's memory", "After a flush"]  # fmt: skip
    for label, more in (("As published", []), ("Topped up to 24", ["sink.fill=24"])):
        address, port = f"127.0.0.1:{free_ports(1)[0]}", free_ports(1)[0]
        settings = harness.flags_of([f"http.listen={address}", "log.level=warning", *more])
        command = [*harness.SWINGD, "sink", f"redis://127.0.0.1:{port}", *published(flags.lists)]
        store = ["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", ""]
        with running(*store), running(*command, *settings) as copying:
            client, ready_s = redis.Redis("127.0.0.1", port), seconds_until_ready(address)
            if client.dbsize() != flags.lists:
                raise RuntimeError("Redis lacks some lists")
            cpu_s = sum(copying.cpu_times()[:2])
            delays_ms = 1000 * np.array(delays_s(client, flags.lists, 3 * flags.seconds))
            cores = (sum(copying.cpu_times()[:2]) - cpu_s) / (3 * flags.seconds)
            stored_mb = client.info("memory")["used_memory"] / 1e6
            client.flushall(asynchronous=True)
            flushed_s = time.monotonic()
            harness.wait_for(lambda client=client: client.dbsize() == flags.lists)
            yield [
                label,
                f"{ready_s:.1f} s",
                *(f"{ms:.0f} ms" for ms in np.percentile(delays_ms, [50, 99])),
                f"{cores:.2f}",
                f"{harness.peak_bytes(copying.pid) / 1e6:.0f} MB",
                f"{stored_mb:,.0f} MB",
                f"{time.monotonic() - flushed_s:.1f} s",
            ]


def delays_s(client: redis.Redis, lists: int, seconds: int) -> list[float]:
    """From the start of a transaction's commit until Redis has its last list."""
    delays: list[float] = []
    with changing(lists) as commits:
        while len(delays) < seconds * TRANSACTIONS_A_SECOND:
            harness.wait_for(lambda: len(commits) > len(delays), gap_s=0.001)
            began_s, key, value = commits[len(delays)]
            first = value[: value.index(b"}")]  # its first neighbor
            while first not in (client.get(b"%b:%b" % (TOPIC.encode(), key)) or b""):
                time.sleep(0.001)
            delays.append(time.monotonic() - began_s)
    return delays


if __name__ == "__main__":
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--lists", type=int, default=1_000_000)
    parser.add_argument("--seconds", type=int, default=20)
    with harness.main():
        run_sections(__doc__, sink, server, daemon, flags=parser)
