"""One import feeds several graphs, and links users to their owners."""

import gzip
import hashlib
import io
import os
import threading
import tracemalloc
import zipfile

import fastavro
import pyarrow as pa
import pytest

from swingd.config import InputSettings
from swingd.history import HistoryOptions, read_for_mappings
from tests.support.history import T, json_lines, parquet, write
from tests.support.shop import SHOP, command, origins, stored

NS = T * 10**9
NAMES = ("type", "browser", "order_id", "customer", "sku", "time")
ROWS = [
    ("view", "b1", None, None, "A", T),
    ("view", "b1", None, None, "B", T + 1),
    ("login", "b1", None, "c1", None, T + 2),
    ("purchase", "b2", "o1", "c2", "A", T + 3),
    ("purchase", "b2", "o1", "c2", "C", T + 3),
    ("view", "b3", None, "c3", "C", None),
]
VIEWED = {
    "edges": {("b1", "A"): NS, ("b1", "B"): NS + 10**9, ("b3", "C"): 0},
    "links": {("b1", "c1"): NS + 2 * 10**9, ("b2", "c2"): NS + 3 * 10**9, ("b3", "c3"): 0},
    "hides": {},
}
TOGETHER = {
    "edges": {("o1", "A"): NS + 3 * 10**9, ("o1", "C"): NS + 3 * 10**9},
    "links": {("o1", "c2"): NS + 3 * 10**9},
    "hides": {},
}
EMPTY = {"edges": {}, "links": {}, "hides": {}}
VIEWS = f"type,browser,sku,time\nview,b1,A,{T}\n"


def records(rows):
    return [dict(zip(NAMES, row, strict=True)) for row in rows]


def as_csv(rows):
    return "".join(",".join(str(cell or "") for cell in row) + "\n" for row in [NAMES, *rows])


def as_json(rows):
    return json_lines(
        {key: value for key, value in each.items() if value} for each in records(rows)
    )


def as_avro(rows):
    fields = [{"name": name, "type": ["null", "string", "long"]} for name in NAMES]
    file = io.BytesIO()
    schema = {"type": "record", "name": "row", "fields": fields}
    fastavro.writer(file, schema, records(rows))
    return file.getvalue()


def as_zip(rows):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("1.csv", as_csv(rows[:4]))
        archive.writestr("2.csv.gz", gzip.compress(as_csv(rows[4:]).encode()))
    return file.getvalue()


KINDS = {
    "csv": as_csv,
    "json": as_json,
    "parquet": lambda rows: parquet(pa.Table.from_pylist(records(rows))),
    "avro": as_avro,
    "zip": as_zip,
    "folder": lambda rows: {"1.csv": as_csv(rows[:4]), "2.jsonl": as_json(rows[4:])},
}


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


@pytest.fixture
def load(tmp_path, state):
    def run(content, *flags, settings=SHOP):
        file = content if isinstance(content, os.PathLike) else write(tmp_path / "log", content)
        config = write(tmp_path / "shop.toml", settings)
        return command("import", file, "--config", config, "--state", state, *flags)

    return run


@pytest.mark.parametrize("kind", KINDS)
def test_each_graph_gets_its_own_edges_and_links(load, state, capsys, kind):
    assert load(KINDS[kind](ROWS)) == 0
    assert stored(state, "viewed") == VIEWED
    assert stored(state, "together") == TOGETHER
    out = capsys.readouterr().out
    assert "indexes viewed, next: imported 3 rows; the graph now has 2 users, 3 items and 3" in out
    assert "index together: imported 2 rows; the graph now has 1 users, 2 items and 2" in out


@pytest.mark.parametrize("kind", ["csv", "json", "parquet", "avro"])
def test_a_pipe_feeds_every_graph(load, state, tmp_path, kind):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=write, args=(pipe, KINDS[kind](ROWS)), daemon=True).start()
    assert load(pipe) == 0
    assert (stored(state, "viewed"), stored(state, "together")) == (VIEWED, TOGETHER)


def test_a_long_stream_is_not_held_for_any_mapping():
    class Endless(io.RawIOBase):
        start = b"browser,order_id,sku,padding\n"

        def read(self, size):
            text, self.start = self.start + (b"b,o,i," + b"x" * 2000 + b"\n") * 250, b""
            return text

    users = ("browser", "absent", "order_id")
    mappings = [HistoryOptions(input=InputSettings(user=(user,))) for user in users]
    chunks = read_for_mappings("-", mappings, stream=Endless())
    assert [next(chunks)[0] for _ in range(4)] == [0, 2, 0, 2]
    tracemalloc.start()
    try:
        for _ in range(40):  # 40 MB
            next(chunks)
        assert tracemalloc.get_traced_memory()[0] < 20 << 20
    finally:
        tracemalloc.stop()


def test_a_graph_notes_the_digest_that_it_would_have_alone(load, state):
    def digest(users, items):
        return "import:" + "".join(hashlib.sha256(ids).hexdigest()[:8] for ids in (users, items))

    load(as_csv(ROWS))
    assert origins(state, "viewed") == {digest(b"b1b1b3", b"ABC")}
    assert origins(state, "together") == {digest(b"o1o1", b"AC")}


def test_one_index_can_be_fed_alone(load, state):
    assert load(as_csv(ROWS), "--index", "together") == 0
    assert (stored(state, "viewed"), stored(state, "together")) == (EMPTY, TOGETHER)
    assert origins(state, "viewed") == set()
    flags = ("--index", "next", "--user", "visitor", "--type", "none")
    assert load("visitor,sku\nv,A\n", *flags) == 0
    assert stored(state, "viewed")["edges"] == {("v", "A"): 0}


@pytest.mark.parametrize("content", [VIEWS, as_csv(ROWS[:1]), as_json(ROWS[:1])])
def test_a_file_of_views_gives_the_orders_nothing_and_says_so(load, state, capsys, content):
    assert load(content) == 0
    assert stored(state, "viewed")["edges"] == {("b1", "A"): NS}
    assert (stored(state, "together"), origins(state, "together")) == (EMPTY, set())
    assert "index together: note: it gives this graph no rows" in capsys.readouterr().err


def test_each_part_of_a_folder_feeds_the_graph_that_it_suits(load, state, capsys):
    assert load({"views.csv": VIEWS, "orders.csv": "type,order_id,sku\npurchase,o1,B\n"}) == 0
    assert stored(state, "viewed")["edges"] == {("b1", "A"): NS}
    assert stored(state, "together")["edges"] == {("o1", "B"): 0}
    said = "passes over 1 of its parts; in the first, nothing in it fits input.user 'order_id'"
    assert said in capsys.readouterr().err


def test_records_for_a_graph_may_begin_late_and_have_their_own_time(load, state):
    order = json_lines([{"type": "purchase", "order_id": "o1", "sku": "A", "paid": T}])
    assert load(as_json(ROWS[:1] * 600) + order, "--set", "index.together.input.time=paid") == 0
    assert stored(state, "together")["edges"] == {("o1", "A"): NS}


@pytest.mark.parametrize("kind", [as_csv, as_json])
def test_no_guess_takes_another_graphs_user(load, state, kind):
    settings = "[index.all]\n[index.together]\ninput.user = 'order_id'"
    content = kind([("purchase", "b", "o1", None, "A", T)])
    content = content.replace("customer", "note") if isinstance(content, str) else content
    assert load(content, settings=settings) == 0
    assert stored(state, "all") == EMPTY
    assert stored(state, "together")["edges"] == {("o1", "A"): NS}


WHOLE = SHOP.replace("[input]", "[input]\nitem = 'sku'")
BAD_ORDERS = as_csv(ROWS[:1] * 600 + [("purchase", "b", "o", "c", "A", "soon")] * 100)


@pytest.mark.parametrize(
    ("content", "flags", "said"),
    [
        (VIEWS, ["--user", "browser"], "they differ in input.user; pass --index"),
        (VIEWS, ["--type", "none"], "they differ in input.types; pass --index"),
        (VIEWS, ["--item-list", "baskets"], "they differ in input.user; pass --index"),
        (VIEWS, ["--only-positive", "time"], "every graph; pass --index"),
        (VIEWS, ["--index", "bought"], "there is no index 'bought'"),
        (VIEWS, ["--set", "input.owner=client"], "nothing in it fits input.owner 'client'"),
        ("user_id,item_id\nu,A\n", [], "it suits no graph"),
        ("user_id,item_id\nu,A\n", ["--index", "together"], "nothing in it fits input.user"),
        ('{"type":"view","user_id":"u","item_id":"A"}', [], "no row could be used"),
        ("type,browser,order,sku\npurchase,b,o,A\n", [], "fits input.user 'order_id'"),
        (BAD_ORDERS, [], "index together: 100 of 700 rows cannot be read"),
    ],
    ids=range(11),
)
def test_a_refusal_leaves_no_state(load, state, capsys, content, flags, said):
    assert load(content, *flags, settings=WHOLE) != 0
    assert said in capsys.readouterr().err
    assert not state.exists()


def test_a_flag_serves_all_graphs_where_they_agree(load, state):
    assert load(as_csv(ROWS).replace("sku", "thing"), "--item", "thing") == 0
    assert (stored(state, "viewed"), stored(state, "together")) == (VIEWED, TOGETHER)


def test_a_catalog_is_for_all_indexes(capsys):
    assert command("import", "--catalog", "products.csv", "--index", "default") == 2
    assert "--index does not go with --catalog" in capsys.readouterr().err


@pytest.mark.parametrize("kind", [as_csv, as_json])
def test_every_user_of_a_row_is_linked_and_goes_with_its_owner(load, state, kind):
    settings = "[input]\nuser = ['order_id', 'browser']\nitem = 'sku'\nowner = 'customer'"
    load(kind([ROWS[0], ROWS[3], ("view", "b4", None, "NULL", "A", T)]), settings=settings)
    assert set(stored(state)["links"]) == {("o1", "c2"), ("b2", "c2")}
    load(f"op,browser,sku,time\ndelete_user,c2,,{T + 9}\n", settings=settings)
    assert stored(state) == EMPTY | {"edges": {("b1", "A"): NS, ("b4", "A"): NS}}


def test_a_file_may_have_only_links(load, state):
    identify = {"type": "identify", "userId": "c1", "anonymousId": "b1", "timestamp": T}
    settings = "[input]\nformat = 'segment'\nowner = 'userId'"
    assert load(json_lines([identify]), settings=settings) == 0
    assert stored(state) == EMPTY | {"links": {("b1", "c1"): NS}}


def test_an_owner_may_be_nested_in_a_flat_table(load, state):
    load(parquet(user=["u"], item=["A"], buyer=[{"id": 7}]), settings="input.owner = 'buyer.id'")
    assert stored(state)["links"] == {("u", "7"): 0}


@pytest.mark.parametrize("content", ["user,item\nu,A\n", '{"user":"u","item":"A"}'])
def test_an_owner_that_fits_nothing_is_said(load, capsys, content):
    assert load(content, settings="input.owner = 'customer'") == 0
    assert "note: nothing in it fits input.owner 'customer'" in capsys.readouterr().err
