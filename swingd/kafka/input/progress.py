"""How far in event time the slowest input partition has got. `Batch.progress_ns` defines it."""

from collections.abc import Iterable, Mapping

from kafka import TopicPartition


class Progress:
    def __init__(self, stream_time_ns: int) -> None:
        self._greatest_ns = stream_time_ns
        self._reached_ns: dict[TopicPartition, int] = {}
        self._awaited: dict[TopicPartition, tuple[int, int]] = {}  # an end, and its time

    def follow(self, partitions: Iterable[TopicPartition]) -> None:
        """Nothing is known of these partitions' next records until some are read."""
        self._reached_ns = dict.fromkeys(partitions, 0)
        self._awaited = {}

    def note_event(self, at: TopicPartition, time_ns: int) -> None:
        self._reached_ns[at] = max(self._reached_ns[at], time_ns)
        self._greatest_ns = max(self._greatest_ns, time_ns)

    def note_ends(
        self, offsets: Mapping[TopicPartition, int], ends: Mapping[TopicPartition, int]
    ) -> None:
        """The broker gave these ends after all events so far were read.

        A partition that is read up to its end, now or later, has reached those events' time.
        """
        for at, end in ends.items():
            if at in self._awaited and offsets[at] >= self._awaited[at][0]:
                self.note_event(at, self._awaited.pop(at)[1])
            if offsets[at] >= end:
                self._reached_ns[at] = self._greatest_ns
            else:
                self._awaited.setdefault(at, (end, self._greatest_ns))

    @property
    def slowest_ns(self) -> int:
        return min(self._reached_ns.values(), default=self._greatest_ns)

    @property
    def is_held_back(self) -> bool:
        return self.slowest_ns < self._greatest_ns
