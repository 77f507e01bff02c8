"""Kafka clusters of a test's own, whose nodes it may stop, kill and start."""

import os
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

from swingd.dev.errors import BrokerUnavailable
from swingd.dev.jars import find_java, kafka_jars
from swingd.dev.java import JVM_FLAGS, JavaBroker, new_cluster_id
from swingd.dev.ports import LOOPBACK, free_ports
from swingd.dev.tether import scratch_folder
from tests.support.shared import unavailable

STOP_TIMEOUT_S = 30
_LOG_DENIED_REQUESTS = "-Dorg.slf4j.simpleLogger.log.kafka.authorizer.logger=info"


@contextmanager
def needing_kafka():
    try:
        yield
    except BrokerUnavailable as error:
        unavailable(f"no Kafka broker: {error}")


def java_command(*flags, version=None, plugins=None):
    """`version` is Apache Kafka's, and `plugins` is a folder of further Java classes."""
    java = find_java()
    classes = filter(None, (kafka_jars(version) / "*", plugins))
    return [java, *JVM_FLAGS, *flags, "-cp", os.pathsep.join(map(str, classes))]


class JavaCluster:
    """Each node is a broker and a controller, so three survive losing one."""

    def __init__(self, java, folder, nodes, properties, listeners):
        protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **listeners}
        free = iter(free_ports(nodes * len(protocols)))
        self._ports = [{name: next(free) for name in protocols} for _ in range(nodes)]
        voters = enumerate(self.address_of("CONTROLLER").split(","))
        common = {
            "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
            "controller.quorum.voters": ",".join(f"{node}@{address}" for node, address in voters),
            "default.replication.factor": nodes,
            "offsets.topic.replication.factor": nodes,
            "transaction.state.log.replication.factor": nodes,
            "transaction.state.log.min.isr": nodes // 2 + 1,
            **properties,
        }
        self.address = self.address_of("PLAINTEXT")
        self._brokers, self._launched = [], {}
        cluster_id = new_cluster_id()
        for node, ports in enumerate(self._ports):
            (own_folder := folder / str(node)).mkdir()
            broker = JavaBroker(java, own_folder, ports["PLAINTEXT"], ports["CONTROLLER"])
            urls = ",".join(f"{name}://{LOOPBACK}:{port}" for name, port in ports.items())
            broker.properties |= {"node.id": node, "listeners": urls, **common}
            broker.format(cluster_id)
            self._brokers.append(broker)

    def address_of(self, listener):
        return ",".join(f"{LOOPBACK}:{ports[listener]}" for ports in self._ports)

    def log(self):
        """What the first node has logged since it last started."""
        return self._launched[0].child.output()

    def data_folder(self):
        return self._brokers[0].properties["log.dirs"]

    def start(self):
        """Starts every node that is down, with its ports and data."""
        for node, broker in enumerate(self._brokers):
            if node not in self._launched:
                broker.launch()
                self._launched[node] = broker
        for broker in self._brokers:
            broker.await_started()

    def stop(self, node=0):
        self._launched.pop(node).child.stop(STOP_TIMEOUT_S)

    def kill(self, node=0):
        self._launched.pop(node).child.kill()

    def kill_all(self):
        for node in list(self._launched):
            self.kill(node)


@contextmanager
def java_cluster(nodes=1, properties=None, listeners=None, plugins=None, java_flags=()):
    """`listeners` maps the names of further client listeners to their security protocols."""
    with ExitStack() as stack:
        with needing_kafka():
            java = java_command(_LOG_DENIED_REQUESTS, *java_flags, plugins=plugins)
            folder = stack.enter_context(scratch_folder("swingd-kafka-"))
            cluster = JavaCluster(java, folder, nodes, properties or {}, listeners or {})
            stack.callback(cluster.kill_all)
            cluster.start()
        yield cluster


def compiled_plugin(source, classes):
    """The folder of classes, for a cluster's `plugins`."""
    if not shutil.which("javac"):
        unavailable("javac is not installed")
    with needing_kafka():
        jars = kafka_jars()
    subprocess.run(["javac", "-proc:none", "-cp", jars / "*", "-d", classes, source], check=True)
    return classes
