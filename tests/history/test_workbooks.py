"""Excel workbooks, as two libraries write them and as they may be damaged."""

import gzip
import io
import json
import random
import zipfile
from datetime import date, datetime

import openpyxl
import pytest

from swingd.errors import SwingdError, UsageError
from swingd.events.streams import as_file
from tests.support.history import read_all, texts_of, workbook, write, zipped

ORDERS = [["Orders, by day"], [], ["user", "item", "note"], ["ann", 4006381333931], ["bob", "007"]]
EDGES = [(0, "ann", "4006381333931", 0), (0, "bob", "007", 0)]
SHEET = "xl/worksheets/sheet1.xml"


BOOK = workbook({"Orders": ORDERS})


def changed(members):
    with zipfile.ZipFile(io.BytesIO(BOOK)) as archive:
        return zipped({name: archive.read(name) for name in archive.namelist()} | members)


def with_rows(rows, start=""):
    return changed(
        {SHEET: f'{start}<worksheet xmlns="x"><sheetData>{rows}</sheetData></worksheet>'}
    )


@pytest.fixture
def read(tmp_path_factory):
    return lambda content, **options: read_all(
        write(tmp_path_factory.mktemp("book") / "log", content), **options
    )


def test_a_sheet_keeps_its_row_numbers_and_has_rows_of_one_width():
    text = 'sep=,\n"Orders, by day",,\n\nuser,item,note\nann,4006381333931,\nbob,007,\n'
    assert texts_of(BOOK) == [text]


CELLS = [
    (4006381333931, "4006381333931"),
    ((4006381333931, "0.00E+00"), "4006381333931"),
    ((7.0, "0.00"), "7"),
    (0.1 + 0.2, "0.3"),
    (-19.99, "-19.99"),
    (999_999_999_999_999, "999999999999999"),
    (1234567890123456, "1.23456789012346E+15"),
    ((12345, "0000000"), "0012345"),
    ((date(2024, 1, 31), 14), "2024-01-31"),
    ((date(2024, 1, 31), 31), "2024-01-31"),
    ((datetime(2024, 1, 31, 10, 5, 7), "dd/mm/yyyy hh:mm"), "2024-01-31T10:05:07"),
    ((4006381333931, "yyyy-mm-dd"), "4006381333931"),
    ((5, '0 "days"'), "5"),
    (True, "true"),
    (False, "false"),
    ('a "b",\r\nc', '"a ""b"",\nc"'),
    ("_x0041_ é😀", "_x0041_ é😀"),
]


@pytest.mark.parametrize("is_1904", [False, True])
def test_each_cell_is_spelled_as_its_value(is_1904):
    book = workbook({"A": [[cell] for cell, _ in CELLS]}, date_1904=is_1904)
    assert texts_of(book) == ["sep=,\n" + "".join(f"{text}\n" for _, text in CELLS)]


def test_formulas_give_their_stored_values_and_errors_give_none():
    cells = """<c><f>3+4</f><v>7.0</v></c><c t="str"><f>A1</f><v>mug</v></c>
        <c t="e"><v>#REF!</v></c><c><f>A1</f></c>
        <c t="inlineStr"><is><r><t>a</t></r><r><t>b</t></r><rPh><t>c</t></rPh></is></c>"""
    assert texts_of(with_rows(f"<row>{cells}</row>")) == ["sep=,\n7,mug,,,ab\n"]


def test_another_writers_workbook_is_read(read):
    book, sink = openpyxl.Workbook(write_only=True, iso_dates=True), io.BytesIO()
    sheet = book.create_sheet()
    sheet.append(["user", "item", "time"])
    sheet.append(["ann", 7, datetime(2023, 11, 14, 22, 13, 20)])
    book.create_chartsheet()
    book.save(sink)
    assert read(sink.getvalue()) == ([(0, "ann", "7", 1_700_000_000 * 10**9)], {})


def test_a_number_that_may_have_lost_digits_is_no_id(read):
    rows, skipped = read(workbook({"A": [*ORDERS, ["cy", 1234567890123450], ["di", -(2**62)]]}))
    assert rows == EDGES
    assert [("rounded" in reason, count) for reason, count in skipped.items()] == [(True, 2)]


def test_a_cell_of_very_many_lines_stays_in_its_row(read):
    assert read(workbook({"A": [*ORDERS[:4], ["bob", "007", "a,b\n" * 300]]})) == (EDGES, {})


def test_rows_of_any_length_can_be_baskets(read):
    rows, _ = read(workbook({"A": [["u", 1], ["v", 1, 2, 3]]}), item_list="rest")
    assert [row[1:3] for row in rows] == [("u", "1"), ("v", "1"), ("v", "2"), ("v", "3")]


def test_visible_sheets_with_data_are_the_parts(read):
    sheets = {"May": ORDERS, "Empty": [[("", "0.0")]], "Old": [["x", "y", 1], [2]], "June": ORDERS}
    assert read(workbook(sheets, hidden=["Old"])) == (EDGES * 2, {})
    book = workbook(sheets)
    with pytest.raises(UsageError, match=r"sheet 'Old'.*'May', 'Old', 'June', pass --parts"):
        read(book, user="user")
    assert read(book, parts="J*") == (EDGES, {})
    assert read({"a.xlsx": book, "b.csv": "?"}, parts="*.xlsx/May") == (EDGES, {})
    with pytest.raises(UsageError, match=r"no sheet fits --parts July.*'May'"):
        read(book, parts="July")


def test_a_sheet_of_prose_is_passed_over_with_a_note(load):
    code, edges, said = load(workbook({"About": [["Made by"], ["the shop"]], "May": ORDERS}))
    assert (code, edges) == (0, 2)
    assert "passed over: 'About'" in said


def test_a_lone_sheet_is_not_spoken_of_as_a_part(load):
    code, _, said = load(workbook({"A": ORDERS, "B": []}), "--user nobody")
    assert code == 2
    assert "--parts" not in said


@pytest.mark.parametrize(
    "content",
    [gzip.compress(BOOK), zipped({"a.xlsx": BOOK}), {"a.xlsx": BOOK, "~$a.xlsx": b"\0" * 99}],
    ids=["gzip", "zip", "folder"],
)
def test_a_workbook_may_be_inside_something(read, content):
    assert read(content) == (EDGES, {})


def test_flags_for_text_are_refused_unless_another_file_may_need_them(read):
    for flag, value in (("delimiter", ";"), ("encoding", "cp1252")):
        with pytest.raises(UsageError, match=f"--{flag} does not apply to an Excel workbook"):
            read(BOOK, **{flag: value})
    folder = {"a.xlsx": BOOK, "b.csv": "user!item\nann!4006381333931\nbob!007\n"}
    assert read(folder, delimiter="!", among_others=True) == (EDGES * 2, {})
    assert read(workbook({"A": ORDERS[3:]}), header=False) == (EDGES, {})


@pytest.mark.parametrize("command", ["import", "check"])
@pytest.mark.parametrize(
    "content",
    [
        BOOK,
        b'<log><row user="ann" item="a"/><row user="bob" item="a"/></log>',
        json.dumps([{"user": user, "item": "a"} for user in ("ann", "bob")]).encode(),
    ],
    ids=["workbook", "XML", "JSON array"],
)
def test_each_converted_kind_may_come_through_a_pipe(run, monkeypatch, tmp_path, command, content):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(as_file(iter([content]))))
    code, edges, said = run(command, "-", "--state", tmp_path / "state")
    assert code == 0
    assert edges == 2 or "2 read and 0 skipped" in said


def test_far_away_cells_cost_little():
    rows = '<row r="1"><c r="A1"><v>1</v></c><c r="B1"><v>2</v></c><c r="XFD1"><v>3</v></c></row>'
    far = '<row r="1048576"><c r="XFD1048576"><v>4</v></c></row>'
    assert texts_of(with_rows(rows + far)) == ["sep=,\n1,2\n" + "\n" * (2**20 - 2) + ",\n"]


def long_text(rows):
    strings = f'<sst xmlns="x"><si><t>{"x" * 2**20}</t></si></sst>'
    sheet = f'<worksheet xmlns="x"><sheetData>{rows}</sheetData></worksheet>'
    return changed({"xl/sharedStrings.xml": strings, SHEET: sheet})


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: with_rows("", '<!DOCTYPE a [<!ENTITY b "c">]>'), "DTD"),
        (lambda: changed({"xl/styles.xml": '<!DOCTYPE a SYSTEM "b"><a/>'}), "DTD"),
        (lambda: with_rows(" " * (60 << 20)), "zip bomb"),
        (lambda: long_text('<row><c t="s"><v>0</v></c></row>' * 1000), "zip bomb"),
        (lambda: long_text("<row>" + '<c t="s"><v>0</v></c>' * 1000 + "</row>"), "over 8 MiB"),
        (lambda: with_rows('<row r="99999999999"><c><v>1</v></c></row>'), "beyond a sheet's last"),
        (lambda: with_rows('<row><c t="s"><v>99</v></c></row>'), "Excel workbook"),
        (lambda: changed({SHEET: "<worksheet><sheetData><row>"}), "cut short"),
        (lambda: BOOK[:-30], "Excel workbook"),
    ],
)
def test_what_cannot_be_read_safely_is_refused(make, cause):
    with pytest.raises(SwingdError, match=cause):
        texts_of(make())


def test_shared_texts_have_a_limit(monkeypatch):
    monkeypatch.setattr("swingd.history.reading.workbooks._STRINGS_BYTES", 100)
    with pytest.raises(SwingdError, match="its texts take over"):
        texts_of(BOOK)


def test_a_damaged_workbook_gives_rows_or_a_message():
    rng, messages = random.Random(0), 0
    with zipfile.ZipFile(io.BytesIO(BOOK)) as archive:
        members = {name: archive.read(name) for name in archive.namelist() if "xl/" in name}
    for name in list(members) * 10:
        data = bytearray(members[name])
        data[rng.randrange(len(data))] = rng.choice(b"a9-")
        try:
            texts_of(changed({name: bytes(data)}))
        except SwingdError:
            messages += 1
    assert messages
