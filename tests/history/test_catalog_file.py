import csv
import gzip
import io
import random

import fastavro
import pyarrow as pa
import pytest

from swingd.config import load_settings
from swingd.errors import SwingdError
from swingd.events.item_details import read_details
from swingd.history import HistoryOptions
from swingd.history.catalog_file import CatalogFile
from tests.support.history import parquet, short, workbook, write, zipped

HTML = "\n".join(["a; b, c"] * 700)
STOCK = "catalog.available=stock"


@pytest.fixture
def opened(tmp_path):
    def opened(content, *settings, **options):
        source = str(write(tmp_path / "catalog", content))
        return CatalogFile(source, load_settings(None, settings, {}), HistoryOptions(**options))

    return opened


def details(file):
    return {item: read_details(text) for _, text, item, _ in file.events(1)}


def attributes(file):
    return {item: each.attributes for item, each in details(file).items()}


def available(file):
    return "".join(item for item, each in details(file).items() if each.available)


@pytest.fixture
def read(opened):
    return lambda *words, **options: attributes(opened(*words, **options))


def avro(**record):
    fields = [{"name": name, "type": "string"} for name in record]
    fastavro.writer(
        content := io.BytesIO(), {"type": "record", "name": "R", "fields": fields}, [record]
    )
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "title"),
    [
        ('sku,title\r\nA,"two\r\nlines"\r\n', "two\nlines"),
        (f'sku,title\nA,"{HTML}"\n', HTML),
        ('sku,title\nA,"' + "x\n" * 900 + 'x"\n', "x\n" * 900 + "x"),
        ('sku;title\r\r ; \rA; 12" pan \rsku;title\r', '12" pan'),
        ('\n{"sku": "A", "title": "Tent"}\r\n\n', "Tent"),
        (gzip.compress(parquet(sku=["A"], title=["Tent"])), "Tent"),
    ],
    ids=["CRLF in quotes", "HTML", "many lines", "blank rows", "JSON Lines", "gzipped Parquet"],
)
def test_a_cell_is_kept_as_it_was_written(read, content, title):
    assert read(content) == {"A": {"title": [title]}}


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ('sku,title\nA,Tent\nB,"cut sho', {}, "line 3: the file seems to be cut off"),
        ('sku,title\nA,Tent\nB,"cut\nafter a line', {}, "line 3: the file seems to be cut off"),
        ("sku,title,kind\nA,Tent,x\nB,La", {}, "line 3: the file seems to be cut off"),
        ('Shop\n\nsku,title\nA,"x\ny"\n\nB,x,y\n', {}, "line 7: it has 3 fields"),
        ("sku,title\nA,Caf\xe9\n".encode("cp1252"), {}, "line 2 is not UTF-8.*--encoding"),
        ('{"sku": "A"}\n{"sku": "\xe9"}'.encode("cp1252"), {}, "line 2 is not UTF-8.*--encoding"),
        ('{"sku": "A"}\n{"sku": "A\\ud83d"}\n', {}, "the item id is not UTF-8"),
        ("sku,title\nA,x\nB,x,y\nC,x,y\n", {"max_skipped": 0.5}, "2 of 3 rows.*line 3"),
        ("code,type\nA,product\nB,product\n", {}, "cannot tell which of 'code', 'type'"),
        (workbook({"All": [["sku", "a"], [1, "x\ny"], [-1e17, "z"]]}), {}, "row 3: a spreadsheet"),
        ('[{"sku": "A"}, {"sku": "B"}', {}, "cut short"),
        ('// note\n[\n {\n  "sku": "A"\n }\n]', {}, "remove all but the JSON"),
        (parquet(sku=[2.0**60]), {}, "a fraction or too many digits"),
        (parquet(sku=pa.array([2.0**24 + 2], pa.float32())), {}, "rounded"),
        (zipped({"a": "sku,x\nA,1\n", "b": "id,x\nB,1\n"}), {}, "the parts before it gave"),
        ('{"sku": "A"}\n\n{oops\n', {}, "line 3: the record is not JSON"),
        ('{"sku": "A"}\nnull\n', {}, "line 2: the record is not a JSON object"),
        ('{"sku": "A"}\n', {"delimiter": ","}, "--delimiter does not apply to JSON Lines"),
        (parquet(sku=["A"])[:-20], {}, "cannot read it as Parquet"),
        (b"Obj\x01 and so on", {}, "cannot read it as Avro"),
    ],
    ids=short,
)
def test_a_file_that_cannot_be_read_whole_is_refused(read, content, options, cause):
    with pytest.raises(SwingdError, match=cause):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("Products,\nExported today,\n,\nsku,title\nA,Tent\n", {}),
        ("```csv\nsku,title\nA,Tent\n```\n", {}),
        ("sku;title\nA;Tent\nTotal;a,item,b\n", {}),
        ("sep=;\nsku;title\nA;Tent\n", {}),
        (" SKU , title \n A , Tent \n", {}),
        ("sku,title\nA,Tent\nTotal,1\nExported on 1 May\n", {}),
        ("sku,title\nA,Tent\n,1\n", {}),
        ("sku,title,brand\nA,Tent,NULL\n\\N,Lamp,x\n", {}),
        ("article_id|title\nA|Tent\n", {}),
        ("Handle,title\nA,Tent\n", {}),
        ("title::code\nTent::A\n", {"item": "CODE", "delimiter": "::"}),
        ("title,code\nTent,A\n", {"item": "2"}),
        ("a,b,title\n,A,Tent\n", {"item": "a|b"}),
        ("sku,title\nA,Tent\n".encode("utf-16-be"), {}),
        ("sku,title,brand\nA,Tent\n", {}),
        ('{"of": {"id": "A"}, "title": "Tent"}', {"item": "of.id"}),
        (zipped({"a": "sku,title\nA,\n", "b": "title;sku\nTent;A\n", "c": ""}), {}),
        ('[\n {\n  "sku": "A",\n  "title": "Tent"\n }\n]', {}),
        ('{"products": [{"sku": "A", "title": "Tent"}], "count": 1}', {}),
        ("<products><product id='A'><title>Tent</title></product></products>", {}),
        (
            workbook({"Help": [["Hi"]], "All": [["Stock"], ["SKU", "title"], ["A", "Tent"]]}),
            {},
        ),
        (avro(sku="A", title="Tent"), {}),
        (parquet(sku=["A"], title=["Tent"], picture=[b"\xff"]), {}),
    ],
    ids=short,
)
def test_a_catalog_is_read_in_every_shape_that_history_is(read, content, options):
    assert read(content, **options) == {"A": {"title": ["Tent"]}}


def test_columns_with_no_header_go_by_their_numbers(read):
    movies = "1::Toy Story (1995)::Animation|Comedy\n2::Heat (1995)::(no genres listed)\n"
    settings = "catalog.attributes.genre=3", "catalog.split.genre=|"
    genres = {"1": {"genre": ["Animation", "Comedy"]}, "2": {"genre": ["(no genres listed)"]}}
    assert read(movies, *settings, item="1") == genres
    assert read("sku::x\n", item="1", header=False) == {"sku": {"2": ["x"]}}


def test_a_catalog_may_be_only_a_column_of_ids(read):
    assert read("sku\nRed tent\nBlue tent") == {"Red tent": {}, "Blue tent": {}}
    assert read("sku\nA|1\nB|2\n") == {"A|1": {}, "B|2": {}}


def test_a_row_like_a_footer_is_an_item_unless_it_is_last(opened):
    file = opened("sku,title\nTotal,Paste\nRed tent,\nB,Bag\nTotal:,3\n")
    assert list(details(file)) == ["Total", "Red tent", "B"]
    assert "line 5, 'Total:', is taken for a footer" in file.notes


def test_ids_that_a_data_frame_made_floats_are_as_in_history(opened):
    assert list(details(opened(parquet(sku=[7.0, None])))) == ["7"]
    assert "end in .0" in "".join(opened("sku,title\n7.0,Tent\n").notes)


def test_texts_that_only_look_alike_stay_apart_with_a_note(opened):
    file = opened("sku,kind\ncaf\xe9,Home care\ncafe\u0301,home\xa0care.\n")
    assert len(file) == 2
    assert [note.split(" look alike")[0] for note in file.notes] == [
        r"the items 'caf\xe9' and 'cafe\u0301'",
        r"the values of 'kind' 'Home care' and 'home\xa0care.'",
    ]


def test_settings_find_columns_in_any_letter_case(opened):
    text = "Code,In stock?,Kind.en\nA,0,x\nB,1,y\n"
    settings = "catalog.item=code", "catalog.available=IN STOCK?", "catalog.attributes.k=kind.en"
    file = opened(text, *settings)
    assert (available(file), attributes(file)["A"]) == ("B", {"k": ["x"]})


def test_an_items_rows_are_merged_wherever_they_are(opened):
    file = opened(
        "Handle,Title,Type,Color,stock\n"
        "A,Tent,camping,Green,6\nB,Lamp,light,,0\nA,Tente,,Orange,0\nB,,,,\nC,,,,\nC,Cup,,,\n",
        STOCK,
    )
    assert (len(file), file.rows, available(file)) == (3, 6, "AC")
    assert attributes(file) == {
        "A": {"Title": ["Tent"], "Type": ["camping"], "Color": ["Green", "Orange"]},
        "B": {"Title": ["Lamp"], "Type": ["light"]},
        "C": {"Title": ["Cup"]},
    }


@pytest.mark.parametrize(
    ("rows", "is_available"),
    [
        (["active,0", ",3", ","], True),
        (["draft,5", ",3"], False),
        (["active,0", ","], False),
        (["active,0", "active,"], False),
        (["active,0", "draft,8", ","], False),
        (["active,"], True),
    ],
)
def test_one_variant_must_meet_all_the_conditions(opened, rows, is_available):
    for ordered in (rows, rows[::-1]):
        text = "sku,status,stock\nB,draft,0\n" + "".join(f"A,{row}\n" for row in ordered)
        assert available(opened(text, STOCK, "catalog.require=status")) == "A" * is_available


def test_a_row_that_is_marked_as_deleted_is_unavailable_by_the_setting(opened):
    text = "sku,__deleted\nA,false\nA,true\nB,true\nB,false\n"
    assert available(opened(text, "catalog.deleted=unavailable")) == "B"
    assert available(opened(text)) == "AB"


def test_debeziums_placeholder_is_no_value_in_a_file(opened):
    gone = "__debezium_unavailable_value"
    file = opened(f"sku,tags,stock\nA,x,0\nA,{gone},0\nB,{gone},{gone}\n", STOCK)
    assert details(file) == {"A": ({"tags": ["x"]}, False, {}), "B": ({}, True, {})}
    assert file.count_unavailable() == 1


def test_a_word_of_the_settings_is_no_null(opened):
    text = "sku,stock\nA,N/A\nB,NULL\n"
    assert available(opened(text, STOCK, 'catalog.words={"n/a" = false}')) == "B"


def test_what_is_too_large_is_left_out_with_a_note_and_the_stock_is_kept(opened):
    variants = "".join(f"B,,,{number},0\n" for number in range(300))
    file = opened(
        f'sku,kind,body,code,stock\nA,x,"{"<p>" * 99_000}",,0\nB,y,,,0\n{variants}', STOCK
    )
    assert attributes(file) == {"A": {"kind": ["x"]}, "B": {"kind": ["y"]}}
    assert available(file) == ""
    assert [note.split()[0] for note in file.notes] == ["'body'", "'code'"]


def test_bytes_that_are_not_text_matter_only_in_a_column_that_is_used(read):
    content = b"sku,kind,body,body\nA,x,\xe9,\n"
    assert read(content, "catalog.attributes.kind=kind") == {"A": {"kind": ["x"]}}


@pytest.mark.parametrize(
    ("cells", "separator"),
    [
        (["a|b", "c"], "|"),
        (["red, sale", "sale, new", "new"], ","),
        (["['a', 'b']", "['c']"], ","),
        (["a;b", "b;c"], ";"),
        (["<p>Light, dry</p>", "<p>Warm, dry</p>"], None),
        (["12,50", "12,90", "13,50"], None),
        (["Light, dry and roomy", "Bright, but small", "Folds flat"], None),
        (['["a", "b"]', '["b", "c"]'], None),
    ],
)
def test_cells_that_look_like_lists_get_a_note(opened, cells, separator):
    text = "sku\ttags\n" + "".join(f"s{at}\t{cell}\n" for at, cell in enumerate(cells))
    notes = "".join(opened(text).notes)
    assert f"catalog.split.tags={separator}" in notes if separator else not notes
    assert not opened(text, f"catalog.split.tags={separator or ','}").notes


@pytest.mark.parametrize("delimiter", [",", "\t"])
def test_long_descriptions_are_read_as_the_csv_module_wrote_them(opened, delimiter):
    """The file is cut into several pieces, and most cuts fall inside a field."""
    rng = random.Random(7)
    lines = ["<ul>", '\t<li class="a">x, y</li>', "a;b", "", "plain words " * 9]
    rows = [
        (f"s{number}", "\r\n".join(rng.choices(lines, k=rng.choice([1, 2, 300, 9000]))), number % 2)
        for number in range(70)
    ]
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(
        [("sku", "body", "stock"), *rows]
    )
    assert text.tell() > 4 << 20
    found = details(opened(text.getvalue(), STOCK))
    assert [(item, each.available) for item, each in found.items()] == [
        (item, bool(stock)) for item, _, stock in rows
    ]


def test_a_merchant_feeds_variants_are_merged_into_their_products(opened):
    items = [
        ("A-s", "<g:item_group_id>A</g:item_group_id>", "out_of_stock", "Tent, small"),
        ("B", "<g:product_type>x</g:product_type><g:product_type>y</g:product_type>", "", "Bag"),
        ("A-l", "<g:item_group_id>A</g:item_group_id>", "preorder", "Tent, large"),
        ("C", "<g:brand>N/A</g:brand>", "out of stock", "Cup"),
    ]
    feed = "".join(
        f"<item><g:id>{id_}</g:id>{more}<g:availability>{stock}</g:availability>"
        f"<title><![CDATA[{title}]]></title></item>"
        for id_, more, stock, title in items
    )
    feed = f'<rss xmlns:g="http://base.google.com/ns/1.0"><channel>{feed}</channel></rss>'
    file = opened(feed, "catalog.available=availability", item="item_group_id|id")
    assert available(file) == "AB"
    assert attributes(file) == {
        "A": {"title": ["Tent, small"]},
        "B": {"title": ["Bag"], "product_type": ["x", "y"]},
        "C": {"title": ["Cup"]},
    }


def test_one_line_is_one_product_if_a_setting_names_a_field_of_it(opened):
    line = '{"code": "A", "items": [{"sku": "B", "stock": 0}]}'
    file = opened(line, "catalog.item=code", "catalog.available=items[].stock")
    assert (list(details(file)), available(file)) == (["A"], "")


def test_a_partition_of_a_delta_table_is_no_catalog(tmp_path):
    write(tmp_path / "table/_delta_log/0.json", "{}")
    part = write(tmp_path / "table/dt=1/part-0.parquet", parquet(sku=["A"]))
    with pytest.raises(SwingdError, match="Delta Lake"):
        CatalogFile(str(part.parent), load_settings(None, (), {}), HistoryOptions())


@pytest.mark.parametrize("delimiter", ",;\t|")
def test_any_small_table_is_read_as_the_csv_module_wrote_it(read, delimiter):
    rng = random.Random(delimiter)
    pieces = ["a b", '"', "a, b", "\n", '12"', "\\", "::", "\xe9", "<p>", "#", "'", "{"]
    for _ in range(100):
        cells = ["".join(rng.choices(pieces, k=rng.choice([0, 1, 3, 6]))) for _ in range(8)]
        rows = [(cells[2 * at], f"s{at}", cells[2 * at + 1]) for at in range(rng.randint(1, 4))]
        writer = csv.writer(text := io.StringIO(), delimiter=delimiter, quoting=rng.randint(0, 1))
        writer.writerows([("a", "sku", "b"), *rows])
        assert read(text.getvalue()) == {
            item: {name: [cell.strip()] for name, cell in (("a", a), ("b", b)) if cell.strip()}
            for a, item, b in rows
        }
