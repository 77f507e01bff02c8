"""Splits lines into rows, where quotes may be out of order."""

import csv
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial

import numpy as np

from swingd.events.event import MAX_RECORD_BYTES

# A description may well be longer, but then its lines do not look like rows.
_USUAL_LINES_IN_A_FIELD = 200
_IN_PROSE = ",;"

csv.field_size_limit(MAX_RECORD_BYTES)


def split_rows(
    lines: list[str], separator: str, width: int | None = None
) -> Iterator[tuple[list[str], int]]:
    """Each row, and how many lines it takes.

    A field spans lines only if its quotes close properly, its row has the `width`, and its lines
    are not rows themselves. Otherwise the line is split as it stands, so that a stray quote
    swallows no rows.
    """
    at, reach = 0, len(lines)
    is_plain = cache(partial(may_be_unquoted, lines, separator))
    while at < len(lines):
        row, used = lines[at].split(separator), 1
        if '"' in lines[at]:
            following = range(at, min(at + reach, len(lines)))
            quoted, taken = _quoted_row(lines, following, separator)
            if '\\"' in lines[at] and (not quoted or width not in (None, len(quoted))):
                escaped = _quoted_row(lines, following, separator, "\\")  # as Spark writes
                quoted, taken = escaped if escaped[0] else (quoted, taken)
            if quoted and not _is_stray(quoted, lines[at : at + taken], separator, width, is_plain):
                row, used = quoted, taken
            else:
                row = [_unquoted(cell) for cell in row]
                if taken > _USUAL_LINES_IN_A_FIELD:  # or every line might be read to the end
                    reach = _USUAL_LINES_IN_A_FIELD
        yield row, used
        at += used


def _is_stray(
    quoted: list[str],
    lines: list[str],
    separator: str,
    width: int | None,
    is_plain: Callable[[], bool],
) -> bool:
    """Whether the quotes that make one row of these lines are in order only by chance."""
    is_misfit = width not in (None, len(quoted))
    if len(lines) == 1:  # two stray quotes would join its fields
        return is_misfit and separator not in _IN_PROSE and lines[0].count(separator) + 1 == width
    if is_misfit:
        return True
    is_doubtful = len(lines) > _USUAL_LINES_IN_A_FIELD or is_plain()
    return is_doubtful and _are_rows(lines, separator, quoted)


def may_be_unquoted(lines: Sequence[str], separator: str) -> bool:
    """A quoted description may have commas, but hardly the same several in every line."""
    if separator not in _IN_PROSE:
        return True
    counts = (line.count(separator) for line in lines if line)
    first = next(counts, 0)
    return first > 1 and all(count == first for count in counts)


def _are_rows(lines: list[str], separator: str, quoted: list[str]) -> bool:
    """Whether the first and the last line, and most others, are as wide as the `quoted` row."""
    spanning, width = [cell for cell in quoted if "\n" in cell], len(quoted)
    if len(spanning) != 1 or '"' in spanning[0]:  # only a writer that quotes would double one
        return False
    is_padded = f'{separator} "' in lines[0]
    prose = f"{separator} " if separator in _IN_PROSE and not is_padded else "\n"
    like_rows = [
        line.count(separator) == width - 1 and not line.startswith(separator) and prose not in line
        for line in lines
        if line
    ]
    return width > 1 and like_rows[0] and like_rows[-1] and 2 * sum(like_rows) > len(like_rows)


def count_well_quoted(text: bytes, separator: str) -> int | None:
    """The number of rows, if all quotes are in order and no row may be blank. Else None."""
    codes = np.frombuffer(b"\n" + text, np.uint8)
    quotes, line_ends = (np.flatnonzero(codes == ord(each)) for each in '"\n')
    if len(quotes) % 2:
        return None
    outside = np.concatenate([codes[quotes[::2] - 1], codes[quotes[1::2] + 1]])
    ends_row = np.searchsorted(quotes, line_ends) % 2 == 0
    row_starts = codes[line_ends[ends_row][:-1] + 1]
    if (
        not np.isin(outside, list(f'"\n{separator}'.encode())).all()
        or np.isin(row_starts, list(f" \t\n{separator}".encode())).any()
        or np.diff(np.flatnonzero(ends_row)).max(initial=0) > _USUAL_LINES_IN_A_FIELD
    ):
        return None
    return len(row_starts)


def _quoted_row(
    lines: list[str], following: range, separator: str, escape: str | None = None
) -> tuple[list[str] | None, int]:
    """None if its quotes are out of order; and the number of lines that were read."""
    ended = (f"{lines[each]}\n" for each in following)
    reader = csv.reader(
        ended, delimiter=separator, escapechar=escape, skipinitialspace=True, strict=True
    )
    try:
        return next(reader), reader.line_num
    except csv.Error:
        return None, reader.line_num


def _unquoted(cell: str) -> str:
    text = cell.strip(" ")
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else cell
