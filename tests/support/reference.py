"""A rebuild in plain Python, straight from the definitions, for tests to compare against."""

from collections import Counter, defaultdict
from fractions import Fraction
from itertools import combinations, combinations_with_replacement, permutations
from math import comb, fsum, inf

import orjson
import pytest

from swingd.events import Op
from swingd.events.item_details import details_text, read_details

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


def skewed_events(rng, count, users, items):
    """As `random_events`, but some items are popular, and most removals find their edge."""
    kinds = [Op.ADD] * 120 + [Op.REMOVE] * 50 + [Op.DELETE_USER] * 2 + [Op.DELETE_ITEM]
    kinds += [Op.HIDE_ITEM] * 3 + [Op.SHOW_ITEM] * 8
    events, added = [], []
    for second in range(count):
        op = rng.choice(kinds)
        user, item = f"u{rng.randrange(users)}", f"é{int(items * rng.random() ** 1.5)}"
        if op == Op.ADD:
            added.append((user, item))
        elif op == Op.REMOVE and added:
            user, item = added.pop(rng.randrange(len(added)))
        user = user if op <= Op.DELETE_USER else ""
        item = item if op != Op.DELETE_USER else ""
        events.append((int(op), user, item, EPOCH + second * SECOND))
    return events


def set_item(item, second=0, available=True, **attributes):
    return (int(Op.SET_ITEM), details_text(attributes, available), item, EPOCH + second * SECOND)


def with_attributes(rng, events, items):
    """The events, with a `set_item` after about one in eight."""
    mixed = []
    for event in events:
        mixed.append(event)
        if rng.random() < 0.12:
            kinds = {"kind": rng.sample("ab", rng.choice([0, 1, 1, 2])), "make": rng.choice("xyz")}
            details = details_text(kinds if rng.random() < 0.9 else {}, rng.random() < 0.9)
            mixed.append((int(Op.SET_ITEM), details, f"é{rng.randrange(items)}", event[3]))
    return mixed


def with_repeats(rng, events, untimed):
    """After some adds, at the same time: another item of that visit, or an earlier edge again."""
    mixed, added = [], []
    for event in events:
        mixed.append(event)
        op, user, item, time_ns = event
        if op == Op.ADD:
            added.append((user, item))
            earlier = rng.choice(added)
            extra = [(op, *earlier, time_ns)] * 3 + [(op, user, earlier[1], time_ns)]
            extra += [(op, user, earlier[1], 0)] * untimed
            mixed += [rng.choice(extra)] * (rng.random() < 0.4)
    return mixed


def random_nearness(rng):
    """To add to the keywords and the overrides of `random_settings`."""
    given = {
        "swing.weight": rng.choice([0, 0, 1, 1, 1, 3]),
        "nearness.weight": rng.choice([1, 1, 0.25, 8]),
        "nearness.before": rng.choice([1, 1, 0.5, 0]),
    }
    seconds = {"nearness.scale": rng.choice([1, 60])}
    seconds |= {"nearness.within": rng.choice([0, 10, 50])} if rng.random() < 0.4 else {}
    least = rng.choice([1, 1, 1, 2, 3])
    keywords = {name.replace(".", "_"): value for name, value in (given | seconds).items()}
    overrides = [f"{name}={value}" for name, value in given.items()]
    overrides += [f"{name}={value}s" for name, value in seconds.items()]
    return keywords | {"min_common_users": least}, [*overrides, f"swing.min_common_users={least}"]


def random_shop_settings(rng):
    """As `random_settings`, with a discount or rules."""
    keywords, overrides = random_settings(rng)
    discount = rng.choice([0, 0.5, 1, 1])
    same, different = rng.choice([([], [])] * 2 + [(["kind"], []), (["kind"], ["make"])])
    different = different if discount or same else ["make"]
    added = {"popularity_discount": discount, "same": same, "different": different}
    return keywords | added, overrides + [f"swing.{key}={value}" for key, value in added.items()]


def level_of(users):
    bits = f"{users:b}"
    return int(bits[:4].ljust(len(bits), "0"), 2)


def random_settings(rng):
    """Keywords for `rebuild`, and the overrides that mean the same."""
    given = {
        "swing.k": rng.choice([1, 2, 2, 3]),
        "swing.alpha": rng.choice([0, 1, 1]),
        "swing.user_alpha": rng.choice([0, 5]),
        "swing.user_beta": rng.choice([0, 0, 1]),
        "swing.min_common_users": rng.choice([2, 2, 2, 3]),
        "graph.min_user_items": rng.choice([1, 1, 3]),
        "graph.max_user_items": rng.choice([6, 9, 100]),
    }
    keywords = {name.partition(".")[2]: value for name, value in given.items()}
    overrides = [f"{name}={value}" for name, value in given.items()]
    if rng.random() < 0.4:
        keywords["window_s"] = rng.choice([80, 150])
        overrides.append(f"graph.window={keywords['window_s']}s")
    return keywords, overrides


def adds(baskets, second=0):
    """From {"u1": "AB"}: user u1 gets items A and B."""
    time_ns = EPOCH + second * SECOND
    return [(int(Op.ADD), user, item, time_ns) for user in baskets for item in baskets[user]]


def as_record(event):
    op, user, item, time_ns = event
    fields = {"op": OP_NAMES[op], "user": user, "item": item, "time": time_ns // 10**6}
    if op == Op.SET_ITEM:
        fields |= {"user": "", "attributes": read_details(user).attributes}
    return {name: value for name, value in fields.items() if value != ""}


def as_lines(events):
    return b"".join(orjson.dumps(as_record(event)) + b"\n" for event in events)


def final_graph(events, window_s=None):
    """Each user's items with their times, and the hidden items."""
    latest = defaultdict(lambda: -1)
    for op, user, item, time_ns in events:
        if op != Op.SET_ITEM:
            latest[op, user, item] = max(latest[op, user, item], time_ns)
    cutoff = max(latest.values(), default=0) - window_s * SECOND if window_s else 0
    baskets, hidden = defaultdict(dict), set()
    for (op, user, item), time_ns in list(latest.items()):
        if op == Op.HIDE_ITEM and time_ns > latest[Op.SHOW_ITEM, "", item]:
            hidden.add(item)
        enders = (Op.REMOVE, user, item), (Op.DELETE_USER, user, ""), (Op.DELETE_ITEM, "", item)
        if op == Op.ADD and time_ns >= cutoff and all(time_ns > latest[end] for end in enders):
            baskets[user][item] = time_ns
    return baskets, hidden


def final_catalog(events):
    in_order = sorted((each for each in events if each[0] == Op.SET_ITEM), key=lambda e: e[3])
    latest = {item: read_details(text)[:2] for _, text, item, _ in in_order}
    return defaultdict(lambda: ({}, True), latest)


def passes_rules(ours, theirs, same, different):
    shared = {name for name in ours if set(ours[name]) & set(theirs.get(name, ()))}
    return set(same) & set(ours) <= shared and not set(different) & shared


def rebuild(
    events,
    k=20,
    window_s=None,
    min_user_items=1,
    max_user_items=10_000,
    alpha=1,
    user_alpha=0,
    user_beta=0,
    min_common_users=1,
    popularity_discount=0,
    same=(),
    different=(),
    swing_weight=1,
    **nearness,
):
    """Every list that is not empty. Swing's sums are of fractions, so ties are true ties."""
    baskets, hidden = final_graph(events, window_s)
    catalog = final_catalog(events)
    degrees = Counter(item for items in baskets.values() for item in items)
    rows = [row for row in baskets.values() if min_user_items <= len(row) <= max_user_items]
    counted = Counter(map(frozenset, rows))
    overlaps = defaultdict(lambda: defaultdict(int))
    for ours, theirs in combinations_with_replacement(counted, 2):
        user_pairs = comb(counted[ours], 2) if ours is theirs else counted[ours] * counted[theirs]
        shared = ours & theirs if user_pairs else ()
        sizes = (user_alpha + len(ours)) * (user_alpha + len(theirs))
        divisor = (alpha + len(shared)) * sizes**user_beta
        for pair in combinations(sorted(shared), 2):
            overlaps[pair][divisor] += user_pairs
    sums = Counter(near_sums(rows, min_common_users, **nearness) if nearness else {})
    for (a, b), counts in overlaps.items():
        if sum(counts.values()) >= comb(min_common_users, 2):
            swing = sum(Fraction(count, divisor) for divisor, count in counts.items())
            sums.update({(a, b): swing_weight * swing, (b, a): swing_weight * swing})
    scores = defaultdict(dict)
    for (item, neighbor), score in (+sums).items():
        (ours, _), (theirs, available) = catalog[item], catalog[neighbor]
        if neighbor not in hidden and available and passes_rules(ours, theirs, same, different):
            scores[item][neighbor] = _discounted(score, degrees[neighbor], popularity_discount)

    def place(entry):  # roots are not exact, so with them a tie is in nine digits
        return -float(f"{entry[1] * (1 + 3e-11):.8e}") if nearness else -entry[1], entry[0].encode()

    return {item: sorted(row.items(), key=place)[:k] for item, row in scores.items()}


def near_sums(
    rows, least, nearness_weight, nearness_scale=60, nearness_within=inf, nearness_before=1
):
    """By item and neighbor, for the pairs that enough rows have."""
    shares = defaultdict(list)
    for row in rows:
        for (item, start), (neighbor, end) in permutations(row.items(), 2):
            gap = (end - start) / SECOND
            counts = start and end and abs(gap) <= nearness_within
            share = (1 + abs(gap) / nearness_scale) ** -0.5 * (nearness_before if gap < 0 else 1)
            shares[item, neighbor].append(share if counts else 0)
    return {
        pair: nearness_weight * fsum(each) for pair, each in shares.items() if len(each) >= least
    }


def _discounted(score, users, power):
    """A root is taken of the exact square, so that true ties stay ties."""
    if power == 0.5:
        return (score**2 / level_of(users)) ** 0.5
    return score / level_of(users) ** power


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


def assert_close_lists(found, ranked, k):
    """For a sampled list, against all of its item's true scores."""
    true = {item: float(score) for item, score in ranked}
    assert len(found) == len(ranked[:k])
    assert dict(found) == pytest.approx({item: true.get(item, 0) for item, _ in found}, rel=0.04)
    assert min(true[item] for item, _ in found) >= 0.98 * ranked[len(found) - 1][1]
