"""Works out a delimited file's delimiter, and where its header and its rows begin."""

import re
from collections import Counter
from dataclasses import dataclass

from swingd.errors import UsageError
from swingd.events.history.chunks import MISSING, HistoryOptions
from swingd.events.history.columns import Sample, named
from swingd.events.history.rows import split_rows
from swingd.text import shown

_DELIMITERS = ("\t", ";", ",", "|", "::", "\x01", " ")  # at a tie, the earlier wins
_STAND_IN = "\x1f"  # for a delimiter of several characters, which no CSV parser takes
_SAMPLE_LINES = 500
_TITLE_LINES = 50
_STRAY_CONTROL_BYTES = 4
_NUMBER_OR_DATE = r"[+-]?\d[\d.,:/ TZ+-]*"
_Row = list[str]


@dataclass(frozen=True)
class Layout:
    delimiter: str
    skip_lines: int  # down to the first row of data
    stray_lines: int  # those among them that might have been rows
    sample: Sample

    @property
    def separator(self) -> str:
        return _separator(self.delimiter)

    def simplified(self, text: bytes) -> bytes:
        """The text with one `separator` between fields."""
        return _simplified(text, self.delimiter)


def _simplified(text: bytes, delimiter: str) -> bytes:
    if delimiter == " ":
        padded = b"  " in text or b" \n" in text or b"\n " in text or text.startswith(b" ")
        return re.sub(rb"(?m)^ +| +$| +(?= )", b"", text) if padded else text
    if delimiter == _separator(delimiter):
        return text
    return text.replace(delimiter.encode(), _STAND_IN.encode())


def _separator(delimiter: str) -> str:
    return delimiter if len(delimiter.encode()) == 1 else _STAND_IN


def find_layout(head: bytes, options: HistoryOptions) -> Layout:
    """`head` is the start of the file, in whole lines that end in \\n."""
    if len(re.findall(rb"[\x00\x02-\x08\x0e-\x19]", head[:4096])) > _STRAY_CONTROL_BYTES:
        raise UsageError("it is not CSV, TSV, JSON Lines or Parquet: it has binary data")
    lines = head.decode(errors="replace").split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE)  # Excel's hint
    if declared:
        lines[0] = ""
    given = options.delimiter or (declared and declared[1])
    tables = {each: _rows_by_line(lines, each) for each in ([given] if given else _DELIMITERS)}
    # Runs of words are everywhere, so spaces count only where nothing else splits the lines.
    ranked = sorted(
        tables, key=lambda each: -_regularity(tables[each]) * (0.5 if each == " " else 1)
    )
    if options.header is not False:
        for delimiter in ranked:
            if (at := _named_header(tables[delimiter], options)) is not None:
                return _layout(delimiter, tables[delimiter], at, has_header=True)
    delimiter = ranked[0]
    rows = tables[delimiter]
    if not _regularity(rows):
        raise UsageError(
            f"cannot find two columns in {shown(next(filter(str.strip, lines), ''))}; "
            "if they are there, pass --delimiter"
        )
    width = _usual_width(rows)
    filled = [at for at, row in enumerate(rows) if len(row) == width and sum(map(bool, row)) > 1]
    first = filled[0] if filled else 0
    has_header = options.header
    if has_header is None:
        has_header = _stands_out(rows[first], [rows[at] for at in filled[1:]], options)
    return _layout(delimiter, rows, first, has_header)


def _rows_by_line(lines: list[str], delimiter: str) -> list[_Row]:
    """A row that spans lines stands at its last, with empty rows before it."""
    text = _simplified("\n".join(lines).encode(), delimiter).decode()
    rows: list[_Row] = []
    for row, used in split_rows(text.split("\n"), _separator(delimiter)):
        rows += [[]] * (used - 1) + [[cell.strip() for cell in row]]
    return rows


def _usual_width(rows: list[_Row]) -> int:
    widths = Counter(len(row) for row in rows if len(row) > 1 and any(row))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _regularity(rows: list[_Row]) -> float:
    """The share of rows that have the usual number of fields, two or more."""
    width = _usual_width(rows)
    filled = [row for row in rows if any(row)]
    return round(sum(len(row) == width for row in filled) / max(len(filled), 1), 1)


def _named_header(rows: list[_Row], options: HistoryOptions) -> int | None:
    """The line that names both a user and an item column, below any title."""
    found = []
    for at, row in enumerate(rows[:_TITLE_LINES]):
        users, items = named("user", row, options), named("item", row, options)
        if users and items and users[0] != items[0]:
            found.append(at)
    # A title may use the same words, but seldom has as many fields as the rows.
    width = _usual_width(rows)
    fitting = [at for at in found if len(rows[at]) == width]
    below_title = [
        at for at in found if _usual_width(rows[at:]) > 1 and _regularity(rows[at:]) >= 0.5
    ]
    return next(iter(fitting or below_title), None)


def _stands_out(first: _Row, others: list[_Row], options: HistoryOptions) -> bool:
    """Whether a first row is a header, though it lacks the usual names."""
    if any(re.fullmatch(_NUMBER_OR_DATE, cell) for cell in first):
        return False
    for at, cell in enumerate(first):
        below = [row[at] for row in others if row[at] not in MISSING]
        if cell in MISSING or cell in below:
            continue
        if any(named(role, [cell], options) for role in ("user", "item", "time")):
            return True
        if below and all(re.fullmatch(_NUMBER_OR_DATE, value) for value in below):
            return True
    wordy = not any(re.search(r"\d", cell) for cell in first)
    return wordy and bool(others) and all(re.search(r"\d", "".join(row)) for row in others)


def _layout(delimiter: str, rows: list[_Row], first: int, has_header: bool) -> Layout:
    width = len(rows[first])
    start = first + has_header
    data = [row for row in rows[start:] if len(row) >= width and not any(row[width:])]
    columns = [[row[at] for row in data] for at in range(width)]
    stray = 0 if has_header else sum(any(row) for row in rows[:first])
    return Layout(delimiter, start, stray, Sample(rows[first] if has_header else None, columns))
