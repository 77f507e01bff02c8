"""Keeps an index's score log in step with its kept scores, so that a restart finds them again.

The log gains each change, and so outgrows the scores. It is then *renewed*: every kept list is
written again, some with each commit, and after that the files from before are deleted.
"""

import logging
import time
from collections.abc import Callable

from swingd.kernels._live import KeptScores
from swingd.kernels.live_types import Limits
from swingd.store.score_log import ScoreLog, UnusableLog

log = logging.getLogger(__name__)

# The log is renewed at so many times the scores' size. A start reads it all, and a renewal writes
# the scores once more, so at 2 neither costs more than twice its least.
_MOST_GROWTH = 2
_RETRY_S = 60.0


class StoredScores:
    """Whatever goes wrong here costs only queries at the next start."""

    def __init__(self, kept: KeptScores, score_log: ScoreLog, limits: Limits, label: str) -> None:
        self._kept, self._log, self._limits, self._label = kept, score_log, limits, label
        self._first_new_file: int | None = None  # while the log is renewed
        self._next_item: int | None = None  # whose list that has yet to write
        self._retry_at_s: float | None = None  # after a write has failed

    def load(
        self, frame: int, is_outdated: bool, is_expected: bool, on_progress: Callable[[], None]
    ) -> None:
        """Up to the frame that the store names. If none `is_expected`, their lack is not logged."""
        try:
            if is_outdated or not frame:
                raise UnusableLog("they are from other settings" if frame else "there are none")
            for records in self._log.read(frame):
                self._kept.replay(records)
                on_progress()
            self._kept.start_recording()
        except (UnusableLog, ValueError, OSError) as error:
            if is_expected:
                log.log(
                    logging.WARNING if frame and not is_outdated else logging.INFO,
                    "%sstarting without stored scores (%s), so each list needs a query when an "
                    "event first touches it",
                    *(self._label, error),
                )
            self._kept.drop_all()
            self._kept.start_recording()
            self._clear()

    @property
    def has_old_records(self) -> bool:
        """From before the last `renew`."""
        return self._first_new_file is not None

    def renew(self) -> None:
        if self._retry_at_s is None:
            self._first_new_file, self._next_item = self._log.begin_file(), 0

    def write(self) -> int:
        """Before each commit. Gives the frame that it must name, or 0."""
        records = self._kept.take_records()
        if self._retry_at_s is not None:
            if time.monotonic() >= self._retry_at_s:
                self._retry_at_s = None
                self.renew()
            return 0
        try:
            self._append(records)
        except OSError as error:
            log.warning(
                "%scannot store the scores (%s). No list is affected, but a restart would be slow",
                *(self._label, error),
            )
            self._clear()
            self._retry_at_s = time.monotonic() + _RETRY_S
        return self._log.last_frame

    def _append(self, records: bytes) -> None:
        limits, is_renewing = self._limits, self._next_item is not None
        if self._next_item is not None:
            size = max(limits.renewed_bytes, 2 * len(records))  # so it outruns the changes
            self._next_item = self._kept.record_again(self._next_item, size)
            records += self._kept.take_records()
        elif self._first_new_file and not self._log.delete_a_file(self._first_new_file):
            self._first_new_file = None
        if records or is_renewing:
            self._log.append(records, limits.score_file_bytes)
        most_bytes = _MOST_GROWTH * self._kept.size() + limits.score_file_bytes
        if self._log.size > most_bytes and not self.has_old_records:
            self.renew()

    def _clear(self) -> None:
        self._first_new_file = self._next_item = None
        try:
            self._log.clear()
        except OSError as error:
            log.warning("%scannot delete the stored scores: %s", self._label, error)
