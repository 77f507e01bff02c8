"""What a record of the catalog topic says of its item."""

import base64

import orjson
import pytest

from swingd.config import load_settings
from swingd.errors import UsageError
from swingd.events import Rejected, feed
from swingd.events.catalog import CatalogMapper
from swingd.events.item_details import read_details

STOCK = "catalog.available=stock"
PLACEHOLDER = "__debezium_unavailable_value"


def read(value, *settings, key=b"A", headers=(), notes=None):
    chosen = load_settings(None, settings, {})
    mapper = CatalogMapper(chosen.catalog, chosen.stocks, ([] if notes is None else notes).append)
    data = value if value is None or isinstance(value, bytes) else orjson.dumps(value)
    ((_, text, item, _),) = mapper.decoder(chosen.input).decode(data, key, headers, 1, 1)
    assert item == "A"
    return read_details(text)


IN_STOCK = [
    "in_stock", "in stock", "preorder", "backorder", "instock", "onbackorder", "InStock",
    "https://schema.org/LimitedAvailability", "schema:PreSale", "Active", "publish", "1,200",
    "1 200", "10+", "0,5", "'3", 0.5, True, "", "NULL", None,
]  # fmt: skip
SOLD_OUT = [
    "out_of_stock", "Out of stock", "outofstock", "http://schema.org/OutOfStock", "SoldOut",
    "Discontinued", "draft", "'-3", "−3", "(3)", "3-", "0,00", " 0 ", -1, "-1e3", False,
]  # fmt: skip


@pytest.mark.parametrize("word", IN_STOCK + SOLD_OUT)
def test_availability_is_read_in_the_words_of_shops(word):
    assert read({"stock": word}, STOCK).available is (word in IN_STOCK)


def test_a_setting_gives_other_words_a_meaning():
    words = 'catalog.words={"Auf Lager" = true, pre-order = false}'
    assert read({"stock": "auf_lager"}, STOCK, words).available is True
    assert read({"stock": "https://schema.org/PreOrder"}, STOCK, words).available is False
    with pytest.raises(Rejected, match=r"'bald'.*catalog\.words"):
        read({"stock": "bald"}, STOCK, words)
    assert read({"stock": "bald"}, STOCK, "catalog.words.*=false").available is False
    assert read({"stock": "7"}, STOCK, "catalog.words.*=false").available is True


@pytest.mark.parametrize(
    ("record", "is_available"),
    [
        ({"stock": 2, "on": 1, "seen": "Catalog, Search"}, True),
        ({"stock": 2, "on": 2}, False),
        ({"stock": 2, "seen": "Nowhere"}, False),
        ({"stock": 0, "on": 1}, False),
        ({"stock": "soon", "on": 2}, False),
        ({}, True),
    ],
)
def test_every_condition_must_hold(record, is_available):
    require = 'catalog.require=["on=1", "seen=search|catalog, search"]'
    assert read(record, STOCK, require) == ({}, is_available, {})


def test_conditions_on_an_array_are_judged_element_by_element():
    require = 'catalog.require=["sizes[].on", "sizes[].stock"]'
    sizes = [{"on": True, "stock": 0}, {"on": False, "stock": 4}]
    assert read({"sizes": sizes}, require).available is False
    assert read({"sizes": [*sizes, {"on": True, "stock": 1}]}, require).available is True


@pytest.mark.parametrize(
    "setting",
    [
        "catalog.require=on=",
        "catalog.require=a..b",
        "catalog.words.soon=maybe",
        "catalog.words.soon=true",  # with nothing to apply it to
        "catalog.split=tags",
        "catalog.deleted=hidden",
        "index.a.catalog.deleted=unavailable",
    ],
)
def test_a_setting_that_cannot_apply_is_refused(setting):
    with pytest.raises(UsageError, match=r"catalog\."):
        load_settings(None, [setting], {})


@pytest.mark.parametrize(
    ("cell", "separator", "values"),
    [
        ("a|b||a", "|", ["a", "b"]),
        ("Men > Tops, Sale\\, today", ",", ["Men > Tops", "Sale, today"]),
        ("""['a, b', "it's", 'x\\'y']""", ",", ["a, b", "it's", "x'y"]),
        ("['a', 'b']", "|", ["a", "b"]),
        ("['a' 'b']", ",", ["a", "b"]),
        ('{a,"b c"}', ",", ["a", "b c"]),
        ("[new] a|b [old]", "|", ["[new] a", "b [old]"]),
        (["a|b", "c"], "|", ["a", "b", "c"]),
        ("[]", ",", None),
    ],
)
def test_a_cell_is_split_by_a_setting(cell, separator, values):
    details = read({"tags": cell, "title": "a|b, c"}, f"catalog.split.tags={separator}")
    assert (details.attributes.get("tags"), details.attributes["title"]) == (values, ["a|b, c"])


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (orjson.dumps("x" * 9000), "'body' is left out"),
        (orjson.dumps(list(range(300))), "'body' is left out"),
        (b'{"en": "x"}', "'body' is left out"),
        (b'"half an emoji \\ud83d"', "not JSON"),
        (b'"caf\xe9"', "not UTF-8"),
        (b'"a\ttab"', "not JSON"),
        (b"NaN", "not JSON"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_stock_change_is_not_lost_to_another_field(body, cause):
    value, notes = b'{"kind": "x", "body": %s, "stock": 0}' % body, []
    details = read(value, STOCK, 'catalog.attributes={kind="kind", body="body"}', notes=notes)
    assert (details.available, details.attributes["kind"]) == (False, ["x"])
    assert cause in notes[0]


def test_one_indexs_unreadable_stock_loses_no_other_indexs():
    indexes, notes = ("index.fr.catalog.available=fr", "index.us.catalog.available=us"), []
    assert read({"fr": "bientôt", "us": 0}, *indexes, notes=notes).stock == {
        "fr": None,
        "us": False,
    }
    assert "bientôt" in notes[0]


def test_a_deleted_product_is_unavailable_by_a_setting():
    gone = "catalog.deleted=unavailable"
    assert read(None, STOCK) == ({}, True, {})
    assert read(None, STOCK, gone).available is False
    assert read({"stock": 3, "__deleted": "true"}, STOCK, gone).available is False
    assert read({"stock": 3, "__deleted": "false"}, STOCK, gone).available is True
    assert read(None, gone, "index.fr.catalog.available=fr").stock == {"": False, "fr": False}


@pytest.mark.parametrize("item", ["$key.id", "after.id"])
@pytest.mark.parametrize("value", [None, {"op": "d", "before": {"id": "A"}, "after": None}])
def test_a_row_that_debezium_deletes_is_unavailable_unless_a_setting_says_not(item, value):
    settings, key = (f"catalog.item={item}", "catalog.available=after.stock"), b'{"id": "A"}'
    assert read(value, *settings, key=key).available is False
    assert read(value, *settings, "catalog.deleted=available", key=key) == ({}, True, {})


@pytest.mark.parametrize("value", [None, {"after": {}}])
def test_a_struct_key_is_rejected_with_the_path_that_would_read_it(value):
    with pytest.raises(Rejected, match=r"--set 'catalog.item=\$key.sku'"):
        read(value, key=b'{"shop": 1, "sku": "A"}')


@pytest.mark.parametrize(
    ("path", "written"),
    [
        ("tags", PLACEHOLDER),
        ("tags", [PLACEHOLDER]),
        ("tags[]", [PLACEHOLDER]),
        ("tags[]", list(PLACEHOLDER.encode())),
        ("tags", base64.b64encode(PLACEHOLDER.encode()).decode()),
        ("tags", ["b68a35a7-17ad-35b3-af2a-ae46edb4545a"]),
        ("tags.color", PLACEHOLDER),
        ("tags.color|after.kind", {PLACEHOLDER: PLACEHOLDER}),
    ],
    ids=lambda value: str(value)[:20],
)
def test_debeziums_placeholder_says_nothing_of_its_field(path, written):
    value = {"after": {"tags": written, "kind": "x"}}
    settings = f"catalog.attributes.tags=after.{path}", f"catalog.available=after.{path}"
    assert read(value, *settings) == ({"tags": None}, None, {})


def test_a_feeds_record_is_read_by_no_mapping_but_is_checked():
    headers = [feed.HEADER]
    assert read([{"a": ["b"]}, False], STOCK, headers=headers) == ({"a": ["b"]}, False, {})
    for bad in ({}, [{}], [{}, 1], [{}, True, {"fr": 3}], [{"a": "x" * 9000}, True], None):
        with pytest.raises(Rejected):
            read(bad, headers=headers)
