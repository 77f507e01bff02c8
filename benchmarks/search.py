"""The page's search, on a daemon whose items all have an edge and a title.

python -m benchmarks.search --items 1000000
"""

import argparse
import os
import random
import string
import threading
import time
import urllib.request
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from statistics import median
from typing import BinaryIO
from urllib.parse import urlencode

import orjson

from benchmarks import harness
from benchmarks.report import Rows, figure, run_sections

REPEATS = 20
ITEMS_A_USER = 10


class Daemon(harness.Daemon):
    def get(self, path: str) -> dict:
        with urllib.request.urlopen(f"http://{self.address}{path}") as answer:
            return orjson.loads(answer.read())


def titled_items(count: int) -> dict[str, str]:
    """Ids of 12 characters, and titles of five words, which come to about 35."""
    rng = random.Random(0)
    words = ["".join(rng.choices(string.ascii_lowercase, k=rng.randint(3, 9))) for _ in range(5000)]
    return {f"SKU-{n:08}": " ".join(rng.choices(words, k=5)).capitalize() for n in range(count)}


def state_with(titles: dict[str, str]) -> Path:
    state = harness.imported((f"u{n // ITEMS_A_USER}", item) for n, item in enumerate(titles))
    catalog = state.with_suffix(".csv")
    catalog.write_text("item,title\n" + "".join(f"{item},{titles[item]}\n" for item in titles))
    harness.timed_import(f"--catalog={catalog}", state)
    return state


def timed_ms(work: Callable[[], object]) -> float:
    began_s = time.monotonic()
    work()
    return 1000 * (time.monotonic() - began_s)


@contextmanager
def repeating(work: Callable[[], object]) -> Iterator[list[float]]:
    """On another thread, every 10 ms. Gives the times that it took."""
    times_ms: list[float] = []
    stopping = threading.Event()

    def repeat() -> None:
        while not stopping.wait(0.01):
            times_ms.append(timed_ms(work))

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield times_ms
    finally:
        stopping.set()
        thread.join()


def spread(times_ms: list[float]) -> str:
    return f"{figure(median(times_ms))} ms, and {figure(max(times_ms))} ms at most"


def publish_a_pair(events: BinaryIO, output: Path) -> None:
    """Two new users get two new items. It returns once a list of theirs has been written."""
    name, size = uuid.uuid4().hex, output.stat().st_size
    pairs = product((f"{name}a", f"{name}b"), repeat=2)
    events.write(b"".join(harness.message(user, item)[1] + b"\n" for user, item in pairs))
    with output.open("rb") as lists:
        lists.seek(size)
        harness.wait_for(lambda: name.encode() in lists.read(), gap_s=0.001)


def searches(daemon: Daemon, titles: dict[str, str], publish: Callable[[], None]) -> Rows:
    def search(text: str) -> dict:
        return daemon.get(f"/v1/search?{urlencode({'q': text})}")

    @contextmanager
    def probing(when: str) -> Iterator[None]:
        with repeating(lambda: daemon.get("/healthz")) as probes_ms, repeating(publish) as lists_ms:
            yield
        delays.append([f"A probe of `/healthz`, {when}", spread(probes_ms)])
        delays.append([f"From an event to its list, {when}", spread(lists_ms)])

    delays: list[list[str]] = []
    item, title = titles.popitem()
    with probing("before any search"):
        time.sleep(5)
    before = daemon.process.memory_info().rss
    with probing("while the table is built"):
        first_ms = timed_ms(lambda: search(title))
        rest_ms = timed_ms(lambda: harness.wait_for(lambda: search(title)["complete"], gap_s=1))
    yield ["The first answer", f"{figure(first_ms)} ms"]
    yield ["The first complete answer", f"{figure((first_ms + rest_ms) / 1000)} s"]
    yield ["Added memory", f"{figure((daemon.process.memory_info().rss - before) / 1e6)} MB"]
    if search(title)["items"][0]["item"] != item:
        raise RuntimeError("an exact title was not found")
    texts = {"A whole title": title, "One letter": "e", "No match": "tea cup 42", "No text": ""}
    with probing("during those searches"):
        for label, text in texts.items():
            yield [label, spread([timed_ms(lambda q=text: search(q)) for _ in range(REPEATS)])]
    yield from delays


def costs(flags: argparse.Namespace) -> Rows:
    yield [f"With {flags.items:,} items", "Measured"]
    titles = titled_items(flags.items)
    state = state_with(titles)
    pipe, output = state.with_suffix(".events"), state.with_suffix(".lists")
    os.mkfifo(pipe)
    with pipe.open("r+b", buffering=0) as events:  # while it is open, the daemon waits for events
        daemon = Daemon(state, ["--input", str(pipe), "--output", str(output)]).start()
        try:
            daemon.settled()
            yield from searches(daemon, titles, lambda: publish_a_pair(events, output))
        finally:
            daemon.stop()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--items", type=int, default=1_000_000)
    with harness.main():
        run_sections(__doc__, costs, flags=parser)
