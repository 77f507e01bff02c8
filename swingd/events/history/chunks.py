"""What goes into reading a history file, and what comes out."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from swingd.config import InputSettings

NO_COLUMN = "none"
# How exporters write a missing value. Taken as ids, they would merge strangers into one user.
MISSING = frozenset(
    ("", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "null", "None", "\\N")
)


@dataclass(frozen=True)
class HistoryOptions:
    """None leaves a choice to the reader."""

    user: str | None = None  # a column's name, its number from 1, or a path into JSON
    item: str | None = None
    time: str | None = None  # or NO_COLUMN
    time_format: str | None = None  # "dmy", "mdy", "excel" or a strptime pattern
    delimiter: str | None = None
    header: bool | None = None
    encoding: str | None = None
    input: InputSettings = field(default_factory=InputSettings)


@dataclass(frozen=True)
class HistoryChunk:
    users: list[str]  # "" where the op has no such id
    items: list[str]
    times_ns: NDArray[np.int64]  # 0: no time
    ops: NDArray[np.uint8] | None  # None: all are adds
    skipped: dict[str, int]  # this chunk's rows that were left out, by reason
    columns: str  # which columns were taken, in words
