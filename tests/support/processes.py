"""swingd as its users run it: in a process of its own."""

import random
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import islice

import orjson
import pytest
from kafka import KafkaProducer, TopicPartition
from kafka.admin import ConfigResource

from tests.support.kafka import admin_client, create_topic, produce, read_topic, wait_until
from tests.support.reference import as_record, assert_same_lists, lists_of, random_events, rebuild

COMMAND = [sys.executable, "-m", "swingd"]
AUDIT_FINDING = "the audit found"  # it mends a wrong list, which must not make a test pass


def swingd(*args, stdin=b"", code=0, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, args)], input=stdin, capture_output=True, timeout=240, **options
    )
    done.stderr = done.stderr.decode()
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr
    assert AUDIT_FINDING not in done.stderr
    return done


class Process:
    """A daemon that a test starts, signals and watches through its state folder."""

    def __init__(self, state, args):
        self.state, self._args = state, [*map(str, args), "--state", str(state)]
        self._log = state.with_name(f"{state.name}.log")
        self.child = None
        self.may_find_wrong_lists = False

    def start(self, *more, **options):
        (self.state / "status.json").unlink(missing_ok=True)
        with self._log.open("ab") as log:
            self._logged_before = log.tell()
            command = [*COMMAND, "run", *self._args, *more]
            self.child = subprocess.Popen(command, stderr=log, **options)
        return self

    @property
    def log(self):
        """Of the latest run."""
        return self._log.read_bytes()[self._logged_before :].decode()

    def has_found_wrong_lists(self):
        """In any run."""
        return self.child is not None and AUDIT_FINDING.encode() in self._log.read_bytes()

    def status(self):
        assert self.child.poll() is None, self.log
        with suppress(FileNotFoundError):
            return orjson.loads((self.state / "status.json").read_bytes())
        return {}

    def ready(self):
        wait_until(lambda: self.status().get("ready"), what="readiness")
        return self

    def ended(self, code, timeout_s=120):
        assert self.child.wait(timeout_s) == code, self.log
        assert "Traceback" not in self.log
        return self.log

    def drain(self, *more, code=0):
        return self.start("--drain", *more).ended(code)

    def stop(self):
        self.child.terminate()
        self.ended(0, timeout_s=5)

    def kill(self):
        if self.child:
            self.child.send_signal(signal.SIGKILL)
            self.child.wait()


@pytest.fixture
def daemons(tmp_path):
    """Makes daemons, and kills those left running."""
    made = []

    def make(*args, state=None):
        made.append(Process(tmp_path / (state or f"state{len(made)}"), args))
        return made[-1]

    yield make
    for process in made:
        process.kill()
        if process.child:
            print(f"--- {process.state.name}\n{process.log[-6000:]}")
    for process in made:
        assert process.may_find_wrong_lists or not process.has_found_wrong_lists()


class Topics:
    """An input topic, an output topic and a group that one test has to itself."""

    def __init__(self, address, name):
        self.address, self.group = address, name
        self.input, self.output, self.rejected = f"{name}-in", name, f"{name}.rejected"

    def settings(self):
        return [
            f"kafka.brokers={self.address}",
            f"kafka.group={self.group}",
            f"input.topic={self.input}",
            f"output.topic={self.output}",
            "http.listen=off",
            "refresh.threads=1",
        ]

    def flags(self, *settings):
        return [word for setting in (*self.settings(), *settings) for word in ("--set", setting)]

    def check(self, state, *settings, code=0):
        """What `swingd check` says."""
        done = swingd("check", *self.flags(*settings), "--state", state, code=code)
        return done.stdout.decode() + done.stderr

    def create_input(self, partitions=1, configs=None):
        create_topic(self.address, self.input, partitions, configs)

    def configure(self, topic, configs):
        with admin_client(self.address) as admin:
            admin.alter_configs([ConfigResource("TOPIC", topic, configs)])

    def forget_group(self):
        """As Kafka does once `offsets.retention.minutes` have passed with no member."""
        with admin_client(self.address) as admin:
            admin.delete_groups([self.group])
            wait_until(lambda: not admin.list_group_offsets(self.group)[self.group])

    def expire_input(self):
        with admin_client(self.address) as admin:
            admin.delete_records({TopicPartition(self.input, 0): -1})

    def rival(self):
        """Another deployment, which has been given the same output topic."""
        other = Topics(self.address, f"{self.group}-rival")
        other.output, other.rejected = self.output, self.rejected
        return other

    def delete(self, topic):
        with admin_client(self.address) as admin:
            (before,) = admin.describe_topics([topic])
            admin.delete_topics([topic])
            wait_until(lambda: admin.describe_topics([topic])[0]["topic_id"] != before["topic_id"])

    def grow(self, topic, partitions):
        with admin_client(self.address) as admin:
            admin.create_partitions({topic: partitions})
            wait_until(lambda: len(admin.describe_topics([topic])[0]["partitions"]) == partitions)

    def send(self, events):
        produce(self.address, self.input, map(as_record, events))

    def records(self):
        return read_topic(self.address, self.output)

    def lists(self):
        latest = {record.key: record.value for record in self.records()}
        return lists_of(filter(None, latest.values()))

    def settle_at(self, expected, timeout_s=90):
        deadline = time.monotonic() + timeout_s
        while time.monotonic() < deadline:
            with suppress(AssertionError):
                return assert_same_lists(self.lists(), expected)
            time.sleep(0.3)
        return assert_same_lists(self.lists(), expected)


class Traffic:
    """While entered, sends a few hundred events a second of every kind, and some bad records."""

    def __init__(self, topics):
        self._topics, self.events, self.rejected = topics, [], []
        self._unsent = iter(random_events(random.Random(0), 150_000, users=60, items=40))

    def __enter__(self):
        self._done = threading.Event()
        self._sender = ThreadPoolExecutor(1).submit(self._send)
        return self

    def __exit__(self, *_):
        self._done.set()
        self._sender.result()

    def _send(self):
        producer = KafkaProducer(bootstrap_servers=self._topics.address.split(","), linger_ms=20)
        futures = []
        with closing(producer):
            while not self._done.wait(0.05):
                self.events += (batch := list(islice(self._unsent, 10)))
                self.rejected.append(b"bad %d" % len(self.rejected))
                values = [orjson.dumps(as_record(event)) for event in batch] + self.rejected[-1:]
                futures += [producer.send(self._topics.input, value) for value in values]
        for future in futures:
            future.get(timeout=0)

    def expected(self):
        return rebuild(self.events)

    def assert_rejections_arrived_once(self):
        def arrived():
            return [
                letter.value for letter in read_topic(self._topics.address, self._topics.rejected)
            ]

        wait_until(lambda: set(arrived()) == set(self.rejected), what="every rejection")
        assert sorted(arrived()) == sorted(self.rejected)


@pytest.fixture
def topics(broker, name):
    return Topics(broker, name)
