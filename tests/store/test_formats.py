"""Every later version must open format-1/, a state folder that format 1's code wrote.

Never write it again. It took these events at these seconds, with swing.k = 3, and crashed with
the lists of `UNPUBLISHED` stale, a dead letter unsent, and its last commit only in the log.
"""

import shutil
from dataclasses import replace
from pathlib import Path

import orjson
import pytest

from swingd.events import Op
from swingd.store import FORMAT, Bookmark, DeadLetter, Folder, LastRecord, Positions, TopicPosition
from swingd.store.backup import back_up, restore
from tests.support.processes import swingd
from tests.support.reference import EPOCH, SECOND, adds, assert_same_lists, lists_of, rebuild

WIDE = [f"é{number}" for number in range(40)]  # more than one block
PUBLISHED = [
    *adds({"u1": "ABCD", "u2": "ABCD", "007": "ABH", "gone": "AB"}, second=1),
    *adds({"u1": "H", "w1": WIDE, "w2": WIDE[30:]}, second=2),
    (int(Op.ADD), "w2", "é0", EPOCH + 2 * SECOND + 1),
    (int(Op.ADD), "untimed", "A", 0),
    (int(Op.ADD), "untimed", "C", 0),
    (int(Op.REMOVE), "u2", "D", EPOCH + 5 * SECOND),
    (int(Op.DELETE_USER), "gone", "", EPOCH + 5 * SECOND),
    (int(Op.HIDE_ITEM), "", "H", EPOCH + 5 * SECOND),
]
UNPUBLISHED = adds({"u3": "BCE", "u4": "CE"}, second=6)
POSITIONS = Positions("cluster", {"interactions": TopicPosition("topic-id", (7, 0, 2**40), 3)})
LETTER = DeadLetter("interactions", "topic-id", 2, 41, "not JSON", None, b"\xff\n")


@pytest.fixture
def old(rig):
    shutil.copytree(Path(__file__).with_name("format-1"), rig.folder.path)
    return rig


def test_format_1_opens_whole(old):
    old.start("swing.k=3")
    old.topic.update(old.store.index().scan_lists())
    assert_same_lists(old.lists, rebuild(PUBLISHED, k=3))
    assert old.engine.graph.positions == POSITIONS
    assert list(old.store.graph().scan_letters("", 0, 0)) == [LETTER]
    assert old.engine.index.sizes().stale_items == 3

    # Only its times and remembered removals can tell what these late events mean.
    late = [
        *adds({"u2": "D", "gone": "AB"}, second=4),
        (int(Op.SHOW_ITEM), "", "H", EPOCH + 4 * SECOND),
        (int(Op.REMOVE), "w2", "é0", EPOCH + 2 * SECOND),
        (int(Op.REMOVE), "w2", "é31", EPOCH + 3 * SECOND),
        (int(Op.REMOVE), "untimed", "A", EPOCH),
    ]
    old.settle(late)
    assert_same_lists(old.lists, rebuild(PUBLISHED + UNPUBLISHED + late, k=3))


def test_the_commands_read_format_1(old):
    exported = swingd("export", "--state", old.folder.path).stdout
    assert_same_lists(lists_of(exported.splitlines()), rebuild(PUBLISHED + UNPUBLISHED, k=3))


def test_a_backup_leaves_the_format_alone_and_its_copy_keeps_it(old, tmp_path):
    back_up(old.folder, tmp_path / "backup")
    restore(tmp_path / "backup", restored := Folder(tmp_path / "new"))
    assert (old.folder.check_format(), restored.check_format()) == (1, 1)


def test_the_format_is_raised_before_the_first_write(old, monkeypatch):
    with old.folder.writing() as store:
        store.graph().stage_hide(b"Z", EPOCH)
        monkeypatch.setattr(store.table, "write", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            store.commit(sync=True)
    assert old.folder.check_format() == FORMAT


@pytest.mark.parametrize("is_current", [True, False])
def test_bookmarks_that_are_stored_apart_count_only_for_their_own_offsets(old, is_current):
    plain = POSITIONS.topics["interactions"]
    marked = replace(plain, bookmarks=(Bookmark(LastRecord(6, 1, 99), 2), Bookmark(), Bookmark()))
    apart = marked if is_current else replace(marked, offsets=(7, 0, 5))
    with old.folder.writing() as store:
        store.table.write({b"xinput": orjson.dumps({"interactions": apart})}, sync=True)
    with old.folder.writing() as store:
        assert store.graph().meta().input.topics["interactions"] == (
            marked if is_current else plain
        )
        moved = replace(plain, bookmarks=(Bookmark(LastRecord(6, 2, 5), 1, 9),) * 3)
        positions = Positions("cluster", {"interactions": moved})
        store.graph().stage_meta(replace(store.graph().meta(), input=positions))
        store.commit(sync=True)
    with old.folder.reading() as store:
        assert store.graph().meta().input.topics["interactions"] == moved
