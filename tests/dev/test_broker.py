import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import pytest
from kafka import KafkaConsumer, KafkaProducer
from kafka.errors import KafkaConnectionError

from swingd.cli.main import main
from swingd.dev import container, jars, java
from swingd.dev.errors import BrokerUnavailable
from swingd.dev.ports import free_ports
from tests.support.cluster import java_cluster
from tests.support.kafka import admin_client, create_topic, produce, read_topic, wait_until
from tests.support.shared import unavailable


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def dev_broker(port, scratch):
    command = [sys.executable, "-m", "swingd", "dev-broker", "--port", str(port)]
    environ = {**os.environ, "TMPDIR": str(scratch)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environ) as process:
        try:
            assert process.stdout.readline() == f"ready 127.0.0.1:{port}\n"
            yield process
        finally:
            process.kill()


@pytest.mark.usefixtures("broker")  # skips where none can start
@pytest.mark.parametrize(("how", "code"), [(signal.SIGTERM, 0), (signal.SIGKILL, -9)])
def test_the_command_serves_and_however_it_ends_leaves_nothing(tmp_path, how, code):
    (port,) = free_ports(1)
    with dev_broker(port, tmp_path) as process:
        produce(f"127.0.0.1:{port}", "made-on-demand", [b"hello"])
        process.send_signal(how)
        assert process.wait(30) == code
    wait_until(lambda: not listening(port))
    wait_until(lambda: not list(tmp_path.iterdir()))


def test_a_taken_port_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["dev-broker", "--port", str(port)]) == 1
    assert f"cannot listen on 127.0.0.1:{port}" in capsys.readouterr().err
    assert main(["dev-broker", "--port", "70000"]) == 2


def children():
    tasks = Path("/proc/self/task").glob("*/children")
    return {pid for task in tasks for pid in task.read_text().split()}


def listeners_of(pids):
    """The local addresses, in /proc's hex, on which these processes listen."""
    links = {os.path.realpath(fd).rpartition("/")[2] for p in pids for fd in fds(p)}
    tables = [table.read_text() for table in Path("/proc/net").glob("tcp*")]
    rows = [line.split() for table in tables for line in table.splitlines()[1:]]
    return [row[1] for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in links]


def fds(pid):
    return Path(f"/proc/{pid}/fd").glob("*")


@pytest.mark.slow
def test_three_nodes_on_loopback_survive_losing_one():
    def transact(value):
        producer = KafkaProducer(bootstrap_servers=cluster.address, transactional_id="writer")
        with closing(producer):
            producer.init_transactions()
            producer.begin_transaction()
            for partition in range(3):
                producer.send("lists", value, partition=partition)
            producer.commit_transaction()

    def read_in_group():
        options = {"group_id": "readers", "auto_offset_reset": "earliest"}
        with KafkaConsumer("lists", bootstrap_servers=cluster.address, **options) as consumer:
            return [next(consumer).value for _ in range(3)]

    def has_new_coordinators():
        with suppress(KafkaConnectionError), admin_client(cluster.address) as admin:
            topics = admin.describe_topics(["__transaction_state", "__consumer_offsets"])
            return all(topic["partitions"][0]["leader_id"] > 0 for topic in topics)

    of_other_tests = children()  # such as the shared broker, and Spark's Java
    with java_cluster(nodes=3) as cluster:
        if sys.platform == "linux":
            addresses = listeners_of(children() - of_other_tests)
            assert len(addresses) >= 6
            assert {address.partition(":")[0] for address in addresses} == {"0100007F"}
        create_topic(cluster.address, "lists", partitions=3)
        transact(b"before")
        assert read_in_group() == [b"before"] * 3
        cluster.kill(0)
        wait_until(has_new_coordinators)  # the client drops a request whose coordinator refuses it
        transact(b"after")
        assert read_in_group() == [b"after"] * 3
        assert len(read_topic(cluster.address, "lists")) == 6


@pytest.mark.usefixtures("broker")
def test_a_broker_that_cannot_start_says_why(monkeypatch):
    try:
        jars.find_java()
    except BrokerUnavailable as error:
        unavailable(str(error))
    monkeypatch.setitem(java.THROWAWAY_PROPERTIES, "num.io.threads", "many")
    with pytest.raises(BrokerUnavailable, match=r"num\.io\.threads"), java.java_broker(0):
        pass


@pytest.fixture
def tools(tmp_path, monkeypatch):
    """Writes shell scripts into an otherwise empty PATH, with an empty cache."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("JAVA_HOME", raising=False)

    def write(name, script):
        (tmp_path / name).write_text(f"#!/bin/sh\nPATH=/usr/bin:/bin\n{script}\n")
        (tmp_path / name).chmod(0o755)

    return write


def test_missing_and_old_tools_are_named(tools):
    with pytest.raises(BrokerUnavailable, match="Java 17 or later, and none"):
        jars.find_java()
    tools("java", """echo 'openjdk version "1.8.0_392"' >&2""")
    with pytest.raises(BrokerUnavailable, match="is Java 8"):
        jars.find_java()
    with pytest.raises(BrokerUnavailable, match="mvn is not on the PATH"):
        jars.kafka_jars()


def test_a_failed_fetch_is_not_cached_and_many_at_once_fetch_once(tools, tmp_path):
    tools("mvn", "mkdir jars; touch jars/kafka_x.jar; echo '[ERROR] offline'; exit 1")
    with pytest.raises(BrokerUnavailable, match="offline"):
        jars.kafka_jars()
    tools("mvn", "echo >> ../runs; mkdir jars; touch jars/kafka_x.jar; sleep 0.2; touch jars/z.jar")
    with ThreadPoolExecutor(4) as pool:
        counts = pool.map(lambda _: len(list(jars.kafka_jars().iterdir())), range(4))
    assert list(counts) == [2] * 4
    assert (tmp_path / "cache" / "swingd" / "runs").read_text() == "\n"


def test_a_docker_socket_that_nobody_serves_does_not_answer(tmp_path, monkeypatch):
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/none")
    assert not container.docker_answers()
