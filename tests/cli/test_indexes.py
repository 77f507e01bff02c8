"""The commands, on a state with several indexes that a run on a file has made."""

import orjson
import pytest

from swingd.cli.main import main
from tests.support.processes import swingd
from tests.support.reference import adds, assert_same_lists, lists_of, rebuild

SETTINGS = """
[input]
owner = "customer"

[index.default]

[index.short]
swing.k = 1

[index.together]
input.user = "order"
input.types = { buy = "add" }
"""
ORDERS = {"o1": "ABC", "o2": "AB", "o3": "BC", "o4": "CD", "o5": "CD"}
BUYERS = {"o1": "c1", "o2": "c2", "o3": "c2", "o4": "c3\n", "o5": "gone"}
KEPT = {order: items for order, items in ORDERS.items() if order != "o5"}
BY_BROWSER = adds({"b-c1": "ABCV", "b-c2": "ABCV", "b-c3\n": "CDV"})
EXPECTED = {
    "default": rebuild(BY_BROWSER),
    "short": rebuild(BY_BROWSER, k=1),
    "together": rebuild(adds(KEPT)),
}


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("indexes")
    (folder / "shop.toml").write_text(SETTINGS)
    records = [
        {"type": "buy", "user": f"b-{BUYERS[order]}", "order": order, "item": item}
        | {"customer": BUYERS[order], "time": 1000}
        for order, items in ORDERS.items()
        for item in items
    ]
    records += [
        {"type": "view", "user": f"b-{name}", "item": "V", "time": 1000} for name in BUYERS.values()
    ]
    records += [{"op": "delete_user", "customer": "gone", "time": 2000}]
    records += [{"type": "view", "user": "b-c1", "item": "V", "time": 1000, "customer": {}}]
    flags = ["--config", folder / "shop.toml", "--state", folder / "state"]
    done = swingd("run", "--input", "-", *flags, stdin=b"\n".join(map(orjson.dumps, records)))
    return folder / "state", done


@pytest.fixture
def command(ran, capsys):
    def run(*words, code=0):
        assert main([*words, "--state", str(ran[0])]) == code
        return "".join(capsys.readouterr())

    return run


def test_an_output_file_names_every_index_but_the_default(ran):
    _, done = ran
    records = [orjson.loads(line) for line in done.stdout.splitlines()]
    assert {record.get("index") for record in records} == {None, "short", "together"}
    for name, expected in EXPECTED.items():
        own = [orjson.dumps(each) for each in records if each.get("index", "default") == name]
        assert_same_lists(lists_of(own), expected)
    assert "links no user to an owner" in done.stderr


@pytest.mark.parametrize("name", EXPECTED)
def test_commands_read_the_index_that_is_named(command, name):
    assert_same_lists(lists_of(command("export", "--index", name).splitlines()), EXPECTED[name])
    assert len(command("similar", "B", "--index", name).splitlines()) == len(EXPECTED[name]["B"])
    assert "0 wrong" in command("verify", "--index", name)
    assert orjson.loads(command("status", "--json", "--index", name))["lists"] == len(
        EXPECTED[name]
    )


@pytest.mark.parametrize("words", [["export"], ["similar", "A"], ["verify"]])
def test_a_command_for_one_index_does_not_guess_which(command, words):
    assert "the indexes are default, short, together" in command(*words, code=2)
    assert "there is no index 'other'" in command(*words, "--index", "other", code=2)


def test_status_and_reorder_cover_every_index(command):
    command("reorder")
    assert "index     together, on graph 1" in command("status")
    for name in EXPECTED:
        assert "0 wrong" in command("verify", "--index", name)


def test_one_backup_holds_every_index(command, tmp_path):
    command("backup", str(tmp_path / "backup"))
    swingd("restore", tmp_path / "backup", "--state", tmp_path / "restored")
    for name, expected in EXPECTED.items():
        done = swingd("export", "--index", name, "--state", tmp_path / "restored")
        assert_same_lists(lists_of(done.stdout.splitlines()), expected)


def test_a_start_warns_of_the_index_whose_types_add_nothing(tmp_path):
    settings = ["input.format=segment", "index.well={}"]
    settings += ["index.deaf.input.types.User Deleted=delete_user"]
    flags = [word for each in settings for word in ("--set", each)]
    log = swingd("run", "--input", "-", "--state", tmp_path / "state", *flags).stderr
    assert "index deaf: input.types has no type that adds an edge" in log
    assert log.count("no type that adds") == 1


def test_a_start_without_the_tables_says_how_to_drop_them(ran):
    done = swingd("run", "--input", "-", "--state", ran[0], code=2)
    assert "--drop-index short --drop-index together" in done.stderr


def test_user_shows_an_owners_users_in_every_graph_as_text(command):
    browsers, orders = orjson.loads(command("user", "c2", "--json"))["graphs"]
    assert (browsers["indexes"], len(browsers["edges"])) == (["default", "short"], 4)
    assert sorted(link["user"] for link in orders["links"]) == ["o2", "o3"]
    assert "\tlink\to4\tbelongs to c3\\n\t1970-01-01T00:16:40Z\n" in command("user", "o4")
    assert command("user", "gone").count("no edges and no links") == 2


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["delete_user", "--user", "u", "--set", "control.topic="], "set control.topic"),
        (["delete_user"], "needs --user"),
        (["delete_user", "--user", "u", "--item", "i"], "takes no --item"),
        (["delete_user", "--user", ""], "an id is"),
        (["hide_item", "--item", "i", "--time", "2999-01-01"], "in the future"),
        (["set_item", "--item", "i", "--attributes", "[1]"], "not an object"),
        (["set_item", "--item", "i", "--attributes", "{"], "would reject"),
    ],
)
def test_send_refuses_a_wrong_event_before_it_connects(command, words, complaint):
    assert complaint in command("send", "--set", "control.topic=control", *words, code=2)
