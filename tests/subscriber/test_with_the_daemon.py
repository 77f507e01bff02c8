"""The schema, the examples and Java's partitioner, against what the real daemon publishes."""

import json
import shutil
import subprocess
import sys
import uuid
from importlib import resources
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from swingd.dev.errors import BrokerUnavailable
from swingd.dev.jars import find_java
from swingd.subscriber import Subscriber
from tests.support.kafka import admin_client, create_topic, produce, read_topic, wait_until
from tests.support.shared import ROOT, unavailable

PARTITIONS = 7  # not a power of two, so that the hash's sign bit matters
# Every length modulo 4, with bytes above 127 in the hash's blocks and in its tail.
ITEMS = [stem + "x" * n for stem in ["i", "é", "茶", "🍵", 'q"\\', "Ж "] for n in range(4)]
ITEMS += ["x" * n + "ü" for n in range(4)] + ["007", "é" * 512]
ADDS = [{"user": f"u{n}", "item": item} for n in range(40) for item in ITEMS[n % 27 :][:5]]
ADDS += [{"user": user, "item": item} for user in "vw" for item in ITEMS]
PAIR = [{"user": user, "item": item} for user in "yz" for item in ["Tent", "Lantern"]]
BREAK_PAIR = [{"user": "z", "item": "Tent", "op": "remove"}]
SCHEMA = json.loads(resources.files("swingd").joinpath("record.schema.json").read_text())


def swingd_run(*flags, events=None):
    command = [sys.executable, "-m", "swingd", "run", "--set", "http.listen=off", *flags]
    return subprocess.run(command, input=events, stdout=subprocess.PIPE, check=True).stdout


class Published:
    def __init__(self, broker, state):
        self.broker, self.state, self.topic = broker, state, f"t{uuid.uuid4().hex[:12]}"
        create_topic(broker, f"{self.topic}-in")

    def drain(self, events):
        produce(self.broker, f"{self.topic}-in", events)
        swingd_run(
            *("--drain", "--brokers", self.broker, "--state", self.state),
            *("--set", f"input.topic={self.topic}-in", "--set", f"kafka.group={self.topic}"),
            *("--set", f"output.topic={self.topic}", "--set", f"output.partitions={PARTITIONS}"),
        )


@pytest.fixture(scope="module")
def published(broker, tmp_path_factory):
    """A topic with a list for each of ITEMS, and two lists that were later tombstoned."""
    published = Published(broker, tmp_path_factory.mktemp("state"))
    published.drain(ADDS + PAIR)
    published.drain(BREAK_PAIR)
    wait_until(lambda: sum(r.value is None for r in read_topic(broker, published.topic)) == 2)
    return published


@pytest.fixture(scope="module")
def java(tmp_path_factory):
    """Runs a Java source file on the example's own dependencies, fetched as its header says."""
    try:
        java = find_java()
    except BrokerUnavailable as error:
        unavailable(str(error))
    if b"jdk.compiler" not in subprocess.check_output([java, "--list-modules"]):
        unavailable("the Java example needs a JDK")
    if not shutil.which("mvn"):
        unavailable("the Java example needs Maven")
    folder = tmp_path_factory.mktemp("java")
    shutil.copy(ROOT / "examples" / "java" / "pom.xml", folder)
    subprocess.run(["mvn", "-B", "-q", "dependency:copy-dependencies"], cwd=folder, check=True)
    command = [java, "-XX:TieredStopAtLevel=1", "-cp", "target/dependency/*"]
    return lambda *words: subprocess.check_output([*command, *words], cwd=folder, timeout=120)


def test_records_in_kafka_fit_the_schema_and_it_names_all_their_fields(published):
    Draft202012Validator.check_schema(SCHEMA)
    records = [r for r in read_topic(published.broker, published.topic) if r.value is not None]
    assert len(records) >= len(ITEMS)
    for record in records:
        value = json.loads(record.value)
        Draft202012Validator(SCHEMA).validate(value)
        assert value.keys() == SCHEMA["properties"].keys()
        assert value["item"].encode() == record.key
        assert value["neighbors"]


def test_records_in_a_file_fit_the_schema_empty_ones_too(tmp_path):
    records = []
    for events in (PAIR, BREAK_PAIR):
        lines = "\n".join(map(json.dumps, events)).encode()
        output = swingd_run("--input", "-", "--output", "-", "--state", tmp_path, events=lines)
        records += map(json.loads, output.splitlines())
    assert [len(record["neighbors"]) for record in records] == [1, 1, 0, 0]
    for record in records:
        Draft202012Validator(SCHEMA).validate(record)


@pytest.mark.parametrize(
    "change",
    [
        {"item": 9},
        {"exact": None},
        {"updated_at": "today"},
        {"neighbors": [{"item": "b"}]},
        {"neighbors": [{"item": "b", "score": 0}]},
    ],
)
def test_the_schema_refuses_what_the_daemon_never_writes(change):
    good = {"item": "a", "neighbors": [{"item": "b", "score": 1}], "exact": True, "updated_at": 1}
    assert Draft202012Validator(SCHEMA).is_valid(good)
    assert not Draft202012Validator(SCHEMA).is_valid(good | change)


@pytest.mark.slow
def test_the_java_example_sees_what_subscriber_sees(published, java):
    source = ROOT / "examples" / "java" / "Subscribe.java"
    seen = {}
    for line in java(source, published.broker, published.topic).decode().splitlines():
        item, neighbor, score = line.split("\t")
        seen.setdefault(item, []).append((neighbor, float(score)))
    assert seen.keys() == set(ITEMS)
    with Subscriber(published.broker, published.topic) as index:
        assert seen == {item: index.similar(item) for item in index}


@pytest.mark.slow
def test_java_puts_our_keys_where_the_daemon_does(published, java, name, tmp_path):
    ours = {(r.key, r.partition) for r in read_topic(published.broker, published.topic)}
    assert {key.decode() for key, _ in ours} >= set(ITEMS)
    (tmp_path / "keys").write_text("\n".join(key.hex() for key, _ in ours))
    create_topic(published.broker, name, PARTITIONS)
    java(Path(__file__).with_name("Partitions.java"), published.broker, tmp_path / "keys", name)
    assert {(r.key, r.partition) for r in read_topic(published.broker, name)} == ours


def test_the_python_example_prints_lists_and_then_changes(broker, tmp_path):
    published = Published(broker, tmp_path)
    published.drain(PAIR)
    wait_until(lambda: len(read_topic(broker, published.topic)) == 2)
    command = [sys.executable, ROOT / "examples" / "subscribe.py", broker, published.topic, "Tent"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as example:
        try:
            assert example.stdout.readline() == "Tent: Lantern 0.333\n"
            assert example.stdout.readline() == "for a user who has them all: Lantern 1.000\n"
            published.drain(BREAK_PAIR)
            assert example.stdout.readline() == "Tent: \n"
        finally:
            example.kill()


def test_subscribers_end_at_the_right_lists_after_the_output_gains_partitions(broker, tmp_path):
    def lists(index):
        return {item: [neighbor.item for neighbor in index.similar(item)] for item in index}

    def pairs(numbers, op):
        edges = [(f"{user}{n}", f"{item}{n}") for n in numbers for user in "uv" for item in "ab"]
        return [{"user": user, "item": item, "op": op} for user, item in edges]

    published = Published(broker, tmp_path)
    published.drain(pairs(range(20), "add"))
    expected = {f"{one}{n}": [f"{other}{n}"] for n in range(10) for one, other in ["ab", "ba"]}
    with Subscriber(broker, published.topic) as live, admin_client(broker) as admin:
        admin.create_partitions({published.topic: PARTITIONS + 4})
        published.drain(pairs(range(10, 20), "remove"))
        wait_until(lambda: lists(live) == expected)
    with Subscriber(broker, published.topic) as fresh:
        wait_until(lambda: lists(fresh) == expected)
