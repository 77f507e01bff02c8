"""A rebuild in plain Python, straight from the definitions, for tests to compare against."""

from collections import defaultdict
from fractions import Fraction
from itertools import combinations

import orjson
import pytest

from swingd.events import Op

SECOND = 10**9
EPOCH = 1_700_000_000 * SECOND
OP_NAMES = [op.name.lower() for op in Op]


def random_events(rng, count, users=8, items=8, every_kind=True):
    """Events at distinct times, so that their order of arrival must not matter."""
    kinds = [Op.ADD] * 40 + [Op.REMOVE] * 10
    if every_kind:
        kinds += [Op.DELETE_USER, Op.DELETE_ITEM] + [Op.HIDE_ITEM, Op.SHOW_ITEM] * 2
    events = []
    for second in range(count):
        op = rng.choice(kinds)
        user = f"u{rng.randrange(users)}" if op <= Op.DELETE_USER else ""
        item = f"é{rng.randrange(items)}" if op != Op.DELETE_USER else ""
        events.append((int(op), user, item, EPOCH + second * SECOND))
    return events


def adds(baskets, second=0):
    """From {"u1": "AB"}: user u1 gets items A and B."""
    time_ns = EPOCH + second * SECOND
    return [(int(Op.ADD), user, item, time_ns) for user in baskets for item in baskets[user]]


def as_record(event):
    op, user, item, time_ns = event
    fields = {"op": OP_NAMES[op], "user": user, "item": item, "time": time_ns // 10**6}
    return {name: value for name, value in fields.items() if value != ""}


def as_lines(events):
    return b"".join(orjson.dumps(as_record(event)) + b"\n" for event in events)


def final_graph(events, window_s=None):
    """Each user's items, and the hidden items."""
    latest = defaultdict(lambda: -1)
    for op, user, item, time_ns in events:
        latest[op, user, item] = max(latest[op, user, item], time_ns)
    cutoff = max(latest.values(), default=0) - window_s * SECOND if window_s else 0
    baskets, hidden = defaultdict(set), set()
    for (op, user, item), time_ns in list(latest.items()):
        if op == Op.HIDE_ITEM and time_ns > latest[Op.SHOW_ITEM, "", item]:
            hidden.add(item)
        enders = (Op.REMOVE, user, item), (Op.DELETE_USER, user, ""), (Op.DELETE_ITEM, "", item)
        if op == Op.ADD and time_ns >= cutoff and all(time_ns > latest[end] for end in enders):
            baskets[user].add(item)
    return baskets, hidden


def rebuild(events, k=20, window_s=None, min_user_items=1, max_user_items=10_000, alpha=1):
    """Every list that is not empty. Sums are of fractions, so ties are true ties."""
    baskets, hidden = final_graph(events, window_s)
    counted = [
        items for items in baskets.values() if min_user_items <= len(items) <= max_user_items
    ]
    overlaps = defaultdict(lambda: defaultdict(int))
    for ours, theirs in combinations(counted, 2):
        shared = ours & theirs
        for pair in combinations(sorted(shared), 2):
            overlaps[pair][len(shared)] += 1
    scores = defaultdict(dict)
    for (a, b), counts in overlaps.items():
        score = sum(Fraction(count, alpha + size) for size, count in counts.items())
        for item, neighbor in ((a, b), (b, a)):
            if neighbor not in hidden:
                scores[item][neighbor] = score
    return {
        item: sorted(row.items(), key=lambda entry: (-entry[1], entry[0].encode()))[:k]
        for item, row in scores.items()
    }


def lists_of(records):
    """From output records in order, the lists that a reader ends up with."""
    latest = {}
    for record in map(orjson.loads, records):
        latest[record["item"]] = [(entry["item"], entry["score"]) for entry in record["neighbors"]]
    return {item: ranked for item, ranked in latest.items() if ranked}


def assert_same_lists(found, expected, tolerance=0.0102):
    def order(lists):
        return {item: [neighbor for neighbor, _ in ranked] for item, ranked in lists.items()}

    assert order(found) == order(expected)
    for item, ranked in expected.items():
        scores = [float(score) for _, score in ranked]
        assert [score for _, score in found[item]] == pytest.approx(scores, rel=tolerance), item
