"""Audits the published lists, a few at a time and for ever, and has the wrong ones mended."""

import logging
import math
import random
import time
from concurrent.futures import Future, wait
from dataclasses import dataclass

from swingd.engine.auditor import Audit, Findings
from swingd.engine.index import Index
from swingd.flow.background import spawn
from swingd.text import shown

log = logging.getLogger(__name__)

# Of one core. It is half of the 2% that is promised, since the work that events do to keep an
# audit's snapshots is not counted.
_CPU_SHARE = 0.01
_MOST_SAVED_S = 0.01  # of CPU: a quiet spell buys no burst
_LEAST_ROUND_S = 60.0  # a small graph is not gone over again and again
_EMPTY_ROUND_S = 2.0  # nor is one with no list of the kind, but it may soon have some
_MOST_LISTS = 64
_MOST_LOGGED_A_MINUTE = 10  # the rest are only counted


@dataclass
class _Round:
    """One way through the items. Hubs have their own, so that they get half of the time."""

    hubs: bool
    next_number: int
    count: int = 1
    spent_s: float = 0.0
    has_checked: bool = False  # any list, since it began
    resumes_s: float = -math.inf  # when it begins or began at number 0, as the first does not


class Auditing:
    def __init__(self, index: Index, item_count: int, index_count: int = 1) -> None:
        self._index, self._cpu_share = index, _CPU_SHARE / index_count
        # From anywhere, or restarts would starve the last items.
        first = random.randrange(item_count + 1)
        self._rounds = [_Round(True, first), _Round(False, first)]
        self._running: tuple[_Round, Future[tuple[Findings, float]]] | None = None
        self._credit_s, self._credited_at_s = 0.0, time.monotonic()
        self._logged, self._log_again_at_s = 0, 0.0
        self.lists_checked = self.lists_wrong = 0

    def tick(self) -> None:
        now_s, began_s = time.monotonic(), time.thread_time()
        earned_s = (now_s - self._credited_at_s) * self._cpu_share
        self._credit_s, self._credited_at_s = min(self._credit_s + earned_s, _MOST_SAVED_S), now_s
        if self._running and self._running[1].done():
            self._end(self._running[0], *self._running[1].result())
        due = [each for each in self._rounds if now_s >= each.resumes_s]
        if due and not self._running and self._credit_s > 0:
            self._begin(min(due, key=lambda each: each.spent_s))
        self._credit_s -= time.thread_time() - began_s

    def close(self) -> None:
        """Call it once scoring has stopped, which ends an audit's query too."""
        if self._running:
            wait([self._running[1]])

    def _begin(self, chosen: _Round) -> None:
        audit = self._index.begin_audit(chosen.next_number, chosen.hubs, chosen.count)
        allowed_s = self._credit_s
        self._running = chosen, spawn("audit", lambda: _timed(audit, allowed_s))

    def _end(self, ended: _Round, findings: Findings, took_s: float) -> None:
        self._running = None
        self._credit_s -= took_s
        ended.spent_s += took_s
        ended.count = 1 if ended.hubs else min(2 * findings.checked + 1, _MOST_LISTS)
        ended.next_number = findings.next_number or 0
        ended.has_checked |= findings.checked > 0
        if findings.next_number is None:
            least_s = _LEAST_ROUND_S if ended.has_checked else _EMPTY_ROUND_S
            ended.resumes_s = max(ended.resumes_s + least_s, time.monotonic())
            ended.has_checked = False
        for each in self._rounds:  # one that rests is owed nothing for that time
            if each.resumes_s > time.monotonic():
                each.spent_s = ended.spent_s
        self.lists_checked += findings.checked
        self.lists_wrong += len(findings.faults)
        if findings.faults:
            self._index.mark_items(list(findings.faults))
            self._log(findings.faults)

    def _log(self, faults: dict[bytes, str]) -> None:
        if time.monotonic() >= self._log_again_at_s:
            self._logged, self._log_again_at_s = 0, time.monotonic() + 60
        for item, fault in list(faults.items())[: _MOST_LOGGED_A_MINUTE - self._logged]:
            self._logged += 1
            log.warning(
                "%sthe audit found the list of %s wrong: %s. It is being published anew",
                *(self._index.label, shown(item.decode()), fault),
            )


def _timed(audit: Audit, allowed_s: float) -> tuple[Findings, float]:
    """On a new thread, whose CPU time is then all the audit's."""
    return audit.run(lambda: time.thread_time() < allowed_s), time.thread_time()
