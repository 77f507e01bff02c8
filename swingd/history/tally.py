"""Counts what came of one history file, and judges whether it was understood."""

from collections import Counter
from collections.abc import Iterator

from swingd.errors import SwingdError
from swingd.history.chunks import (
    IGNORED,
    MISSHAPEN,
    NOT_POSITIVE,
    REPEATED_HEADER,
    HistoryChunk,
    HistoryOptions,
)
from swingd.history.guessing.id_counts import IdCounts
from swingd.history.guessing.wording import FOR_FILES

# Real logs are full of such rows: page views, visitors who did not log in, other types.
_EXPECTED = ("no user", "no item", IGNORED, NOT_POSITIVE, REPEATED_HEADER)
# A wrong delimiter or wrong quoting shows as ragged rows, and spoils rows that look right too.
_RAGGED_SHARE = 0.01
_BAD_SHARE = 0.1
_STRAY_ROWS = 1  # such as a total at the end, however short the file is
_HOPELESS_ROWS = 100_000


class Tally:
    def __init__(self, name: str, options: HistoryOptions) -> None:
        self.name = name
        self.rows = 0
        self.links = 0
        self.lost_links = 0
        self.skipped = Counter[str]()
        self.columns = "nothing"
        self._ids = IdCounts(FOR_FILES)
        self._notes: list[str] = []
        self._max_skipped = options.max_skipped

    @property
    def notes(self) -> list[str]:
        """Those from the first rows, and those that the rows so far bear out."""
        return [*self._notes, *self._ids.notes()]

    def counted(self, chunks: Iterator[HistoryChunk]) -> Iterator[HistoryChunk]:
        """Raises SwingdError at the end if too many rows were bad, or sooner if most are."""
        for chunk in chunks:
            self.add(chunk)
            self.judge_if_hopeless()
            yield chunk
        self.judge()

    def count(self, chunk: HistoryChunk) -> None:
        """As `add`, for one whose notes nobody reads."""
        self.rows += len(chunk.users)
        self.links += len(chunk.links)
        self.lost_links += chunk.lost_links
        self.skipped.update(chunk.skipped)
        self.columns = chunk.columns

    def add(self, chunk: HistoryChunk) -> None:
        self.count(chunk)
        self._notes += self._ids.hold_pending(chunk.notes)
        if not chunk.is_export:  # it has no other column to offer
            self._ids.add(chunk.users, chunk.items)

    def judge_if_hopeless(self) -> None:
        if self._bad().total() > max(self.rows, _HOPELESS_ROWS):
            self.judge()

    def judge(self) -> None:
        if fault := self.fault():
            raise SwingdError(fault)

    def fault(self) -> str | None:
        """Why the rows so far should not be loaded."""
        bad, seen = self._bad(), self.rows + self.skipped.total()
        if self._max_skipped is not None:
            too_many = bad.total() > self._max_skipped * seen
        else:
            too_many = (
                bad[MISSHAPEN] > _STRAY_ROWS + _RAGGED_SHARE * seen
                or bad.total() > _STRAY_ROWS + _BAD_SHARE * seen
            )
        if not too_many:
            return None
        reasons = "; ".join(f"{reason} ({count:,})" for reason, count in bad.most_common(3))
        hint = "Check --delimiter and the quoting, or pass" if bad[MISSHAPEN] else "Pass"
        return (
            f"{self.name}: {bad.total():,} of {seen:,} rows cannot be read, with {self.columns}: "
            f"{reasons}. {hint} --max-skipped 1 to load the others"
        )

    def _bad(self) -> Counter[str]:
        counts = dict(self.skipped)  # a copy, since another thread may be adding to it
        return Counter({reason: counts[reason] for reason in counts if reason not in _EXPECTED})
