"""Takes the newest records of some topics, or all of them."""

import sys
from collections.abc import Callable, Iterable, Iterator

from swingd.config import Settings
from swingd.kafka.client.cluster import Cluster, Topic, log_reader
from swingd.kafka.client.expansion import BatchTooLarge
from swingd.kafka.client.polling import Poller, warn_of
from swingd.kafka.client.spans import records_in
from swingd.kernels.record import Record


def newest_in(
    cluster: Cluster,
    settings: Settings,
    topics: Iterable[Topic],
    count: int,
    pass_over: Callable[[BatchTooLarge], None],
) -> list[Record]:
    records = last_records(cluster, settings, topics, count, pass_over)
    return sorted(records, key=lambda record: record.timestamp)[-count:]


def last_records(
    cluster: Cluster,
    settings: Settings,
    topics: Iterable[Topic],
    count: int = sys.maxsize,
    pass_over: Callable[[BatchTooLarge], None] = warn_of,
) -> Iterator[Record]:
    """By default all; else somewhat over `count`. Those of a partition come in their order."""
    partitions = [at for topic in topics for at in topic.each_partition()]
    starts, ends = cluster.offsets(partitions, "start"), cluster.offsets(partitions, "stable")
    filled = [at for at in partitions if starts[at] < ends[at]]
    # Twice its share of the offsets, since transaction markers take up some of them.
    reach = 2 * count // max(len(filled), 1) + 2
    spans = {at: range(max(starts[at], ends[at] - reach), ends[at]) for at in partitions}
    with log_reader(settings.kafka, fetch_max_wait_ms=100) as consumer:
        poller = Poller(consumer, settings.input.max_batch_mib << 20, pass_over)
        yield from (record for _, record in records_in(poller, spans))
