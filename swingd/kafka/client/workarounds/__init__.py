"""Every use of kafka-python's private parts, and every way around one of its faults.

Read this package against the library's source before allowing another version of it.
"""

import logging
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from typing import Any

from kafka import OffsetAndMetadata, TopicPartition, errors
from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector
from kafka.protocol.api_key import ApiKey
from kafka.protocol.consumer import JoinGroupRequest, OffsetForLeaderEpochRequest
from kafka.protocol.metadata import MetadataRequest

from swingd.kafka.client.workarounds import sockets
from swingd.kafka.client.workarounds.hooks import attempt

# At DEBUG these print the client's options and the bytes of each request, passwords included.
_LOGGERS_OF_SECRETS = ("kafka.admin.client", "kafka.net.connection", "kafka.protocol.parser")


def keep_secrets_out_of_logs() -> None:
    for name in _LOGGERS_OF_SECRETS:
        logging.getLogger(name).addFilter(_above_debug)


def _above_debug(record: logging.LogRecord) -> bool:
    return record.levelno > logging.DEBUG


def network_client(**configs: Any) -> Any:
    """kafka-python 3.0 accepts `allow_auto_create_topics`, but never hands it to its metadata."""
    network = KafkaNetClient(**configs)
    allowed = configs.get("allow_auto_create_topics", False)
    network.cluster.config["allow_auto_create_topics"] = allowed
    sockets.quicken(network)
    return network


class _Connections(KafkaConnectionManager):  # type: ignore[misc]
    """A broker gives its reason and hangs up. The library drops a reply that it reads together
    with the hang-up, so here the reply is handed over first.
    """

    async def _build_transport(self, *args: Any, **kwargs: Any) -> Any:
        transport = await super()._build_transport(*args, **kwargs)
        receive = transport._sock_recv

        def reply_first() -> tuple[bytes, Exception | None]:
            data, error = receive()
            return data, None if data else error  # a closed socket reports its end again

        transport._sock_recv = reply_first
        return transport


@contextmanager
def bare_network(options: Mapping[str, Any]) -> Iterator[tuple[Any, Any]]:
    """An event loop that runs on the caller's thread, and its connections."""
    with (
        closing(NetworkSelector()) as loop,
        closing(_Connections(loop, **options)) as connections,
    ):
        yield loop, connections


def close_producer(producer: Any) -> None:
    with suppress(errors.KafkaError):  # it will not close while it has records to flush
        producer.close(timeout=0)
        return
    producer._sender.force_close()


def throttle_s(producer: Any) -> float:
    """The longest pause that a broker has asked of the producer, and that is not yet over."""

    def read() -> float:
        network = producer._sender._client
        delays_ms = map(network.throttle_delay, list(network._manager._conns))
        return float(max(delays_ms, default=0)) / 1000

    return attempt(read, "throttling by a quota is not reported") or 0.0


def keep_joining(consumer: Any) -> None:
    """Without this, the client forgets a join that outlasts one poll, heartbeats and all."""
    consumer._coordinator.request_rejoin()


def must_rejoin(consumer: Any) -> bool:
    """Whether the group is rebalancing, which only a poll can complete."""
    return bool(consumer._coordinator.need_rejoin())


def mend_consumer(consumer: Any) -> None:
    def mend() -> None:
        from swingd.kafka.client.workarounds import fetching

        fetching.parse_with(consumer, fetching.MendedRecords)

    attempt(mend, "reading may fail at a transaction marker that compaction has emptied")


def positions(consumer: Any, partitions: Collection[TopicPartition]) -> dict[TopicPartition, int]:
    """Of partitions that have been given one by a seek.

    The public call looks over every assigned partition to answer for one, which a poll does too.
    """

    def read() -> dict[TopicPartition, int]:
        states = consumer._subscription.assignment
        return {at: states[at].position.offset for at in partitions if states[at].position}

    found = attempt(read, "polling takes more CPU")
    if found is not None:
        return found
    asked = {at: consumer.position(at, timeout_ms=0) for at in partitions}
    return {at: offset for at, offset in asked.items() if offset is not None}


def seek_after(consumer: Any, at: TopicPartition, offset: int, leader_epoch: int) -> None:
    """Seek past a record. Given its epoch too, a poll raises if the log has since lost it."""
    consumer._subscription.assignment[at].seek(OffsetAndMetadata(offset + 1, "", leader_epoch))


def cluster_id(admin: Any) -> str:
    try:
        described = admin.describe_cluster()
    except KeyError:  # it looks for a field that brokers send only from Kafka 3.7 on
        described = admin._manager.run(admin._get_cluster_metadata, [])
    return described.get("cluster_id") or ""


def newest_versions(admin: Any) -> dict[str, int]:
    """By request name. The library's own call fails on a request that it does not know."""
    served = admin._manager.broker_version_data.api_versions
    return {key.name: served[key.value][1] for key in ApiKey if key.value in served}


def _ask(admin: Any, request: Any, broker: int | None = None) -> Any:
    async def ask() -> Any:
        return await admin._manager.send(request, node_id=broker)

    return admin._manager.run(ask)


def describe_topics(admin: Any, names: Collection[str]) -> list[dict[str, Any]]:
    """Each has at least a name, an error_code and partitions to count, and may have a topic_id.

    The source asks after every fetch. The library's own call also has the broker work out our
    rights, and turns every partition's details into dictionaries.
    """

    def read() -> list[dict[str, Any]]:
        topics = [MetadataRequest.MetadataRequestTopic(name=name) for name in names]
        reply = _ask(admin, MetadataRequest(topics=topics, allow_auto_topic_creation=False))
        fields = ("name", "error_code", "topic_id", "partitions")
        return [{field: getattr(topic, field) for field in fields} for topic in reply.topics]

    described = attempt(read, "looking at topics takes more CPU")
    return admin.describe_topics(list(names)) if described is None else described


def epoch_end(admin: Any, at: TopicPartition, leader_epoch: int) -> tuple[int, int]:
    """The log's latest epoch up to this one, and where it ends; -1 for both if it has none.

    The admin client has no call for this request.
    """
    (leader,) = admin._manager.run(admin._async_get_leader_for_partitions, [at])
    topic = OffsetForLeaderEpochRequest.OffsetForLeaderTopic
    wanted = topic.OffsetForLeaderPartition(
        partition=at.partition, current_leader_epoch=-1, leader_epoch=leader_epoch
    )
    request = OffsetForLeaderEpochRequest(replica_id=-1, topics=[(at.topic, [wanted])])
    (answer,) = _ask(admin, request, leader).topics[0].partitions
    if answer.error_code:
        raise errors.for_code(answer.error_code)(at.topic)
    return answer.leader_epoch, answer.end_offset


def try_joining(admin: Any, group: str, session_timeout_ms: int) -> None:
    """Raises whatever would refuse a member, without joining or disturbing the group.

    The request names a member that does not exist, which a broker looks at last.
    """
    request = JoinGroupRequest(
        group_id=group,
        session_timeout_ms=session_timeout_ms,
        rebalance_timeout_ms=session_timeout_ms,
        member_id="swingd-check",
        protocol_type="consumer",
        protocols=[("swingd", b"")],
    )
    coordinator = admin._manager.run(admin._find_coordinator_id, group)
    error = errors.for_code(_ask(admin, request, coordinator).error_code)
    if error not in (errors.NoError, errors.UnknownMemberIdError, errors.GroupIdNotFoundError):
        raise error(group)


class DeclaredTopics:
    """The output topics as the members saw them, in place of the leader's metadata.

    The client assigns without waiting for that, and would leave an unknown topic unassigned.
    """

    def __init__(self, partitions: Mapping[str, int]) -> None:
        self._partitions = partitions

    def topics(self, exclude_internal_topics: bool = True) -> set[str]:
        return set(self._partitions)

    def partitions_for_topic(self, topic: str) -> set[int]:
        return set(range(self._partitions[topic]))
