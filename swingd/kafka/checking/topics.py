"""Reports on one topic: whether it can be used, and whether it keeps what it must."""

from swingd.config import Settings
from swingd.config.values import nearest
from swingd.errors import SwingdError
from swingd.kafka.client import outputs
from swingd.kafka.client.cluster import Cluster, Topic, log_reader
from swingd.kafka.client.polling import Poller

_HEAD_POLL_MS = 1000
_INPUT_RIGHTS = {"READ": "Read"}
_LETTER_RIGHTS = {"WRITE": "Write", "DESCRIBE_CONFIGS": "DescribeConfigs"}
_LIST_RIGHTS = _INPUT_RIGHTS | _LETTER_RIGHTS


def check_topic(cluster: Cluster, settings: Settings, name: str, role: str) -> Topic | None:
    """None if it is missing, and is one that swingd creates."""
    topic = cluster.topics([name]).get(name)
    if topic is None:
        _check_missing(cluster, settings, name, role)
    elif name in settings.topics_read:
        _require_rights(cluster, name, _INPUT_RIGHTS)
        print(f"{role} topic {name}: {topic.partitions} partitions")
        if warning := _RISKS[role](cluster, settings, topic):
            print(f"warning: the {role} topic {name} {warning}")
    else:
        _check_output(cluster, topic, role)
    return topic


def _check_missing(cluster: Cluster, settings: Settings, name: str, role: str) -> None:
    if role in ("input", "catalog"):
        others = [other for other in cluster.admin.list_topics() if not other.startswith("__")]
        hint = f"; the nearest is {nearest(name, others)}" if others else ""
        raise SwingdError(f"the {role} topic {name} does not exist{hint}")
    outputs.create(cluster, settings, name, dry_run=True)
    maker = "`swingd run` or `swingd send`" if role == "control" else "`swingd run`"
    print(f"{role} topic {name}: does not exist yet; {maker} creates it")


def _check_output(cluster: Cluster, topic: Topic, role: str) -> None:
    name, has_lists = topic.name, role != "dead-letter"
    _require_rights(cluster, name, _LIST_RIGHTS if has_lists else _LETTER_RIGHTS)
    policy = cluster.configs(name).get("cleanup.policy", "unknown")
    at_risk = has_lists and policy != "compact"
    warning = "; warning: lists will expire unless it is compact" if at_risk else ""
    print(f"{role} topic {name}: {topic.partitions} partitions, cleanup.policy {policy}{warning}")


def _require_rights(cluster: Cluster, topic: str, needed: dict[str, str]) -> None:
    granted = cluster.rights(topic)
    if granted and (lacking := [word for right, word in needed.items() if right not in granted]):
        raise SwingdError(
            f"this client lacks {' and '.join(lacking)} on the topic {topic}; "
            "grant the ACLs that docs/security.md lists"
        )


def _input_risk(cluster: Cluster, settings: Settings, topic: Topic) -> str | None:
    if not _is_compacted(cluster, settings, topic):
        return None
    return (
        "is compacted, so Kafka keeps only the last record for each key. Events that share a key "
        "can be lost before they are read, and a new worker must be seeded from a backup"
    )


def _catalog_risk(cluster: Cluster, settings: Settings, topic: Topic) -> str | None:
    if _policy_of(cluster, topic.name) in (None, "compact"):
        return None
    return (
        "is not compacted alone, so a new worker will lack the attributes that retention has "
        "removed. Set cleanup.policy=compact"
    )


def _control_risk(cluster: Cluster, settings: Settings, topic: Topic) -> str | None:
    configs = _configs_of(cluster, topic.name) or {}
    limits = [
        f"{key} is {configs[key]}"
        for key in ("retention.ms", "retention.bytes")
        if int(configs.get(key) or -1) >= 0
    ]
    if _is_compacted(cluster, settings, topic):
        fault = "is compacted"
    elif limits:
        fault = f"has limited retention ({' and '.join(limits)})"
    else:
        return None
    return (
        f"{fault}. A new graph or worker reads it from its start, and would miss the deletions "
        "that have gone. Set cleanup.policy=delete, retention.ms=-1 and retention.bytes=-1"
    )


_RISKS = {"input": _input_risk, "catalog": _catalog_risk, "control": _control_risk}


def _configs_of(cluster: Cluster, name: str) -> dict[str, str] | None:
    """None if this client may not ask."""
    granted = cluster.rights(name)
    if granted and "DESCRIBE_CONFIGS" not in granted:
        return None
    return cluster.configs(name)


def _policy_of(cluster: Cluster, name: str) -> str | None:
    configs = _configs_of(cluster, name)
    return None if configs is None else configs.get("cleanup.policy", "")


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
