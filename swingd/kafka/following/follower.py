"""The thread that reads a topic into a mirror, and goes on through whatever happens to Kafka.

It works in passes. A pass connects, reads on from the last one's positions, and ends at any fault
or change in the topic's layout. Positions that can no longer be trusted cause a fresh load.

Compaction removes a tombstone after `delete.retention.ms`, which a subscriber may not be allowed
to ask for. So it watches for what matters: records that were removed before it had read them.
"""

import logging
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any, NamedTuple, Protocol

from kafka import TopicPartition, errors

from swingd.errors import SwingdError, UsageError
from swingd.kafka.client import workarounds
from swingd.kafka.client.clients import Refused, Unreachable, connect, options_for
from swingd.kafka.client.polling import Poller
from swingd.kernels._records import Records

log = logging.getLogger("swingd.subscriber")  # the name that the manual gives

CONNECT_S = 10.0
CHECK_EVERY_S = 1.0  # how soon a recreated or grown topic is noticed
PATIENCE_S = 15.0  # the clients get this long to mend a fault themselves, as when one broker dies
RETRY_S = 0.25
REFUSED_RETRY_S = 5.0
CLOSE_S = 2.0

_CONSUMER_DEFAULTS = {
    "fetch_max_bytes": 4 << 20,  # keeps the buffers small beside the lists
    "max_poll_records": 2000,
    "metrics_enabled": False,
}
FIXED_OPTIONS = {
    "isolation_level": "read_committed",  # aborted records are lists from a fenced worker
    "auto_offset_reset": "none",
    "allow_auto_create_topics": False,
    "group_id": None,
    "enable_auto_commit": False,
    "key_deserializer": None,
    "value_deserializer": None,
}


class Mirror(Protocol):
    """What the topic's records are read into."""

    def begin_load(self) -> None:
        """The topic is about to be read from its start."""

    def apply(self, records: Records) -> None: ...

    def caught_up(self) -> None: ...


class _Layout(NamedTuple):
    topic_id: object
    partitions: int

    def continues_in(self, later: "_Layout") -> bool:
        return self.topic_id == later.topic_id and self.partitions <= later.partitions


class _Overtaken(Exception):
    """Compaction has removed records that were not yet read. A tombstone may be among them."""


class _NoTopic(Unreachable):
    pass


class Follower:
    def __init__(self, topic: str, mirror: Mirror, options: Mapping[str, Any]) -> None:
        for name, value in FIXED_OPTIONS.items():
            if options.get(name, value) != value:
                raise UsageError(f"a Subscriber always has {name}={value!r}")
        chosen = {**_CONSUMER_DEFAULTS, **options, **FIXED_OPTIONS}
        self._consumer_options = options_for("consumer", chosen)
        self._admin_options = options_for("admin", {"request_timeout_ms": 5000, **options})
        self._topic = topic
        self._mirror = mirror
        self._layout: _Layout | None = None
        self._last_read: dict[int, tuple[int, int]] = {}  # by partition: offset and leader epoch
        self._overtaken = False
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

    @property
    def lacks_topic(self) -> bool:
        return isinstance(self._fault, _NoTopic)

    @property
    def is_loaded(self) -> bool:
        return self._ready.is_set()

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def begin(self) -> None:
        """Returns at once. Call `check` until it `is_loaded`."""
        self._progress_at = time.monotonic()
        self._thread.start()

    def check(self) -> None:
        """Raises a fault that keeps the first load from ever ending, such as a wrong password."""
        fault = self._fault
        if isinstance(fault, Refused | UsageError) and not self.is_loaded:
            raise fault

    def start(self, timeout_s: float | None) -> None:
        """Returns once caught up. Gives up after the timeout without progress."""
        if timeout_s is not None:
            self._connect_s = min(CONNECT_S, timeout_s * 0.8)  # so that its cause is known in time
        self.begin()
        try:
            while not self._ready.wait(0.02):
                self.check()
                if timeout_s is not None and time.monotonic() - self._progress_at > timeout_s:
                    cause = self._fault or f"no records came from the topic {self._topic}"
                    raise Unreachable(f"gave up after {timeout_s:g} s: {cause}")
        except BaseException:
            self.stop()
            raise
        self._connect_s = CONNECT_S

    def stop(self, wait_s: float = CLOSE_S) -> None:
        """A thread that is waiting on a silent broker ends later, and applies nothing more."""
        self._stop.set()
        if threading.current_thread() is not self._thread and self._thread.ident:
            self._thread.join(wait_s)

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                with closing(connect("admin", self._admin_options, self._connect_s)) as admin:
                    self._pass(admin)
            except (errors.OffsetOutOfRangeError, errors.LogTruncationError):
                log.warning("the topic %s lost records; loading it again", self._topic)
                self._layout = None
                self._stop.wait(RETRY_S)
            except _Overtaken:
                log.warning("the topic %s was compacted ahead of us; loading it again", self._topic)
                self._layout = None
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
            when = " if output.fallback is set" if self._topic.endswith(".fallback") else ""
            raise _NoTopic(f"the topic {self._topic} does not exist; `swingd run` creates it{when}")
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
        if self._layout is None or not self._layout.continues_in(layout):
            self._last_read, self._overtaken = {}, False
            self._mirror.begin_load()
        self._layout = layout
        self._in_touch_at = time.time()
        with closing(connect("consumer", self._consumer_options, self._connect_s)) as consumer:
            partitions = [TopicPartition(self._topic, n) for n in range(layout.partitions)]
            consumer.assign(partitions)
            starts = consumer.beginning_offsets(partitions, timeout_ms=CONNECT_S * 1000)
            ends = consumer.end_offsets(partitions, timeout_ms=CONNECT_S * 1000)
            for partition, start in starts.items():
                if last := self._last_read.get(partition.partition):
                    workarounds.seek_after(consumer, partition, *last)
                else:
                    consumer.seek(partition, start)
            self._note(None)
            self._read(admin, consumer, ends)

    def _read(self, admin: Any, consumer: Any, backlog: dict[Any, int]) -> None:
        """`backlog` has the end offset of each partition that is not yet read that far."""
        check_at = time.monotonic() + CHECK_EVERY_S
        poller, polled_at = Poller(consumer), time.time()
        # Holes are to be expected in a partition's backlog when it is read from its start.
        loading = {at: end for at, end in backlog.items() if at.partition not in self._last_read}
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
                # Only now, so that busy compaction cannot keep a load from ending.
                if self._overtaken:
                    raise _Overtaken
            polled = poller.poll(50 if backlog else 200)
            if time.time() - min(polled_at, self._in_touch_at) > PATIENCE_S:
                loading = {}  # so long a pause gave compaction time to pass us
            polled_at = time.time()
            self._overtaken |= any(hole.end > loading.get(hole.at, 0) for hole in poller.holes)
            poller.holes.clear()
            for partition, records in polled.items():
                if self._stop.is_set():
                    return
                self._mirror.apply(records)
                last = records[-1]
                self._last_read[partition.partition] = (last.offset, last.leader_epoch)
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
        if not unchanged:
            return False
        self._in_touch_at = time.time()
        self._note(None)
        return True


def stop_all(followers: Sequence[Follower]) -> None:
    """In an outage each would take its whole time to stop, so they share it."""
    until_s = time.monotonic() + CLOSE_S
    for follower in followers:
        follower.stop(0)
    for follower in followers:
        follower.stop(until_s - time.monotonic())
