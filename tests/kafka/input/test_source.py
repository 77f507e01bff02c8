"""The source alone, on a real broker: what its batches say."""

import time
from contextlib import closing, contextmanager

import orjson
from kafka import KafkaProducer

from swingd.config import load_settings
from swingd.events import Decoder, Unavailable
from swingd.kafka.input.progress import Progress
from swingd.kafka.input.source import KafkaSource
from tests.support.kafka import wait_until

DAY_MS = 86_400_000
MS_NS = 10**6


def send(topics, *records):
    """Each is a partition, an event, and optionally the record's timestamp."""
    with closing(KafkaProducer(bootstrap_servers=topics.address, linger_ms=20)) as producer:
        for partition, event, *sent_ms in records:
            value = orjson.dumps({"user": "u", "item": "i", **event})
            producer.send(topics.input, value, None, None, partition, *sent_ms)


@contextmanager
def reading(topics, rig, *settings):
    """The source, and a function that gives all its batches so far."""
    settings = [*topics.settings(), f"store.path={rig.folder.path}", *settings]
    engine = rig.start().engine
    source = KafkaSource(load_settings(None, settings, {}), engine, engine.graph, drain=False)
    batches = []

    def so_far():
        batches.extend(source.feed.take())
        return batches

    source.start()
    try:
        yield source, so_far
    finally:
        source.feed.stopping.set()
        wait_until(lambda: source.feed.take() == [] and source.feed.finished, 10, "its end")


def events_of(batches):
    return [event for batch in batches for event in batch.events]


def test_progress_waits_for_unread_partitions_and_not_for_idle_ones(topics, rig):
    now_ms = time.time_ns() // MS_NS
    topics.create_input(partitions=3)  # the last stays empty
    old = [(1, {"time": now_ms - day * DAY_MS}) for day in range(30, 10, -1)]
    send(topics, (0, {"time": now_ms - 20 * DAY_MS}), (0, {"time": now_ms}), *old)
    with reading(topics, rig, "kafka.options.max_poll_records=2") as (_, so_far):
        wait_until(lambda: any(batch.progress_ns == now_ms * MS_NS for batch in so_far()))
        batches = so_far()
        assert len(events_of(batches)) == 22
        for before, batch in enumerate(batches, 1):
            assert all(event[3] >= batch.progress_ns for event in events_of(batches[before:]))
        send(topics, (0, {"time": now_ms + 1}))
        wait_until(lambda: so_far()[-1].progress_ns == (now_ms + 1) * MS_NS)


def test_a_busy_partition_that_gives_no_events_does_not_hold_progress_for_ever():
    progress = Progress(0)
    progress.follow(["events", "noise"])
    seen = []
    for turn, noise_read in enumerate([0, 5, 10, 30], 1):
        progress.note_event("events", turn * 100)
        progress.note_ends(
            {"events": turn, "noise": noise_read}, {"events": turn, "noise": turn * 10}
        )
        seen.append(progress.slowest_ns)
    assert seen == [0, 0, 100, 300]


def test_an_event_is_never_later_than_its_record(topics, rig):
    now_ms = time.time_ns() // MS_NS
    topics.create_input()
    send(
        topics,
        (0, {"time": now_ms + 120_000}, now_ms),
        (0, {"time": now_ms - 5}, now_ms),
        (0, {"time": now_ms * 1000 + 7}, now_ms),  # finer than the timestamp, and not ahead of it
        (0, {"time": now_ms}, now_ms // 1000),  # a timestamp in seconds is no clock
    )
    with reading(topics, rig) as (_, so_far):
        wait_until(lambda: len(events_of(so_far())) == 4)
    ahead_ns = [event[3] - now_ms * MS_NS for event in events_of(so_far())]
    assert ahead_ns == [0, -5 * MS_NS, 7000, 0]


def test_a_record_waits_for_its_schema_registry_and_is_not_rejected(topics, rig, monkeypatch):
    down, decode = {b"second", b"third"}, Decoder.decode

    def decode_unless_down(self, value, *rest):
        if any(item in value for item in tuple(down)):
            raise Unavailable("the registry is down")
        return decode(self, value, *rest)

    monkeypatch.setattr(Decoder, "decode", decode_unless_down)
    # As with a schema, which only Python decodes.
    monkeypatch.setattr("swingd.kafka.input.decoding.native_reader", lambda _: None)
    topics.create_input()
    send(topics, (0, {"item": "first"}), (0, {"item": "second"}))
    with reading(topics, rig) as (source, so_far):
        wait_until(lambda: source.not_ready() == ["the registry is down"])
        down.remove(b"second")
        wait_until(lambda: len(events_of(so_far())) == 2)
        send(topics, (0, {"item": "third"}))
        wait_until(lambda: source.not_ready() == ["the registry is down"])
    assert [event[2] for event in events_of(so_far())] == ["first", "second"]
    assert so_far()[-1].positions.topics[topics.input].offsets == (2,)
    assert not any(batch.letters for batch in so_far())
