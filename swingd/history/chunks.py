"""What goes into reading a history file, and what comes out."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from swingd.config import InputSettings
from swingd.events import Event
from swingd.events.lists import PAI

NO_COLUMN = "none"
REST_OF_ROW = "rest"
BASKETS = "baskets"  # each line is one user's items, with no id for that user
# Reasons for leaving a row out that more than one module knows.
IGNORED = "ignored by type"
NOT_POSITIVE = "left out by --only-positive"
MISSHAPEN = "the wrong number of fields"
REPEATED_HEADER = "a repeated header"


@dataclass(frozen=True)
class HistoryOptions:
    """None leaves a choice to the reader."""

    user: str | None = None  # a column's name, its number from 1, or a path into JSON
    item: str | None = None
    time: str | None = None  # or NO_COLUMN
    type: str | None = None  # or NO_COLUMN
    positive: str | None = None  # a column that must be above zero for a row to add an edge
    item_list: str | None = None  # a separator, PAI, REST_OF_ROW, BASKETS or NO_COLUMN
    time_format: str | None = None  # "dmy", "mdy", "excel" or a strptime pattern
    delimiter: str | None = None
    header: bool | None = None
    encoding: str | None = None
    input: InputSettings = field(default_factory=InputSettings)
    parts: str | None = None  # a pattern for the files to read in a folder or an archive
    max_skipped: float | None = None  # the share of rows that may be unreadable
    insisted: frozenset[str] = frozenset()  # the keys of `input` that were given with --set
    among_others: bool = False  # whether the command has other files, which a flag may be for
    # Where indexes differ in their mappings, a guess in the place of one may feed the wrong graph.
    is_strict: bool = False
    other_ids: tuple[str, ...] = ()  # fields that the settings give another meaning than the user's
    label: str = ""  # what a message begins with, where a file is read by several mappings

    @property
    def lists_rest_of_row(self) -> bool:
        return self.item_list in (REST_OF_ROW, BASKETS)

    @property
    def list_has_times(self) -> bool:
        return self.item_list == PAI

    @property
    def list_separator(self) -> str | None:
        return None if self.item_list == NO_COLUMN or self.lists_rest_of_row else self.item_list


@dataclass(frozen=True)
class HistoryChunk:
    users: list[str]  # "" where the op has no such id
    items: list[str]
    times_ns: NDArray[np.int64]  # 0: no time
    ops: NDArray[np.uint8] | None  # None: all are adds
    skipped: dict[str, int]  # this chunk's rows that were left out, by reason
    columns: str  # which columns were taken, in words
    notes: tuple[str, ...] = ()  # what the user should know about how the file is read
    links: Sequence[Event] = ()  # each has its user's owner in the place of an item
    lost_links: int = 0  # rows that may have had one, and could not be read
    is_export: bool = False  # whether it is from `swingd export --edges`
