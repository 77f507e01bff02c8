"""Splits lines into rows where quotes may be out of order."""

import csv
from collections.abc import Iterator

LINES_IN_A_FIELD = 200  # a quote left open for longer is taken as a stray one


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
            following = range(at, min(at + LINES_IN_A_FIELD, len(lines)))
            reader = csv.reader(
                (f"{lines[each]}\n" for each in following),
                delimiter=separator,
                skipinitialspace=True,
                strict=True,
            )
            try:
                quoted = next(reader)
            except csv.Error:
                row = [_unquoted(cell) for cell in row]
            else:
                if reader.line_num == 1 or width in (None, len(quoted)):
                    row, used = quoted, reader.line_num
        yield row, used
        at += used


def _unquoted(cell: str) -> str:
    text = cell.strip(" ")
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else cell
