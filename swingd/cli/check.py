"""`swingd check`: finds out, changing nothing, whether `run` or `import` would work."""

import argparse
import io
import re
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice
from typing import Any

from kafka import TopicPartition, errors
from kafka.admin import ConfigResource

from swingd.cli.common import add_settings_flags, settings_from
from swingd.cli.history_flags import add_history_flags, history_options
from swingd.cli.preview import Sampled, preview_records, preview_table
from swingd.config import Settings
from swingd.config.clients import client_options, connect
from swingd.config.values import nearest
from swingd.errors import SwingdError, UsageError
from swingd.events import read_records
from swingd.events.history import read_history
from swingd.events.snowplow import is_enriched
from swingd.events.streams import open_source
from swingd.events.suggest import documents_in

EXAMPLE = """
swingd check --brokers 127.0.0.1:9092 --set input.topic=clicks
swingd check sample.jsonl --set input.format=segment
"""
_TIMEOUT_S = 10


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="take the sample from this file, or - for stdin, and not from the input topic; "
        "Kafka is then checked only if --brokers is given",
    )
    parser.add_argument(
        "--records", type=int, default=200, metavar="N", help="the sample's size (default: 200)"
    )
    add_settings_flags(parser)
    add_history_flags(parser)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    options = history_options(args, settings)
    client_options(settings.kafka, "consumer")  # checks the options and the TLS files
    if args.records < 1:
        raise UsageError("--records must be 1 or more")
    if settings.store.path.exists() and not settings.store.path.is_dir():
        raise UsageError(f"store.path {settings.store.path} is not a folder")
    if isinstance(sys.stdout, io.TextIOWrapper):  # ids may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    print("settings: ok")
    if args.file is None:
        preview_records(_check_kafka(settings, args.records), settings.input)
        return 0
    if args.brokers:
        _check_kafka(settings, 0)
    sample = _sample_file(args.file, args.encoding, args.records)
    for_import = any(getattr(args, flag) for flag in ("user", "item", "time", "delimiter"))
    if args.file != "-" and (for_import or _is_table(sample)):
        preview_table(read_history(args.file, options))
    else:
        preview_records(sample, settings.input)
    return 0


def _sample_file(source: str, encoding: str | None, count: int) -> list[Sampled]:
    with open_source(source) as stream:
        lines = islice(chain.from_iterable(read_records(stream, encoding)), count)
        return [Sampled(f"line {number}", line) for number, line in lines]


def _is_table(sample: list[Sampled]) -> bool:
    lines = [each.value for each in sample if isinstance(each.value, bytes)]
    if not lines or documents_in(lines) or any(map(is_enriched, lines)):
        return False
    if lines[0].startswith(b"PAR1"):
        return True
    return not re.match(rb"\s*[\[{\0]", lines[0]) and bool(re.search(rb"[,;|\t]|::", lines[-1]))


def _check_kafka(settings: Settings, count: int) -> list[Sampled]:
    """Reports on the cluster and the topics, and returns the newest input records."""
    kafka = settings.kafka
    try:
        with closing(connect("admin", client_options(kafka, "admin"), _TIMEOUT_S)) as admin:
            print(f"kafka: connected to {','.join(kafka.brokers)} ({kafka.security_protocol})")
            partitions = [
                TopicPartition(topic, number)
                for topic in settings.input.topics
                for number in range(_check_input(admin, topic))
            ]
            _check_output(admin, settings.output.topic)
        return _sample_topics(settings, partitions, count) if count else []
    except errors.KafkaError as error:
        raise SwingdError(f"Kafka answered with an error: {error}") from None


def _partition_count(admin: Any, topic: str) -> int:
    """0 if there is no such topic."""
    [described] = admin.describe_topics([topic])
    fault = errors.for_code(described["error_code"])
    if fault not in (errors.NoError, errors.UnknownTopicOrPartitionError):
        raise SwingdError(f"cannot describe the topic {topic}: {fault.__name__}")
    return len(described["partitions"])


def _check_input(admin: Any, topic: str) -> int:
    count = _partition_count(admin, topic)
    if not count:
        others = [name for name in admin.list_topics() if not name.startswith("__")]
        hint = f"; the nearest is {nearest(topic, others)}" if others else ""
        raise SwingdError(f"the input topic {topic} does not exist{hint}")
    print(f"input topic {topic}: {count} partitions")
    return count


def _check_output(admin: Any, topic: str) -> None:
    count = _partition_count(admin, topic)
    if not count:
        print(f"output topic {topic}: does not exist yet; `swingd run` creates it")
        return
    resource = ConfigResource("TOPIC", topic, {"cleanup.policy": None})
    configs = admin.describe_configs([resource], config_filter="all")["topic"][topic]
    policy = configs["cleanup.policy"]["value"]
    warning = "" if policy == "compact" else "; warning: lists will expire unless it is compact"
    print(f"output topic {topic}: {count} partitions, cleanup.policy {policy}{warning}")


def _sample_topics(settings: Settings, partitions: list[Any], count: int) -> list[Sampled]:
    options = client_options(settings.kafka, "consumer") | {
        "group_id": None,
        "enable_auto_commit": False,
        "isolation_level": "read_committed",
        "auto_offset_reset": "earliest",
        "fetch_max_wait_ms": 100,
    }
    with closing(connect("consumer", options, _TIMEOUT_S)) as consumer:
        consumer.assign(partitions)
        starts, ends = consumer.beginning_offsets(partitions), consumer.end_offsets(partitions)
        filled = [partition for partition in partitions if starts[partition] < ends[partition]]
        # Twice its share of the offsets, since transaction markers take up some of them.
        reach = 2 * count // max(len(filled), 1) + 2
        for partition in partitions:
            consumer.seek(partition, max(starts[partition], ends[partition] - reach))
        records = sorted(_read_to(consumer, ends), key=lambda record: record.timestamp)[-count:]
    return [
        Sampled(
            f"{each.topic}[{each.partition}]@{each.offset}",
            each.value,
            each.key,
            each.headers,
            each.timestamp * 1_000_000,
        )
        for each in records
    ]


def _read_to(consumer: Any, ends: dict[Any, int]) -> Iterator[Any]:
    deadline = time.monotonic() + _TIMEOUT_S
    while any(consumer.position(partition) < end for partition, end in ends.items()):
        if time.monotonic() > deadline:
            raise SwingdError(f"could not read the input's newest records in {_TIMEOUT_S} s")
        for records in consumer.poll(timeout_ms=200).values():
            yield from records
