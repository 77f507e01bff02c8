"""swingd as its users run it: in a process of its own."""

import signal
import subprocess
import sys
import time
from contextlib import suppress

import orjson
import pytest

from tests.support.kafka import read_topic, wait_until
from tests.support.reference import assert_same_lists, lists_of

COMMAND = [sys.executable, "-m", "swingd"]


def swingd(*args, stdin=b"", code=0, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, args)], input=stdin, capture_output=True, timeout=240, **options
    )
    done.stderr = done.stderr.decode()
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr
    return done


def set_flags(*settings):
    return [word for setting in settings for word in ("--set", setting)]


class Process:
    """A daemon that a test starts, signals and watches through its state folder."""

    def __init__(self, state, args):
        self.state, self._args = state, [*map(str, args), "--state", str(state)]
        self._log = state.with_name(f"{state.name}.log")
        self.child = None

    def start(self, *more, **options):
        (self.state / "status.json").unlink(missing_ok=True)
        with self._log.open("ab") as log:
            command = [*COMMAND, "run", *self._args, *more]
            self.child = subprocess.Popen(command, stderr=log, **options)
        return self

    @property
    def log(self):
        return self._log.read_text()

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
        """Run to the end, and return what this run logged."""
        before = len(self.log) if self._log.exists() else 0
        return self.start("--drain", *more).ended(code)[before:]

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


class Topics:
    """An input topic, an output topic and a group that one test has to itself."""

    def __init__(self, address, name):
        self.address, self.group = address, name
        self.input, self.output, self.rejected = f"{name}-in", name, f"{name}.rejected"

    def flags(self, *settings):
        names = f"input.topic={self.input}", f"output.topic={self.output}"
        ours = (*names, f"kafka.group={self.group}", "http.listen=off", "refresh.threads=1")
        return ["--brokers", self.address, *set_flags(*ours, *settings)]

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


@pytest.fixture
def topics(broker, name):
    return Topics(broker, name)
