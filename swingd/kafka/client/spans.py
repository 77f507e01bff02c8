"""Reads given ranges of offsets, as opposed to following a topic."""

import time
from collections.abc import Iterator, Mapping

from kafka import TopicPartition

from swingd.kafka.client.faults import TransientError
from swingd.kafka.client.polling import Poller
from swingd.kernels.record import Record

_POLL_MS = 10  # a poll that passes only markers waits this long for records
_PATIENCE_S = 15.0


def records_in(
    poller: Poller, spans: Mapping[TopicPartition, range]
) -> Iterator[tuple[TopicPartition, Record]]:
    """No span may reach past its partition's stable offset."""
    consumer = poller.consumer
    left = {at: span.start for at, span in spans.items()}
    poller.read_from(left)
    consumer.resume(*spans)
    deadline_s = time.monotonic() + _PATIENCE_S
    while left:
        for at, records in poller.poll(_POLL_MS).items():
            yield from ((at, record) for record in records if record.offset in spans[at])
        moved = {at: consumer.position(at, 0) or offset for at, offset in left.items()}
        if moved != left:
            deadline_s = time.monotonic() + _PATIENCE_S
        elif time.monotonic() > deadline_s:
            at = next(iter(left))
            raise TransientError(f"no answer from {at.topic} partition {at.partition}")
        left = {at: offset for at, offset in moved.items() if offset < spans[at].stop}
        consumer.pause(*(moved.keys() - left.keys()))
