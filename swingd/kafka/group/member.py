"""This worker's place in the consumer group.

It subscribes to the output topic only so that Kafka shares those partitions out, and fetches
nothing. It has a thread of its own, so no query or commit can cause a rebalance. Membership is
static, so a worker that is killed and restarted takes its own place again at once.
"""

import logging
import threading
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from kafka import ConsumerRebalanceListener, KafkaConsumer, TopicPartition, errors
from kafka.admin import MemberToRemove

from swingd.config import Settings
from swingd.errors import UsageError
from swingd.kafka.client import outputs, workarounds
from swingd.kafka.client.cluster import Cluster, Offsets, Topic, open_client
from swingd.kafka.client.faults import RETRY_S, TransientError, Trouble, classified
from swingd.kafka.group import group

log = logging.getLogger(__name__)

_HEARTBEAT_MS = 500  # also how soon a worker hears that another has left
_POLL_MS = 200
_CHECK_S = 2.0
_STANDING_POLL_S = 0.02


@dataclass(frozen=True, eq=False)
class Assignment:
    """This worker's share of the output, for one generation of the group."""

    outputs: outputs.Outputs
    partitions: frozenset[int]
    profile: group.Profile
    membership: Any  # kafka-python's ConsumerGroupMetadata: a transaction is checked against it


class _Listener(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, consumer: KafkaConsumer, on_assigned: Callable[[set[int], Any], None]):
        self._consumer, self._on_assigned = consumer, on_assigned

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        """The assignment lasts until the next generation, and Kafka fences it from then on."""
        workarounds.keep_joining(self._consumer)

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        for partition in assigned:
            self._consumer.seek(partition, 0)
            self._consumer.pause(partition)
        self._on_assigned({at.partition for at in assigned}, self._consumer.group_metadata())


@dataclass(frozen=True)
class Standing:
    """What the member asks about its worker, from its own thread."""

    knows_origins: Callable[[], bool] = lambda: True
    has_caught_up: Callable[[], bool] = lambda: True  # with the input, since it started
    held: Callable[[], Collection[int]] = tuple  # the partitions whose lists it has stored
    published_to: Callable[[], Mapping[int, int]] = dict


class Member:
    def __init__(
        self,
        settings: Settings,
        profile: Callable[[Topic], group.Profile],
        wake: Callable[[], None],
        standing: Standing | None = None,
    ) -> None:
        self._settings, self._group = settings, settings.kafka.group
        self._profile, self._wake, self._standing = profile, wake, standing or Standing()
        self._session_s = settings.kafka.session_timeout.total_seconds()
        self._assignment: Assignment | None = None
        self._awake_s = time.monotonic()
        self.stopping = threading.Event()
        self.trouble = Trouble(settings.label)
        self.letters_sent: Mapping[tuple[str, int], int] = {}
        self.output_ends: tuple[Assignment | None, Offsets] = (None, {})  # of its partitions
        self.output_shrank = threading.Event()  # below what we had published before we looked

    @property
    def assignment(self) -> Assignment | None:
        """None also when the process was frozen for so long that the group may have moved on."""
        return self._assignment if time.monotonic() - self._awake_s < self._session_s else None

    def run(self) -> None:
        while not self.stopping.is_set():
            try:
                with classified(), Cluster.connected(self._settings.kafka) as cluster:
                    self._take_part(cluster)
            except TransientError as problem:
                self.trouble.note(problem)
                self.stopping.wait(RETRY_S)

    def _take_part(self, cluster: Cluster) -> None:
        topics = outputs.prepare(cluster, self._settings)
        lists = topics.lists
        if (me := self._await_admission(cluster, lists)) is None:
            return
        consumer = self._open_consumer(me)

        def on_assigned(partitions: set[int], membership: Any) -> None:
            if partitions <= set(range(lists.partitions)):  # else `_stay` is about to notice why
                self._assignment = Assignment(topics, frozenset(partitions), me, membership)
                self._wake()

        try:
            consumer.subscribe([lists.name], listener=_Listener(consumer, on_assigned))
            consumer.partitions_for_topic(lists.name)  # metadata that came later would rebalance
            self.trouble.clear()
            self._stay(cluster, consumer, topics)
        finally:
            consumer.close(timeout_ms=100)
            self._assignment = None
            self._wake()
            if self.stopping.is_set():  # a static member does not leave by closing
                self._remove(cluster, me.worker)

    def _await_admission(self, cluster: Cluster, lists: Topic) -> group.Profile | None:
        """Refuse now, if at all, so that a worker which does not fit in disturbs no other."""
        # One that differs may be dead, and only its session's end will tell.
        deadline_s = time.monotonic() + self._session_s + 1
        while not self.stopping.is_set():
            knows_origins = self._standing.knows_origins()
            me = self._profile(lists)
            found = group.survey(cluster, self._group)
            try:
                group.check_settings(me, group.peers(found, me), self._group)
            except UsageError as difference:
                if time.monotonic() > deadline_s:
                    raise
                self.trouble.note(difference)
                self.stopping.wait(RETRY_S)
                continue
            group.check_origins(found, me, me.origins, self._settings)
            if awaited := self._awaited(me, found, knows_origins):
                self.trouble.clear()
                while not awaited() and not self.stopping.wait(_STANDING_POLL_S):
                    pass
                deadline_s = time.monotonic() + self._session_s + 1
                continue
            # Taking our own old place would bring back its assignment, made for another topic.
            if any(old.worker == me.worker and old.output != me.output for old in found.profiles):
                self._remove(cluster, me.worker)
            return me
        return None

    def _awaited(
        self, me: group.Profile, found: group.Survey, knew_origins: bool
    ) -> Callable[[], bool] | None:
        """What must become true before this worker joins, if anything."""
        if not knew_origins:  # the others would take our word that we have missed less
            return self._standing.knows_origins
        is_newcomer = found.workers and me.worker not in found.workers
        if is_newcomer and not self._standing.has_caught_up():  # it could not publish its share
            return self._standing.has_caught_up
        return None

    def _open_consumer(self, me: group.Profile) -> KafkaConsumer:
        preferred = {"heartbeat_interval_ms": _HEARTBEAT_MS, "retry_backoff_ms": _POLL_MS}
        required = {
            "group_id": self._group,
            "group_instance_id": me.worker,
            "session_timeout_ms": round(self._session_s * 1000),
            "enable_auto_commit": False,
            "partition_assignment_strategy": [group.ProfiledAssignor(me, self._standing.held())],
        }
        return open_client(self._settings.kafka, "consumer", preferred, required)

    def _stay(self, cluster: Cluster, consumer: KafkaConsumer, topics: outputs.Outputs) -> None:
        """Until told to stop, or the topics change, or the process wakes from a long freeze."""
        known = {topic.name: topic for topic in (topics.lists, topics.letters)}
        self._awake_s = check_at_s = time.monotonic()
        while not self.stopping.is_set():
            check_due = time.monotonic() >= check_at_s
            # Heartbeats go on without polls, which would be a fifth of an idle daemon's CPU.
            if check_due or workarounds.must_rejoin(consumer):
                consumer.poll(timeout_ms=_POLL_MS)
            else:
                self.stopping.wait(_POLL_MS / 1000)
            if check_due:
                check_at_s = time.monotonic() + _CHECK_S
                # Losing one broker is no reason to leave.
                with suppress(TransientError), classified():
                    if cluster.topics(known) != known:
                        return
                    self._watch_letters(cluster, topics)
                    self._watch_ends(cluster, topics)
            if time.monotonic() - self._awake_s >= self._session_s:
                return
            self._awake_s = time.monotonic()

    def _watch_letters(self, cluster: Cluster, topics: outputs.Outputs) -> None:
        if (ours := self._assignment) and len(ours.partitions) < topics.lists.partitions:
            notes = group.committed_notes(cluster, self._group)
            self.letters_sent = group.letters_sent(notes, topics.letters.name)

    def _watch_ends(self, cluster: Cluster, topics: outputs.Outputs) -> None:
        if (assignment := self._assignment) and assignment.partitions:
            ours = [TopicPartition(topics.lists.name, number) for number in assignment.partitions]
            published = self._standing.published_to()
            ends = cluster.offsets(ours, "end")
            self.output_ends = assignment, ends
            if any(end < published.get(at.partition, 0) for at, end in ends.items()):
                self.output_shrank.set()

    def _remove(self, cluster: Cluster, worker: str) -> None:
        with suppress(errors.KafkaError):  # its session ends soon in any case
            leaving = [MemberToRemove(group_instance_id=worker)]
            cluster.admin.remove_group_members(self._group, leaving)
