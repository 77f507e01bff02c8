"""Decides whether a record whose schema the registry does not give is waited for, or rejected.

Karapace answers for an id that swingd may not read as it does for one that never existed. So the
records around it must tell: a producer writes many with one id, while garbage comes alone.

1. A run of unknown ids is waited for without end.
2. A lone one is held for a time, in case it is the first of a run. That time grows if no readable
   record follows it, and if the registry seems to be keeping schemas back.
"""

import logging
import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from swingd.config import Settings
from swingd.events import Rejected, Unavailable
from swingd.events.event import MAX_RECORD_BYTES
from swingd.events.framing import Part, TopicHeaders
from swingd.events.schemas import Schemas
from swingd.events.schemas.schema import REPLICA_LAG_NS, UnknownSchema, subject_of
from swingd.kafka.client.cluster import Cluster, Topic
from swingd.kafka.client.faults import TransientError, classified
from swingd.kafka.client.newest import newest_in
from swingd.kernels._records import Records
from swingd.kernels.record import Record

log = logging.getLogger(__name__)

_RUN_OF_ONE_ID = 3  # two may be one record that its producer sent again
_RUN_OF_ANY_IDS = 10
_LOOK_AHEAD = 100  # decoding so many takes about as long as one request to the registry
_LOOK_BACK = 10_000  # of a topic's records, so that garbage does not add up over months
_REMEMBERED = 1000
_LAG_S = REPLICA_LAG_NS / 10**9
_ONE_SIGN_S = 20.0
_BOTH_SIGNS_S = 600.0  # a quiet topic's wait holds up the other topics too, so it must end


def first_of_run(
    unknown: Iterable[UnknownSchema | None], earlier: Iterable[str] = ()
) -> UnknownSchema | None:
    """Takes None for a record with no unknown id, and the names of ids that came `earlier`."""
    counts, in_a_row = Counter(earlier), 0
    for each in unknown:
        in_a_row = in_a_row + 1 if each else 0
        if each:
            counts[each.name] += 1
            if counts[each.name] >= _RUN_OF_ONE_ID or in_a_row >= _RUN_OF_ANY_IDS:
                return each
    return None


def run_text(unknown: UnknownSchema, topic: str, is_refused: bool) -> str:
    subject = subject_of(topic, unknown.part)
    cause = (
        f"It refuses the subject {subject}: grant the right to read it"
        if is_refused
        else "Karapace answers so for a missing right: grant the right to read the schema's "
        f"subject, such as {subject}, and check input.registry_url"
    )
    return (
        f"the schema registry does not give {unknown.name}{unknown.detail}, in a run of records "
        f"of {topic}. {cause}. To reject such records, set input.on_unknown_schema=reject"
    )


class Held(NamedTuple):
    """A record, among those of its partition that were fetched with it."""

    records: Records
    place: int
    topic: Topic
    since_s: float


class UnknownSchemas:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._read = Counter[str]()
        # By topic, partition and offset: the id, and how many of the topic's records had been read.
        self._rejected: dict[tuple[str, int, int], tuple[str, int]] = {}
        self._held: Held | None = None
        self._reason, self._judge_at_s = "", 0.0

    def note_read(self, records: Records) -> None:
        self._read[records.topic] += len(records)

    def verdict(
        self, held: Held, unknown: UnknownSchema, schemas: Schemas
    ) -> UnknownSchema | Unavailable:
        """The record's rejection, or the reason to try it again."""
        record = held.records[held.place]
        if self._settings.input.on_unknown_schema == "reject" or _origin(record) in self._rejected:
            return unknown
        if held is not self._held or time.monotonic() >= self._judge_at_s:
            try:
                self._reason, pause_s = self._judge(held, unknown, schemas)
            except (Unavailable, TransientError) as fault:
                return Unavailable(str(fault))
            self._held, self._judge_at_s = held, time.monotonic() + pause_s
        if self._reason:
            return Unavailable(self._reason)
        if len(self._rejected) >= _REMEMBERED:
            del self._rejected[next(iter(self._rejected))]
        self._rejected[_origin(record)] = unknown.name, self._read[record.topic]
        return unknown

    def _judge(self, held: Held, unknown: UnknownSchema, schemas: Schemas) -> tuple[str, float]:
        """Why the record is waited for, if it is; and the time until that may have changed."""
        record, topic = held.records[held.place], held.topic.name
        earlier = [
            name
            for (rejected_in, *_), (name, read) in self._rejected.items()
            if rejected_in == topic and self._read[topic] - read <= _LOOK_BACK
        ]
        is_followed = False

        def later() -> Iterator[UnknownSchema | None]:
            nonlocal is_followed
            for each in self._records_after(held):
                found = _unknown_in(each, unknown.part, schemas)
                is_followed |= found is None
                yield found

        run = first_of_run(chain([unknown], later()), earlier)
        is_refused = schemas.refuses(subject_of(topic, unknown.part))
        if run:
            reason = run_text(run, topic, is_refused)
            if held is not self._held or reason != self._reason:
                log.error("%s%s", self._settings.label, reason)
            # Once another id's run can be read, this record may turn out to be alone.
            return reason, math.inf if run.name == unknown.name else _LAG_S
        signs = (is_refused or not schemas.gives_any()) + (not is_followed)
        waited_s = time.monotonic() - held.since_s
        # Going by its age keeps a backlog, and a steady trickle of garbage, from adding up.
        age_s = max(waited_s, abs(time.time() - record.timestamp / 1000))
        left_s = (_LAG_S - age_s, _ONE_SIGN_S - age_s, _BOTH_SIGNS_S - waited_s)[signs]
        if left_s <= 0:
            return "", 0
        reason = (
            f"the schema registry does not give {unknown.name} for a record of {topic}, perhaps "
            f"for lack of the right to read it. If it stays alone, it is rejected in {left_s:.0f} s"
        )
        return reason, min(left_s, 1 + waited_s / 20)

    def _records_after(self, held: Held) -> Iterator[Record]:
        """Those that were fetched with it, and if they are few, those that Kafka has by now."""
        records, first = held.records, held.records[held.place]
        places = range(held.place + 1, len(records))[:_LOOK_AHEAD]
        yield from (records[place] for place in places)
        if len(places) == _LOOK_AHEAD:
            return
        with classified(), Cluster.connected(self._settings.kafka) as cluster:
            newest = newest_in(cluster, self._settings, [held.topic], _LOOK_AHEAD, lambda _: None)
        for each in newest:
            if each.partition == first.partition:
                is_later = each.offset > records[len(records) - 1].offset
            else:
                is_later = each.timestamp >= first.timestamp
            if is_later and _origin(each) not in self._rejected:
                yield each


def _origin(record: Record) -> tuple[str, int, int]:
    return record.topic, record.partition, record.offset


def _unknown_in(record: Record, part: Part, schemas: Schemas) -> UnknownSchema | None:
    data, read = (record.key, schemas.key) if part == "key" else (record.value, schemas.value)
    try:
        if data and len(data) <= MAX_RECORD_BYTES:
            # As an old record, for which no replica is waited for.
            read(data, TopicHeaders(record.headers, record.topic), 1, time.time_ns())
    except Rejected as rejection:
        return rejection if isinstance(rejection, UnknownSchema) else None
    return None
