"""Turns Kafka's records into a batch's events, rejections and dead letters."""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from time import monotonic
from typing import NamedTuple

from swingd.config import InputSettings, Settings
from swingd.engine.graph import InputGraph
from swingd.events import Decoder, Event, Rejected, Unavailable, reading_settings
from swingd.events.catalog import CatalogMapper
from swingd.events.decoder import link_decoder
from swingd.events.framing import TopicHeaders
from swingd.events.item_details import in_partition
from swingd.events.native import native_reader, read_events
from swingd.events.schemas.schema import UnknownSchema
from swingd.flow.batch import Batch, Rejection
from swingd.kafka.client.cluster import Topic
from swingd.kafka.client.expansion import BatchTooLarge
from swingd.kafka.client.faults import RETRY_S, Trouble
from swingd.kafka.input.unknown_schemas import Held, UnknownSchemas
from swingd.kernels._events import EventBlock, EventReader
from swingd.kernels._records import Records
from swingd.kernels.record import Record
from swingd.store import DeadLetter

log = logging.getLogger(__name__)

_READING_FACT = "reading"
_MS_NS = 1_000_000
_SLOW_S = 3.0  # only a registry takes so long over one record
_LOG_REJECTION_S = 10.0  # the rest are in the dead-letter topic
# Kafka's records have had timestamps since 2016. One before 2001 is not the sender's clock in
# milliseconds: it is missing, or in seconds.
_EARLIEST_CLOCK_NS = 10**18


def reading_differences(
    ours: Mapping[str, str], theirs: Mapping[str, str], where: str
) -> list[str]:
    """In words, for two results of `reading_settings`."""
    return [
        f"{key} is {ours.get(key, 'unset')} here and {theirs.get(key, 'unset')} {where}"
        for key in sorted({*ours, *theirs})
        if ours.get(key) != theirs.get(key)
    ]


def note_reading_settings(graph: InputGraph, settings: Settings, replaying: bool) -> None:
    """Store how records are read, and warn if those so far were read in another way."""
    now, before = reading_settings(settings), graph.rows.fact(_READING_FACT)
    graph.rows.stage_fact(_READING_FACT, now)
    if replaying or not any(any(topic.offsets) for topic in graph.positions.topics.values()):
        return
    if before and (changes := reading_differences(now, before, "in the state")):
        news = f"the mapping has changed ({'; '.join(changes)}), and applies to new records only"
    elif graph.counts() == [0, 0, 0]:
        news = "the graph is empty, though input has been read"
    else:
        return
    log.warning(
        "%s%s. To read the earlier records again, run `swingd replay`", settings.label, news
    )


def catalog_decoder(settings: Settings) -> Decoder:
    return CatalogMapper(settings.catalog, settings.stocks).decoder(settings.input)


class Stopped(Exception):
    """The daemon was told to stop while a record could not be decoded yet."""


def _source_of(record: Record) -> str:
    return f"{record.topic}[{record.partition}]@{record.offset}"


def decoded(decoder: Decoder, record: Record, default_ns: int, now_ns: int) -> list[Event]:
    headers = TopicHeaders(record.headers, record.topic) if decoder.schemas else record.headers
    return decoder.decode(record.value, record.key, headers, default_ns, now_ns)


class _Way(NamedTuple):
    """Of reading records: by what, into what, and what becomes of one that cannot be read."""

    decoder: Decoder
    native: EventReader | None
    block: EventBlock
    reject: Callable[[int, Record, str], None]


class RecordReader:
    def __init__(self, settings: Settings, stopping: threading.Event) -> None:
        self._decoder, self._stopping = Decoder(settings.input), stopping
        self._native = native_reader(settings.input)
        self._settings, self._control = settings, Decoder(InputSettings())
        self._catalog = catalog_decoder(settings)
        self._links = link_decoder(settings.input)
        self._native_links = native_reader(settings.input, links=True) if self._links else None
        self._log_rejection_at_s = 0.0
        self._trouble, self._unknown = Trouble(settings.label), UnknownSchemas(settings)
        self._decoding_since_s: float | None = None

    def hold_up(self) -> str:
        """What keeps a record from being decoded, if anything does. Any thread may ask."""
        since_s = self._decoding_since_s
        is_slow = since_s is not None and monotonic() - since_s > _SLOW_S
        return self._trouble.text or ("the schema registry is slow to answer" if is_slow else "")

    def read_into(self, batch: Batch, records: Records, topic: Topic) -> int:
        """The greatest time among the records' events, or 0 if none moves stream time."""
        if not isinstance(batch.events, EventBlock):
            batch.events = EventBlock()
        first, role = batch.records, self._settings.role_of(topic.name)
        batch.records += len(records)
        self._unknown.note_read(records)

        def reject(place: int, record: Record, reason: str) -> None:
            self._reject(batch, first + place, record, topic, reason)

        def lose_link(place: int, record: Record, reason: str) -> None:
            batch.lost_links.append(Rejection(first + place, _source_of(record), reason))

        if role != "input":
            is_catalog = role == "catalog"
            decoder = self._catalog if is_catalog else self._control
            block = batch.events if is_catalog else batch.control
            way = _Way(decoder, None, block, reject)
            batch.ignored += self._read(way, records, topic, first)[0]
            return 0
        way = _Way(self._decoder, self._native, batch.events, reject)
        ignored, greatest_ns = self._read(way, records, topic, first)
        batch.ignored += ignored
        if self._links and isinstance(batch.links, EventBlock):
            way = _Way(self._links, self._native_links, batch.links, lose_link)
            self._read(way, records, topic, first)
        return greatest_ns

    def _read(self, way: _Way, records: Records, topic: Topic, first: int) -> tuple[int, int]:
        """As `read_events`.

        No event can have happened after it was sent. One that says so has a fast clock, and
        would outrank a deletion sent afterwards, so it gets its record's timestamp.
        """
        decoder, is_catalog = way.decoder, way.decoder is self._catalog
        now_ns = time.time_ns()

        def events_at(place: int) -> list[Event] | None:
            nonlocal now_ns
            record = records[place]
            sent_ns = record.timestamp * _MS_NS
            default_ns = sent_ns if sent_ns > 0 else now_ns
            self._decoding_since_s = monotonic()
            try:
                try:
                    found = decoded(decoder, record, default_ns, now_ns)
                except (Unavailable, UnknownSchema) as fault:
                    held = Held(records, place, topic, monotonic())
                    found = self._await_schema(decoder, held, default_ns, fault)
                    now_ns = time.time_ns()
            except Rejected as rejection:
                way.reject(place, record, str(rejection))
                return None
            finally:
                self._decoding_since_s = None
            events = []
            for event in found:
                if event[3] - sent_ns >= _MS_NS and sent_ns > _EARLIEST_CLOCK_NS:
                    event = (*event[:3], sent_ns)
                if is_catalog:
                    event = (event[0], in_partition(event[1], record.partition), *event[2:])
                events.append(event)
            return events

        return read_events(way.native, events_at, records, way.block, now_ns, first)

    def _await_schema(
        self, decoder: Decoder, held: Held, default_ns: int, fault: Unavailable | UnknownSchema
    ) -> list[Event]:
        """Try the record until the registry gives its schema, or it is clear that there is none."""
        try:
            while True:
                if isinstance(fault, UnknownSchema) and decoder.schemas:
                    fault = self._unknown.verdict(held, fault, decoder.schemas)
                if isinstance(fault, Rejected):
                    raise fault
                self._trouble.note(fault)
                if self._stopping.wait(RETRY_S):
                    raise Stopped
                try:
                    return decoded(decoder, held.records[held.place], default_ns, time.time_ns())
                except (Unavailable, UnknownSchema) as again:
                    fault = again
        finally:
            self._trouble.clear()

    def reject_batch(self, batch: Batch, passed: BatchTooLarge, topic: Topic) -> None:
        """One dead letter stands for all its records, and holds them as they were compressed."""
        body = passed.body
        record = Record(
            topic.name, passed.at.partition, -1, passed.offsets.start, -1, None, body, []
        )
        self._reject(batch, batch.records, record, topic, str(passed))
        batch.records += 1

    def _reject(self, batch: Batch, place: int, record: Record, topic: Topic, reason: str) -> None:
        source = _source_of(record)
        batch.rejections.append(Rejection(place, source, reason))
        origin = (topic.name, topic.identity, record.partition, record.offset)
        batch.letters.append(DeadLetter(*origin, reason, record.key, record.value))
        if batch.read_at_s >= self._log_rejection_at_s:
            self._log_rejection_at_s = batch.read_at_s + _LOG_REJECTION_S
            log.warning("%s%s rejected: %s", self._settings.label, source, reason)
