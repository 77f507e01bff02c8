"""Real Kafka, real daemon processes, a load and a subscriber, for the daemon's benchmarks.

The load and the subscriber use librdkafka, so that they take little of the cores they share.
"""

import functools
import gc
import os
import shutil
import subprocess
import tempfile
import threading
import time
import urllib.request
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

import confluent_kafka as ck
import orjson
import psutil
from confluent_kafka.admin import AdminClient, NewTopic

from benchmarks.versions import MEASURED_PYTHON
from swingd.dev.broker import start_broker
from swingd.dev.ports import free_ports
from swingd.errors import UsageError

T = TypeVar("T")
Message = tuple[bytes, bytes]  # key and value

SWINGD = [*MEASURED_PYTHON, "-m", "swingd"]
INPUT_PARTITIONS, OUTPUT_PARTITIONS = 4, 12

_lifetime = ExitStack()


@functools.cache
def broker() -> str:
    """One for the whole run. `main` stops it."""
    return _lifetime.enter_context(start_broker()).address


@functools.cache
def scratch() -> Path:
    return Path(_lifetime.enter_context(tempfile.TemporaryDirectory(prefix="swingd-bench-")))


@contextmanager
def main() -> Iterator[None]:
    with _lifetime:
        yield


def message(user: str, item: str, time_ms: int | None = None, **fields: object) -> Message:
    if time_ms is not None:
        fields["time"] = time_ms
    return user.encode(), orjson.dumps({"user": user, "item": item, **fields})


def wait_for(condition: Callable[[], T], timeout_s: float = 3 * 3600, gap_s: float = 0.05) -> T:
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"waited {timeout_s} s")
        time.sleep(gap_s)
    return value


def peak_bytes(pid: int) -> int:
    """The most that the process has had resident. Linux only."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024


def flags_of(settings: Iterable[str]) -> list[str]:
    return [word for one in settings for word in ("--set", one)]


def has_setting(setting: str) -> bool:
    """Whether the version that is measured takes it."""
    command = [*SWINGD, "status", "--state", scratch() / "none", *flags_of([setting])]
    return subprocess.run(command, capture_output=True).returncode != UsageError.exit_code


def copy_state(seed: Path, state: Path) -> None:
    """RocksDB never changes a table file, so those are linked where they can be."""

    def copy(source: str, target: str) -> None:
        with suppress(OSError):
            if source.endswith(".sst"):
                return os.link(source, target)
        shutil.copy2(source, target)

    shutil.copytree(seed, state, copy_function=copy)


class Daemon:
    def __init__(self, state: Path, flags: Sequence[str]) -> None:
        self.state, self._log = state, state.with_suffix(".log")
        self.address = f"127.0.0.1:{free_ports(1)[0]}"
        self._command = [*SWINGD, "run", *flags, "--state", str(state)]
        self._command += ["--set", f"http.listen={self.address}"]

    def start(self) -> "Daemon":
        self.started_s = time.monotonic()
        with self._log.open("ab") as log:
            self.process = psutil.Popen(self._command, stderr=log)
        return self

    def status(self) -> dict:
        if self.process.poll() is not None:
            raise RuntimeError(f"the daemon has ended:\n{self._log.read_text()}")
        try:
            with urllib.request.urlopen(f"http://{self.address}/v1/status") as answer:
                return orjson.loads(answer.read())
        except OSError:
            return {"ready": False, "events": {}}

    def until(self, condition: Callable[[dict], object], gap_s: float = 0.1) -> float:
        """When the status first met the condition. It trails by up to a quarter of a second."""
        wait_for(lambda: condition(self.status()), gap_s=gap_s)
        return time.monotonic()

    def ready(self) -> float:
        return self.until(lambda status: status["ready"])

    def settled(self, events: int = 0) -> float:
        """When it had read that many events, and had no stale item left."""
        return self.until(lambda s: s["ready"] and read(s) >= events and not s["stale_items"])

    def refreshed(self) -> float:
        """As `settled`, for a long wait that must take little of the daemon's time."""
        return self.until(lambda status: status["ready"] and not status["stale_items"], gap_s=1)

    def cpu_s(self) -> float:
        return sum(self.process.cpu_times()[:2])

    def idle_cores(self, seconds: float) -> float:
        before_s = self.cpu_s()
        time.sleep(seconds)
        return (self.cpu_s() - before_s) / seconds

    def stop(self, kill: bool = False) -> None:
        if self.process.poll() is None:
            self.process.kill() if kill else self.process.terminate()
        self.process.wait()


def read(status: dict) -> int:
    return sum(status["events"].values())


class Received(NamedTuple):
    at_s: float
    partition: int
    key: bytes
    value: bytes | None


class Site(ExitStack):
    """New topics and a new group, with the daemons that work on them."""

    def __init__(self) -> None:
        super().__init__()
        # A collection can stop the load and the subscriber for 2 s, which would pass for a delay of
        # the daemon's, or for quiet.
        gc.disable()
        self.callback(gc.enable)
        self.name = f"b{uuid.uuid4().hex[:8]}"
        self.input, self.folder = f"{self.name}-in", scratch() / self.name
        self.folder.mkdir()
        self.callback(shutil.rmtree, self.folder)
        self._client = {"bootstrap.servers": broker(), "log_level": 2}
        admin = AdminClient(self._client)
        admin.create_topics([NewTopic(self.input, INPUT_PARTITIONS)])[self.input].result()
        self._producer = ck.Producer(self._client | {"enable.idempotence": True})
        self._producer.list_topics(self.input)

    def daemon(self, *settings: str, seed: Path | None = None) -> Daemon:
        """Started, on a copy of the `seed` state if there is one."""
        state = self.folder / uuid.uuid4().hex[:8]
        if seed:
            copy_state(seed, state)
        place = (f"kafka.group={self.name}", f"input.topic={self.input}")
        every = (f"kafka.brokers={broker()}", f"output.topic={self.name}", *place, *settings)
        daemon = Daemon(state, flags_of(every)).start()
        self.callback(daemon.stop, kill=True)
        return daemon

    def send(self, messages: Iterable[Message], rate: float | None = None) -> list[float]:
        """Evenly at the rate, or else as fast as it can. Gives the time at which each was sent."""
        sent_s, began_s = [], time.monotonic()
        for number, (key, value) in enumerate(messages):
            now_s = time.monotonic()
            if rate and (early_s := began_s + number / rate - now_s) > 0:
                time.sleep(max(early_s, 0.002))
                now_s = time.monotonic()
            sent_s.append(now_s)
            self._producer.produce(self.input, value, key)
            if number % 1000 == 0:
                self._producer.poll(0)
                while len(self._producer) > 50_000:
                    self._producer.poll(0.01)
        if self._producer.flush(60):
            raise RuntimeError("the broker did not take every event")
        return sent_s

    @contextmanager
    def all_at_once(self, messages: Iterable[Message]) -> Iterator[None]:
        """Readers see none of them until the block ends, as they are in one transaction."""
        options = {"transactional.id": self.name, "transaction.timeout.ms": 600_000}
        self._producer = ck.Producer(self._client | options)
        self._producer.init_transactions()
        self._producer.begin_transaction()
        self.send(messages)
        yield
        self._producer.commit_transaction()

    def subscribe(
        self, suffix: str = "", numbers: Iterable[int] = range(OUTPUT_PARTITIONS)
    ) -> list[Received]:
        """Partitions of an output topic, from the start. The list keeps growing as records come."""
        options = {"group.id": "none", "enable.auto.commit": False, "fetch.wait.max.ms": 100}
        consumer = ck.Consumer(self._client | options | {"isolation.level": "read_committed"})
        partitions = [ck.TopicPartition(self.name + suffix, n, 0) for n in numbers]
        consumer.assign(partitions)
        received: list[Received] = []
        done = threading.Event()

        def follow() -> None:
            while not done.is_set():
                if first := consumer.poll(0.1):
                    batch = [first, *consumer.consume(10_000, 0)]
                    now_s = time.monotonic()
                    received.extend(
                        Received(now_s, one.partition(), one.key(), one.value())
                        for one in batch
                        if not one.error()
                    )
            consumer.close()

        thread = threading.Thread(target=follow)
        thread.start()
        self.callback(thread.join)
        self.callback(done.set)
        return received


def await_quiet(received: list[Received], quiet_s: float = 1.5) -> None:
    wait_for(lambda: received and time.monotonic() - received[-1].at_s > quiet_s)


def timed_import(
    file: Path | str, state: Path, stdin: bytes = b"", flags: Sequence[str] = ()
) -> float:
    began_s = time.monotonic()
    command = [*SWINGD, "import", file, "--state", state, *flags]
    subprocess.run(command, input=stdin, capture_output=True, check=True)
    return time.monotonic() - began_s


def import_costs(*words: str | Path, state: Path | None = None) -> list[str]:
    """The seconds and the peak memory in MB of an import into a new state."""
    state, began_s = state or scratch() / uuid.uuid4().hex[:8], time.monotonic()
    child = subprocess.Popen(
        [*SWINGD, "import", *words, "--state", state],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    peak = 0
    while child.poll() is None:  # its own usage would count this process's memory, from the fork
        with suppress(OSError, IndexError):
            peak = peak_bytes(child.pid)
        time.sleep(0.02)
    if child.returncode:
        raise RuntimeError("the import failed")
    return [f"{time.monotonic() - began_s:.1f}", f"{peak / 1e6:,.0f}"]


def imported(edges: Iterable[tuple[str, str]]) -> Path:
    """A state folder that holds these edges."""
    state = scratch() / uuid.uuid4().hex[:8]
    table = "user\titem\n" + "".join(f"{user}\t{item}\n" for user, item in edges)
    timed_import("-", state, table.encode())
    return state
