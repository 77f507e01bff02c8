"""Apache Kafka on the local Java: one KRaft node on loopback, in a scratch folder."""

import base64
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from swingd.dev.errors import BrokerUnavailable
from swingd.dev.jars import find_java, kafka_jars
from swingd.dev.ports import LOOPBACK, free_ports
from swingd.dev.tether import Child, scratch_folder

START_TIMEOUT_S = 120  # a few seconds is usual; this allows for a machine under heavy load

# A short life on a shared machine: start fast and stay small, at some cost in peak speed.
JVM_FLAGS = (
    "-Xms128m",
    "-Xmx512m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
)

# Kafka's defaults suit a large cluster; these suit one node that must answer at once.
THROWAWAY_PROPERTIES = {
    "default.replication.factor": 1,
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    "log.cleaner.dedupe.buffer.size": 16 << 20,
    "log.index.size.max.bytes": 1 << 20,
    "num.network.threads": 2,
    "num.io.threads": 4,
    "broker.heartbeat.interval.ms": 500,
    "broker.session.timeout.ms": 4000,
}


class JavaBroker:
    """A broker that is its own controller. `java` is the command, up to the name of a class."""

    STARTED = "Kafka Server started"  # in its log, once it serves
    child: Child

    def __init__(self, java: Sequence[str], folder: Path, port: int, controller_port: int) -> None:
        self._java, self._file = java, folder / "node.properties"
        self.address = f"{LOOPBACK}:{port}"
        self.properties = {
            "process.roles": "broker,controller",
            "node.id": 0,
            "log.dirs": folder / "data",
            "listeners": f"PLAINTEXT://{self.address},CONTROLLER://{LOOPBACK}:{controller_port}",
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT",
            "inter.broker.listener.name": "PLAINTEXT",
            "controller.listener.names": "CONTROLLER",
            "controller.quorum.voters": f"0@{LOOPBACK}:{controller_port}",
            **THROWAWAY_PROPERTIES,
        }

    @property
    def running(self) -> bool:
        return self.child.running

    def format(self, cluster_id: str) -> None:
        tool = self._run("kafka.tools.StorageTool", "format", f"--cluster-id={cluster_id}", "-c")
        if tool.wait(START_TIMEOUT_S) != 0:
            raise _failure("could not format its storage", tool)

    def launch(self) -> None:
        self.child = self._run("kafka.Kafka")

    def await_started(self) -> None:
        deadline = time.monotonic() + START_TIMEOUT_S
        while self.STARTED not in self.child.output():
            if not self.running:
                raise _failure("stopped while starting", self.child)
            if time.monotonic() > deadline:
                raise _failure(f"did not start in {START_TIMEOUT_S} s", self.child)
            time.sleep(0.05)

    def _run(self, *arguments: str) -> Child:
        """Start a Java class, with the properties file as its last argument."""
        lines = (f"{key}={_escaped(value)}\n" for key, value in self.properties.items())
        self._file.write_text("".join(lines), encoding="ascii")
        return Child([*self._java, *arguments, str(self._file)], self._file.with_suffix(".log"))


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


@contextmanager
def java_broker(port: int) -> Iterator[JavaBroker]:
    java = [find_java(), *JVM_FLAGS, "-cp", str(kafka_jars() / "*")]
    spare_port, controller_port = free_ports(2)
    with scratch_folder("swingd-kafka-") as folder:
        broker = JavaBroker(java, folder, port or spare_port, controller_port)
        broker.format(new_cluster_id())
        broker.launch()
        try:
            broker.await_started()
            yield broker
        finally:
            broker.child.kill()


def _escaped(value: object) -> str:
    """A value as Java's properties files spell it."""
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return "".join(
        char
        if " " <= char <= "~" and char != "\\"
        else "\\u" + char.encode("utf-16-be").hex(" ", 2).replace(" ", "\\u")
        for char in text
    )


def _failure(what: str, child: Child) -> BrokerUnavailable:
    lines = [line for line in child.output().splitlines() if not line.startswith("\t")]
    return BrokerUnavailable("\n  ".join([f"Kafka {what}:", *lines[-6:]]))
