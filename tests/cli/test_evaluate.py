import io
import json
import random
import re
import sys
from pathlib import Path

import pytest

from swingd.cli.main import main


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """Ten tastes of 12 items each: a user's held-out items are among the few left of one taste."""
    rng = random.Random(5)
    rows = [
        f"u{user},taste{user % 10}-{item},{1_700_000_000 + rng.randrange(100 * 86_400)}"
        for user in range(300)
        for item in rng.sample(range(12), 9)
    ]
    path = tmp_path_factory.mktemp("evaluate") / "$ales^$.csv"
    path.write_text("\n".join(["user_id,item_id,timestamp", ",nobody's,1700000000", *rows]))
    return str(path)


@pytest.fixture(scope="module")
def visits(tmp_path_factory):
    """Each visit walks three steps along a row of items. Few items have two users in common."""
    rng = random.Random(6)
    rows = [
        f"u{user},i{start + step},{1_700_000_000 + 600 * user + 20 * step}"
        for user, start in enumerate(rng.choices(range(500), k=300))
        for step in range(4)
    ]
    path = tmp_path_factory.mktemp("evaluate") / "visits.csv"
    path.write_text("\n".join(["user_id,item_id,timestamp", *rows]))
    return str(path)


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    """Some items lack a color, a few are out of stock, and the last taste is left out."""
    rows = [
        f"taste{taste}-{item},Name {taste}\x1b{item},{'rgb '[item % 4]},{item % 5},{item % 7}"
        for taste in range(9)
        for item in range(12)
    ]
    path = tmp_path_factory.mktemp("evaluate") / "products.csv"
    path.write_text("\n".join(["sku,title,color,brand,stock", *rows]))
    return str(path)


def evaluated(capsys, *words):
    assert main(["evaluate", *map(str, words), "--at", "10", "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def recalls(capsys, *words):
    return {each["method"]: each["recall"]["10"] for each in evaluated(capsys, *words)["results"]}


@pytest.mark.parametrize("split", ["random", "time"])
def test_item_to_item_methods_find_tastes_and_popularity_does_not(history, capsys, split):
    found = recalls(capsys, history, "--split", split)
    assert list(found) == ["swing", "co-visitation", "truncated", "cosine", "popularity"]
    assert min(found[name] for name in found if name != "popularity") > 0.95
    assert found["popularity"] < 0.15


def test_each_trial_is_a_row_with_its_own_settings(history, capsys):
    trials = ["swing.k=1,swing.alpha=5", "graph.max_user_items=2", "graph.window=1h"]
    flags = [word for trial in trials for word in ("--try", trial)]
    found = recalls(capsys, history, "--set", "swing.truncate_users=2", *flags)
    assert found["swing"] > 0.95
    assert all(found[name] < 0.9 for name in [*trials, "truncated"])


def test_the_table_goes_to_stdout_and_notes_to_stderr(history, capsys, tmp_path):
    plot = tmp_path / "recall.png"
    assert main(["evaluate", history, "--test-users", "50", "--plot", str(plot)]) == 0
    out, err = capsys.readouterr()
    summary, _, header, swing, *_ = out.splitlines()
    assert summary == "2,700 edges, 540 held out at random, 50 test users"
    assert dict(zip(header.split(), swing.split(), strict=True))["recall@100"] == "1.0000"
    assert "1 left out: " in err
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_without_the_extra_it_says_what_is_left_out(history, capsys, monkeypatch, tmp_path):
    for name in ("implicit", "matplotlib", "scipy"):
        monkeypatch.setitem(sys.modules, name, None)
    assert main(["evaluate", history]) == 0
    out, err = capsys.readouterr()
    assert "popularity" in out
    assert "cosine" not in out
    assert "cosine is left out" in err
    assert main(["evaluate", history, "--plot", str(tmp_path / "recall.png")]) == 2
    assert "needs matplotlib" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "hint"),
    [
        ("--try swing.alfa=2", "swing.alpha"),
        ("--try swing.k=5,50", "swing.KEY=VALUE"),
        ("--try output.partitions=2", "swing.KEY=VALUE"),
        ("--replay --time none", "no times"),
        ("--replay --baselines all", "takes no"),
        ("--test-events 5", "goes with"),
        ("--set swing.same=kind", "cannot apply rules"),
        ("--plot recall.txt", ".png"),
        ("--plot no/such/recall.png", "no folder"),
        ("--split time --time none", "no times"),
        ("--try graph.window=1d --time none", "no times"),
        ("--try nearness.weight=1 --time none", "no times, which nearness needs"),
        ("--set nearness.weight=1 --tune --time none", "no times, which nearness needs"),
        ("--test other.csv --split time", "gives the split"),
        ("--test - --catalog -", "stdin"),
        ("--catalog {catalog} --try swing.same=kind", "no item has the attribute 'kind'"),
    ],
)
def test_wrong_usage_is_explained(history, catalog, capsys, flags, hint):
    assert main(["evaluate", history, *flags.format(catalog=catalog).split()]) == 2
    assert hint in capsys.readouterr().err


@pytest.mark.parametrize("flags", ["--at 0", "--at 5,x", "--held-out 20", "--test-users 0"])
def test_numbers_out_of_range_are_refused(history, capsys, flags):
    with pytest.raises(SystemExit, match="2"):
        main(["evaluate", history, *flags.split()])
    assert f"argument {flags.split()[0]}" in capsys.readouterr().err


def test_the_baselines_find_tastes_too(history, capsys):
    names = ["jaccard", "adamic-adar", "partial-correlation", "pagerank", "simrank"]
    found = recalls(capsys, history, "--baselines", ",".join(names))
    assert min(found[name] for name in names) > 0.9


def test_tuning_prints_settings_that_give_the_tuned_result(history, capsys, tmp_path):
    flags = ["--set", "swing.k=1", "--set", "swing.alpha=2", "--test-users", "60", "--at", "10"]
    assert main(["evaluate", history, "--tune", "--plot", str(tmp_path / "tune.svg"), *flags]) == 0
    out, err = capsys.readouterr()
    assert err.count("validation recall@10") > 10
    assert "\nalpha" not in out  # it was given
    (config := tmp_path / "tuned.toml").write_text(out[out.index("[swing]") :])
    _, pool, recall, *_ = out.splitlines()[3].split()
    again = recalls(capsys, history, "--config", str(config), "--pool", pool, *flags)
    assert again["swing"] == pytest.approx(float(recall), abs=1e-4)
    assert "at random: that is the default" in out
    assert "use --split time" in out
    assert "Trial" in (tmp_path / "tune.svg").read_text()


def test_replay_shows_live_lists_beside_rebuilds(history, capsys, tmp_path):
    flags = ["--try", "graph.window=1h", "--test-events", "50", "--plot", str(tmp_path / "a.png")]
    assert main(["evaluate", history, "--replay", "--json", *flags]) == 0
    results = json.loads(capsys.readouterr().out)["results"]
    rates = {result["lists"]: result["hit_rate"]["20"] for result in results}
    assert rates.pop("live, graph.window=1h") == 0
    assert rates == {"live": 1, "rebuilt hourly": 1, "rebuilt daily": 1, "co-visitation": 1}
    assert (tmp_path / "a.png").stat().st_size


def test_a_history_with_no_times_has_no_co_visitation(history, capsys):
    assert "co-visitation" not in recalls(capsys, history, "--time", "none", "--test-users", "5")


def test_tuning_a_replay_finds_nearness_and_prints_settings_that_repeat_it(
    visits, capsys, tmp_path
):
    assert main(["evaluate", visits, "--replay", "--tune", "--at", "10"]) == 0
    out = capsys.readouterr().out
    assert "Tuning trusted a replay" in out
    assert "what one person looked at" in out
    (config := tmp_path / "tuned.toml").write_text(out[out.index("[swing]") :])
    plain, again = (
        evaluated(capsys, visits, "--replay", *flags)["results"][0]["latest_hit_rate"]["10"]
        for flags in ([], ["--config", config])
    )
    assert out.splitlines()[3].split()[::2][:2] == ["tuned", f"{again:.2%}"]
    assert again > plain + 0.2
    assert f"tuned against live in latest@10: {again - plain:+.4f} ±" in out


def test_tuning_never_sees_the_test_part_of_a_replay(visits, capsys, tmp_path):
    rows = Path(visits).read_text().splitlines()
    ending = [row.replace(",i", ",other") for row in rows[-200:]]
    (changed := tmp_path / "changed.csv").write_text("\n".join(rows[:-200] + ending))
    notes = []
    for file in (visits, changed):
        assert main(["evaluate", str(file), "--replay", "--tune", "--test-events", "60"]) == 0
        notes.append(re.findall("validation .*", capsys.readouterr().err))
    assert len(notes[0]) > 10
    assert notes[0] == notes[1]


def test_the_order_of_rows_with_one_time_gives_no_answer_away(capsys, tmp_path):
    """Each basket is a run of five items in order, so in the file's order the next is known."""
    rng = random.Random(7)
    rows = [
        f"u{user},i{start + step:02},{1_700_000_000 + user}"
        for user, start in enumerate(rng.choices(range(0, 50, 5), k=300))
        for step in range(5)
    ]
    (file := tmp_path / "baskets.csv").write_text("\n".join(["user_id,item_id,timestamp", *rows]))
    assert main(["evaluate", str(file), "--replay", "--at", "1", "--json"]) == 0
    live = json.loads(capsys.readouterr().out)["results"][0]
    assert live["latest_hit_rate"]["1"] == pytest.approx((1 / 4 + 1 / 3 + 1 / 2 + 1) / 4, abs=0.1)


def test_a_test_file_is_the_split(history, capsys, tmp_path):
    (test := tmp_path / "test.csv").write_text("user_id,item_id\nu1,new\nu2,taste3-0\nnew,taste3-0")
    assert main(["evaluate", history, "--test", str(test), "--at", "10"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("2,703 edges, 3 held out as given, 2 test users")
    assert out.splitlines()[3].split()[:3] == ["swing", "sum", "0.0000"]
    assert "1 users of the test file have no training edge" in err


@pytest.mark.parametrize(
    "rules",
    [
        ["swing.same=color"],
        ['swing.different=["color","brand"]', "swing.popularity_discount=0.5", "nearness.weight=9"],
    ],
)
def test_lists_under_a_catalog_are_those_that_a_daemon_publishes(
    history, catalog, capsys, tmp_path, rules
):
    (test := tmp_path / "test.csv").write_text("user_id,item_id\nu1,new")
    common = ["--set", "swing.k=2", "--set", "catalog.available=stock"]
    own = [
        *common,
        *(word for rule in rules for word in ("--set", rule)),
        "--state",
        str(tmp_path / "s"),
    ]
    assert main(["import", history, *own]) == 0
    assert main(["import", "--catalog", catalog, *own]) == 0
    assert main(["export", "--output", str(tmp_path / "lists.jsonl"), *own]) == 0
    records = map(json.loads, (tmp_path / "lists.jsonl").read_text().splitlines())
    published = {record["item"]: record["neighbors"] for record in records}
    capsys.readouterr()

    flags = ["--test", test, "--catalog", catalog, "--try", (row := ",".join(rules)), *common]
    samples = evaluated(capsys, history, *flags, "--show", 999)["samples"]
    assert len(samples) == 120
    for sample in samples:
        ours, theirs = sample["lists"][row], published.get(sample["item"], [])
        assert [each["score"] for each in ours] == pytest.approx(
            [each["score"] for each in theirs], rel=1e-5
        )
        assert {each["item"] for each in ours} == {each["item"] for each in theirs}


@pytest.mark.parametrize("mode", [["--baselines", "jaccard,pagerank"], ["--replay"]])
def test_no_row_recommends_what_is_out_of_stock(history, capsys, tmp_path, mode):
    items = [f"taste{taste}-{item},0" for taste in range(10) for item in range(12)]
    (file := tmp_path / "empty.csv").write_text("\n".join(["id,stock", *items]))
    flags = ["--catalog", file, "--set", "catalog.available=stock", "--held-out", "0.02"]
    results = evaluated(capsys, history, *flags, *mode)["results"]
    assert {(each.get("recall") or each["hit_rate"])["10"] for each in results} == {0}


def test_sample_lists_have_titles_that_stay_text(history, catalog, capsys):
    assert (
        main(["evaluate", history, "--catalog", catalog, "--show", "3", "--test-users", "5"]) == 0
    )
    out = capsys.readouterr().out
    assert len(re.findall("^taste", out, re.MULTILINE)) == 3
    assert re.search(r"\n  swing\n +[\d.]+  taste(\d)-(\d+)  Name \1\\x1b\2\n", out)
    assert "\x1b" not in out


def test_a_catalog_of_other_items_is_refused(history, capsys, tmp_path):
    (file := tmp_path / "products.csv").write_text("id,code\n7,taste1-1")
    assert main(["evaluate", history, "--catalog", str(file)]) == 1
    assert "none of the history's items" in capsys.readouterr().err


def test_an_output_that_takes_only_ascii_gets_the_table(visits, monkeypatch):
    monkeypatch.setattr(sys, "stdout", out := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["evaluate", visits, "--replay", "--test-events", "5"]) == 0
    out.seek(0)
    assert "standard error  \\u00b1" in out.read()


INDEXES = """
[index.short]
swing.k = 1
catalog.available = "stock"

[index.orders]
input.user = "order_id"
"""


def test_an_index_is_evaluated_by_its_own_table(history, catalog, tmp_path, capsys):
    (tmp_path / "shop.toml").write_text(INDEXES)
    words = [history, "--config", str(tmp_path / "shop.toml"), "--test-users", "50"]
    for flags, said in ([], "name an index"), (["--index", "orders"], "input.user 'order_id'"):
        assert main(["evaluate", *words, *flags]) == 2
        assert said in capsys.readouterr().err
    words += ["--index", "short", "--try", "swing.k=20"]
    found = recalls(capsys, *words)
    assert found["swing"] < 0.7 < 0.95 < found["swing.k=20"]
    assert recalls(capsys, *words, "--catalog", catalog)["swing.k=20"] < 0.95


def test_tuned_settings_are_printed_for_the_indexs_table(visits, capsys):
    words = [visits, "--tune", "--replay", "--test-events", 60]
    given = ["swing.alpha=1", "swing.user_alpha=0", "swing.user_beta=0", "graph.window=99d"]
    words += [word for each in given for word in ("--set", f"index.next.{each}")]
    table = evaluated(capsys, *words)["tuned"]["settings"]["index"]["next"]
    assert table["nearness"]["weight"] > 0
    assert "graph" not in table
