"""What `swingd check` asks of a cluster. It changes no topic or group, and prints what it finds."""

from collections.abc import Iterable
from contextlib import closing

from swingd.config import Settings, fallback_topic
from swingd.config.values import nearest
from swingd.errors import SwingdError
from swingd.events.sample import Sampled
from swingd.kafka.checking import rehearsal
from swingd.kafka.client import outputs
from swingd.kafka.client.clients import connect_admin
from swingd.kafka.client.cluster import Cluster, Topic, log_reader
from swingd.kafka.client.expansion import BatchTooLarge
from swingd.kafka.client.faults import not_retried
from swingd.kafka.client.polling import Poller
from swingd.kafka.client.spans import records_in

_TIMEOUT_S = 10
_HEAD_POLL_MS = 1000
_INPUT_RIGHTS = {"READ": "Read"}
_LETTER_RIGHTS = {"WRITE": "Write", "DESCRIBE_CONFIGS": "DescribeConfigs"}
_LIST_RIGHTS = _INPUT_RIGHTS | _LETTER_RIGHTS


def inspect_cluster(settings: Settings, count: int) -> list[Sampled]:
    """Reports on the cluster and the topics, and returns the newest input records."""
    kafka, output = settings.kafka, settings.output
    with not_retried(), closing(connect_admin(kafka, _TIMEOUT_S)) as admin:
        print(f"kafka: connected to {','.join(kafka.brokers)} ({kafka.security_protocol})")
        cluster = Cluster(admin)
        cluster.check_features()
        inputs = {name: _check_input(cluster, settings, name) for name in settings.topics_read}
        lists = _check_output(cluster, settings, output.topic, "output", _LIST_RIGHTS)
        _check_output(cluster, settings, output.dead_letter_topic, "dead-letter", _LETTER_RIGHTS)
        if output.fallback:
            name = fallback_topic(output.topic)
            _check_output(cluster, settings, name, "fallback", _LIST_RIGHTS)
        rehearsal.rehearse(cluster, settings, inputs, lists)
        sampled = [inputs[name] for name in settings.input.topics]
        return _sample_topics(cluster, settings, sampled, count) if count else []


def sample_catalog(settings: Settings, count: int) -> list[Sampled]:
    """The newest records of the catalog topic."""
    with not_retried(), Cluster.connected(settings.kafka) as cluster:
        topics = cluster.topics([settings.catalog.topic or ""]).values()
        return _sample_topics(cluster, settings, topics, count)


def _require_rights(cluster: Cluster, topic: str, needed: dict[str, str]) -> None:
    granted = cluster.rights(topic)
    if granted and (lacking := [word for right, word in needed.items() if right not in granted]):
        raise SwingdError(
            f"this client lacks {' and '.join(lacking)} on the topic {topic}; "
            "grant the ACLs that docs/security.md lists"
        )


def _check_input(cluster: Cluster, settings: Settings, name: str) -> Topic:
    topic, role = cluster.topics([name]).get(name), settings.role_of(name)
    if topic is None:
        others = [other for other in cluster.admin.list_topics() if not other.startswith("__")]
        hint = f"; the nearest is {nearest(name, others)}" if others else ""
        raise SwingdError(f"the {role} topic {name} does not exist{hint}")
    _require_rights(cluster, name, _INPUT_RIGHTS)
    print(f"{role} topic {name}: {topic.partitions} partitions")
    if role == "catalog":
        if _policy_of(cluster, name) not in (None, "compact"):
            print(
                f"warning: the catalog topic {name} is not compacted alone, so a new worker will "
                "lack the attributes that retention has removed. Set cleanup.policy=compact"
            )
    elif _is_compacted(cluster, settings, topic):
        print(
            f"warning: the input topic {name} is compacted, so Kafka keeps only the last record "
            "for each key. Events that share a key can be lost before they are read, and a new "
            "worker must be seeded from a backup"
        )
    return topic


def _policy_of(cluster: Cluster, name: str) -> str | None:
    """None if this client may not ask."""
    granted = cluster.rights(name)
    if granted and "DESCRIBE_CONFIGS" not in granted:
        return None
    return cluster.configs(name).get("cleanup.policy", "")


def _is_compacted(cluster: Cluster, settings: Settings, topic: Topic) -> bool:
    """A client that may not ask for the policy can still see holes among the oldest records."""
    if (policy := _policy_of(cluster, topic.name)) is not None:
        return "compact" in policy
    partitions = topic.each_partition()
    starts, ends = cluster.offsets(partitions, "start"), cluster.offsets(partitions, "stable")
    unread = {at for at in partitions if starts[at] < ends[at]}
    with log_reader(settings.kafka) as consumer:
        poller = Poller(consumer)
        poller.read_from(starts)
        while unread and not poller.holes and (polled := poller.poll(_HEAD_POLL_MS)):
            consumer.pause(*polled)
            unread -= polled.keys()
    return bool(poller.holes)


def _check_output(
    cluster: Cluster, settings: Settings, name: str, role: str, rights: dict[str, str]
) -> Topic | None:
    topic = cluster.topics([name]).get(name)
    if topic is None:
        outputs.create(cluster, settings, name, dry_run=True)
        print(f"{role} topic {name}: does not exist yet; `swingd run` creates it")
        return None
    _require_rights(cluster, name, rights)
    policy = cluster.configs(name).get("cleanup.policy", "unknown")
    at_risk = role != "dead-letter" and policy != "compact"
    warning = "; warning: lists will expire unless it is compact" if at_risk else ""
    print(f"{role} topic {name}: {topic.partitions} partitions, cleanup.policy {policy}{warning}")
    return topic


def _sample_topics(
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
