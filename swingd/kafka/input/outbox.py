"""Rejected records, kept in the store from their batch's commit until the group has sent them.

Each graph has its own, which its oldest index sends.

Every worker rejects the same records. The owner of output partition (p mod n) sends those of
input partition p, and commits p's offset in the same transaction. The others drop theirs when
they see that offset, and still have them if they become the owner first.

After a replay, or after Kafka has lost records, offsets are read a second time. An offset that
the group committed the first time says nothing of those letters, so it is not believed.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice, takewhile
from typing import NamedTuple

import orjson
from kafka import OffsetAndMetadata, TopicPartition

from swingd.config import Settings
from swingd.engine.graph import InputGraph
from swingd.store import DeadLetter

Place = tuple[str, int]  # an input topic's id, and a partition

_MOST_LETTERS = 2000
_MOST_BYTES = 4 << 20


class Due(NamedTuple):
    letters: list[DeadLetter]
    # How far our input partitions are applied, with every rejection before that sent.
    offsets: dict[TopicPartition, OffsetAndMetadata]
    has_more: bool  # letters of ours


class Outbox:
    def __init__(self, settings: Settings, graph: InputGraph) -> None:
        self._settings, self._graph, self._rows = settings, graph, graph.rows
        self._first: dict[Place, int] = {}  # no letter of the place has a lower offset
        self._sent_before: dict[Place, int] = {}
        after: Place = ("", 0)
        while letter := next(self._rows.scan_letters(*after, 0), None):
            self._first[letter.topic_id, letter.partition] = letter.offset
            after = (letter.topic_id, letter.partition + 1)

    def add(self, letters: Sequence[DeadLetter]) -> None:
        self._rows.stage_letters(letters, keep=True)
        for letter in letters:
            place = (letter.topic_id, letter.partition)
            self._first[place] = min(self._first.get(place, letter.offset), letter.offset)

    def note_sent(self, offsets: Mapping[Place, int]) -> None:
        if not offsets:
            return
        reread_to = {
            (topic.id or name, partition): bookmark.reread_to
            for name, topic in self._graph.positions.topics.items()
            for partition, bookmark in enumerate(topic.bookmarks)
        }
        for place, offset in offsets.items():
            self._sent_before[place] = offset if offset > reread_to.get(place, 0) else 0

    def forget_sent(self) -> None:
        self._sent_before.clear()

    def drop(self, letters: Sequence[DeadLetter]) -> None:
        self._rows.stage_letters(letters, keep=False)
        for letter in letters:
            self._first[letter.topic_id, letter.partition] = letter.offset + 1

    def due(self, is_ours: Callable[[int], bool], most_bytes: int) -> Due:
        """What the next transaction is to carry. All that was added must have been committed."""
        letters: list[DeadLetter] = []
        left, size = {}, 0  # for each place with more letters, the first offset left behind
        for place in list(self._first):
            waiting = self._waiting(place)
            for seen, letter in enumerate(waiting):
                sent = letter.offset < self._sent_before.get(place, 0)
                full = len(letters) >= _MOST_LETTERS or size >= min(most_bytes, _MOST_BYTES)
                if seen >= _MOST_LETTERS or (not sent and (full or not is_ours(place[1]))):
                    left[place] = max(letter.offset, self._sent_before.get(place, 0))
                    break
                if sent:
                    self.drop([letter])
                else:
                    letters.append(letter)
                    size += letter.size + len(letter.reason)
        has_more = any(is_ours(partition) for _, partition in left)
        return Due(letters, dict(self._offsets(is_ours, left)), has_more)

    def _offsets(
        self, is_ours: Callable[[int], bool], left: Mapping[Place, int]
    ) -> Iterator[tuple[TopicPartition, OffsetAndMetadata]]:
        for name in self._settings.topics_read:
            position = self._graph.positions.topics[name]
            identity = position.id or name
            note = {"topic_id": identity, "rejected_to": self._settings.output.dead_letter_topic}
            text = orjson.dumps(note).decode()
            for partition, offset in enumerate(position.offsets):
                if is_ours(partition):
                    done = left.get((identity, partition), offset)
                    yield TopicPartition(name, partition), OffsetAndMetadata(done, text)

    def _waiting(self, place: Place) -> Iterator[DeadLetter]:
        found = self._rows.scan_letters(*place, self._first[place])
        here = takewhile(lambda letter: (letter.topic_id, letter.partition) == place, found)
        first = list(islice(here, 1))
        if not first:
            del self._first[place]
        yield from first
        yield from here
