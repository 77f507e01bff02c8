"""How many bytes the next transaction may carry, so that it commits even under a quota.

A broker measures a client's rate over about ten seconds. It takes a burst that is over the quota,
and then ignores the client for as long as the excess is worth. If that is longer than a transaction
may last, the transaction is aborted, and its bytes count all the same. So a shipment is a share of
the most that ten seconds have carried with no such pause. With no quota, that soon limits nothing.
"""

import logging
import time
from collections import deque
from collections.abc import Callable

from swingd.flow.protocols import Gather
from swingd.kernels.live_types import OutgoingList

log = logging.getLogger(__name__)

_WINDOW_S = 10.0
_SHARE = 0.3  # so that a shipment at the quota brings a pause of about 3 s
_SLOW_S = 3.0
_FIRST_BYTES = 128 << 10  # within the window's allowance of any quota from 10 KB a second up
_LEAST_BYTES = 4 << 10
_NEIGHBOR_BYTES = 64  # a guess, until lists have been seen
_LOG_AGAIN_S = 60.0


def size_of(outgoing: OutgoingList) -> int:
    return len(outgoing.item) + len(outgoing.record or b"")


class ShipmentSize:
    """It outlasts sessions, since a shipment that is too large ends its session."""

    def __init__(self, k: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._recent: deque[tuple[float, int]] = deque()  # when each shipment ended, and its bytes
        self._recent_bytes = self._proven_bytes = 0
        self._least_bytes = _FIRST_BYTES
        self._list_bytes = k * _NEIGHBOR_BYTES  # the largest of late
        self._paused_until_s = self._log_at_s = 0.0
        self.throttled_s = 0.0

    def allowed_bytes(self) -> int:
        """0 while Kafka has asked for a pause."""
        if self._clock() < self._paused_until_s:
            return 0
        return max(int(_SHARE * self._proven_bytes), self._least_bytes)

    def take(self, gather: Gather, most: int) -> list[OutgoingList]:
        """Sizes are known only once lists are gathered, so it takes several helpings."""
        lists: list[OutgoingList] = []
        room = allowed = self.allowed_bytes()
        while len(lists) < most and room > allowed / 2:
            count = min(max(room // self._list_bytes, 1), most - len(lists))
            helping = gather(count)
            sizes = list(map(size_of, helping))
            lists += helping
            room -= sum(sizes)
            if helping:
                self._list_bytes = max(*sizes, self._list_bytes * 9 // 10, 1)
            if len(helping) < count:
                break
        return lists

    def note_commit(self, size: int, took_s: float, pause_s: float, pause_left_s: float) -> None:
        """`pause_s` is the longest that a broker asked for meanwhile."""
        now_s = self._clock()
        self._recent.append((now_s, size))
        self._recent_bytes += size
        while self._recent[0][0] < now_s - _WINDOW_S:
            self._recent_bytes -= self._recent.popleft()[1]
        self._paused_until_s = now_s + pause_left_s
        if pause_s or took_s > _SLOW_S:
            self._proven_bytes = min(self._proven_bytes, self._recent_bytes)
            if max(pause_s, took_s) > 2 * _SLOW_S:
                self._proven_bytes //= 2
                self._least_bytes = max(self._least_bytes // 2, _LEAST_BYTES)
        else:
            self._proven_bytes = max(self._proven_bytes, self._recent_bytes)
            self._least_bytes = min(self._least_bytes + _LEAST_BYTES, _FIRST_BYTES)
        self._note_pause(pause_s)

    def note_failure(self, size: int, pause_s: float) -> None:
        self._recent.clear()
        self._recent_bytes = self._proven_bytes = 0
        if size >= self._least_bytes / 2:
            self._least_bytes = max(self._least_bytes // 2, _LEAST_BYTES)
        self._note_pause(pause_s)

    def _note_pause(self, pause_s: float) -> None:
        self.throttled_s += pause_s
        if pause_s and self._clock() >= self._log_at_s:
            self._log_at_s = self._clock() + _LOG_AGAIN_S
            log.warning(
                "Kafka is throttling this worker's output, for %.1f s just now, so lists wait. "
                "Raise its producer_byte_rate quota, or set output.compression",
                pause_s,
            )
