"""`import` and `check` on files that are easy to misread. Each case runs both."""

import gzip
import io
import re
import shlex
from itertools import count, repeat
from typing import NamedTuple

import pyarrow as pa
import pytest

from swingd.cli.main import main
from swingd.events.streams import as_file
from tests.support.history import json_lines, parquet, write

DAY = 86_400
T = 1_700_000_000


class Outcome(NamedTuple):
    code: int
    edges: int | None
    said: str


@pytest.fixture
def run(capsys):
    def run(*words):
        code = main(list(map(str, words)))
        said = "".join(capsys.readouterr())
        edges = re.search(r"(\d+) edges\.", said)
        return Outcome(code, edges and int(edges[1]), said)

    return run


@pytest.fixture
def load(run, tmp_path):
    """Imports into a new state, and holds `check` to the same reading, notes and refusal."""
    numbers = count()

    def load(content, flags=""):
        folder = tmp_path / str(next(numbers))
        path = write(folder / "log", content) if isinstance(content, str | bytes) else content
        words = [path, *shlex.split(flags), "--state", folder / "state"]
        checked, imported = run("check", *words), run("import", *words)
        if imported.code:
            assert imported.said.removeprefix("swingd: ").strip() in checked.said
            assert not (folder / "state").exists()
        else:
            rows, taken = re.search(r": (\d+) rows; (.*)", imported.said).groups()
            assert f"would take {taken}\n" in checked.said
            assert f"rows, {int(rows):,} read" in checked.said
            assert all(note in checked.said for note in re.findall("note: .*", imported.said))
        return imported

    return load


SHOP = f"ts,action,sku,visitor\n{T},view,a,u\n{T},buy,b,u\n{T},view,c,v\n"
BARE = f"1,11,view,{T}\n1,12,buy,{T}\n2,13,view,{T}\n"
VISITS = json_lines(
    {"visit": n, "events": [{"ref": 5, "ts": T, "type": "view"}, {"ref": 6, "ts": T + 9 * DAY}]}
    for n in range(2)
)
VISIT_IDS = "--user visit --item 'events[].ref'"
BUYS = "--set input.types.buy=add"
PLAIN = "user,item\nu,a\nu,b\n"
RECORDS = json_lines([{"user": "u", "item": "a", "kind": "buy"}, {"user": "u", "item": "b"}])
EXPORT = json_lines(
    {"event_name": name, "user_pseudo_id": "u", "items": [{"item_id": n} for n in items]}
    for name, items in [("view_item_list", "abc"), ("purchase", "d"), ("login", ["(not set)"])]
)


def short(value):
    return value if isinstance(value, str) and "\n" not in value else ""


@pytest.mark.parametrize(
    ("content", "flags", "edges"),
    [
        (SHOP, BUYS, 1),
        (SHOP, f"{BUYS} --type action", 1),
        (SHOP, f"{BUYS} --type none", 3),
        (BARE, f"{BUYS} --set input.type=3", 1),
        (BARE, BUYS, 1),
        (BARE, "--set input.user=2 --set input.item=4", 3),
        (parquet(user=["u", "u"], item=["a", "b"], event=["buy", "view"]), BUYS, 1),
        (RECORDS, BUYS, 1),
        (VISITS, f"{VISIT_IDS} --set graph.window=5d", 2),
        (VISITS, f"{VISIT_IDS} --set input.types.view=ignore --set 'input.types.*=add'", 2),
        (EXPORT, "--set input.format=ga4", 1),
        ("user,item,qty\nu,a,2\nu,b,-1\nu,c,0\n", "--only-positive qty", 1),
        (
            json_lines({"user": "u", "item": n, "hit": n == 1} for n in (1, 2)),
            "--only-positive hit",
            1,
        ),
        (
            "user;item;qty\nu;a;1 200\nu;b;1.200,5\nu;c;(2)\nu;d;−1\nu;e;0,0\n",
            "--only-positive qty",
            2,
        ),
        (json_lines({"user": 1, "item": n, "type": n} for n in (" buy ", "ｂｕｙ", "b")), BUYS, 2),
        ("user,session,item\n,s,a\nu,s,a\n", "--user 'user|session'", 2),
    ],
    ids=short,
)
def test_a_setting_or_flag_is_applied(load, content, flags, edges):
    assert load(content, flags)[:2] == (0, edges)


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        (PLAIN, BUYS, "input.types"),
        (json_lines([{"user": "u", "item": "a"}]), BUYS, "input.types"),
        (SHOP, f"{BUYS} --set input.type=acton", "input.type 'acton'"),
        (RECORDS, f"{BUYS} --set input.type=knd", "input.type 'knd'"),
        (SHOP, "--type action", "input.types"),
        *(
            (content, f"--set input.{key}=nowhere", f"input.{key} 'nowhere'")
            for content in (SHOP, BARE, RECORDS, parquet(user=["u"], item=[["a"]]))
            for key in ("user", "item", "time", "op")
        ),
        (RECORDS, "--set input.format=ga4", "input.format"),
        (RECORDS, "--delimiter ,", "--delimiter"),
        (RECORDS, "--item-list rest", "--item-list"),
        (parquet(user=["u"], item=["a"]), "--no-header", "--no-header"),
        (parquet(user=["u"], item=["a"]), "--encoding cp1252", "--encoding"),
        (PLAIN, "--time-format dmy", "--time-format"),
        (PLAIN, "--parts '*.csv'", "--parts"),
        (PLAIN, "--only-positive clicks", "--only-positive"),
        (PLAIN, "--item-list baskets --user 1", "--user"),
    ],
    ids=short,
)
def test_one_that_cannot_be_applied_is_refused(load, content, flags, cause):
    code, _, said = load(content, flags)
    assert code == 2
    assert cause in said


def test_a_settings_files_mapping_for_the_topic_is_set_aside_with_a_note(load, tmp_path):
    settings = write(tmp_path / "swingd.toml", '[input]\nuser = "a.id"\nitem = "b[].id"\n')
    code, edges, said = load(PLAIN, f"--config {settings}")
    assert (code, edges) == (0, 2)
    assert "mapping is not used" in said


@pytest.mark.parametrize(
    ("content", "flags"),
    [(SHOP, ""), (VISITS.replace(b"0}]", b'0,"type":"view"}]'), VISIT_IDS)],
    ids=["table", "records"],
)
def test_types_that_the_table_lacks_are_named_even_if_nothing_is_left(load, content, flags):
    flags += " --set input.type=" + ("'events[].type'" if flags else "action")
    code, edges, said = load(content, f"{flags} --set input.types.veiw=add")
    assert (code, edges) == (0, 0)
    assert "does not list them: 'view'" in said


AGENTS = "who,page,agent\n" + "".join(f"d{n},/p/{n},Mozilla (X11; Linux)\n" for n in range(9))
GOOD = "".join(f"u{n},shoes,i{n},{T}\n" for n in range(20))
HEADER = "user,aisle,item,time\n"


def rows(make, count=60):
    return "".join(f"{make(n)}\n" for n in range(count))


@pytest.mark.parametrize(
    ("content", "cause", "flags", "edges"),
    [
        (AGENTS, "'who', 'page', 'agent'", "--user who --item page", 9),
        (
            HEADER + GOOD + f"u,hats, caps,i,{T}\n" * 3,
            "number of fields (3)",
            "--max-skipped 0.2",
            20,
        ),
        (HEADER + GOOD + f"u,i,{T}\n" * 3, "number of fields (3)", "--max-skipped 1", 20),
        (HEADER + GOOD + "u,hats,i,soon\n" * 5, "unreadable", "--max-skipped 1", 20),
        (RECORDS + b"{oops\n" * 3, "not JSON (3)", "--max-skipped 1", 2),
        ("0 5 6 7\n1 5 6\n2 6 7 8\n3\n", "--item-list rest", "--item-list rest", 8),
        ("0,5,6,7\n1,5,6\n2,6,7,8\n", "--item-list rest", "--item-list rest", 8),
        ("5 6 7 \n5 6 \n\n8 \n6 7 8 9 \n", "--item-list baskets", "--item-list baskets", 10),
        (rows(lambda n: f"u{n} {n + 20} 91 92 93 94"), "--item-list rest", "--item-list rest", 300),
        (rows(lambda n: f"{n},u{n // 9},i{n}"), "number the rows", "--user 2 --item 3", 60),
        (rows(lambda n: f"u{n // 9},{n % 5},i{n}"), "like ratings", "--user 1 --item 3", 60),
        ("user,items\nu,a;b\nv,c\n", "--item-list ';'", "--item-list ';'", 3),
        ("user,items\nu,a;b\nv,c\n", "--item-list none", "--item-list none", 2),
        ("user,item\nu,\"['a', 'b']\"\nv,['c']\n", "--item-list ,", "--item-list ,", 3),
        ("u\t5 6 7\nv\t5 6\n", "--item-list space", "--item-list space", 5),
        (json_lines([{"user": "u", "items": "5,6"}]), "--item-list ,", "--item-list ,", 2),
        (
            "user\titem_list\nu\t5,1,20240101100000;6,1,20250101100000\n",
            "--item-list pai",
            "--item-list pai --set graph.window=30d",
            1,
        ),
    ],
    ids=short,
)
def test_a_guess_that_does_not_explain_the_rows_stops(load, content, cause, flags, edges):
    code, _, said = load(content)
    assert code
    assert cause in said
    assert load(content, flags)[:2] == (0, edges)


@pytest.mark.parametrize(
    "content",
    [
        rows(lambda n: f"{n},{n % 7},{T + n}"),
        rows(lambda n: f"{n},{n % 3},{n % 5},{n}.5,view"),
        rows(lambda n: f"u{n},{n // 20},c{n}"),
        rows(lambda n: f"u{n},{n + 20},21,22,23,24,{T}"),
        "% bipartite\n% 60 60 60\n" + rows(lambda n: f"u{n} i{n} 1 {T}"),
        "# A graph\n# From\tTo\n" + rows(lambda n: f"{n}\t{n}"),
    ],
    ids=["a row a user", "few items", "sorted by item", "categories", "% comments", "# comments"],
)
def test_a_table_with_no_header_is_read_where_nothing_speaks_against_it(load, content):
    code, edges, said = load(content)
    assert (code, edges) == (0, 60)
    assert "skipped" not in said


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("7:\n" + rows(lambda n: f"{n + 100},{n % 5},2005-09-06"), "grouped under an id"),
        ("%%MatrixMarket matrix coordinate real general\n9 9 1\n1 2 1\n", "Matrix Market"),
        (rows(lambda n: {"user": n, "item": n, "date": "2017-12-17"}), "Python's notation"),
    ],
    ids=short,
)
def test_text_that_only_looks_like_a_table_is_named(load, content, cause):
    code, _, said = load(content)
    assert code == 2
    assert cause in said


@pytest.mark.parametrize(
    ("content", "mention"),
    [
        (
            "user,item,click\n" + rows(lambda n: f"u,{n},{int(n < 600)}", 700),
            "--only-positive click",
        ),
        ("user,item,type\n" + rows(lambda n: f"u,{n},{n // 600}", 700), "input.type=type"),
        ("user;item\nu;12\xa0345\nu;7\n", "events call 12345"),
        (json_lines([{"user": "u", "item": "7.0"}]), "events call 7"),
    ],
    ids=short,
)
def test_what_the_first_rows_only_hint_at_is_pointed_out(load, content, mention):
    assert mention in load(content).said


def test_baskets_of_two_files_are_different_users_and_a_file_read_twice_adds_nothing(run, tmp_path):
    first, second = write(tmp_path / "a" / "log", "5 6\n7\n"), write(tmp_path / "b" / "log", "5\n")
    done = run("import", first, second, first, "--item-list", "baskets", "--state", tmp_path / "s")
    assert "3 users, 3 items and 4 edges" in done.said


@pytest.mark.parametrize(
    ("content", "seen", "flags", "before", "after"),
    [
        (SHOP, "'view', 'buy'", "--set input.type=action --set input.types.view=add", 3, 2),
        (BARE, "column 3", "--set input.type=3 --set input.types.view=add", 3, 2),
        (RECORDS, "'buy'", "--set input.type=kind --set input.types.buy=add", 2, 1),
        ("user,item,is_click\nu,a,0\nu,b,1\nu,c,0\n", "2 of", "--only-positive is_click", 3, 1),
        (
            parquet(user=[1, 1], item=[1, 2], liked=[True, False]),
            "1 of",
            "--only-positive liked",
            2,
            1,
        ),
        ("user,item,Qty\nu,a,2\nu,b,-2\n", "negative", "--only-positive Qty", 2, 1),
        (f"B01,A9,5.0,{T}\n", "the user 'B01'", "--user 2 --item 1", 1, 1),
        ("session,user,item\n1,u,a\n2,NA,a\n3,NA,b\n", "2 of", "--user session", 1, 3),
        ("user,item,seen\nu,a,2024-01-01\nu,b,2025-01-01\n", "no time", "--time seen", 2, 1),
    ],
    ids=short,
)
def test_what_changes_a_rows_meaning_is_pointed_out(load, content, seen, flags, before, after):
    _, edges, said = load(content, "--set graph.window=30d")
    assert edges == before
    assert [note for note in re.findall("note: .*", said) if seen in note and flags in note]
    _, edges, said = load(content, f"{flags} --set graph.window=30d")
    assert edges == after
    assert flags not in said


def test_a_plain_file_gets_no_note(load):
    assert "note:" not in load(f"user,item,rating,time\nu,a,4,{T}\nv,a,1,{T}\n").said


def test_a_refusal_late_in_the_last_file_leaves_the_state_as_it_was(run, tmp_path, monkeypatch):
    monkeypatch.setattr("swingd.offline.importer._LEAST_GAP_S", 0)
    monkeypatch.setattr("swingd.history.pieces._PIECE_BYTES", 100)
    monkeypatch.setattr("swingd.events.streams.BLOCK_BYTES", 100)
    state = ["--state", tmp_path / "state"]
    plain, good = write(tmp_path / "plain", PLAIN), write(tmp_path / "good", HEADER + GOOD)
    removal = write(tmp_path / "removal", json_lines([{"op": "delete_user", "user": "u"}]))
    ragged = write(tmp_path / "ragged", HEADER + GOOD + "a,b,c,d,e\n" * 5)
    run("import", plain, *state)
    code, _, said = run("import", good, removal, ragged, *state)
    assert code == 1
    assert "No rows were imported" in said
    assert run("import", write(tmp_path / "empty", ""), *state).edges == 2


MANY = [str(n) for n in range(10_001)]
LONG = "x" * (8 << 20)


@pytest.mark.parametrize(
    ("make", "flags", "cause"),
    [
        (lambda: f"user,item,note\nu,a,\nv,a,{LONG}\n", "", "over 8 MiB"),
        (
            lambda: json_lines(
                {"user": u, "item": "a", "note": n} for u, n in [(1, ""), (2, LONG)]
            ),
            "",
            "over 8 MiB",
        ),
        (lambda: f"u a\nv {' '.join(MANY)}\n", "--item-list rest", "over 10,000 edges"),
        (
            lambda: json_lines([{"user": 1, "items": ["a"]}, {"user": 2, "items": MANY}]),
            "",
            "over 10,000 edges",
        ),
        (lambda: parquet(user=[1, 2], items=[["a"], MANY]), "", "over 10,000 edges"),
        (lambda: parquet(user=[1, 2], items=[["a"], ["é" * 513]]), "", "over 1,024 bytes"),
        (lambda: parquet(user=[1, 2], item=pa.array(["a", "é" * 513])), "", "over 1,024 bytes"),
    ],
)
def test_the_limits_on_records_hold(load, make, flags, cause):
    code, edges, said = load(make(), flags)
    assert (code, edges) == (0, 1)
    assert re.search(f"skipped 1 rows: .*{cause}", said)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["import", "check"])
@pytest.mark.parametrize(
    ("start", "block", "cause", "most_blocks"),
    [
        (b"", b"x" * 2**20, "8 MiB", 10),
        (b"", gzip.compress(b"\n" * 2**20), "blank lines", 20),
        (PLAIN.encode(), b" \t\r\n" * 2**18, "blank lines", 10),
        (RECORDS, b"\n" * 2**20, "blank lines", 10),
        (PLAIN.encode(), b",\n" * 2**19, "blank lines", 12),
        (PLAIN.encode(), b"x" * 2**20, "no line end", 66),
    ],
    ids=["one line", "gzip", "after rows", "after records", "empty rows", "a later line"],
)
def test_endless_input_with_no_rows_is_refused_early(
    run, monkeypatch, tmp_path, command, start, block, cause, most_blocks
):
    left = iter([start, *repeat(block, 1024)])
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(as_file(left)))
    code, _, said = run(command, "-", "--state", tmp_path / "state")
    assert code
    assert cause in said
    assert 1024 - len(list(left)) <= most_blocks


@pytest.mark.parametrize(
    ("words", "edges", "mention"),
    [
        ("event-types.csv --set input.types.purchase=add", 1, "event_type"),
        ("headerless-types.csv --set input.type=4 --set input.types.buy=add", 1, ""),
        (
            "sessions-as-ga4.jsonl --user session --item events[].aid --set graph.window=5d",
            3,
            "events[].ts",
        ),
        (
            "sessions-as-ga4.jsonl --user session --item events[].aid "
            "--set input.type=events[].type --set input.types.orders=add",
            0,
            "'clicks'",
        ),
        ("event-types.csv", 5, "'remove_from_cart'"),
        ("amazon-2018-item-first.csv", 9, "--user 2 --item 1"),
        ("adjacency-list.txt", None, "--item-list rest"),
        ("user-agent-semicolon.csv", None, "--user and --item"),
        ("adjacency-list.txt --item-list rest", 19, ""),
        ("pai-item-list.tsv --item item_list --item-list pai", 8, ""),
        ("ga4-bigquery.jsonl --set input.format=ga4", 2, ""),
        ("ga4-bigquery.parquet --user user_pseudo_id --item items[].item_id", 2, ""),
        ("impressions-click-0.csv", 10, "--only-positive click"),
        ("cancelled-lines.csv", 4, "--only-positive Quantity"),
        ("mostly-anonymous.csv", 2, "--user session_id"),
        ("unknown-time-name.csv", 2, "--time derived_tstamp"),
        ("footer-says-0-rows.parquet", 3, ""),
        ("spark-folder.parquet", 5, "--time dt"),
        ("item-list-column.parquet", 7, "no time"),
        ("events.tar.gz", 28, ""),
    ],
)
def test_files_in_the_shapes_of_public_logs(load, shared, words, edges, mention):
    name, _, flags = words.partition(" ")
    outcome = load(shared / "cases" / name, flags)
    assert outcome.edges == edges
    assert mention in outcome.said
