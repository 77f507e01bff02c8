"""Splits lines into rows, strictly or where quotes may be out of order."""

import csv
from collections.abc import Iterable, Iterator

import numpy as np

from swingd.errors import SwingdError

LINES_IN_A_FIELD = 200  # a quote left open for longer is taken as a stray one


def strict_rows(
    lines: Iterable[str], separator: str, escape: str | None = None, is_padded: bool = False
) -> Iterator[tuple[list[str], int]]:
    """Each row, and the number of its last line. The lines must keep their ends.

    Where fields are padded, a quote may follow spaces.
    """
    reader = csv.reader(
        lines, delimiter=separator, escapechar=escape, skipinitialspace=is_padded, strict=True
    )
    try:
        for row in reader:
            yield row, reader.line_num
    except csv.Error as error:
        raise SwingdError(f"line {reader.line_num}: {error}") from None


def split_rows(
    lines: list[str], separator: str, width: int | None = None
) -> Iterator[tuple[list[str], int]]:
    """Each row, and how many lines it takes.

    A field spans lines only if its quotes close properly and its row has the `width`. Otherwise
    the line is split as it stands, so that a stray quote swallows no rows.
    """
    at = 0
    while at < len(lines):
        row, used = lines[at].split(separator), 1
        if '"' in lines[at]:
            quoted = _quoted_row(lines, at, separator)
            if '\\"' in lines[at] and (not quoted or width not in (None, len(quoted[0]))):
                quoted = _quoted_row(lines, at, separator, escape="\\") or quoted  # as Spark writes
            if not quoted:
                row = [_unquoted(cell) for cell in row]
            elif quoted[1] == 1 or width in (None, len(quoted[0])):
                row, used = quoted
        yield row, used
        at += used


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
        or np.diff(np.flatnonzero(ends_row)).max(initial=0) > LINES_IN_A_FIELD
    ):
        return None
    return len(row_starts)


def _quoted_row(
    lines: list[str], first: int, separator: str, escape: str | None = None
) -> tuple[list[str], int] | None:
    following = range(first, min(first + LINES_IN_A_FIELD, len(lines)))
    ended = (f"{lines[each]}\n" for each in following)
    try:
        return next(strict_rows(ended, separator, escape, is_padded=True))
    except SwingdError:
        return None


def _unquoted(cell: str) -> str:
    text = cell.strip(" ")
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else cell
