"""What a catalog costs to import, and what a feed does to the lists' freshness while it is read.

python -m benchmarks.catalogs [SECTION...]
"""

import csv
import functools
import subprocess
import time
from pathlib import Path

import numpy as np

from benchmarks import harness, live
from benchmarks.delays import delays, replay
from benchmarks.harness import SWINGD, Site, flags_of, message
from benchmarks.report import Rows, run_sections
from tests.support.kafka import create_topic

_PRODUCTS = 200_000
_EVENTS, _RATE = 600, 20
_STOCK = "catalog.available=stock"


@functools.cache
def export(rows_each: int) -> Path:
    """A product's first row has ten attributes and 700 bytes, and each further one a variant."""
    file = harness.scratch() / f"products-{rows_each}.csv"
    with file.open("w", newline="") as text:
        writer = csv.writer(text)
        writer.writerow(["sku", "stock", "size", "title", "body", *"abcdefg"])
        for number in range(_PRODUCTS):
            body = f"<p>Number {number}, light and dry.</p>\n" * 16
            others = [f"value {number % count}" for count in (7, 30, 99, 400, 2000, 9999, 50_000)]
            writer.writerow([f"p{number}", number % 9, "0", f"Product {number}", body, *others])
            writer.writerows([f"p{number}", 1, size, *[""] * 9] for size in range(1, rows_each))
    return file


def imports() -> Rows:
    yield ["Products", "Rows", "MB", "Seconds", "Peak memory, MB"]
    for rows_each in (1, 4):
        file = export(rows_each)
        sizes = (_PRODUCTS, _PRODUCTS * rows_each, file.stat().st_size // 10**6)
        costs = harness.import_costs("--catalog", file, "--set", _STOCK)
        yield [*(f"{size:,}" for size in sizes), *costs]


def feed() -> Rows:
    """Gowalla at 20 events a second. The feed has other items, so it changes none of its lists."""
    yield ["Meanwhile", "Feed, s", "Lists timed", "p50, ms", "p99, ms"]
    held = live.split("gowalla")[1][:_EVENTS]
    versions = replay(live.loaded_state("gowalla"), held, one_list_in=1)
    for is_feeding in (False, True):
        with Site() as site:
            create_topic(harness.broker(), topic := f"{site.name}-catalog")
            settings = (f"catalog.topic={topic}", _STOCK)
            daemon = site.daemon(*settings, seed=live.loaded_state("gowalla"))
            daemon.settled()
            harness.await_quiet(received := site.subscribe())
            command = [*SWINGD, "feed", export(1), "--brokers", harness.broker()]
            command += ["--state", daemon.state, *flags_of(settings)]
            began_s = time.monotonic()
            if is_feeding:
                site.enter_context(subprocess.Popen(command, stdout=subprocess.DEVNULL))
                daemon.until(harness.read)
            sent_s = site.send([message(*edge) for edge in held], _RATE)
            took_s = daemon.settled(_EVENTS + _PRODUCTS * is_feeding) - began_s
            harness.await_quiet(received)
        seconds = [delay_s for _, delay_s in delays(versions, sent_s, received)]
        label, took = ("A feed", f"{took_s:.0f}") if is_feeding else ("Nothing", "")
        ms = np.percentile(seconds, [50, 99]) * 1e3
        yield [label, took, f"{len(seconds):,}", *(f"{value:,.0f}" for value in ms)]


if __name__ == "__main__":
    with harness.main():
        run_sections(__doc__, imports, feed)
