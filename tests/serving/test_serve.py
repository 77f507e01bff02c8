"""`swingd serve` on real Kafka: loading, outages, several processes, and stopping."""

import http.client
import os
import signal
import socket
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.cluster import java_cluster
from tests.support.kafka import create_topic, produce, wait_until
from tests.support.processes import Topics, swingd
from tests.support.serving import record
from tests.support.web import fetch, samples

A = record("A", B=2, C=1)
BOTH_WAYS = pytest.mark.parametrize("processes", [1, 2])


def publish(topics, *records):
    create_topic(topics.address, topics.output, partitions=2)
    produce(topics.address, topics.output, records)


def list_of(server, item="A"):
    return fetch(server.address, "/v1/similar", item=item)


def children_of(server):
    command = ["pgrep", "-P", str(server.child.pid), "-f", "spawn_main"]
    return set(map(int, subprocess.run(command, capture_output=True).stdout.split()))


@BOTH_WAYS
def test_it_is_ready_once_loaded_and_then_follows(readers, topics, processes):
    server = readers("serve", *topics.flags(f"serve.processes={processes}", "serve.drain=0"))
    server.waiting_for(f"the topic {topics.output} does not exist")
    assert fetch(server.address, "/healthz").status == 200
    refused = list_of(server)
    assert (refused.status, refused.headers["Retry-After"]) == (503, "1")
    assert "does not exist" in refused.json()["error"]

    publish(topics, A)
    deadline = time.monotonic() + 60
    while not server.readiness().get("ready"):  # with no pause, to catch its first moment
        assert time.monotonic() < deadline
    assert 503 not in {list_of(server).status for _ in range(100)}
    wait_until(lambda: list_of(server).body == A[1])
    produce(topics.address, topics.output, [("A", None)])
    wait_until(lambda: list_of(server).status == 404)
    assert (
        "output.fallback" in fetch(server.address, "/v1/similar", item="A", fill=3).json()["error"]
    )
    assert server.undocumented_metrics("serving.md") == set()
    assert "ready, with" in server.stop()


@pytest.mark.slow
def test_through_an_outage_it_gives_its_last_lists_and_says_so(readers, name):
    with java_cluster() as cluster:
        topics = Topics(cluster.address, name)
        publish(topics, A)
        server = readers("serve", *topics.flags()).ready()
        assert "Swingd-Stale" not in list_of(server).headers
        cluster.kill()
        wait_until(lambda: server.readiness()["stale"])
        assert fetch(server.address, "/readyz").status == 200
        assert (list_of(server).body, list_of(server).headers["Swingd-Stale"]) == (A[1], "true")
        assert samples(server.address)["swingd_reader_following", "default"] == 0
        assert "serving the last lists" in server.log

        cluster.start()
        produce(topics.address, topics.output, [record("B", A=1)])
        wait_until(lambda: list_of(server, "B").status == 200)
        wait_until(lambda: "Swingd-Stale" not in list_of(server).headers)
        assert samples(server.address)["swingd_reader_following", "default"] == 1


@BOTH_WAYS
@pytest.mark.slow
def test_on_sigterm_it_fails_readiness_answers_on_and_finishes_what_it_has(
    readers, topics, processes
):
    publish(topics, A)
    server = readers("serve", *topics.flags(f"serve.processes={processes}", "serve.drain=3s"))
    wait_until(lambda: server.log.count("ready, with") == processes)
    server.ready()
    host, port = server.address.split(":")
    in_hand = http.client.HTTPConnection(server.address, timeout=30)
    in_hand.request("POST", "/v1/similar", headers={"Content-Length": "12"})
    in_hand.send(b'{"item"')

    server.child.terminate()
    server.waiting_for("stopping")
    wait_until(lambda: list_of(server).headers["Connection"] == "close")
    assert list_of(server).body == A[1]

    def is_closed():
        with socket.socket() as client:
            return client.connect_ex((host, int(port))) != 0

    wait_until(is_closed)
    in_hand.send(b':"A"}')
    assert in_hand.getresponse().read() == A[1]
    server.ended(0)


def test_processes_count_together_are_replaced_and_end_with_their_parent(readers, topics):
    publish(topics, A)
    server = readers("serve", *topics.flags("serve.processes=2", "serve.drain=0"))
    wait_until(lambda: server.log.count("ready, with") == 2)
    server.ready()
    first, second = children_of(server)
    for paused in (first, second):  # so that each must answer
        pause(paused)
        assert list_of(server).status == 200
        assert {list_of(server, "none").status for _ in range(5)} == {404}
        os.kill(paused, signal.SIGCONT)
    for _ in range(5):
        assert samples(server.address)["swingd_http_requests_total", "404", "/v1/similar"] == 10

    os.kill(first, signal.SIGKILL)
    wait_until(lambda: list_of(server).body != A[1] or server.log.count("ready, with") == 3)
    assert server.log.count("ready, with") == 3
    assert f"in place of {first}" in server.log

    for child in (children := children_of(server)):
        os.kill(child, signal.SIGKILL)
    wait_until(lambda: server.log.count("ready, with") == 5)
    assert list_of(server.ready()).body == A[1]

    children = children_of(server)
    server.child.kill()
    assert len(children) == 2
    wait_until(lambda: not any(map(is_running, children)))


def pause(pid):
    """Until each thread has stopped, one may still take a connection."""
    os.kill(pid, signal.SIGSTOP)

    def has_stopped():
        with suppress(OSError):  # a thread has just ended
            threads = Path(f"/proc/{pid}/task").glob("*/status")
            return all("State:\tT" in status.read_text() for status in threads)

    wait_until(has_stopped)


def is_running(pid):
    try:
        return "State:\tZ" not in Path(f"/proc/{pid}/status").read_text()
    except OSError:
        return False


def test_it_serves_all_indexes_or_the_chosen_one(readers, topics):
    overruled = "kafka.options.isolation_level=read_uncommitted"  # as the daemon overrules it
    flags = topics.flags("index.viewed={}", "index.bought={}", "index.later={}", overruled)
    for name in ("viewed", "bought"):
        create_topic(topics.address, f"{topics.output}.{name}")
        produce(topics.address, f"{topics.output}.{name}", [record("A", **{name: 1})])
    every, one = readers("serve", *flags), readers("serve", "--index", "bought", *flags)
    assert list_of(one.ready()).body == record("A", bought=1)[1]
    assert fetch(one.address, "/v1/similar", item="A", index="viewed").status == 404

    every.waiting_for("index later: the topic")
    create_topic(topics.address, f"{topics.output}.later")
    assert list_of(every.ready()).status == 400
    blended = fetch(every.address, "/v1/similar?item=A&blend[viewed]=1&blend[bought]=3").json()
    assert blended["neighbors"] == [{"item": "bought", "score": 3}, {"item": "viewed", "score": 1}]
    indexes = fetch(every.address, "/v1/status").json()["indexes"]
    assert {name: index["lists"] for name, index in indexes.items()} == {
        "viewed": 1, "bought": 1, "later": 0,
    }  # fmt: skip
    assert fetch(every.address, "/readyz", index="sold").status == 404


@BOTH_WAYS
def test_wrong_settings_end_it_with_their_reason(readers, topics, processes):
    flags = topics.flags(f"serve.processes={processes}", "kafka.options.no_such_option=1")
    assert "no option 'no_such_option'" in readers("serve", *flags).ended(2)


def test_it_needs_an_address_that_is_free():
    assert '"off"' in swingd("serve", "--set", "http.listen=off", code=2).stderr
    with socket.create_server(("127.0.0.1", 0)) as taken:
        listen = f"http.listen=127.0.0.1:{taken.getsockname()[1]}"
        assert "already in use" in swingd("serve", "--set", listen, code=1).stderr
