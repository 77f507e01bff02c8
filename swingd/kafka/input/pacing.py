"""When the next batch is read. A batch and its transaction take about 11 ms of CPU, however few
records it has, so events are left to gather."""

import threading
import time
from collections.abc import Callable

from swingd.flow.batch import Batch
from swingd.kafka.client import workarounds
from swingd.kafka.client.cluster import Offsets
from swingd.kafka.client.polling import Polled, Poller

_POLL_MS = 250
# They gather for longer under more load (`python -m benchmarks.traffic rates`).
GATHER_S = 0.02
_GATHER_A_RECORD_S = 0.005
_MOST_GATHER_S = 0.06
# Each index has transactions of its own. So with several, even a quiet graph's batches wait this
# long for each, up to a limit past which that adds mostly delay (`python -m benchmarks.indexes`).
_GATHER_AN_INDEX_S = 0.03
_MOST_GATHER_FOR_INDEXES_S = 0.12
_MOST_POLLS = 4  # in one batch, which bounds its memory


def attained(offsets: Offsets, ends: Offsets) -> bool:
    return all(offsets[at] >= end for at, end in ends.items())


class Pacing:
    """For one consumer. Under `refresh.wait` it rests after a batch, and then reads all that came.

    A poll alone would give only what was fetched as the rest began, or one broker's records.
    """

    def __init__(
        self,
        poller: Poller,
        find_ends: Callable[[], Offsets],
        stopping: threading.Event,
        wait_s: float,
        index_count: int,
    ) -> None:
        self._poller, self._find_ends, self._stopping = poller, find_ends, stopping
        for_indexes_s = min(_GATHER_AN_INDEX_S * index_count, _MOST_GATHER_FOR_INDEXES_S)
        self._wait_s, self._least_gather_s = wait_s, for_indexes_s if index_count > 1 else 0.0
        self._rest_until_s: float | None = None
        self._rest_ended_s: float | None = None  # if the batch being read came during that rest
        self._owed: Offsets = {}  # the ends as the last rest ended, until they have been read to

    def poll(self, may_rest: bool) -> list[Polled]:
        """It returns within a moment, with nothing if it is resting."""
        if self._rest_until_s is not None:
            left_s = self._rest_until_s - time.monotonic()
            if may_rest and left_s > 0:
                self._stopping.wait(min(left_s, _POLL_MS / 1000))
                return []
            self._rest_until_s, self._rest_ended_s = None, time.monotonic()
            self._owed = self._find_ends()
        polls = [self._poller.poll(_POLL_MS)]
        if not self._owed or not polls[0]:
            self._rest_ended_s = None
        self._clear_owed_if_read()
        while self._owed and len(polls) < _MOST_POLLS:
            polls.append(self._poller.poll(_POLL_MS))
            self._clear_owed_if_read()
        return polls

    def _clear_owed_if_read(self) -> None:
        read = workarounds.positions(self._poller.consumer, self._owed) if self._owed else {}
        if read.keys() == self._owed.keys() and attained(read, self._owed):
            self._owed = {}

    def let_gather(self, batch: Batch) -> None:
        """After a batch that leaves no backlog."""
        if self._wait_s and batch.records and not self._owed:
            self._rest_until_s = (self._rest_ended_s or batch.read_at_s) + self._wait_s
        gather_s = min(GATHER_S + _GATHER_A_RECORD_S * batch.records, _MOST_GATHER_S)
        gather_s = max(gather_s, self._least_gather_s)
        self._stopping.wait(batch.read_at_s + gather_s - time.monotonic())
