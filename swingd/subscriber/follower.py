"""The thread that reads a topic into a mirror, and goes on through whatever happens to Kafka.

It works in passes. A pass connects, reads on from the last one's positions, and ends at any fault
or change in the topic's layout. Positions that can no longer be trusted cause a fresh load.
"""

import logging
import threading
import time
from collections.abc import Mapping
from contextlib import closing
from typing import Any, NamedTuple

from kafka import TopicPartition, errors

from swingd.config.clients import Refused, Unreachable, connect, options_for
from swingd.errors import SwingdError, UsageError
from swingd.subscriber.mirror import Mirror

log = logging.getLogger(__name__)

CONNECT_S = 10.0
CHECK_EVERY_S = 1.0  # how soon a recreated or grown topic is noticed
PATIENCE_S = 15.0  # the clients get this long to mend a fault themselves, as when one broker dies
RETRY_S = 0.25
REFUSED_RETRY_S = 5.0
CLOSE_S = 2.0
# Compaction drops tombstones (by default after a day), so a long absence could have missed some.
RELOAD_AFTER_S = 3600.0

_CONSUMER_DEFAULTS = {
    "fetch_max_bytes": 4 << 20,  # keeps the buffers small beside the lists
    "max_poll_records": 2000,
    "metrics_enabled": False,
}
_FIXED = {
    "isolation_level": "read_committed",  # aborted records are lists from a fenced worker
    "auto_offset_reset": "none",
    "allow_auto_create_topics": False,
    "group_id": None,
    "enable_auto_commit": False,
    "key_deserializer": None,
    "value_deserializer": None,
}


class _Layout(NamedTuple):
    topic_id: object
    partitions: int


class Follower:
    def __init__(self, topic: str, mirror: Mirror, options: Mapping[str, Any]) -> None:
        for name, value in _FIXED.items():
            if options.get(name, value) != value:
                raise UsageError(f"a Subscriber always has {name}={value!r}")
        self._consumer_options = options_for("consumer", _CONSUMER_DEFAULTS | {**options} | _FIXED)
        self._admin_options = options_for("admin", {"request_timeout_ms": 5000, **options})
        self._topic = topic
        self._mirror = mirror
        self._layout: _Layout | None = None
        self._positions: dict[int, int] = {}
        self._in_touch_at = time.time()  # the monotonic clock stands still while a machine sleeps
        self._progress_at = time.monotonic()
        self._connect_s = CONNECT_S
        self._fault: Exception | None = None
        self._ready = threading.Event()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="swingd-subscriber", daemon=True)

    @property
    def problem(self) -> str | None:
        if self._stop.is_set() or not self._thread.is_alive():
            return "closed, or inherited through a fork"
        fault = self._fault
        return None if fault is None else str(fault)

    def start(self, timeout_s: float | None) -> None:
        """Returns once caught up. Gives up after the timeout without progress."""
        if timeout_s is not None:
            self._connect_s = min(CONNECT_S, timeout_s * 0.8)  # so that its cause is known in time
        self._thread.start()
        try:
            while not self._ready.wait(0.02):
                fault = self._fault
                if isinstance(fault, Refused | UsageError):
                    raise fault
                if timeout_s is not None and time.monotonic() - self._progress_at > timeout_s:
                    cause = fault or f"no records came from the topic {self._topic}"
                    raise Unreachable(f"gave up after {timeout_s:g} s: {cause}")
        except BaseException:
            self.stop()
            raise
        self._connect_s = CONNECT_S

    def stop(self) -> None:
        """A thread that is waiting on a silent broker ends later, and applies nothing more."""
        self._stop.set()
        if threading.current_thread() is not self._thread:
            self._thread.join(CLOSE_S)

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                with closing(connect("admin", self._admin_options, self._connect_s)) as admin:
                    self._pass(admin)
            except (errors.OffsetOutOfRangeError, errors.LogTruncationError):
                log.warning("the topic %s lost records; loading it again", self._topic)
                self._layout = None
                self._stop.wait(RETRY_S)
            except Exception as error:  # the lists would silently go stale if this thread ended
                self._note(error)
                self._stop.wait(REFUSED_RETRY_S if isinstance(self._fault, Refused) else RETRY_S)

    def _note(self, error: Exception | None) -> None:
        if isinstance(error, errors.AuthorizationError):
            error = Refused(f"not authorized to read the topic {self._topic}")
        elif error is not None and not isinstance(error, SwingdError):
            error = Unreachable(f"cannot read the topic {self._topic}: {error!r}")
        if self._ready.is_set() and error is not None and self._fault is None:
            log.warning("%s; serving the last lists meanwhile", error)
        elif self._ready.is_set() and error is None and self._fault is not None:
            log.info("following the topic %s again", self._topic)
        self._fault = error

    def _describe(self, admin: Any) -> _Layout:
        (topic,) = admin.describe_topics([self._topic])
        error = errors.for_code(topic["error_code"])
        if error is errors.UnknownTopicOrPartitionError:
            raise Unreachable(f"the topic {self._topic} does not exist; `swingd run` creates it")
        if error is errors.InvalidTopicError:
            raise UsageError(f"{self._topic!r} is not a valid topic name")
        if error is not errors.NoError:
            raise error()
        return _Layout(topic.get("topic_id"), len(topic["partitions"]))

    def _await_topic(self, admin: Any) -> _Layout | None:
        while not self._stop.is_set():
            try:
                return self._describe(admin)
            except Unreachable as error:
                self._note(error)
                self._stop.wait(RETRY_S)
        return None

    def _pass(self, admin: Any) -> None:
        if (layout := self._await_topic(admin)) is None:
            return
        same_topic = self._layout is not None and self._layout.topic_id == layout.topic_id
        if not same_topic or time.time() - self._in_touch_at > RELOAD_AFTER_S:
            self._positions = {}
            self._mirror.begin_load()
        self._layout = layout
        self._in_touch_at = time.time()
        with closing(connect("consumer", self._consumer_options, self._connect_s)) as consumer:
            partitions = [TopicPartition(self._topic, n) for n in range(layout.partitions)]
            consumer.assign(partitions)
            starts = consumer.beginning_offsets(partitions, timeout_ms=CONNECT_S * 1000)
            ends = consumer.end_offsets(partitions, timeout_ms=CONNECT_S * 1000)
            for partition, start in starts.items():
                consumer.seek(partition, self._positions.get(partition.partition, start))
            self._note(None)
            self._read(admin, consumer, ends)

    def _read(self, admin: Any, consumer: Any, backlog: dict[Any, int]) -> None:
        """`backlog` has the end offset of each partition that is not yet read that far."""
        check_at = time.monotonic() + CHECK_EVERY_S
        while not self._stop.is_set():
            # By position, not by the last record: a log may end in transaction markers.
            backlog = {
                partition: end
                for partition, end in backlog.items()
                if (consumer.position(partition, timeout_ms=100) or 0) < end
            }
            if not backlog:
                self._mirror.caught_up()
                self._ready.set()
            for partition, records in consumer.poll(timeout_ms=50 if backlog else 200).items():
                if self._stop.is_set():
                    return
                self._mirror.apply(records)
                self._positions[partition.partition] = records[-1].offset + 1
                self._progress_at = time.monotonic()
            if time.monotonic() >= check_at:
                if not self._may_go_on(admin):
                    return
                check_at = time.monotonic() + CHECK_EVERY_S

    def _may_go_on(self, admin: Any) -> bool:
        absent_s = time.time() - self._in_touch_at
        try:
            unchanged = self._describe(admin) == self._layout
        except errors.KafkaError as error:
            self._note(error)
            return absent_s < PATIENCE_S
        if not unchanged or absent_s > RELOAD_AFTER_S:
            return False
        self._in_touch_at = time.time()
        self._note(None)
        return True
