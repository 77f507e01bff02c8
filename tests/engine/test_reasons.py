"""Why an item is not in a list, asked of the real engine as the routes ask it."""

import random
from itertools import product

import pytest

from swingd.daemon.index_watch import Lookups
from swingd.engine.ownership import Ownership
from swingd.events import Op
from swingd.events.item_details import details_text
from swingd.kernels.live_types import Limits
from tests.support import reference
from tests.support.reference import EPOCH, SECOND, adds, set_item

# In A's list, B leads C. Only u3 has both A and D, and nobody has A and E.
BASKETS = adds({"u1": "ABC", "u2": "ABC", "u3": "ABD", "u4": "EB"})


def hide(item):
    return (int(Op.HIDE_ITEM), "", item, EPOCH + SECOND)


def why(rig, item, other, index="default", is_owned=True):
    ownership, lookups = Ownership(rig.engine, rig.index(index)), Lookups()
    if is_owned:
        ownership.own_file()
    lookups.open(ownership, names=None)
    return lookups.why(item, other)


def reasons(*args, **options):
    return {reason.code: reason.text for reason in why(*args, **options).reasons}


def test_a_listed_item_has_its_rank_and_its_score_and_no_reason(rig):
    rig.start().settle(BASKETS)
    for rank, (other, score) in enumerate(rig.lists["A"], 1):
        found = why(rig, "A", other)
        assert (found.rank, found.reasons, found.cut) == (rank, [], None)
        assert found.score == pytest.approx(score, rel=1e-5)
    assert (rank, found.shared_users) == (2, 2)


def test_each_unknown_item_is_named_and_no_item_lists_itself(rig):
    rig.start("swing.same=kind").settle([*BASKETS, set_item("A", kind="tea")])
    for pair, unknown in (("Ax", "x"), ("xA", "x"), ("xy", "xy")):
        found = [(reason.code, reason.text[-3]) for reason in why(rig, *pair).reasons]
        assert found == [("unknown", item) for item in unknown]
    assert list(reasons(rig, "A", "A")) == ["same_item"]
    assert [reason.code for reason in why(rig, "x", "x").reasons] == ["unknown", "same_item"]


def test_a_hidden_item_is_known_as_such_with_or_without_edges(rig):
    rig.start().settle([*BASKETS, hide("B"), hide("x")])
    assert not rig.engine.graph.native.has_item(b"x")
    assert list(reasons(rig, "A", "B")) == ["hidden"]
    assert list(reasons(rig, "A", "x")) == ["hidden", "no_shared_users"]
    assert why(rig, "B", "A").rank == 1  # it keeps a list of its own


def test_stock_goes_by_the_index_s_own_field(rig):
    rig.start("index.us.catalog.available=us", "index.fr.catalog.available=fr")
    stock = details_text({"title": "Bell"}, True, {"us": True, "fr": False})
    rig.engine.graph.apply([*BASKETS, (int(Op.SET_ITEM), stock, "B", EPOCH)])
    assert "B" in dict(rig.settled_lists("us")["A"])
    assert "B" not in dict(rig.settled_lists("fr")["A"])
    assert reasons(rig, "A", "B", "us") == {}
    sold_out = "'Bell' is sold out, so it is in no list of this index."
    assert reasons(rig, "A", "B", "fr") == {"sold_out": sold_out}


def test_each_broken_rule_is_named_with_its_values(rig):
    catalog = [
        set_item("A", kind=["tea", "gift"], brand=["acme", "own"]),
        set_item("B", kind="cup", brand="acme"),
    ]
    rig.start("swing.same=kind", "swing.different=brand").settle([*BASKETS, *catalog])
    assert [reason.text for reason in why(rig, "A", "B").reasons] == [
        "swing.same needs the same kind. 'A' has 'tea', 'gift', and 'B' has 'cup'.",
        "swing.different needs another brand, and both have 'acme'.",
    ]
    assert reasons(rig, "A", "C")["rule"].endswith("'C' has none.")
    assert reasons(rig, "C", "A") == {}  # an item with no value may list any other


def test_no_shared_users_is_told_from_too_few(rig):
    rig.start().settle([*BASKETS, set_item("x", title="New")])
    assert reasons(rig, "A", "E") == {"no_shared_users": "No user has both items."}
    assert reasons(rig, "A", "x")["no_shared_users"].endswith("'New' has no users here.")
    too_few = "swing.min_common_users needs 2 shared users, and these items have 1."
    assert reasons(rig, "A", "D") == {"too_few_users": too_few}
    rig.start("swing.min_common_users=1").settle()
    assert reasons(rig, "A", "D")["too_few_users"].startswith("Swing needs 2 ")
    rig.start("swing.min_common_users=3").settle()
    assert "needs 3 shared users, and these items have 2" in reasons(rig, "A", "C")["too_few_users"]


@pytest.mark.parametrize("limit", ["graph.min_user_items=3", "graph.max_user_items=2"])
def test_users_outside_the_limits_do_not_count(rig, limit):
    rig.start(limit).settle(adds({"u1": "AB", "u2": "ABC"}))
    [(code, text)] = reasons(rig, "A", "B").items()
    assert code == "too_few_users"
    assert "these items have 2. Only 1 of those can count" in text


@pytest.mark.parametrize(
    ("setting", "cause"),
    [("nearness.within=1m", "over 60 s apart"), ("nearness.before=0", "had 'B' before 'A'")],
)
def test_nearness_may_leave_a_score_of_0(rig, setting, cause):
    rig.start("nearness.weight=1", setting).settle(adds({"u": "B"}) + adds({"u": "A"}, 61))
    [(code, text)] = reasons(rig, "A", "B").items()
    assert code == "zero_score"
    assert cause in text


def test_a_score_below_the_cut_is_the_one_that_a_longer_list_would_give(rig):
    discount = "swing.popularity_discount=0.5"
    rig.start(discount).settle(BASKETS)
    (_, best), (_, second) = rig.lists["A"]
    rig.start(discount, "swing.k=1").settle()
    found = why(rig, "A", "C")
    assert (found.rank, found.cut, found.score) == (None, best, pytest.approx(second, rel=1e-5))
    [reason] = found.reasons
    assert reason.text.endswith(f"'C' scores {second:.4g} after the popularity discount.")


def test_a_tie_at_the_cut_is_called_one(rig):
    rig.start("swing.k=1").settle(adds({"u1": "ABC", "u2": "ABC"}))
    [(listed, _)] = rig.lists["A"]
    [(code, text)] = reasons(rig, "A", "BC".replace(listed, "")).items()
    assert (code, text[-6:]) == ("below_cut", "a tie.")


def test_every_reason_that_applies_is_given(rig):
    catalog = [set_item("A", kind="tea"), set_item("B", kind="tea"), set_item("C", available=False)]
    rig.start("swing.k=1", "swing.same=kind").settle([*BASKETS, *catalog, hide("C")])
    assert list(reasons(rig, "A", "C")) == ["hidden", "sold_out", "rule", "below_cut"]


def test_a_list_that_waits_for_a_refresh_says_so(rig):
    rig.start("swing.k=1").settle(BASKETS)
    rig.engine.graph.apply(adds({"u5": "AB"}))
    assert list(reasons(rig, "A", "C")) == ["below_cut", "stale"]
    assert list(reasons(rig, "A", "C", is_owned=False)) == ["below_cut"]  # computed on the spot
    rig.engine.graph.apply([hide("B"), *adds({f"v{n}": "AC" for n in range(9)})])
    assert list(reasons(rig, "A", "C")) == ["stale"]
    assert (why(rig, "A", "B").rank, list(reasons(rig, "A", "B"))) == (1, ["hidden", "stale"])
    rig.settle()
    assert why(rig, "A", "C").rank == 1


def test_two_hubs_are_not_scored_and_a_sampled_list_says_so(rig):
    rig.limits = Limits(query_budget_share=1e-3)
    baskets = {f"u{n}": ["A", "B", f"x{n % 97}", *"C" * (n % 2)] for n in range(12_000)}
    rig.start("swing.k=1").settle(adds(baskets))
    found = why(rig, "A", "C")
    assert (found.shared_users, found.score) == (6000, None)
    assert [reason.code for reason in found.reasons] == ["below_cut", "sampled"]


@pytest.mark.parametrize("seed", range(20))
def test_in_a_settled_shop_each_pair_has_a_rank_or_else_a_lasting_reason(rig, seed):
    rng = random.Random(seed)
    _, overrides = reference.random_shop_settings(rng)
    overrides += reference.random_nearness(rng)[1] if seed % 2 else []
    events = reference.with_attributes(rng, reference.random_events(rng, 120), items=8)
    rig.start(*overrides).settle(events)
    for item, other in product([f"é{n}" for n in range(9)], repeat=2):
        found, listed = why(rig, item, other), dict(rig.lists.get(item, ()))
        codes = {reason.code for reason in found.reasons}
        assert (found.rank is not None, not codes) == (other in listed, other in listed)
        assert "stale" not in codes
        if other in listed:
            assert found.score == pytest.approx(listed[other], rel=1e-5)
