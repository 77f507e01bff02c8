"""What publishing costs: lists a second in bulk, and one small transaction after another.

The graph is many groups of 21 items, each held by a few users of its own. So every list has 20
neighbors and 800 bytes, and scoring it costs next to nothing.

python -m benchmarks.sending [SECTION...]
"""

import functools
import time
from pathlib import Path

import confluent_kafka as ck
import numpy as np

from benchmarks import harness
from benchmarks.harness import Site, message
from benchmarks.report import Rows, figure, run_sections, thousands

GROUP_ITEMS = 21
BULK_GROUPS = 15_000
STEADY_GROUPS = 5000
STEADY_S = 12
WARM_UP_S = 2
HELD = 11  # of a group's items, by the user whose event adds one more


def item_id(group: int, place: int) -> str:
    return f"i{group:08}-{place:02}"


@functools.cache
def state(groups: int) -> Path:
    return harness.imported(
        (f"{user}{group}", item_id(group, place))
        for group in range(groups)
        for user, count in (("a", GROUP_ITEMS), ("b", GROUP_ITEMS), ("c", HELD))
        for place in range(count)
    )


def records_written(site: Site, watcher: ck.Consumer) -> int:
    """Markers too, which are few."""
    ends = [ck.TopicPartition(site.name, n, ck.OFFSET_END) for n in range(12)]
    try:
        return sum(at.offset for at in watcher.offsets_for_times(ends, timeout=1))
    except ck.KafkaException:  # the daemon has yet to create the topic
        return 0


def bulk() -> Rows:
    """A new daemon on an imported state, from its first list to its last."""
    yield ["`output.compression`", "Lists a second", "The daemon's CPU for a list, µs"]
    count = BULK_GROUPS * GROUP_ITEMS
    for codec in ("none", "lz4", "zstd"):
        settings = [] if codec == "none" else [f"output.compression={codec}"]
        with Site() as site:
            watcher = ck.Consumer({"bootstrap.servers": harness.broker(), "group.id": "none"})
            site.callback(watcher.close)
            written = functools.partial(records_written, site, watcher)
            daemon = site.daemon(*settings, seed=state(BULK_GROUPS))
            daemon.ready()
            first = harness.wait_for(written)
            began_s, began_cpu_s = time.monotonic(), daemon.cpu_s()
            harness.wait_for(lambda written=written: written() >= count)
            rate = (count - first) / (time.monotonic() - began_s)
            cpu_us = (daemon.cpu_s() - began_cpu_s) / (count - first) * 1e6
            yield [f"`{codec}`", thousands(rate), figure(cpu_us)]


def steady() -> Rows:
    """Each event changes 12 lists. Its delay lasts until a subscriber has the last of them."""
    yield ["Events/s", "Median ms", "p99 ms", "Daemon cores"]
    with Site() as site:
        daemon = site.daemon(seed=state(STEADY_GROUPS))
        daemon.settled()
        harness.await_quiet(received := site.subscribe())
        used = 0
        for rate in (20, 200):
            groups = range(used, used + rate * STEADY_S)
            used = groups.stop
            received.clear()
            began_cpu_s = daemon.cpu_s()
            sent_s = site.send((message(f"c{n}", item_id(n, HELD)) for n in groups), rate)
            cores = (daemon.cpu_s() - began_cpu_s) / STEADY_S
            harness.await_quiet(received)
            last_s = {int(one.key[1:9]): one.at_s for one in received}
            delays_s = [last_s[n] - at_s for n, at_s in zip(groups, sent_s, strict=True)]
            delays_ms = np.percentile(delays_s[rate * WARM_UP_S :], [50, 99]) * 1000
            yield [str(rate), *map(figure, delays_ms), f"{cores:.3f}"]


if __name__ == "__main__":
    with harness.main():
        run_sections(__doc__, bulk, steady)
