import threading

import pytest

from swingd.daemon.search import Names, best_matches, matches, names
from swingd.daemon.search.name_table import NameTable
from swingd.events import Op
from tests.support.kafka import wait_until
from tests.support.reference import EPOCH, SECOND, adds, set_item

TITLES = {
    "T-1": "Green  tea",
    "T-2": "Tea",
    "T-3": "Steamer",
    "K-1": "Straße Café",
    "K-2": "Tea pot",
}
BASKETS = {"u1": ["T-1", "T-3", "Untitled"], "u2": ["T-3", "K-2"], "u3": ["T-3", "K-2"]}


class Searching:
    """The test's thread is the main loop."""

    def __init__(self, rig):
        self.engine = rig.engine
        self.names = Names(rig.engine, rig.engine.graph)

    def matches(self, text, n=10):
        return best_matches(self.engine.index.view, self.names, text, n)

    def complete_matches(self, text, n=10):
        while not (found := self.matches(text, n)).complete:
            self.names.tick()
        return found

    def __call__(self, text, n=10):
        return [state.item for state, _ in self.complete_matches(text, n).best]

    @property
    def listeners(self):
        return self.engine.graph.item_listeners + self.engine.catalog.listeners


@pytest.fixture
def search(rig, monkeypatch):
    monkeypatch.setattr(names, "_WAIT_FOR_TICK_S", 0)
    catalog = [set_item(item, title=title) for item, title in TITLES.items()]
    rig.start().settle([*adds(BASKETS), *catalog])
    searching = Searching(rig)
    yield searching
    searching.names.close()


def test_an_exact_name_leads_then_the_starts_of_words_by_their_users(search):
    found = search.complete_matches("TEA")
    ranked = [(state.item, is_exact) for state, is_exact in found.best]
    assert ranked == [("T-2", True), ("K-2", False), ("T-1", False), ("T-3", False)]
    assert (found.more, search.matches("tea", 3).more) == (False, True)


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("STRASSE CAFE\u0301", ["K-1"]),
        (" green tea ", ["T-1"]),
        ("k-", ["K-2", "K-1"]),
        ("uNTIT", ["Untitled"]),
        ("2tea", []),  # the end of an id, and the start of its title
        ("\0ÿþ", []),
    ],
)
def test_any_part_of_a_title_or_an_id_is_found_in_any_case(search, text, found):
    assert search(text) == found


def test_no_text_gives_popular_items_that_may_be_listed(search, rig):
    assert search("") == search(" ") == ["T-3", "K-2", "T-1", "Untitled"]
    rig.settle([(int(Op.HIDE_ITEM), "", "T-3", EPOCH), set_item("K-2", 1, available=False)])
    assert search("") == ["T-1", "Untitled"]


def test_among_too_many_matches_the_exact_and_the_popular_are_found(search, rig, monkeypatch):
    monkeypatch.setattr(matches, "_MOST_CANDIDATES", 3)
    rig.settle(set_item(f"n{n}", title=f"Tea {n}") for n in range(2000))
    assert search("tea", 3) == ["T-2", "K-2", "T-1"]
    assert len(search.names.find("tea", 3)[0]) == 1 + 3


def test_new_renamed_and_deleted_items_show_in_the_next_search(search, rig):
    assert search("untit") == ["Untitled"]
    deletions = [(int(Op.DELETE_ITEM), "", item, EPOCH + SECOND) for item in ("Untitled", "K-2")]
    catalog = [set_item("T-3", 1, title="Kettle"), set_item("T-2", 1), set_item("T-1", 1)]
    rig.settle([*deletions, *catalog, *adds({"u1": ["Teapot"]}, 2)])
    assert (search("tea"), search("kett"), search("untit")) == (["Teapot", "K-2"], ["T-3"], [])
    assert search("t-") == ["T-3", "T-1"]
    assert sorted(search.names.find("t", 99)[0]) == ["K-1", "K-2", "T-1", "T-3", "Teapot"]


def test_what_was_not_yet_committed_when_the_table_began_is_found(search, rig):
    rig.engine.graph.apply([set_item("N-1", title="Newest")])
    assert search("newest") == ["N-1"]


def test_until_the_table_is_full_an_answer_says_so_and_still_has_an_exact_id(search, monkeypatch):
    go_on, add = threading.Event(), NameTable.add
    monkeypatch.setattr(NameTable, "add", lambda *args: go_on.wait(30) and add(*args))
    for _ in range(2):  # before the main loop has begun it, and after
        found = search.matches("T-1")
        assert ([state.item for state, _ in found.best], found.complete) == (["T-1"], False)
        search.names.tick()
    go_on.set()
    assert search("green") == ["T-1"]


def test_nothing_is_kept_before_a_search_or_long_after_one(search, monkeypatch):
    def has_thread():
        return any(thread.name == "search" for thread in threading.enumerate())

    search("")
    search.names.tick()
    assert not search.listeners
    search("tea")
    assert (len(search.listeners), has_thread()) == (2, True)
    with monkeypatch.context() as later:
        later.setattr(names, "IDLE_S", 0)
        search.names.tick()
    assert not search.listeners
    wait_until(lambda: not has_thread())
    assert search("green") == ["T-1"]
