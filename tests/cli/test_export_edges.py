"""A graph that is exported and imported is the same graph."""

import random

import orjson
import pytest

from swingd.config import load_settings
from swingd.engine.arrangement import arrange
from swingd.engine.engine import Engine
from swingd.events import Op
from swingd.kernels.live_types import Limits
from swingd.store import Folder, Numbered
from tests.support.history import T, write
from tests.support.shop import SHOP, command, stored

NS = T * 10**9
DAY_NS = 86_400 * 10**9
IDS = ["007", "7", "NA", "null", 'a"b', "x\ny\r", " pad ", "1.23457E+11", "é\u2028\0", "[1]", "a;b"]
TIMES_NS = [0, 1, 2, 999, 1000, 10**9 + 1, 20240131, NS, NS + 123_456_789]
SEGMENT = SHOP.replace("[input]", "[input]\nformat = 'segment'")


def fill(state, events, *settings, **others):
    with Folder(state).writing(create=True) as store:
        plans = arrange(store, load_settings(None, ["input.owner=customer", *settings]))
        engine = Engine(store, plans, limits=Limits(longest_whole_row=8))
        engine.graph.apply(events, **others)
        engine.commit()


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    rng, state = random.Random(3), tmp_path_factory.mktemp("export") / "state"
    items = IDS + [f"i{number}" for number in range(30)]
    events = [
        (Op.ADD, user, item, rng.choice(TIMES_NS))
        for user in IDS
        for item in rng.sample(items, rng.choice([3, 30]))
    ]
    events += [(Op.HIDE_ITEM, "", "NA", NS + 1), (Op.HIDE_ITEM, "", "i1", 0)]
    links = [(Op.ADD, user, owner, rng.choice(TIMES_NS)) for user in IDS[:4] for owner in IDS[2:]]
    fill(state, events, links=links, control=[(Op.HIDE_ITEM, "", "dormant", NS)])
    with Folder(state).reading() as store:
        assert list(store.graph(0).scan_hides()) == [(b"dormant", NS + 1)]
        assert any(store.graph(0).numbered(Numbered.PART))
    return state


def lists(state, file):
    assert command("export", "--state", state, "--output", file) == 0
    records = map(orjson.loads, file.read_bytes().splitlines())
    return {each["item"]: each["neighbors"] for each in records}


@pytest.mark.parametrize("name", ["graph.jsonl", "graph.parquet"])
def test_it_comes_back_under_no_settings_or_a_shops_own(original, tmp_path, capsys, name):
    file, copy, shop = tmp_path / name, tmp_path / "copy", tmp_path / "shop"
    assert command("export", "--edges", "--state", original, "--output", file) == 0
    assert command("import", file, "--state", copy) == 0
    assert "skipped" not in capsys.readouterr().err
    assert stored(copy) == stored(original)
    assert all(stored(copy).values())
    assert lists(copy, tmp_path / "ours") == lists(original, tmp_path / "theirs") != {}

    flags = ["--config", write(tmp_path / "shop.toml", SEGMENT), "--state", shop]
    assert command("import", file, *flags) == 2
    assert "name the index that it is for with --index" in capsys.readouterr().err
    assert command("import", file, *flags, "--index", "together", "--time", "none") == 2
    assert command("import", file, *flags, "--index", "together") == 0
    assert stored(shop, "together") == stored(original)
    assert not any(stored(shop, "viewed").values())

    assert command("export", "--edges", *flags) == 2
    assert command("export", "--edges", *flags, "--index", "viewed", "--output", file) == 0
    assert command("import", file, "--state", tmp_path / "empty") == 0
    assert not any(stored(tmp_path / "empty").values())


def test_each_line_is_a_plain_event_and_a_writer_may_be_at_work(tmp_path, capsysbinary):
    fill(tmp_path, [(Op.ADD, "u", "B", 0), (Op.ADD, "u", "A", NS + 1)])
    with Folder(tmp_path).writing():
        assert command("export", "--edges", "--state", tmp_path) == 0
    common = {"op": "add", "user": "u", "swingd_export": True}
    assert list(map(orjson.loads, capsysbinary.readouterr().out.splitlines())) == [
        common | {"item": "A", "time": "2023-11-14T22:13:20.000000001Z"},
        common | {"item": "B"},
    ]


def test_a_late_hide_expires_no_edge_on_the_way_back(tmp_path):
    state, file, window = tmp_path / "state", tmp_path / "graph.jsonl", "graph.window=7d"
    hide = (Op.HIDE_ITEM, "", "A", NS + 30 * DAY_NS)
    fill(state, [(Op.ADD, "u", "A", NS)], window, control=[hide])
    command("export", "--edges", "--state", state, "--output", file)
    command("import", file, "--state", tmp_path / "copy", "--set", window)
    assert stored(tmp_path / "copy") == stored(state)
    assert stored(state)["edges"]
