"""Stray quotes swallow no rows, and fields that do span lines stay whole."""

import pytest

from swingd.history.reading import rows


def log(delimiter, notes, count=600):
    lines = [("user", "note", "item")]
    lines += [(f"u{at}", notes.get(at, "x"), f"i{at % 7}") for at in range(count)]
    return "".join(delimiter.join(line) + "\n" for line in lines)


@pytest.mark.parametrize("delimiter", ["\t", "|", "::", ",", ", ", ";"])
@pytest.mark.parametrize("closed_at", [4, 30, 500])
def test_an_opening_quote_is_not_closed_by_an_inch_mark_rows_below(load, delimiter, closed_at):
    assert load(log(delimiter, {3: '"Ridge tent', closed_at: 'pan 12"'})).edges == 600


def test_nor_beside_a_ragged_row_or_in_the_same_row(load):
    assert load(log("\t", {3: '"Ridge tent', 5: "x\ty", 9: 'pan 12"'})).edges == 599
    assert load('a\tb\tuser\titem\tc\n"x\t12"\tu1\ti1\ty\nx\ty\tu2\ti1\ty\n').edges == 2


@pytest.mark.parametrize("delimiter", ["\t", ","])
@pytest.mark.parametrize(
    "note",
    ["one\ntwo", "a, b\nc, d", "<ul>\n\t<li>\n</ul>", "line\n" * 300, "long " * 40_000],
    ids=len,
)
def test_a_quoted_field_may_have_any_number_of_lines(load, delimiter, note):
    text = log(delimiter, {3: f'"{note}"', 8: '5" nail'}, count=20)
    assert load(text, "--max-skipped 0").edges == 20


def test_quotes_that_never_close_are_not_each_followed_to_the_end(monkeypatch):
    read, quoted_row = [], rows._quoted_row

    def counted(*args):
        found = quoted_row(*args)
        read.append(found[1])
        return found

    monkeypatch.setattr(rows, "_quoted_row", counted)
    assert len(list(rows.split_rows(['x","y'] * 2000, ",", 2))) == 2000
    assert sum(read) < 2000 * 201
