"""Takes the sample that `swingd check` tries."""

from collections.abc import Iterable

from swingd.config import Settings
from swingd.events.framing import TopicHeaders
from swingd.events.sample import Sampled
from swingd.kafka.client.cluster import Cluster, Topic
from swingd.kafka.client.expansion import BatchTooLarge
from swingd.kafka.client.newest import newest_in


def newest_records(
    cluster: Cluster, settings: Settings, topics: Iterable[Topic], count: int
) -> list[Sampled]:
    return [
        Sampled(
            f"{each.topic}[{each.partition}]@{each.offset}",
            each.value,
            each.key,
            TopicHeaders(each.headers, each.topic),
            each.timestamp * 1_000_000,
        )
        for each in newest_in(cluster, settings, topics, count, _warn_of)
    ]


def _warn_of(batch: BatchTooLarge) -> None:
    print(f"warning: {batch}, which is input.max_batch_mib, so `swingd run` would stop there")
