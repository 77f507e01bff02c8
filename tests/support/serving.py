"""`swingd serve` and `swingd sink` in processes of their own, and a real Redis."""

import os
import re
import shutil
import signal
import subprocess
from contextlib import suppress
from http.client import HTTPException

import orjson
import pytest
import redis

from swingd.dev.ports import free_ports
from swingd.dev.tether import Child
from tests.support.kafka import wait_until
from tests.support.processes import COMMAND
from tests.support.shared import ROOT, unavailable
from tests.support.web import fetch


def record(item, updated_at=1, **scores):
    """A key and a value, as the daemon writes them."""
    neighbors = [{"item": other, "score": float(score)} for other, score in scores.items()]
    fields = {"item": item, "neighbors": neighbors, "exact": True, "updated_at": updated_at}
    return item, orjson.dumps(fields)


class Reader:
    """A server or a sink, which answers HTTP at `address`."""

    def __init__(self, log, args, variables):
        self.address, self._log = f"127.0.0.1:{free_ports(1)[0]}", log
        command = [*COMMAND, *map(str, args), "--set", f"http.listen={self.address}"]
        with log.open("wb") as output:
            self.child = subprocess.Popen(
                command, stderr=output, env=os.environ | variables, start_new_session=True
            )

    @property
    def log(self):
        return self._log.read_text()

    def readiness(self):
        """Empty until it listens."""
        assert self.child.poll() is None, self.log
        with suppress(OSError, HTTPException):
            return fetch(self.address, "/readyz").json()
        return {}

    def ready(self):
        wait_until(lambda: self.readiness().get("ready"), what="readiness")
        return self

    def waiting_for(self, reason):
        wait_until(lambda: reason in str(self.readiness().get("not_ready")), what=reason)
        return self

    def undocumented_metrics(self, *pages):
        """With those that the pages of the manual list, but that it lacks."""
        manual = "".join((ROOT / "docs" / page).read_text() for page in pages)
        listed = re.findall(r"^\| `(swingd_\w+)` \| (\w+) \|", manual, re.MULTILINE)
        metrics = fetch(self.address, "/metrics").body.decode()
        return set(listed) ^ set(re.findall(r"# TYPE (swingd_\w+) (\w+)", metrics))

    def ended(self, code):
        assert self.child.wait(60) == code, self.log
        assert "Traceback" not in self.log
        return self.log

    def stop(self):
        self.child.terminate()
        return self.ended(0)

    def kill(self):
        """With any processes that it has started."""
        with suppress(ProcessLookupError):
            os.killpg(self.child.pid, signal.SIGKILL)
        self.child.wait()


@pytest.fixture
def readers(tmp_path):
    """Starts `swingd` with the given words and variables, and kills what is left running."""
    made = []

    def start(*args, **variables):
        made.append(Reader(tmp_path / f"reader{len(made)}.log", args, variables))
        return made[-1]

    yield start
    for reader in made:
        reader.kill()
        print(f"--- a reader\n{reader.log[-6000:]}")


class RedisServer:
    """`port` takes plain connections, and `other_port` is free for TLS or a cluster's bus."""

    def __init__(self, folder, program="redis-server"):
        if not shutil.which(program):
            unavailable(f"{program} is not installed")
        self.port, self.other_port = free_ports(2)
        self.url, self._folder, self._program = f"redis://127.0.0.1:{self.port}/0", folder, program
        self.client = redis.Redis("127.0.0.1", self.port, protocol=2)

    def start(self, *flags):
        own = ["--bind", "127.0.0.1", "--port", self.port, "--save", "", "--dir", self._folder]
        command = [self._program, *map(str, [*own, *flags])]
        self._child = Child(command, self._folder / "redis.log")
        wait_until(lambda: "Ready to accept" in self._child.output() or not self._child.running)
        assert self._child.running, self._child.output()
        return self

    def kill(self):
        self._child.kill()

    def contents(self):
        keys = self.client.keys()
        return (
            dict(zip(map(os.fsdecode, keys), self.client.mget(keys), strict=True)) if keys else {}
        )


@pytest.fixture
def redis_server(tmp_path):
    server = RedisServer(tmp_path, os.environ.get("SWINGD_REDIS_SERVER", "redis-server")).start()
    yield server
    server.kill()
