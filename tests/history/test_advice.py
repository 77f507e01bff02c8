"""The notes on fields that change what rows mean, and the flags that they suggest."""

import re

import pytest

from tests.support.history import BARE, RECORDS, SHOP, T, json_lines, parquet, rows, short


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
        (
            "user,item,__deleted\nu,a,false\nu,b,false\nu,a,true\n",
            "1 of",
            "--set input.type=__deleted --set input.types.false=add --set input.types.true=remove",
            2,
            1,
        ),
        (
            "user,item,returned\nu,a,\nu,b,yes\n",
            "1 of the first 2",
            "--set input.type=returned --set 'input.types.*=add' --set input.types.yes=ignore",
            2,
            1,
        ),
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
