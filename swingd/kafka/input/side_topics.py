"""What commands write to the control topic and the catalog topic."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice

from kafka import KafkaProducer

from swingd.config import Settings
from swingd.errors import SwingdError
from swingd.events import Event, Rejected, feed
from swingd.events.catalog import CatalogMapper
from swingd.kafka.client import outputs
from swingd.kafka.client.cluster import Cluster, open_client
from swingd.kafka.client.faults import not_retried
from swingd.kafka.client.newest import last_records
from swingd.kafka.input.decoding import decoded

_PATIENCE_S = 30
# At this pace a worker's lists stay under 0.1 s late (`python -m benchmarks.catalogs feed`).
_FEED_BATCH = 500
_FEED_BATCH_S = 0.1


@contextmanager
def _producer_to(settings: Settings, topic: str) -> Iterator[KafkaProducer]:
    with not_retried():
        with Cluster.connected(settings.kafka) as cluster:
            if not cluster.topics([topic]):
                outputs.create(cluster, settings, topic)
        producer = open_client(settings.kafka, "producer", {"batch_size": 256 << 10}, {"acks": -1})
        try:
            yield producer
        finally:
            producer.close(timeout=0)


def send_control(settings: Settings, key: bytes, value: bytes) -> str:
    """Returns once Kafka has the record. Gives its place, in words."""
    topic = settings.control.topic or ""
    with _producer_to(settings, topic) as producer:
        written = producer.send(topic, value, key).get(timeout=_PATIENCE_S)
    return f"{topic}[{written.partition}]@{written.offset}"


def send_feed(settings: Settings, items: Iterable[Event], withdrawals: Iterable[Event]) -> None:
    """Each record says all about its item, so a feed that stops halfway can be sent again."""
    topic, events, sent = settings.catalog.topic or "", chain(items, withdrawals), 0
    try:
        with _producer_to(settings, topic) as producer:
            while batch := list(islice(events, _FEED_BATCH)):
                next_s = time.monotonic() + _FEED_BATCH_S
                sending = [
                    producer.send(topic, details.encode(), item.encode(), [feed.HEADER])
                    for _, details, item, _ in batch
                ]
                for record in sending:
                    record.get(timeout=_PATIENCE_S)
                    sent += 1
                time.sleep(max(next_s - time.monotonic(), 0))
    except SwingdError as error:
        raise type(error)(f"{error}. Kafka has taken {sent:,} items; send the feed again") from None


def catalog_events(settings: Settings, is_unwanted: Callable[[str], bool]) -> Iterator[Event]:
    """What the catalog topic holds, as a worker reads it. It may pass over unwanted items."""
    mapper = CatalogMapper(settings.catalog, settings.stocks, note=lambda text: None)
    decoder, now_ns = mapper.decoder(settings.input), time.time_ns()
    with not_retried(), Cluster.connected(settings.kafka) as cluster:
        topics = cluster.topics([settings.catalog.topic or ""]).values()
        for record in last_records(cluster, settings, topics) if topics else ():
            is_feeds = feed.is_from_feed(record.headers)
            if not (is_feeds and is_unwanted((record.key or b"").decode(errors="replace"))):
                with suppress(Rejected):
                    yield from decoded(decoder, record, record.timestamp * 10**6, now_ns)
