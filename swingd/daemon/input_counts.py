"""Counts the records that gave no event, and speaks up when nearly all are rejected or ignored."""

import logging
import time
from collections import deque

from swingd.daemon.status import RecentRejection
from swingd.flow.batch import Batch

log = logging.getLogger(__name__)

# "Nearly all" is judged on the last thousand records, however they fall into batches, and never
# on a handful.
_JUDGED_RECORDS = 1000
_LEAST_REJECTED = 10
_NEARLY_ALL = 0.9
_RECENT_REJECTIONS = 20
_WARN_AGAIN_S = 600.0


class InputCounts:
    def __init__(self, label: str = "") -> None:
        self._label = label
        self._has_events = False  # or has warned that there are none
        self._warn_of_links_at_s = 0.0
        self.ignored = self.rejected = 0
        self.recent: deque[RecentRejection] = deque(maxlen=_RECENT_REJECTIONS)
        self.alarm = ""
        self._records = 0
        self._rejected_at: deque[int] = deque()  # places in the input, among the judged records

    def note(self, batch: Batch) -> None:
        self.ignored += batch.ignored
        self.rejected += len(batch.rejections)
        self._warn_if_all_ignored(batch)
        self._warn_of_links(batch)
        now_ms = time.time_ns() // 10**6
        self.recent.extend(
            RecentRejection(now_ms, rejection.source, rejection.reason)
            for rejection in batch.rejections[-_RECENT_REJECTIONS:]
        )
        self._rejected_at.extend(self._records + each.record for each in batch.rejections)
        self._records += batch.records
        judged = min(self._records, _JUDGED_RECORDS)
        while self._rejected_at and self._rejected_at[0] < self._records - judged:
            self._rejected_at.popleft()
        if len(self._rejected_at) < max(_LEAST_REJECTED, _NEARLY_ALL * judged):
            self.alarm = ""
        elif not self.alarm:
            self.alarm = (
                f"nearly all records are rejected, the last because: {self.recent[-1].reason}. "
                "`swingd check` shows how records are read, and suggests a mapping"
            )
            log.error("%s%s", self._label, self.alarm)

    def _warn_if_all_ignored(self, batch: Batch) -> None:
        self._has_events |= bool(batch.events)
        if not self._has_events and self.ignored >= _JUDGED_RECORDS:
            self._has_events = True
            log.warning(
                "%s%d records have been ignored, and none has given an event. Is input.types "
                "right? `swingd check` shows how records are read",
                *(self._label, self.ignored),
            )

    def _warn_of_links(self, batch: Batch) -> None:
        if not batch.lost_links or time.monotonic() < self._warn_of_links_at_s:
            return
        rejected = {each.record for each in batch.rejections}
        if lost := [each for each in batch.lost_links if each.record not in rejected]:
            self._warn_of_links_at_s = time.monotonic() + _WARN_AGAIN_S
            log.warning(
                "%s%s links no user to an owner, so deleting that owner will miss it: %s",
                *(self._label, lost[0].source, lost[0].reason),
            )
