"""Keeps the fallback topic equal to what the engine knows. The owner of partition 0 runs it.

It follows the topic as a subscriber does, and rewrites whatever it finds wrong there. So it needs
no transaction: a record lost in a crash, or written late by an earlier owner, is soon put right.
"""

import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack
from itertools import chain, islice
from typing import Any, NamedTuple

import orjson

from swingd.config import Settings, fallback_topic
from swingd.engine.engine import Engine
from swingd.engine.index import Index
from swingd.flow.background import spawn
from swingd.kafka.client import outputs
from swingd.kafka.client.clients import client_options
from swingd.kafka.client.cluster import Cluster, open_client
from swingd.kafka.client.faults import RETRY_S, TransientError, Trouble, classified
from swingd.kafka.following.fallback_records import (
    RULES_KEY,
    FallbackMirror,
    item_in,
    item_key,
    popular_key,
    rules_value,
)
from swingd.kafka.following.follower import Follower

_ROUND_S = 0.2
_RESTS_IN_COSTS = 4  # so that a stream of hidden items cannot take more than a fifth of a core
_KEYS_AT_ONCE = 5000
_PATIENCE_S = 20.0


class _Version(NamedTuple):
    urgent: int  # changes that may make a popular item one that must not be shown
    events: int
    edges: int
    items: int  # that have come, gone or changed


class FallbackWriter:
    """The main loop makes it just after a commit, and makes every call."""

    def __init__(self, settings: Settings, engine: Engine, index: Index, hurry: bool) -> None:
        self._settings, self._engine, self._hurry = settings, engine, hurry
        self._graph, self._facts = index.graph, index.view.facts
        self._topic = fallback_topic(settings.output.topic)
        self._stopping = threading.Event()
        self._in_doubt: set[bytes] = set()  # keys. Any thread may add, and only its own takes
        self._wanted: dict[bytes, bytes] = {}  # all but the items' records
        self._items_noted = 0
        self._version = self._engine_version()
        self._written: _Version | None = None
        self.trouble = Trouble(settings.label)
        engine.catalog.listeners.append(self._note_item)
        self._graph.item_listeners.append(self._note_item)
        self._work = spawn("fallback", self._run, engine.wake)

    def note_changes(self) -> None:
        """Raises whatever has ended its thread."""
        self._version = self._engine_version()
        if self._work.done():
            self._work.result()

    @property
    def is_flushed(self) -> bool:
        return self._written == self._engine_version()

    def stop(self) -> Future[None]:
        """Gives what to wait for, until its thread has ended."""
        self._stopping.set()
        self._engine.catalog.listeners.remove(self._note_item)
        self._graph.item_listeners.remove(self._note_item)
        return self._work

    def _engine_version(self) -> _Version:
        tally = self._graph.tally()
        urgent = tally["withdrawals"] + self._engine.catalog.changes
        return _Version(urgent, tally["applied"], self._graph.sizes().edges, self._items_noted)

    def _note_item(self, item: bytes) -> None:
        self._in_doubt.add(item_key(item.decode()))
        self._items_noted += 1

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                with classified(), ExitStack() as stack:
                    self._keep_writing(*self._connect(stack))
            except TransientError as problem:
                self._written = None
                self.trouble.note(problem)
                self._stopping.wait(RETRY_S)

    def _connect(self, stack: ExitStack) -> tuple[Follower, FallbackMirror, Any]:
        kafka = self._settings.kafka
        with Cluster.connected(kafka) as cluster:
            if not cluster.topics([self._topic]):
                outputs.create(cluster, self._settings, self._topic)
        mirror = FallbackMirror(lambda key: self._in_doubt.add(key) if mirror.loads else None)
        follower = Follower(self._topic, mirror, client_options(kafka, "admin"))
        stack.callback(follower.stop)
        follower.start(_PATIENCE_S)
        producer = open_client(kafka, "producer", {"linger_ms": 5}, {"acks": -1})
        stack.callback(producer.close, timeout=0)
        return follower, mirror, producer

    def _keep_writing(self, follower: Follower, mirror: FallbackMirror, producer: Any) -> None:
        loads, found_at, rest_s = 0, None, 0.0
        while not self._stopping.wait(rest_s):
            if follower.lacks_topic:
                raise TransientError(f"the fallback topic {self._topic} is gone, and is made again")
            version, began_s = self._version, time.monotonic()
            keys: list[bytes] = []
            if found_at is None or self._must_find_popular(found_at, version):
                keys += self._find_popular()
                found_at = version
            rest_s = max(_ROUND_S, _RESTS_IN_COSTS * (time.monotonic() - began_s))
            if loads != mirror.loads:
                loads = mirror.loads
                self._write(self._every_key(mirror), mirror, producer)
            keys += [self._in_doubt.pop() for _ in range(len(self._in_doubt))]
            try:
                self._write(dict.fromkeys(keys), mirror, producer)
            except Exception:
                self._in_doubt.update(keys)  # some may be of entries that are not yet committed
                raise
            self.trouble.clear()
            if self._written != found_at:
                self._written = found_at
                self._engine.wake()

    def _must_find_popular(self, before: _Version, now: _Version) -> bool:
        is_due = self._hurry or self._facts.is_due
        return now.urgent != before.urgent or (now != before and is_due)

    def _find_popular(self) -> Iterable[bytes]:
        """Gives the keys that may have changed."""
        facts, before = self._facts, self._wanted
        self._wanted = {RULES_KEY: rules_value(facts.rules, self._settings.output.attributes)}
        for category, items in facts.all_popular().items():
            self._wanted[popular_key(category)] = orjson.dumps(items)
        return {**self._wanted, **before}

    def _every_key(self, mirror: FallbackMirror) -> Iterator[bytes]:
        there = mirror.values.copy()
        listed = (item for item, _ in self._engine.catalog.rows.scan_entries())
        items = dict.fromkeys(chain(listed, self._graph.stored_items()))
        keys = chain(self._wanted, (item_key(item.decode()) for item in items))
        return chain(there, (key for key in keys if key not in there))

    def _value_for(self, key: bytes) -> bytes | None:
        if (item := item_in(key)) is None:
            return self._wanted.get(key)
        if not self._facts.knows(item):
            return None
        names = self._facts.published
        found = self._facts.attributes(item) if names else {}
        return orjson.dumps({name: found[name] for name in names if name in found})

    def _write(self, keys: Iterable[bytes], mirror: FallbackMirror, producer: Any) -> None:
        remaining = iter(keys)
        while not self._stopping.is_set() and (some := list(islice(remaining, _KEYS_AT_ONCE))):
            receipts = [
                producer.send(self._topic, value, key)
                for key in some
                if (value := self._value_for(key)) != mirror.values.get(key)
            ]
            for receipt in receipts:
                receipt.get(timeout=_PATIENCE_S)
