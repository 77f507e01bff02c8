"""Makes the output and dead-letter topics where they are missing, and reads their limits."""

import logging
from contextlib import suppress
from dataclasses import dataclass

from kafka import errors

from swingd.config import Settings
from swingd.daemon.kafka.cluster import Cluster, Topic
from swingd.daemon.kafka.faults import Passing

log = logging.getLogger(__name__)

MOST_RECORD_BYTES = 9 << 20  # the largest input record, with its key and our headers
_DEFAULT_RECORD_BYTES = 1_000_000
_LIST_CONFIGS = {
    "cleanup.policy": "compact",
    # The newest segment is never compacted, and every new subscriber or owner reads all of it.
    "segment.bytes": str(32 << 20),
    "segment.ms": str(3600 * 1000),
    "max.message.bytes": str(MOST_RECORD_BYTES),
}
_LETTER_CONFIGS = {"cleanup.policy": "delete", "max.message.bytes": str(MOST_RECORD_BYTES)}


@dataclass(frozen=True)
class Outputs:
    lists: Topic
    letters: Topic
    tombstones_kept_ms: int
    most_list_bytes: int  # in a batch of records
    most_letter_bytes: int


def prepare(cluster: Cluster, settings: Settings) -> Outputs:
    output = settings.output
    wanted = {
        output.topic: {"num_partitions": output.partitions, "configs": _LIST_CONFIGS},
        output.dead_letter_topic: {"num_partitions": 1, "configs": _LETTER_CONFIGS},
    }
    for name in wanted.keys() - cluster.topics(wanted):
        request = {**wanted[name], "replication_factor": output.replication_factor or -1}
        with suppress(errors.TopicAlreadyExistsError):  # another worker was first
            cluster.admin.create_topics({name: request}, wait_for_metadata=True)
            log.info("created the topic %s", name)
    topics = cluster.topics(wanted)
    if len(topics) < len(wanted):
        raise Passing("the output topics are being created")
    configs, letter_configs = (cluster.configs(name) for name in wanted)
    if (policy := configs.get("cleanup.policy", "compact")) != "compact":
        log.warning(
            "the output topic %s is not compacted alone (cleanup.policy is %s), so retention "
            "will drop lists that have not changed. Set cleanup.policy=compact",
            *(output.topic, policy),
        )
    return Outputs(
        topics[output.topic],
        topics[output.dead_letter_topic],
        int(configs.get("delete.retention.ms", 0)),
        _most_bytes(configs),
        _most_bytes(letter_configs),
    )


def _most_bytes(configs: dict[str, str]) -> int:
    return min(int(configs.get("max.message.bytes", _DEFAULT_RECORD_BYTES)), MOST_RECORD_BYTES)
