"""Works out a delimited file's delimiter, and where its header and its rows begin."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from swingd.errors import SwingdError, UsageError
from swingd.events.item_details import MISSING
from swingd.history.chunks import BASKETS, HistoryOptions
from swingd.history.guessing.columns import Choice, Sample, named
from swingd.history.reading.contents import SAMPLE_ROWS
from swingd.history.reading.delimited import Layout, joined_rest, separator_for, simplified
from swingd.history.reading.rows import split_rows
from swingd.text import shown

_DELIMITERS = ("\t", ";", ",", "|", "::", "\x01", " ")  # at a tie, the earlier wins
_ODD_SHARE = 0.01
_TITLE_LINES = 50
_MOST_SAMPLE_LINES = 20 * SAMPLE_ROWS
_STRAY_CONTROL_BYTES = 4
_NUMBER_OR_DATE = r"[+-]?\d[\d.,:/ TZ+-]*"
_COMMENT = re.compile(r"(#+|%+|//)( |$)|```|$")
_OTHER_SHAPES = {
    r"%%MatrixMarket": "as a Matrix Market file does; remove all that is above its first entry",
    r"\d+:$": "as if rows were grouped under an id; put that id in each row",
    r"\{u?'": "which is Python's notation and not JSON; convert it with json.dumps",
}
_Row = list[str]
_IsHeader = Callable[[_Row, list[_Row]], bool]  # of a row, given those above it


class LayoutGuess(NamedTuple):
    layout: Layout
    sample: Sample
    sampled_rows: int = 0
    odd_rows: int = 0  # those among them with two or more fields, but too many or too few
    short_rows: int = 0

    def judge(self, choice: Choice) -> None:
        """With no header and no time, nothing else shows that rows have the columns we think."""
        odd, rows, options = self.odd_rows, self.sampled_rows, choice.options
        anchored = self.sample.names is not None or "time" in choice.columns
        if not anchored and odd > _ODD_SHARE * rows and not (options.item or options.max_skipped):
            raise UsageError(
                f"its rows differ in length ({odd:,} of the first {rows:,} do not have "
                f"{self.layout.width} fields), as in an adjacency list. If each line is a "
                "user and then that user's items, pass --item-list rest; if it is only items, "
                "--item-list baskets; else pass --user and --item"
            )
        if self.short_rows and not self.layout.has_gaps:
            choice.notes.append(
                f"{self.short_rows:,} of the first {rows:,} rows have fewer than "
                f"{self.layout.width} fields; their last fields are taken to be the empty ones"
            )


def guess_layout(head: bytes, options: HistoryOptions) -> LayoutGuess:
    """`head` is the start of the file, in whole lines that end in \\n."""
    lines, tables = _split_each_way(head, options, _DELIMITERS)

    def names_both_ids(row: _Row, above: list[_Row]) -> bool:
        users, items = named("user", row, options), named("item", row, options)
        return bool(users and items and users[0] != items[0])

    may_have_header = options.header is not False and not options.lists_rest_of_row
    if may_have_header and (guess := next(_by_named_header(tables, names_both_ids), None)):
        return guess
    if not options.header:
        tables = _without_comments(tables, lines)
    if options.lists_rest_of_row:
        return _adjacency_layout(tables, options)
    delimiter = min(tables, key=lambda each: _demerits(each, tables))
    rows = tables[delimiter]
    if not _regularity(rows):
        raise UsageError(
            f"cannot find two columns in {shown(next(filter(str.strip, lines), ''))}; "
            "if they are there, pass --delimiter"
        )
    texts = [line for line in lines if line.strip()]
    if len(tables) > 1 and delimiter == " " and len(texts) == 1 and not re.search(r"\d", texts[0]):
        raise SwingdError(
            f"its one line, {shown(texts[0])}, is not JSON; if it is a row, pass --delimiter space"
        )
    return _from_first_full_row(delimiter, rows, options.header, options)


def guess_catalog_layout(
    head: bytes, options: HistoryOptions, names_item: Callable[[_Row], bool]
) -> LayoutGuess:
    """A catalog may have one column. It has a header, unless its item is given by number."""
    # Its titles are full of spaces.
    lines, tables = _split_each_way(head, options, [each for each in _DELIMITERS if each != " "])

    def is_header(row: _Row, above: list[_Row]) -> bool:  # and no row whose type is "product"
        return (
            len(row) > 1 and names_item(row) and all(_filled(each) < _filled(row) for each in above)
        )

    if options.header is not False and (guesses := list(_by_named_header(tables, is_header))):
        return min(guesses, key=lambda guess: guess.layout.skip_lines)  # prose may say "item" too
    tables = tables if options.header else _without_comments(tables, lines)
    delimiter = min(tables, key=lambda each: _demerits(each, tables))
    rows, has_header = tables[delimiter], options.header
    top = next((at for at, row in enumerate(rows) if any(row)), 0)
    is_one_column = len(rows[top]) == 1 and names_item(rows[top]) and _usual_width(rows) < 3
    if is_one_column and has_header is not False:  # whose ids may have any marks in them
        delimiter = "," if "," in tables else delimiter
        return _layout(delimiter, tables[delimiter], top, has_header=True)
    if has_header is None and not (options.item or "").isdecimal():
        has_header = True
    return _from_first_full_row(delimiter, rows, has_header, options)


def _split_each_way(
    head: bytes, options: HistoryOptions, delimiters: Sequence[str]
) -> tuple[list[str], dict[str, list[_Row]]]:
    """The first lines, and their rows by each delimiter that the file may have."""
    # Hive puts Ctrl-A between fields, Ctrl-B in lists and Ctrl-C in maps.
    if len(re.findall(rb"[\x00\x04-\x08\x0e-\x19]", head[:4096])) > _STRAY_CONTROL_BYTES:
        raise UsageError("it has binary data, and is not Parquet, Avro, ORC, Feather, zip or tar")
    lines = _first_lines(head.decode(errors="replace"))
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE)  # Excel's hint
    if declared:
        lines[0] = ""
    _refuse_other_shapes(lines)
    given = options.delimiter or (declared and declared[1])
    return lines, {each: _rows_by_line(lines, each) for each in ([given] if given else delimiters)}


def _first_lines(text: str) -> list[str]:
    """With the rest of any field that they end in, whose lines would pass for rows."""
    lines = text.split("\n", _MOST_SAMPLE_LINES)[:_MOST_SAMPLE_LINES]
    quotes = accumulate(line.count('"') for line in lines)
    ends = (end for end, count in enumerate(quotes, 1) if end >= SAMPLE_ROWS and count % 2 == 0)
    return lines[: next(ends, SAMPLE_ROWS)]


def _filled(row: _Row) -> int:
    return sum(map(bool, row))


def _from_first_full_row(
    delimiter: str, rows: list[_Row], has_header: bool | None, options: HistoryOptions
) -> LayoutGuess:
    width = _usual_width(rows)
    filled = [at for at, row in enumerate(rows) if len(row) == width and _filled(row) > 1]
    first = next(iter(filled or (at for at, row in enumerate(rows) if any(row))), 0)
    if has_header is None:
        has_header = _stands_out(rows[first], [rows[at] for at in filled[1:]], options)
    return _layout(delimiter, rows, first, has_header)


def _without_comments(tables: dict[str, list[_Row]], lines: list[str]) -> dict[str, list[_Row]]:
    """Edge lists often start with comments, which may split into as many fields as the rows."""
    count = next((at for at, line in enumerate(lines) if not _COMMENT.match(line)), 0)
    return {each: [[]] * count + rows[count:] for each, rows in tables.items()}


def _refuse_other_shapes(lines: list[str]) -> None:
    first = next(filter(str.strip, lines), "")
    for sign, what in _OTHER_SHAPES.items():
        if re.match(sign, first):
            raise UsageError(f"it starts with {shown(first)}, {what}")
    if _COMMENT.match(first) and any(line in ("[", "{") for line in lines[:5]):
        raise UsageError(f"it has {shown(first)} above its JSON; remove all but the JSON")


def _demerits(delimiter: str, tables: dict[str, list[_Row]]) -> tuple[float, ...]:
    """The delimiter that explains the sample best has the least.

    A `;` in every row's user agent splits a file as evenly as its commas do. But it leaves the
    commas in the first field, where an id should be.
    """
    rows = [row for row in tables[delimiter] if any(row)]
    regularity = _regularity(rows)
    # Runs of words are everywhere, so spaces count only where nothing else splits the lines.
    weight = 0.5 if delimiter == " " else 1
    rivals = [each for each in tables if each not in (delimiter, " ") and delimiter != "\t"]
    rival = re.compile("|".join(rf"{re.escape(each)}\S" for each in rivals) or "$^")
    swallows = any(
        2 * sum(bool(rival.search(row[0])) for row in rows) > len(rows)
        and 2 * sum(len(row) > 2 for row in tables[each]) > len(rows)
        for each in rivals
    )
    return (regularity == 0, swallows, -round(regularity, 1) * weight, -regularity)


def _adjacency_layout(tables: dict[str, list[_Row]], options: HistoryOptions) -> LayoutGuess:
    """Each line is a user, and from the item's column on, that user's items."""
    if not re.fullmatch("[2-9]", options.item or "2"):
        raise UsageError("with --item-list rest, --item is the number of the first item's column")
    width = int(options.item or "2")
    delimiter = max(tables, key=lambda each: sum(len(row) > 1 for row in tables[each]))
    rows = tables[delimiter]
    first = next((at for at, row in enumerate(rows) if any(row)), 0)
    has_header = options.header
    if has_header is None:
        has_header = bool(named("user", rows[first][:1], options))
    start = first + has_header
    unnamed_user = ["basket"] if options.item_list == BASKETS else []
    data = [joined_rest(unnamed_user + row, width) for row in rows[start:] if any(row)]
    columns = [[row[at] for row in data] for at in range(width)]
    names = [*rows[first], *[""] * width][:width] if has_header and not unnamed_user else None
    return LayoutGuess(Layout(delimiter, width, start, lists_rest=True), Sample(names, columns))


def _rows_by_line(lines: list[str], delimiter: str) -> list[_Row]:
    """A row that spans lines stands at its last, with empty rows before it."""
    text = simplified("\n".join(lines).encode(), delimiter).decode()
    rows: list[_Row] = []
    for row, used in split_rows(text.split("\n"), separator_for(delimiter)):
        rows += [[]] * (used - 1) + [[cell.strip() for cell in row]]
    return rows


def _usual_width(rows: list[_Row]) -> int:
    widths = Counter(len(row) for row in rows if len(row) > 1 and any(row))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _regularity(rows: list[_Row]) -> float:
    """The share of rows that have the usual number of fields, two or more."""
    width = _usual_width(rows)
    filled = [row for row in rows if any(row)]
    return sum(len(row) == width for row in filled) / max(len(filled), 1)


def _by_named_header(tables: dict[str, list[_Row]], is_header: _IsHeader) -> Iterator[LayoutGuess]:
    """By each delimiter that gives such a header, likeliest first."""
    for delimiter in sorted(tables, key=lambda each: _demerits(each, tables)):
        if (at := _named_header(tables[delimiter], is_header)) is not None:
            yield _layout(delimiter, tables[delimiter], at, has_header=True)


def _named_header(rows: list[_Row], is_header: _IsHeader) -> int | None:
    """The line that names the columns of ids, below any title."""
    found = [at for at, row in enumerate(rows[:_TITLE_LINES]) if is_header(row, rows[:at])]
    # A title may use the same words, but seldom has as many fields as the rows.
    width = _usual_width(rows)
    fitting = [at for at in found if len(rows[at]) == width]
    below_title = [
        at for at in found if _usual_width(rows[at:]) > 1 and _regularity(rows[at:]) >= 0.45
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


def _layout(delimiter: str, rows: list[_Row], first: int, has_header: bool) -> LayoutGuess:
    width = len(rows[first])
    start = first + has_header
    data = [row for row in rows[start:] if len(row) >= width and not any(row[width:])]
    columns = [[row[at] for row in data] for at in range(width)]
    stray = 0 if has_header else sum(any(row) for row in rows[:first])
    # With no header, the lines above the first full row may be rows as well.
    filled = [row for row in rows[start if has_header else 0 :] if any(row)]
    short = [row for row in filled if 1 < len(row) < width]
    odd = len(short) + sum(any(row[width:]) for row in filled)
    sample = Sample(rows[first] if has_header else None, columns)
    layout = Layout(delimiter, width, start, stray, _gaps(short, data))
    return LayoutGuess(layout, sample, len(filled), odd, len(short))


def _gaps(short: list[_Row], whole: list[_Row]) -> bool:
    """Whether short rows tend to end in what looks like the last column, and unlike their own."""
    if not (short and whole):
        return False
    shapes = [set(map(_shape, column)) for column in zip(*whole, strict=False)]
    last = shapes[-1] - {""}
    return 2 * sum(_shape(row[-1]) in last - shapes[len(row) - 1] for row in short) > len(short)


def _shape(cell: str) -> str:
    """Tells words from small numbers, and both from epochs and dates."""
    return re.sub(r"\d+", "9", re.sub(r"\d{9,}", "#", re.sub(r"[^\W\d]+", "a", cell)))
