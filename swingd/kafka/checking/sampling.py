"""Takes the newest records of some topics."""

from collections.abc import Iterable

from swingd.config import Settings
from swingd.events.sample import Sampled
from swingd.kafka.client.cluster import Cluster, Topic, log_reader
from swingd.kafka.client.expansion import BatchTooLarge
from swingd.kafka.client.polling import Poller
from swingd.kafka.client.spans import records_in


def newest_records(
    cluster: Cluster, settings: Settings, topics: Iterable[Topic], count: int
) -> list[Sampled]:
    partitions = [at for topic in topics for at in topic.each_partition()]
    starts, ends = cluster.offsets(partitions, "start"), cluster.offsets(partitions, "stable")
    filled = [at for at in partitions if starts[at] < ends[at]]
    # Twice its share of the offsets, since transaction markers take up some of them.
    reach = 2 * count // max(len(filled), 1) + 2
    spans = {at: range(max(starts[at], ends[at] - reach), ends[at]) for at in partitions}
    with log_reader(settings.kafka, fetch_max_wait_ms=100) as consumer:
        poller = Poller(consumer, settings.input.max_batch_mib << 20, _warn_of)
        records = [record for _, record in records_in(poller, spans)]
    return [
        Sampled(
            f"{each.topic}[{each.partition}]@{each.offset}",
            each.value,
            each.key,
            each.headers,
            each.timestamp * 1_000_000,
        )
        for each in sorted(records, key=lambda record: record.timestamp)[-count:]
    ]


def _warn_of(batch: BatchTooLarge) -> None:
    print(f"warning: {batch}, which is input.max_batch_mib, so `swingd run` would stop there")
