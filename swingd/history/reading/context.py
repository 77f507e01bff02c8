"""What is remembered while one file, or all the parts of one folder or archive, is read."""

from collections.abc import Mapping

from swingd.errors import UsageError
from swingd.history.chunks import HistoryOptions
from swingd.history.reading.clock import Clock

# A spreadsheet saved whole has up to 2^20 empty rows. Four times that take under a second.
_BLANK_LINES = 4 << 20
_BLANK_LINES_FOR_A_ROW = 10


class FileContext:
    def __init__(self, options: HistoryOptions, is_shared: bool = False) -> None:
        self.options = options
        self.is_shared = is_shared  # whether other mappings read the file too
        self.passed_over: list[str] = []  # why, for each part that this mapping does not suit
        self.clock = Clock(options.time_format)
        # The columns that the current part has in its path, as in dt=2025-11-01/part-0.parquet.
        self.partition: Mapping[str, str] = {}
        self.in_parts = False
        self._notes: list[str] = []
        self._ids: str | None = None
        self._descriptions: list[str] = []
        self._blank_lines_left = _BLANK_LINES

    @property
    def is_first_part(self) -> bool:
        """Of those that have rows. The others are taken to need the same advice."""
        return self._ids is None

    def note(self, *notes: str) -> None:
        if self.is_first_part:
            self._notes += notes

    def take_notes(self) -> tuple[str, ...]:
        notes, self._notes = tuple(dict.fromkeys(self._notes)), []
        return notes

    def settle(self, ids: str, description: str) -> None:
        """`ids` says where a part has its user and item, on which all parts must agree."""
        if self._ids not in (None, ids):
            raise UsageError(
                f"it would give {ids}, and the parts before it gave {self._ids}; "
                "choose some parts with --parts, or import them one by one"
            )
        if self._descriptions and description not in self._descriptions:
            self._notes.append(
                f"its parts differ: some give {self._descriptions[0]}, and some {description}"
            )
        if description not in self._descriptions:
            self._descriptions.append(description)
        self._ids = ids

    def count_lines(self, blank: int, others: int) -> None:
        self._blank_lines_left += _BLANK_LINES_FOR_A_ROW * others - blank
        if self._blank_lines_left < 0:
            raise UsageError(f"it has over {_BLANK_LINES:,} blank lines, and little else")

    def refuse_flag(self, message: str) -> None:
        """For a flag that this file has no use for, though another file of the command may."""
        if not self.options.among_others:
            raise UsageError(message)
        self.note(message)

    def refuse_text_flags(self, kind: str, is_text: bool = False, is_sheet: bool = False) -> None:
        options = self.options
        header_flag = "--header" if options.header else "--no-header"
        given = {
            "--delimiter": options.delimiter is not None,
            header_flag: not is_sheet and options.header is not None,
            "--encoding": not is_text and options.encoding not in (None, "utf-8"),
            f"--item-list {options.item_list}": not is_sheet and options.lists_rest_of_row,
        }
        for flag in filter(given.get, given):
            self.refuse_flag(f"{flag} does not apply to {kind}")
