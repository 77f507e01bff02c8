"""Swing straight from its definition, in exact fractions where the weights allow."""

from collections import Counter, defaultdict
from fractions import Fraction
from itertools import combinations

METHODS = ["kasc", "exact", "certified", "kasc-paper", "asc", "gns", "uss", "naive-mc", "truncated"]


def plain_list(edges, item, k=20, alpha=1, user_alpha=0, user_beta=0, **limits):
    rows = defaultdict(set)
    for user, target in edges:
        rows[str(user)].add(str(target))
    sizes = range(limits.get("min_user_items", 1), limits.get("max_user_items", 10_000) + 1)
    holders = [row for row in rows.values() if str(item) in row and len(row) in sizes]
    co_counts = Counter(target for row in holders for target in row)
    scores = defaultdict(Fraction)
    for a, b in combinations(holders, 2):
        weight = Fraction(((user_alpha + len(a)) * (user_alpha + len(b))) ** -user_beta)
        weight /= Fraction(alpha) + len(a & b)
        for target in (a & b) - {str(item)}:
            if co_counts[target] >= limits.get("min_common_users", 2):
                scores[target] += weight
    best = sorted(scores, key=lambda target: (-scores[target], target.encode()))[:k]
    return [(target, float(scores[target])) for target in best]


def assert_same_list(found, expected, tolerance=1e-7):
    assert [item for item, _ in found] == [item for item, _ in expected]
    for (item, score), (_, truth) in zip(found, expected, strict=True):
        assert abs(score / truth - 1) <= tolerance, (item, score, truth)
