"""XML whose records are repeated elements: Merchant feeds, and plain exports."""

import gzip

import pytest

from swingd.errors import SwingdError, UsageError
from tests.support.history import T, read_all, records_of, texts_of, write

G = 'xmlns:g="http://base.google.com/ns/1.0"'
FIELDS = "<g:id>007</g:id><title>Short</title><g:title><![CDATA[Mug <b>&</b> lid]]></g:title>"
FEEDS = {
    "RSS 2.0": f"""<rss version="2.0" {G}><channel><title>Shop</title>
        <image><url>a</url><link>b</link></image><item>{FIELDS}</item></channel></rss>""",
    "RSS 1.0": f"""<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" {G}
        xmlns="http://purl.org/rss/1.0/"><channel><items><rdf:Seq><rdf:li a="1"/><rdf:li a="2"/>
        </rdf:Seq></items></channel><item>{FIELDS}</item></rdf:RDF>""",
    "Atom": f"""\n<?xml version="1.0"?><feed xmlns="http://www.w3.org/2005/Atom" {G}>
        <link href="a"/><link href="b"/><entry><id>tag:1</id>{FIELDS}</entry></feed>""",
    "no channel": f"<rss {G}><items><item>{FIELDS}</item></items></rss>",
    "plain": f"<!DOCTYPE products><products {G}><product>{FIELDS}</product></products>",
    "one record": f"<!-- nightly --><export {G}><date>1</date><thing>{FIELDS}</thing></export>",
    "beside a longer list": f"""<shop {G}><categories>{'<category id="1">A</category>' * 9}
        </categories><offers><offer>{FIELDS}</offer></offers></shop>""",
}
CLICKS = "".join(
    f'<click user="u{n}"><sku>é{n % 3}</sku><time>{T + n}</time></click>\n' for n in range(9)
)
LOG = f"<log>\n{CLICKS}</log>"


@pytest.mark.parametrize("name", FEEDS)
def test_each_kind_of_feed_gives_its_records_and_googles_fields_win(name):
    assert records_of(FEEDS[name]) == [{"id": "007", "title": "Mug <b>&</b> lid"}]


def test_elements_and_attributes_become_fields():
    feed = f"""<products {G} xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
        <product id="1">
          <g:product_type>A &gt; B</g:product_type><g:product_type>&#67;</g:product_type>
          <g:shipping><g:country>US</g:country></g:shipping><link href="x"/>
          <price currency="EUR"> 5.10 </price><brand xsi:nil="true"/>
          <about>A <b>big</b>\nmug</about>
        </product>
        <product id="2"><g:product_type>D</g:product_type></product></products>"""
    assert records_of(feed) == [
        {
            "id": "1",
            "product_type": ["A > B", "C"],
            "shipping": {"country": "US"},
            "link": {"href": "x"},
            "price": "5.10",
            "price_currency": "EUR",
            "brand": "",
            "about": "A big\nmug",
        },
        {"id": "2", "product_type": ["D"]},
    ]


def test_an_order_of_one_line_is_read_by_the_same_path_as_the_others(load):
    order = "<order><customer_id>{}</customer_id><lines>{}</lines></order>".format
    line = "<line><sku>{}</sku></line>".format
    code, edges, said = load(f"<orders>{order(1, line(1))}{order(2, line(1) + line(2))}</orders>")
    assert (code, edges) == (0, 3)
    assert "lines.line[].sku" in said


@pytest.mark.parametrize(
    ("declared", "saved", "flag"),
    [
        ("ISO-8859-1", "latin-1", None),
        ("windows-1252", "cp1252", "cp1251"),
        ("GB18030", "gb18030", None),
        ("UTF-16", "utf-16", None),
        ("UTF-16", "utf-8", None),
        ("UTF-8", "utf-8-sig", None),
        ("UTF-8", "cp1252", "cp1252"),
    ],
)
def test_the_encoding_is_the_declared_one(declared, saved, flag):
    data = f'<?xml version="1.0" encoding="{declared}"?>{LOG}'.encode(saved)
    assert records_of(gzip.compress(data), encoding=flag) == records_of(LOG)
    assert records_of(LOG)[0]["sku"] == "é0"


def test_records_are_whole_wherever_the_blocks_end(monkeypatch):
    expected = records_of(LOG)
    monkeypatch.setattr("swingd.history.reading.xml_feeds._SAMPLE_BYTES", 150)
    for size in (1, 7, 64):
        monkeypatch.setattr("swingd.history.reading.xml_tree.BLOCK_BYTES", size)
        assert records_of(LOG) == expected
    assert len(expected) == 9


@pytest.mark.parametrize("start", ['<?xml version="1.0"?>', ""])
def test_a_feed_that_is_cut_anywhere_is_an_error(start):
    data = (start + LOG).encode()
    for end in range(data.index(b'"') + 1, len(data)):
        with pytest.raises(SwingdError, match="cut short"):
            texts_of(data[:end])


@pytest.mark.parametrize("feed", ["<rss><channel><title>A</title></channel></rss>", "<products/>"])
def test_a_feed_may_be_empty(feed):
    assert records_of(feed) == []


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<!DOCTYPE log [<!ENTITY a "b">]>' + LOG, "DTD"),
        ('<!DOCTYPE log [<!ENTITY % a SYSTEM "other.dtd"> %a;]>' + LOG, "DTD"),
        ('<!DOCTYPE log SYSTEM "other.dtd">' + LOG, "DTD"),
        (LOG.replace("é", "&nbsp;"), "undefined entity: line 2"),
        (LOG.encode("cp1252"), "line 2"),
        (LOG + LOG, "junk after"),
        ('<?xml version="1.0" encoding="idna"?>' + LOG, "not an encoding"),
        ("<!DOCTYPE html><html><body><p>Sorry</p></body></html>", "web page"),
        ("<ids><id>1</id><id>2</id></ids>", "cannot find records"),
        (f"<log><click>{'<a>' * 300}{'</a>' * 300}</click></log>", "200 levels"),
        (f"<log><click>{'<a/><a>' * 150}{'</a>' * 150}</click></log>", "200 levels"),
        ("<log><a/>" + "<a>" * 100_000, "200 levels"),
        (f'<log xmlns="{"x" * 2000}"></log>', "namespace"),
        ("<log>" + "".join(f"<{'a' * 500}{n}/>" for n in range(3000)), "different names"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_what_cannot_be_read_safely_is_refused(content, cause):
    with pytest.raises(SwingdError, match=cause):
        records_of(content)


def test_a_wrong_choice_of_records_is_an_error(monkeypatch):
    monkeypatch.setattr("swingd.history.reading.xml_feeds._SAMPLE_BYTES", 100)
    monkeypatch.setattr("swingd.history.reading.xml_tree.BLOCK_BYTES", 100)
    tags, products = '<tag id="1"/>' * 20, "<product><id>1</id></product>" * 600
    with pytest.raises(SwingdError, match="shop/tags/tag"):
        records_of(f"<shop><tags>{tags}</tags><products>{products}</products></shop>")


@pytest.mark.parametrize(
    "table", ["<user>,<item>\nu,a\n", "<user> <item>\nu a\n", "<u/1> <http://shop/a/> 1\n"]
)
def test_a_table_that_starts_with_a_bracket_is_still_a_table(tmp_path, table):
    rows, skipped = read_all(write(tmp_path / "log", table))
    assert (len(rows), skipped) == (1, {})


def test_flags_for_tables_are_refused(tmp_path):
    with pytest.raises(UsageError, match="--delimiter does not apply to XML"):
        read_all(write(tmp_path / "log", LOG), delimiter=",")
