"""A guess at a file's shape must explain its rows, or the import stops."""

import pytest

from tests.support.history import GOOD, HEADER, RECORDS, T, json_lines, rows, short, write

AGENTS = "who,page,agent\n" + "".join(f"d{n},/p/{n},Mozilla (X11; Linux)\n" for n in range(9))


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


def test_baskets_of_two_files_are_different_users_and_a_file_read_twice_adds_nothing(run, tmp_path):
    first, second = write(tmp_path / "a" / "log", "5 6\n7\n"), write(tmp_path / "b" / "log", "5\n")
    done = run("import", first, second, first, "--item-list", "baskets", "--state", tmp_path / "s")
    assert "3 users, 3 items and 4 edges" in done.said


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
