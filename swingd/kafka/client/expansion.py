"""Bounds what one batch, and so one poll, may expand to."""

from kafka import TopicPartition

from swingd.kafka.client import codecs

# Eight of the largest records, or a batch of Kafka's default 1 MB that has shrunk 64 times.
MOST_BATCH_BYTES = 64 << 20
_POLL_BYTES = 16 << 20  # past this, a poll expands no further batch


class BatchTooLarge(Exception):
    def __init__(self, at: TopicPartition, offsets: range, body: bytes, most_bytes: int) -> None:
        super().__init__(
            f"the compressed batch at offsets {offsets.start} to {offsets.stop - 1} of "
            f"{at.topic} partition {at.partition} expands to over {most_bytes >> 20} MiB"
        )
        self.at, self.offsets, self.body = at, offsets, body


class Expansion:
    """One for each consumer."""

    def __init__(self, most_bytes: int = MOST_BATCH_BYTES) -> None:
        self._most_bytes = most_bytes
        self._polled_bytes = 0

    def begin_poll(self) -> None:
        self._polled_bytes = 0

    def has_room(self) -> bool:
        return self._polled_bytes < _POLL_BYTES

    def expand(self, at: TopicPartition, offsets: range, codec: int, body: bytes) -> bytes | None:
        """None if the batch is damaged."""
        try:
            plain = codecs.expand(codec, body, self._most_bytes)
        except codecs.TooLarge:
            raise BatchTooLarge(at, offsets, body, self._most_bytes) from None
        self._polled_bytes += len(plain or b"")
        return plain
