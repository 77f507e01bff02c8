"""Keeps one index's keys in Redis equal to its lists.

Values come from the lists in memory, never straight from the topic. So a restart, which reads old
records again, writes none of them, and a flushed Redis is filled again even while Kafka is down.

A changed list is written at once. Beside that, two rounds go on for ever. One compares each item's
key with what it should hold, and the other looks under the prefix for keys that are left over.
They mend whatever happened unseen, with no key of their own to tell them of it.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from itertools import chain

from swingd.kernels._records import Records
from swingd.recommending import results
from swingd.serving.redis_link import Link
from swingd.subscriber.followed import FollowedIndex

# A changed list waits for one step, which takes about 4 ms, or 30 with topping up (the refill in
# `python -m benchmarks.serving sink`).
_MOST_KEYS = 500
_MOST_NEIGHBORS = 10_000
_SCANNED = 1000
_IDLE_REST_S = 1.0
_RESTS_IN_COSTS = 3  # so that topping up again takes at most a quarter of a core


class _Round:
    """Steps through all the keys, again and again.

    A step says whether the next should follow at once: it found damage, which is seldom alone, or
    it had no key to look at.
    """

    def __init__(self, lap: Callable[[Link], Iterator[bool]]) -> None:
        self._lap = lap
        self.restart()

    def restart(self) -> None:
        """The next lap is a whole one, with no rests."""
        self._steps: Iterator[bool] | None = None
        self.laps = 0
        self.due_s = 0.0

    def step(self, link: Link, is_brisk: bool = False) -> None:
        if (began_s := time.monotonic()) < self.due_s:
            return
        self._steps = self._steps or self._lap(link)
        goes_on = next(self._steps, None)
        if goes_on is None:
            self._steps, self.laps = None, self.laps + 1
            self.due_s = began_s + _IDLE_REST_S
        elif self.laps and not goes_on:
            now_s = time.monotonic()
            self.due_s = now_s + (_RESTS_IN_COSTS * (now_s - began_s) if is_brisk else _IDLE_REST_S)


class Changes:
    """The items whose records have come since they were last written."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self.waiting: set[bytes] = set()
        self._wake = wake

    def note(self, records: Records) -> None:
        """The follower's thread calls it."""
        self.waiting.update(records.latest_values())
        self._wake()


class Keys:
    def __init__(self, index: FollowedIndex, changes: Changes, fill: int | None) -> None:
        self._index, self._fill, self._sources = index, fill, [(index, 1.0)]
        self._prefix = f"{index.topic}:".encode()  # no topic has a colon, or a glob's characters
        self.waiting = changes.waiting
        self.written = self.deleted = 0
        self._comparing, self._sweeping = _Round(self._compare_all), _Round(self._sweep_all)
        self._lists = index.lists
        self._topped_up_as_of: object = None  # of the last whole lap

    def try_out(self, link: Link) -> None:
        """Fails on a cluster, and for a user who may not read the keys."""
        link.ask("MGET", self._prefix + b"a", self._prefix + b"b")

    def start_over(self) -> None:
        self.waiting.clear()
        self._lists = self._index.lists
        self._comparing.restart()
        self._sweeping.restart()

    @property
    def has_caught_up(self) -> bool:
        return bool(self._comparing.laps and self._sweeping.laps)

    @property
    def due_s(self) -> float:
        """When `turn` next has work, on `time.monotonic`, unless a list changes."""
        return 0.0 if self.waiting else min(self._comparing.due_s, self._sweeping.due_s)

    def turn(self, link: Link) -> None:
        if self._lists is not self._index.lists:  # the topic has been loaded afresh
            self.start_over()
        count = min(len(self.waiting), self._step_size())
        changed = [_as_id(self.waiting.pop()) for _ in range(count)]
        self._write(link, {self._key(item): self._value(item) for item in changed})
        self._sweeping.step(link)
        is_outdated = self._fill is not None and self._topped_up_as_of != self._version()
        self._comparing.step(link, is_brisk=is_outdated)

    def _version(self) -> object:
        facts = self._index.facts_mirror
        return self._index.mirror.records, facts and (facts.records, facts.served)

    def _step_size(self) -> int:
        longest = max(self._lists.longest, self._fill or 0, 1)
        return min(max(_MOST_NEIGHBORS // longest, 1), _MOST_KEYS)

    def _key(self, item: str) -> bytes:
        return self._prefix + item.encode(errors="surrogateescape")

    def _is_wanted(self, item: str) -> bool:
        if item in self._index.lists:
            return True
        return self._fill is not None and self._index.facts().knows(item)

    def _value(self, item: str) -> bytes | None:
        if self._fill is None:
            return self._index.record(item)
        if not self._is_wanted(item):
            return None
        return results.record_of(self._sources, item, fill=self._fill)

    def _write(self, link: Link, values: dict[bytes, bytes | None]) -> None:
        if gone := [key for key, value in values.items() if value is None]:
            self.deleted += link.ask("UNLINK", *gone)
        if pairs := [(key, value) for key, value in values.items() if value is not None]:
            link.ask("MSET", *chain.from_iterable(pairs))
            self.written += len(pairs)

    def _compare_all(self, link: Link) -> Iterator[bool]:
        version, lists, size = self._version(), self._lists, self._step_size()
        for first in range(0, lists.limit, size):
            yield self._compare(link, lists.items(first, first + size))
        if self._fill is not None:
            known = self._index.facts().attribute_table
            for first in range(0, known.limit, size):
                items = known.items(first, first + size)
                yield self._compare(link, [item for item in items if item not in lists])
        self._topped_up_as_of = version

    def _compare(self, link: Link, items: Sequence[str]) -> bool:
        if not items:
            return True
        keys = list(map(self._key, items))
        found = link.ask("MGET", *keys)
        compared = zip(keys, found, map(self._value, items), strict=True)
        wrong = {key: wanted for key, there, wanted in compared if there != wanted}
        self._write(link, wrong)
        # Topped-up lists differ whenever other lists have changed, which is no sign of damage.
        return bool(wrong) and (self._fill is None or None in found)

    def _sweep_all(self, link: Link) -> Iterator[bool]:
        cursor, start = b"0", len(self._prefix)
        while True:
            cursor, keys = link.ask("SCAN", cursor, "MATCH", self._prefix + b"*", "COUNT", _SCANNED)
            left_over = [key for key in keys if not self._is_wanted(_as_id(key[start:]))]
            self._write(link, dict.fromkeys(left_over))
            yield bool(left_over)
            if cursor == b"0":
                return


def _as_id(key: bytes) -> str:
    return key.decode(errors="surrogateescape")
