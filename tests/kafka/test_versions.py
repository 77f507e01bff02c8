"""The oldest Kafka that swingd supports, and brokers that lack what it needs."""

from contextlib import ExitStack, contextmanager

import pytest

from swingd.dev.java import THROWAWAY_PROPERTIES, JavaBroker
from swingd.dev.ports import LOOPBACK, free_ports
from swingd.dev.tether import Child
from swingd.store import Folder
from swingd.subscriber import Subscriber
from tests.support.cluster import STOP_TIMEOUT_S, java_cluster, java_command, needing_kafka
from tests.support.kafka import admin_client, produce, read_topic, wait_until
from tests.support.processes import Topics
from tests.support.reference import adds, assert_same_lists, rebuild

OLDEST = "3.0.0"
FIRST, SECOND, THIRD = (adds({"u1": items, "u2": items}) for items in ("AB", "CD", "EF"))


class OnZooKeeper(JavaBroker):
    STARTED = "[KafkaServer id=0] started"

    def restart_with(self, properties):
        self.child.stop(STOP_TIMEOUT_S)
        self.properties |= properties
        self.launch()
        self.await_started()


@contextmanager
def oldest_kafka(folder, properties):
    """One broker, as Kafka 3.0 was run in production."""
    port, zookeeper_port = free_ports(2)
    path = folder / "zookeeper.properties"
    path.write_text(
        f"dataDir={folder}/zookeeper\nclientPortAddress={LOOPBACK}\nclientPort={zookeeper_port}\n"
        "admin.enableServer=false\nforceSync=no\njmx.log4j.disable=true\n"
    )
    with needing_kafka():
        log_start = "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaServer=info"
        java = java_command(log_start, version=OLDEST)
    broker = OnZooKeeper(java, folder, port, controller_port=0)
    broker.properties = {
        "broker.id": 0,
        "log.dirs": folder / "data",
        "listeners": f"PLAINTEXT://{broker.address}",
        "zookeeper.connect": f"{LOOPBACK}:{zookeeper_port}",
        **THROWAWAY_PROPERTIES,
        **properties,
    }
    with ExitStack() as stack:
        command = [*java, "org.apache.zookeeper.server.quorum.QuorumPeerMain", str(path)]
        stack.callback(Child(command, path.with_suffix(".log")).kill)
        broker.launch()
        stack.callback(lambda: broker.child.kill())  # a restart replaces the child
        broker.await_started()
        yield broker


def stored_id(daemon, topics):
    with Folder(daemon.state).reading() as store:
        return store.graph().meta().input.topics[topics.input].id


@pytest.mark.slow
def test_the_oldest_kafka_serves_before_and_after_its_topics_get_ids(daemons, name, tmp_path):
    """Until its protocol version is raised, an upgraded cluster gives every topic a zero id."""
    before = {"inter.broker.protocol.version": "2.7"}
    with oldest_kafka(tmp_path, before) as cluster:
        topics = Topics(cluster.address, name)
        topics.create_input(partitions=2)
        topics.send(FIRST)
        produce(topics.address, topics.input, [b"bad"])
        first, second = daemons(*topics.flags()), daemons(*topics.flags())
        assert "transactions: ok" in topics.check(first.state)
        first.drain()
        assert stored_id(first, topics) == ""
        assert_same_lists(topics.lists(), rebuild(FIRST))

        cluster.restart_with({"inter.broker.protocol.version": "3.0"})
        with admin_client(topics.address) as admin:
            wait_until(lambda: admin.describe_topics([topics.output])[0].get("topic_id"))
        first.start().ready()
        second.start().ready()
        with Subscriber(topics.address, topics.output) as index:
            topics.send(SECOND)
            wait_until(lambda: sorted(index) == list("ABCD"))
            second.stop()
            topics.send(THIRD)
            wait_until(lambda: sorted(index) == list("ABCDEF"))
        topics.settle_at(rebuild(FIRST + SECOND + THIRD))
        first.stop()
        assert stored_id(first, topics)
        assert [letter.value for letter in read_topic(topics.address, topics.rejected)] == [b"bad"]


@pytest.mark.slow
def test_a_broker_whose_answers_have_no_topic_ids_serves(topics, daemons):
    topics.create_input()
    topics.send(FIRST)
    daemon = daemons(*topics.flags("kafka.options.api_version=[2,7]"))
    daemon.drain()
    assert stored_id(daemon, topics) == ""
    with Subscriber(topics.address, topics.output, api_version=(2, 7)) as index:
        assert sorted(index) == ["A", "B"]


@pytest.mark.slow
def test_check_finds_what_would_stop_run(topics, daemons):
    topics.create_input()
    daemon = daemons(*topics.flags())
    for setting, cause in [
        ("output.replication_factor=3", "output.replication_factor"),  # before the topics exist
        ("kafka.options.api_version=[2,1]", "does not support transactions that a group can veto"),
        ("kafka.session_timeout=2h", "kafka.session_timeout is outside"),
        ("kafka.options.transaction_timeout_ms=999999999", "transaction.max.timeout.ms"),
    ]:
        assert cause in topics.check(daemon.state, setting, code=1)
        assert cause in daemon.drain("--set", setting, code=1)


@pytest.mark.slow
def test_check_finds_a_cluster_that_cannot_begin_transactions(tmp_path, name):
    with java_cluster(properties={"transaction.state.log.replication.factor": 3}) as cluster:
        topics = Topics(cluster.address, name)
        topics.create_input()
        said = topics.check(tmp_path, "kafka.options.max_block_ms=2000", code=1)
    assert "does not begin a transaction" in said
