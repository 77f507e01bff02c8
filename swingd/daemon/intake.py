"""A batch of decoded input, and the running account of how records fare."""

import logging
import time
from collections import deque
from dataclasses import dataclass, field

from swingd.daemon.status import RecentRejection
from swingd.events import Event
from swingd.store import Letter, Positions

log = logging.getLogger(__name__)

# "Nearly all" is judged on about the last thousand records, and never on a handful.
_MEMORY_RECORDS = 1000
_LEAST_REJECTED = 10
_NEARLY_ALL = 0.9
_RECENT_REJECTIONS = 20


@dataclass
class Batch:
    events: list[Event] = field(default_factory=list)
    read_at_s: float = field(default_factory=time.monotonic)
    records: int = 0
    ignored: int = 0
    rejections: list[tuple[str, str]] = field(default_factory=list)  # where from, and why
    behind: bool = False  # much more input is waiting
    # From Kafka only:
    letters: list[Letter] = field(default_factory=list)
    positions: Positions | None = None
    reached: int = 0  # the last catch-up request that this batch completes


class Intake:
    def __init__(self) -> None:
        self.ignored = self.rejected = 0
        self.recent: deque[RecentRejection] = deque(maxlen=_RECENT_REJECTIONS)
        self.alarm = ""
        self._records_lately = self._rejected_lately = 0.0

    def note(self, batch: Batch) -> None:
        self.ignored += batch.ignored
        self.rejected += len(batch.rejections)
        now_ms = time.time_ns() // 10**6
        self.recent.extend(
            RecentRejection(now_ms, *rejection)
            for rejection in batch.rejections[-_RECENT_REJECTIONS:]
        )
        kept = (1 - 1 / _MEMORY_RECORDS) ** batch.records
        self._records_lately = self._records_lately * kept + batch.records
        self._rejected_lately = self._rejected_lately * kept + len(batch.rejections)
        if round(self._rejected_lately) < max(_LEAST_REJECTED, _NEARLY_ALL * self._records_lately):
            self.alarm = ""
        elif not self.alarm:
            self.alarm = (
                f"nearly all records are rejected, the last because: {self.recent[-1].reason}. "
                "`swingd check` shows how records are read, and suggests a mapping"
            )
            log.error("%s", self.alarm)
