"""`verify` judges sampled lists apart from exact ones, and always looks at hubs."""

import orjson
import pytest

from swingd.offline.audit import HUBS
from swingd.store import Folder
from tests.support.processes import swingd
from tests.support.reference import adds

K = 4
# Every group is an item and five targets, with these numbers of its users. The fifth target's
# score is 1.7% below the fourth's, through the one item more that two of its users share.
TARGET_USERS = (14, 13, 12, 6, 6)


def group_edges(name, extra_users=0):
    edges = []
    for target, users in enumerate(TARGET_USERS):
        for user in range(users):
            edges += [(f"{name}.{target}.{user}", item) for item in (name, f"{name}.{target}")]
    edges += [(f"{name}.4.{user}", f"{name}.more") for user in range(2)]
    return edges + [(f"{name}.idle{user}", name) for user in range(extra_users)]


def events_of(edges):
    return [event for user, item in edges for event in adds({user: [item]})]


@pytest.fixture
def state(rig):
    edges = group_edges("hub", extra_users=30)
    for number in range(60):
        edges += group_edges(f"item{number}", extra_users=20)
    edges += group_edges("small")
    rig.start(f"swing.k={K}").settle(events_of(edges))
    rig.close()
    return rig.folder.path


def rewrite(state, items, exact, targets=range(K)):
    """Gives each item's list these targets of its group, in place of the right ones."""
    with Folder(state).writing() as store:
        for item in items:
            record = orjson.loads(store.index().lists([item.encode()])[0])
            record["exact"] = exact
            for neighbor, target in zip(record["neighbors"], targets, strict=True):
                neighbor["item"] = f"{item}.{target}"
            store.index().stage_lists([(item.encode(), orjson.dumps(record))])
        store.commit(sync=True)


def verify(state, *flags, code=0):
    return orjson.loads(swingd("verify", "--json", "--state", state, *flags, code=code).stdout)


def test_one_bad_sampled_list_is_not_averaged_away_among_exact_ones(state):
    rewrite(state, ["hub"], False, [0, "x", "y", "z"])
    found = verify(state, code=1)
    assert found["checked"] > 400
    assert (found["exact_precision"], found["sampled_precision"]) == (1, 0.25)
    assert (found["precision"], found["wrong"]) == (0.25, ["hub"])
    assert (
        b"sampled lists: 1, precision 25.00%" in swingd("verify", "--state", state, code=1).stdout
    )


def test_the_smallest_sample_still_has_the_hubs_and_the_sampled_lists(state):
    rewrite(state, ["hub"], True, [0, 1, 2, "x"])
    rewrite(state, ["small"], False, [0, 1, 2, "x"])
    found = verify(state, "--sample", "1", "--seed", "0", code=1)
    assert (found["hubs"], found["checked"]) == (HUBS, HUBS + 2)
    assert found["wrong"] == ["hub", "small"]


def test_a_sampled_list_may_not_lack_a_neighbor_well_above_the_cut(state):
    rewrite(state, [f"item{number}" for number in range(60)], False)
    rewrite(state, ["hub"], False, [0, 1, 3, 4])
    assert verify(state, code=1)["wrong"] == ["hub"]


def test_close_calls_fail_only_when_they_are_too_many_for_chance(state):
    rewrite(state, [f"item{number}" for number in range(60)], False)
    rewrite(state, ["item0"], False, [0, 1, 2, 4])
    assert verify(state)["sampled_precision"] == pytest.approx(239 / 240)
    rewrite(state, ["item1"], False, [0, 1, 2, 4])
    assert verify(state, code=1)["wrong"] == []


def test_a_sampled_list_may_hold_any_of_a_long_tie(rig):
    targets = [f"hub.{number}" for number in range(100)]
    rig.start(f"swing.k={K}").settle(adds(dict.fromkeys("ab", ("hub", *targets))))
    rig.close()
    rewrite(rig.folder.path, ["hub"], False, [96, 97, 98, 99])
    assert verify(rig.folder.path)["sampled_precision"] == 1


def test_a_stale_hub_is_passed_over_aloud(rig):
    rig.start(f"swing.k={K}").settle(events_of(group_edges("hub")))
    rig.engine.index.mark_items([b"hub"])
    rig.engine.commit()
    rig.close()
    assert b"hubs passed over: 1" in swingd("verify", "--state", rig.folder.path).stdout
