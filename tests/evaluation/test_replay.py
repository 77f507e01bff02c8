import random
from datetime import timedelta

import numpy as np
import pytest

from swingd.config import load_settings
from swingd.evaluation.catalog import Catalog
from swingd.evaluation.replay import Refreshing, Replay
from swingd.evaluation.split import in_time_order
from swingd.evaluation.timeline import Cursor, Log
from swingd.events import Op
from swingd.history import HistoryChunk

MINUTE_NS = 60 * 10**9
DAY = 24 * 60


def pair(first, second, minute, users="uv"):
    return [(Op.ADD, user + first, item, minute) for user in users for item in (first, second)]


def log_of(rows):
    ops, users, items, minutes = zip(*rows, strict=True)
    times_ns = (np.array(minutes) + 100 * DAY) * MINUTE_NS
    return Log(*in_time_order([HistoryChunk(users, items, times_ns, np.array(ops), {}, "")]))


def outcomes(rows, *overrides):
    """Of each way of refreshing, for the last row."""
    settings = load_settings(overrides=overrides, environ={})
    periods = {"live": None, "hourly": timedelta(hours=1), "daily": timedelta(days=1)}
    ways = {name: Refreshing(settings, period) for name, period in periods.items()}
    replay = Replay(log_of(rows), Catalog(), share=1.5 / len(rows), count=9, seed=0)
    assert replay.places.tolist() == [len(rows) - 1]
    return replay.outcomes(ways, [1], "sum")


def hits(rows, *overrides):
    return [each.lists for each in outcomes(rows, *overrides) if each.hit_rate[1]]


@pytest.mark.parametrize(
    ("learned_at", "expected"),
    [(DAY - 1, ["live", "hourly", "daily"]), (DAY, ["live", "hourly"]), (DAY + 60, ["live"])],
)
def test_each_way_knows_only_what_came_before_its_last_refresh(learned_at, expected):
    assert hits(pair("A", "B", learned_at) + pair("A", "B", DAY + 90, "w")) == expected


def test_the_event_itself_is_not_yet_known():
    assert hits(pair("A", "B", 0)) == []


@pytest.mark.parametrize(
    "ending", [(Op.REMOVE, "uA", "B"), (Op.DELETE_USER, "uA", ""), (Op.DELETE_ITEM, "", "B")]
)
def test_a_removal_counts_from_its_own_time(ending):
    rows = [*pair("A", "B", 0), (*ending, DAY + 30), *pair("A", "B", DAY + 90, "w")]
    assert hits(rows) == ["daily"]


def test_edges_expire_by_the_window():
    rows = pair("A", "B", 0) + pair("A", "B", DAY + 90, "w")
    assert hits(rows, "graph.window=1d") == ["hourly", "daily"]


@pytest.mark.parametrize(("users", "winner"), [("uvx", "D"), ("uvxyz", "B")])
def test_each_older_item_counts_half(users, winner):
    """A's list is D alone. The best in C's is B, with a share of 3/7 or of 10/14."""
    past = [*pair("A", "D", 0), *pair("C", "B", 0, users), *pair("C", "E", 0, "pqr")]
    past += pair("C", "F", 0, "st")
    visit = [(Op.ADD, "w", item, 5) for item in ("A", "C", winner)]
    assert "live" in hits(past + visit)


def test_the_latest_item_is_the_one_last_added_even_as_a_repeat():
    def rates(visit):
        rows = [*pair("A", "B", 0), *[(Op.ADD, "w", item, 5) for item in visit]]
        live = outcomes(rows)[0]
        return live.hit_rate[1], live.latest_hit_rate[1]

    assert rates("AZB") == (1, 0)
    assert rates("AZAB") == (1, 1)


def random_rows(seed):
    rng = random.Random(seed)
    ops = [Op.ADD] * 30 + [Op.REMOVE] * 6 + [Op.DELETE_USER, Op.DELETE_ITEM, Op.HIDE_ITEM]
    return [
        (rng.choice(ops), rng.choice("uvwx"), rng.choice("ABCDEF"), at // 12) for at in range(150)
    ]


def standing(log, place, window_ns):
    """Each edge with its time, by applying the rows one by one."""
    rows, edges = log.rows, {}
    table = np.stack([log.ops, rows.users, rows.items, rows.times_ns], axis=1)
    for op, user, item, time_ns in table[:place].tolist():
        if op == Op.ADD:
            edges[user, item] = time_ns
        edges = {
            edge: added_ns
            for edge, added_ns in edges.items()
            if not (op == Op.REMOVE and edge == (user, item))
            and not (op == Op.DELETE_USER and edge[0] == user)
            and not (op == Op.DELETE_ITEM and edge[1] == item)
            and added_ns >= time_ns - window_ns
        }
    return edges


@pytest.mark.parametrize("minutes", [None, 2])
@pytest.mark.parametrize("seed", range(5))
def test_a_cursor_keeps_the_edges_that_applying_each_row_would(seed, minutes):
    log = log_of(random_rows(seed))
    rows, edges = log.rows, {}
    cursor = Cursor(log.ended_by(minutes and timedelta(minutes=minutes)))
    for place in sorted(random.Random(seed).sample(range(151), 25)):
        lost, gained = cursor.advance(place)
        for row in lost:
            del edges[rows.users[row], rows.items[row]]
        edges |= {(rows.users[row], rows.items[row]): rows.times_ns[row] for row in gained}
        assert edges == standing(log, place, (minutes or DAY) * MINUTE_NS)


@pytest.mark.parametrize("seed", range(5))
def test_shuffling_equal_times_is_seeded_and_leaves_the_same_edges(seed):
    log = log_of(random_rows(seed))
    first, again, other = (log.shuffled(each) for each in (1, 1, 2))
    assert first.rows.items.tolist() == again.rows.items.tolist() != other.rows.items.tolist()
    assert first.rows.times_ns.tolist() == log.rows.times_ns.tolist()
    for place in range(12, 150, 12):
        assert standing(first, place, DAY * MINUTE_NS) == standing(log, place, DAY * MINUTE_NS)
