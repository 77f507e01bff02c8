"""Kept scores across a restart. The simulation crashes their log at every step."""

import logging
import random
import shutil
import struct

import pytest

from swingd.daemon.maintenance import PURGE_AFTER_MS
from swingd.engine import stored_scores
from swingd.engine.index import PartitionState
from swingd.events import Op
from swingd.kernels._live import partition_of
from swingd.kernels.live_types import Limits
from swingd.store import score_log
from tests.support.kafka import wait_until
from tests.support.processes import swingd
from tests.support.reference import EPOCH, SECOND, adds, as_lines, assert_same_lists, rebuild

SETTINGS = "swing.k=3", "output.score_tolerance=0"
RNG = random.Random(0)
EVENTS = adds({f"u{user}": RNG.sample("ABCDEFGH", 4) for user in range(60)})
LATER = adds({f"u{user}": RNG.sample("ABCDEFGH", 1) for user in range(20)}, second=1)
EXPECTED = rebuild(EVENTS + LATER, k=3)


def queries(rig):
    return rig.engine.index.work().lists_queried


def files(rig):
    return sorted(rig.folder.scores.glob("*/*"), key=lambda file: int(file.name))


def one_by_one(rig, events):
    for event in events:
        rig.settle([event])


@pytest.fixture
def warm(rig):
    """Its log has several files, and patches in them."""
    rig.limits = Limits(score_file_bytes=500)
    rig.start(*SETTINGS).settle(EVENTS)
    rig.settle(LATER[:2])
    rig.settle(LATER[2:3])
    assert len(files(rig)) >= 2
    return rig


@pytest.mark.parametrize("more", [[], ["nearness.weight=1"], ["swing.popularity_discount=0.5"]])
def test_after_a_kill_no_list_needs_a_query_not_even_one_that_was_unsent(rig, more, caplog):
    caplog.set_level(logging.INFO)
    rig.start(*SETTINGS, *more).settle(EVENTS)
    rig.engine.graph.apply(LATER[:10])
    rig.engine.commit()
    rig.engine.graph.apply(LATER[10:])  # which the kill loses
    rig.start(*SETTINGS, *more)
    assert not rig.engine.index.is_settled()
    rig.settle(LATER[10:])
    assert queries(rig) == rig.engine.index.work().bounds_failed
    assert "without stored scores" not in caplog.text
    warm_lists = rig.lists
    rig.engine.republish()
    rig.settle()
    assert queries(rig) >= 8
    assert_same_lists(warm_lists, rig.lists, tolerance=1e-8)


def test_scores_outlast_a_pending_partition_and_go_out_once_it_is_owned(warm):
    index = warm.start(*SETTINGS).engine.index
    index.set_partition_states([PartitionState.PENDING])
    warm.engine.graph.apply(LATER)
    assert warm.refresh() == {}
    assert index.sizes().stale_items == index.sizes().kept_lists == 8
    index.set_partition_states([PartitionState.OWNED])
    warm.settle()
    assert queries(warm) == 0
    assert_same_lists(warm.lists, EXPECTED)


def test_a_list_that_is_due_goes_with_its_partition(warm):
    index = warm.start(*SETTINGS).engine.index
    index.set_partition_states([PartitionState.PENDING] * 2)
    warm.engine.graph.apply(LATER)
    index.set_partition_states([PartitionState.OWNED, PartitionState.FOREIGN])
    assert set(warm.settle()) == {item for item in EXPECTED if partition_of(item.encode(), 2) == 0}


def test_a_backlog_too_large_for_one_step_of_updates_costs_no_kept_list(rig):
    """Each event changes about 10,000 scores, and one step may change two million."""
    items = [f"i{number}" for number in range(100)]
    rng = random.Random(1)
    baskets = {f"u{user}": rng.sample(items, 99) for user in range(400)}
    rig.limits = Limits(updated_edges=5000)
    rig.start("swing.k=50", update_share=1e9).settle(adds(baskets))
    before = queries(rig)
    rig.settle(adds({user: set(items) - set(held) for user, held in baskets.items()}, second=1))
    assert queries(rig) == before


def flip_a_bit(rig):
    content = bytearray(files(rig)[0].read_bytes())
    content[100] ^= 1
    files(rig)[0].write_bytes(content)


def lose_the_end(rig):
    files(rig)[-1].write_bytes(files(rig)[-1].read_bytes()[:-1])


def lose_the_middle(rig):
    """The first file keeps its first frame alone."""
    rig.limits = Limits(score_file_bytes=1 << 20)
    rig.start_cold(*SETTINGS).engine.republish()
    rig.settle()
    first = files(rig)[0].read_bytes()
    rig.settle(LATER[3:5])
    rig.engine.index.scores.renew()
    rig.engine.commit()
    files(rig)[0].write_bytes(first)


def go_back(rig):
    past = shutil.copytree(rig.folder.scores, rig.folder.path.with_name("past"))
    rig.settle(LATER[3:6])
    shutil.rmtree(rig.folder.scores)
    past.rename(rig.folder.scores)


def import_more(rig):
    rig.close()
    swingd("import", "-", "--state", rig.folder.path, stdin=as_lines(LATER[3:6]))


def reorder(rig):
    rig.close()
    swingd("reorder", "--state", rig.folder.path)


def change_a_setting(rig):
    rig.start(*SETTINGS, "swing.alpha=5").settle()


@pytest.mark.parametrize(
    ("spoil", "why"),
    [
        (lambda rig: shutil.rmtree(rig.folder.scores), "they are gone"),
        (flip_a_bit, "they are damaged"),
        (lose_the_end, "they are cut short"),
        (lose_the_middle, "a part of them is missing"),
        (go_back, "they are of another moment"),
        (import_more, "there are none"),
        (reorder, "there are none"),
        (change_a_setting, "they are from other settings"),
    ],
)
def test_scores_that_cannot_be_trusted_are_dropped_with_a_word(warm, caplog, spoil, why):
    spoil(warm)
    caplog.clear()
    caplog.set_level(logging.INFO)
    warm.start(*SETTINGS)
    assert f"starting without stored scores ({why}" in caplog.text
    assert warm.engine.index.sizes().kept_lists == 0
    warm.settle(LATER)
    assert_same_lists(warm.lists, EXPECTED)
    assert warm.start(*SETTINGS).engine.index.sizes().kept_lists == 8


def test_scores_of_another_format_are_not_read(warm, monkeypatch, caplog):
    monkeypatch.setattr(score_log, "_FORMAT", score_log._FORMAT + 1)
    assert warm.start(*SETTINGS).engine.index.sizes().kept_lists == 0
    assert "another version" in caplog.text


def test_a_log_that_cannot_be_written_stops_nothing_and_is_begun_again(warm, monkeypatch, caplog):
    monkeypatch.setattr(stored_scores, "_RETRY_S", 0)
    shutil.rmtree(warm.folder.scores)
    warm.folder.scores.touch()
    warm.settle(LATER[:10])
    assert "cannot store the scores" in caplog.text
    warm.folder.scores.unlink()
    one_by_one(warm, LATER[10:])
    assert_same_lists(warm.lists, EXPECTED)
    assert warm.start(*SETTINGS).engine.index.sizes().kept_lists == 8


def test_the_log_stays_within_a_few_times_the_scores_size(warm):
    rng, sizes = random.Random(1), []
    for second in range(2, 300):
        op, user, item = rng.choice([Op.ADD, Op.REMOVE]), rng.randrange(60), rng.choice("ABCDEFGH")
        warm.settle([(int(op), f"u{user}", item, EPOCH + second * SECOND)])
        sizes.append(sum(file.stat().st_size for file in files(warm)))
    assert int(files(warm)[0].name) > 20
    assert max(sizes) < 5 * warm.engine.index.sizes().kept_bytes


def test_a_dropped_index_takes_its_scores_along(rig):
    rig.start("index.a={}", "index.b={}").engine.graph.apply(EVENTS)
    rig.settled_lists("a")
    rig.settled_lists("b")
    assert len(list(rig.folder.scores.iterdir())) == 2
    rig.start("index.a={}", dropped=["b"])
    assert len(list(rig.folder.scores.iterdir())) == 1
    assert rig.index("a").sizes().kept_lists == 8


@pytest.mark.parametrize("by", ["a stop", "the hour"])
def test_erasure_reaches_the_scores_that_a_deleted_user_gave(rig, by):
    """With nearness, one user's gap in time is a score of its own."""
    events = adds({"erased": "X"}) + adds({"erased": "Y"}, second=180)
    score = struct.pack("<d", 1.2345 * (1 + 180 / 60) ** -0.5)
    rig.limits = Limits(renewed_bytes=1)
    rig.start("nearness.weight=1.2345").settle(EVENTS + events)

    def is_on_disk():
        return any(score in file.read_bytes() for file in files(rig))

    rig.settle([(int(Op.DELETE_USER), "erased", "", EPOCH + 200 * SECOND)])
    rig.start("nearness.weight=1.2345")
    assert is_on_disk()
    if by == "a stop":
        rig.maintenance.finish()
    else:
        rig.now_ns += PURGE_AFTER_MS * 10**6
        wait_until(lambda: rig.maintenance.tick() or not rig.engine.graph.deleted_at_ms)
    assert not is_on_disk()
    assert rig.start("nearness.weight=1.2345").engine.index.sizes().kept_lists == 8
