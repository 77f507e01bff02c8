"""Makes the output and dead-letter topics where they are missing, and reads their limits."""

import logging
from contextlib import suppress
from dataclasses import dataclass

from kafka import errors

from swingd.config import Settings
from swingd.errors import SwingdError
from swingd.kafka.client.cluster import Cluster, Topic
from swingd.kafka.client.faults import TransientError

log = logging.getLogger(__name__)

MOST_RECORD_BYTES = 9 << 20  # the largest input record, with its key and our headers
_DEFAULT_RECORD_BYTES = 1_000_000
_HOSTED_RECORD_BYTES = 8 << 20  # the most that Confluent Cloud and MSK Serverless allow
_APPEARS_MS = 1000
_HOUR_MS = 3600 * 1000

# Settings to create each topic with. Each is tried if the brokers refuse the one before, and the
# last is all that swingd needs. Segments are small because the newest one is never compacted,
# and every new subscriber or owner reads all of it.
_SIZE_CHOICES: list[dict[str, int]] = [
    {"max.message.bytes": MOST_RECORD_BYTES},
    {"max.message.bytes": _HOSTED_RECORD_BYTES},
    {},
]
_LIST_CHOICES = [
    {**_SIZE_CHOICES[0], "segment.bytes": 32 << 20, "segment.ms": _HOUR_MS},
    {**_SIZE_CHOICES[1], "segment.bytes": 64 << 20, "segment.ms": 4 * _HOUR_MS},
    *_SIZE_CHOICES[1:],
]
# A new graph or worker reads the control topic from its start, and must find every deletion there.
_CONTROL_CHOICES: list[dict[str, int]] = [{"retention.ms": -1, "retention.bytes": -1}, {}]
_REFUSED_SETTINGS = (
    errors.PolicyViolationError,
    errors.InvalidConfigurationError,
    errors.InvalidRequestError,
)


@dataclass(frozen=True)
class Outputs:
    lists: Topic
    letters: Topic
    tombstones_kept_ms: int
    most_list_bytes: int  # in a batch of records
    most_letter_bytes: int


def create(cluster: Cluster, settings: Settings, name: str, dry_run: bool = False) -> None:
    """Make an output, dead-letter, fallback, control or catalog topic, as well as is allowed."""
    output = settings.output
    is_lists = name == output.topic
    uncompacted = {
        output.dead_letter_topic: _SIZE_CHOICES,
        settings.control.topic: _CONTROL_CHOICES,
    }
    is_compacted = name not in uncompacted
    refusal = ""
    for choice in uncompacted.get(name, _LIST_CHOICES):
        configs = {"cleanup.policy": "compact" if is_compacted else "delete", **choice}
        request = {
            "num_partitions": output.partitions if is_lists else 1,
            "replication_factor": output.replication_factor or -1,
            "configs": {key: str(value) for key, value in configs.items()},
        }
        (answer,) = cluster.admin.create_topics(
            {name: request}, validate_only=dry_run, raise_errors=False
        )["topics"]
        error = errors.for_code(answer["error_code"])
        if issubclass(error, _REFUSED_SETTINGS):
            refusal = answer["error_message"] or error.__name__
            continue
        if error not in (errors.NoError, errors.TopicAlreadyExistsError):  # as by another worker
            raise error(f"{name}: {answer['error_message']}")
        if error is errors.NoError and not dry_run:
            instead = f" with {request['configs']}, as Kafka refused more: {refusal}"
            log.info("created the topic %s%s", name, instead if refusal else "")
            cluster.admin.wait_for_topics([name])
        elif not dry_run:  # another index or worker has just made it, or else it is being deleted
            with suppress(errors.KafkaTimeoutError):
                cluster.admin.wait_for_topics([name], _APPEARS_MS)
        return
    raise SwingdError(
        f"Kafka refused to create the topic {name}: {refusal}. Change output.partitions or "
        "output.replication_factor, or create the output and dead-letter topics yourself"
    )


def prepare(cluster: Cluster, settings: Settings) -> Outputs:
    output = settings.output
    wanted = (output.topic, output.dead_letter_topic)
    existing = cluster.topics(wanted)
    for name in wanted:
        if name not in existing:
            create(cluster, settings, name)
    topics = cluster.topics(wanted)
    if len(topics) < len(wanted):
        raise TransientError("the output topics are being created")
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
