"""A flag or a setting is applied to a file, set aside or refused, and never passed over."""

import pytest

from tests.support.history import BARE, PLAIN, RECORDS, SHOP, T, json_lines, parquet, short, write
from tests.support.records import sample_bytes

DAY = 86_400
VISITS = json_lines(
    {"visit": n, "events": [{"ref": 5, "ts": T, "type": "view"}, {"ref": 6, "ts": T + 9 * DAY}]}
    for n in range(2)
)
VISIT_IDS = "--user visit --item 'events[].ref'"
BUYS = "--set input.types.buy=add"
EXPORT = json_lines(
    {"event_name": name, "user_pseudo_id": "u", "items": [{"item_id": n} for n in items]}
    for name, items in [("view_item_list", "abc"), ("purchase", "d"), ("login", ["(not set)"])]
)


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
        (sample_bytes("snowplow"), "--set input.op=nowhere", "input.op 'nowhere'"),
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
