"""Two ways to put events through a real `swingd run`: by Kafka, or by files."""

import os
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any, BinaryIO, Protocol

import orjson

import swingd
from swingd.config import KafkaSettings
from swingd.dev.demo.shop import Event
from swingd.dev.demo.widgets import CONFIG, SETTINGS, Widgets
from swingd.dev.tether import Child
from swingd.errors import SwingdError
from swingd.kafka.client.clients import client_options, connect, connect_admin
from swingd.neighbor import Neighbor
from swingd.subscriber import Subscriber

START_TIMEOUT_S = 60
INPUT_TOPIC, CATALOG_TOPIC, CONTROL_TOPIC = SETTINGS.topics_read


class Daemon:
    """`swingd run` as a child process, asked how it is doing over its own HTTP port."""

    def __init__(self, folder: Path, listen: str, flags: Sequence[str]) -> None:
        self.listen = listen
        # The user's own settings must not point the demo at real topics or a real state folder.
        environ = {
            name: value
            for name, value in os.environ.items()
            if not name.upper().startswith("SWINGD_") or name == "SWINGD_SIMD"
        }
        # With -P, this makes the child run the same copy of swingd, wherever it is started.
        search = [str(Path(swingd.__file__).parents[1]), os.environ.get("PYTHONPATH")]
        environ["PYTHONPATH"] = os.pathsep.join(filter(None, search))
        command = [sys.executable, "-P", "-m", "swingd", "run", "--state", str(folder / "state")]
        command += ["--set", f"http.listen={listen}", "--set", "graph.remember_removals=1m", *flags]
        command += ["--config", str(CONFIG), "--set", "output.partitions=1"]
        self._child = Child(command, folder / "daemon.log", environ)

    def status(self) -> dict[str, Any]:
        return self.ask("/v1/status")

    def ask(self, route: str) -> dict[str, Any]:
        """Empty while it does not answer."""
        if not self._child.running:
            raise self.failure("stopped")
        with (
            suppress(OSError, HTTPException),
            closing(HTTPConnection(self.listen, timeout=5)) as connection,
        ):
            connection.request("GET", route)
            return dict(orjson.loads(connection.getresponse().read()))
        return {}

    def await_ready(self) -> None:
        deadline = time.monotonic() + START_TIMEOUT_S
        while not self.status().get("ready"):
            if time.monotonic() > deadline:
                raise self.failure(f"was not ready in {START_TIMEOUT_S} s")
            time.sleep(0.05)

    def failure(self, what: str) -> SwingdError:
        last_lines = self._child.output().splitlines()[-10:]
        return SwingdError("\n  ".join([f"the demo's daemon {what}. Its log ends:", *last_lines]))

    def close(self) -> None:
        self._child.kill()  # its state is thrown away


class Route(Protocol):
    daemon: Daemon
    lists_out: int  # changed lists that have come out so far

    def send(self, events: Sequence[Event]) -> None: ...

    def widgets(self) -> Widgets:
        """All the lists that have come out so far."""


def _as_product(attributes: dict[str, str]) -> dict[str, str]:
    """With each attribute in the field where catalog.attributes looks for it."""
    return {SETTINGS.catalog.attributes[name][0]: value for name, value in attributes.items()}


class _KafkaRoute:
    def __init__(self, daemon: Daemon, kafka: KafkaSettings, stack: ExitStack) -> None:
        self.daemon = daemon
        self.lists_out = 0
        self._counting = threading.Lock()
        options = client_options(kafka, "producer") | {"linger_ms": 5, "batch_size": 1 << 17}
        self._producer = connect("producer", options, START_TIMEOUT_S)
        stack.callback(self._producer.close, timeout=1)
        daemon.await_ready()
        self._subscribers = {
            name: stack.enter_context(
                Subscriber(kafka.brokers, index.output.topic, on_change=self._count)
            )
            for name, index in SETTINGS.indexes.items()
        }

    def _count(self, item: str, neighbors: list[Neighbor]) -> None:
        with self._counting:  # each subscriber calls from its own thread
            self.lists_out += 1

    def send(self, events: Sequence[Event]) -> None:
        for event in events:
            if "attributes" in event:
                topic, key, value = CATALOG_TOPIC, event["item"], _as_product(event["attributes"])
            elif "op" in event:
                topic, key, value = CONTROL_TOPIC, event.get("user") or event["item"], event
            else:
                topic, key, value = INPUT_TOPIC, event["browser"], event
            self._producer.send(topic, key=key.encode(), value=orjson.dumps(value))

    def widgets(self) -> Widgets:
        return {
            name: {item: lists.similar(item) for item in lists}
            for name, lists in self._subscribers.items()
        }


@contextmanager
def kafka_route(address: str, folder: Path, listen: str) -> Iterator[Route]:
    kafka = KafkaSettings(brokers=(address,))
    with closing(connect_admin(kafka, START_TIMEOUT_S)) as admin:
        topics = {INPUT_TOPIC: {"num_partitions": 3}, CATALOG_TOPIC: {"num_partitions": 1}}
        admin.create_topics(topics, wait_for_metadata=True)
    with ExitStack() as stack:
        daemon = stack.enter_context(closing(Daemon(folder, listen, ["--brokers", address])))
        yield _KafkaRoute(daemon, kafka, stack)


def _as_line(event: Event) -> bytes:
    """A file has no control topic, so an erased id goes wherever an index looks for its user."""
    if "user" in event:
        event = event | dict.fromkeys(("browser", "order"), event["user"])
    return orjson.dumps(event) + b"\n"


class _FileRoute:
    def __init__(self, daemon: Daemon, events: BinaryIO, output: BinaryIO) -> None:
        self.daemon = daemon
        self.lists_out = 0
        self._events = events
        self._output = output
        self._unfinished_line = b""
        self._widgets: dict[str, dict[str, list[Neighbor]]] = {
            name: {} for name in SETTINGS.indexes
        }

    def send(self, events: Sequence[Event]) -> None:
        unsent = b"".join(map(_as_line, events))
        while unsent:
            unsent = unsent[self._events.write(unsent) or 0 :]
            if unsent:  # the pipe is full, perhaps for good
                self.daemon.status()
                time.sleep(0.01)

    def widgets(self) -> Widgets:
        *lines, self._unfinished_line = (self._unfinished_line + self._output.read()).split(b"\n")
        for record in map(orjson.loads, lines):
            neighbors = [Neighbor(entry["item"], entry["score"]) for entry in record["neighbors"]]
            self._widgets[record["index"]][record["item"]] = neighbors
            self.lists_out += 1
        return self._widgets


@contextmanager
def file_route(folder: Path, listen: str) -> Iterator[Route]:
    """The input file is a named pipe, so that lists change while events are still arriving."""
    source, sink = folder / "events.jsonl", folder / "lists.jsonl"
    os.mkfifo(source)
    sink.touch()
    with (
        source.open("r+b", buffering=0) as events,  # write-only would wait for a reader
        sink.open("rb") as output,
        closing(Daemon(folder, listen, ["--input", str(source), "--output", str(sink)])) as daemon,
    ):
        os.set_blocking(events.fileno(), False)
        daemon.await_ready()
        yield _FileRoute(daemon, events, output)
