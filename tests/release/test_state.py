"""State that a release stored opens whole."""

import random
from contextlib import closing, contextmanager

import pytest
from kafka import KafkaProducer, TopicPartition

from swingd.events import Op
from swingd.store import Folder
from tests.release.versions import LATEST, MARKS, assert_kept, only
from tests.support.kafka import admin_client, produce, read_topic, wait_until
from tests.support.processes import swingd
from tests.support.reference import (
    EPOCH,
    SECOND,
    adds,
    as_lines,
    assert_same_lists,
    final_graph,
    lists_of,
    random_events,
    rebuild,
    set_item,
)

pytestmark = MARKS


def event(op, user, item, second):
    return (int(op), user, item, EPOCH + second * SECOND)


def pair(name, second):
    """Two users of their own who share two items of their own."""
    return adds({f"{name}-u{n}": [f"{name}-a", f"{name}-b"] for n in (1, 2)}, second)


IMPORTED = b"user,item\n007,tea\n007,cup\n7,tea\n7,cup\n"
IMPORTED_EDGES = adds({"007": ["tea", "cup"], "7": ["tea", "cup"]})
# Each of these pairs shows one kind of stored fact, through its own two lists.
PUBLISHED = [
    *(edge for name in ("quiet", "timed", "hidden", "emptied") for edge in pair(name, 10)),
    event(Op.HIDE_ITEM, "", "hidden-a", 20),
    event(Op.SHOW_ITEM, "", "shown-a", 20),
    event(Op.REMOVE, "removed-u1", "removed-a", 20),
    event(Op.DELETE_USER, "no-user-u1", "", 20),
    event(Op.DELETE_ITEM, "", "no-item-a", 20),
]
UNPUBLISHED = [*pair("stale", 30), event(Op.REMOVE, "emptied-u1", "emptied-a", 30)]
# Each of these is outranked, but only by a time or a removal that the release stored.
LATE = [
    *(edge for name in ("removed", "no-user", "no-item", "shown") for edge in pair(name, 15)),
    event(Op.HIDE_ITEM, "", "shown-a", 15),
    event(Op.SHOW_ITEM, "", "hidden-a", 15),
    event(Op.REMOVE, "timed-u1", "timed-a", 9),
    *adds({"hidden-u3": ["hidden-a", "hidden-b"]}, 40),
]
SENT_REJECT = (b"key", b"sent by the release")
PENDING_REJECTS = [(b"k1", b"\xff\nnot JSON"), (b"k2", b'{"user": "no item"}'), (None, b"no key")]


@contextmanager
def publishing_held_up(topics):
    """A daemon must read the output to its end before it publishes, and this withholds the end."""
    producer = KafkaProducer(bootstrap_servers=topics.address, transactional_id=topics.input)
    with closing(producer):
        producer.init_transactions()
        producer.begin_transaction()
        for partition in producer.partitions_for(topics.output):
            producer.send(topics.output, b"aborted", b"aborted", partition=partition)
        producer.flush()
        try:
            yield
        finally:
            producer.abort_transaction()


def drop_input(topics, partitions):
    """So that reading the input again cannot make up for anything lost."""
    places = [TopicPartition(topics.input, number) for number in range(partitions)]
    with admin_client(topics.address) as admin:
        admin.delete_records(dict.fromkeys(places, -1))


def assert_same_status(before, after):
    may_differ = {"state", "format", "store_bytes", "running", "daemon"}
    assert_kept({key: before[key] for key in before.keys() - may_differ}, after, "the status")


def exported(version, state):
    return lists_of(version.command("export", "--state", state).splitlines())


@pytest.mark.parametrize("left_by", ["stop", "kill", "backup"])
def test_a_daemon_goes_on_where_the_release_left_off(old, new, topics, daemons, tmp_path, left_by):
    noise = random_events(random.Random(1), 1500, users=40, items=40)
    random.Random(2).shuffle(noise)
    published, unpublished = PUBLISHED + noise[:700], UNPUBLISHED + noise[700:1000]
    late = LATE + noise[1000:]
    stored = IMPORTED_EDGES + published + unpublished
    flags = topics.flags("swing.k=5")
    daemon = daemons(*flags)

    topics.create_input(partitions=3)
    old.command("import", "-", "--state", daemon.state, "--set", "swing.k=5", stdin=IMPORTED)
    topics.send(published)
    produce(topics.address, topics.input, [SENT_REJECT])
    old.drain(daemon)
    with publishing_held_up(topics):
        topics.send(unpublished)
        produce(topics.address, topics.input, PENDING_REJECTS)
        sent = read_topic(topics.address, topics.input)
        old.start(daemon)
        wait_until(lambda: sum(old.status(daemon.state)["offsets"][topics.input]) == len(sent))
        before = old.status(daemon.state)
        if left_by == "backup":
            old.command("backup", tmp_path / "backup", "--state", daemon.state)
        if left_by == "kill":
            daemon.kill()
        else:
            daemon.stop()
    drop_input(topics, partitions=3)
    old_records = topics.records()
    assert before["stale_items"] >= 4
    assert len(read_topic(topics.address, topics.rejected)) == 1
    assert_same_lists(topics.lists(), rebuild(IMPORTED_EDGES + published, k=5))

    if left_by == "backup":
        daemon = daemons(*flags)
        new.command("restore", tmp_path / "backup", "--state", daemon.state)
    assert_same_status(before, new.status(daemon.state))
    assert_same_lists(exported(new, daemon.state), rebuild(stored, k=5))

    # With no new input, only the stale marks can bring the topic up to date.
    new.start(daemon).ready()
    topics.settle_at(rebuild(stored, k=5))
    assert sum(daemon.status()["events"].values()) == 0
    assert daemon.status()["hidden_items"] == len(final_graph(stored)[1])
    topics.send(late)
    topics.settle_at(rebuild(stored + late, k=5))
    daemon.stop()

    new.drain(daemon)  # whatever the first start migrated must open again
    assert_same_lists(topics.lists(), rebuild(stored + late, k=5))
    assert_same_lists(exported(new, daemon.state), rebuild(stored + late, k=5))
    untouched = {b"quiet-a", b"quiet-b", b"tea", b"cup"}
    assert sum(record.key in untouched for record in old_records) == len(untouched)
    assert sum(record.key in untouched for record in topics.records()) == len(untouched)
    assert_rejected_once(topics, sent, [SENT_REJECT, *PENDING_REJECTS])


def test_a_released_state_becomes_the_index_default_and_serves_others(old, new, tmp_path):
    flags = ["--state", tmp_path / "state"]
    old.command("run", "--input", "-", *flags, stdin=as_lines(PUBLISHED))
    for table in ("default={}", "short.swing.k=1", "recent.graph.window=1d"):
        flags += ["--set", f"index.{table}"]
    written = new.command("run", "--input", "-", *flags, stdin=as_lines(LATE))
    assert b"quiet-a" not in b"".join(
        line for line in written.splitlines() if b'"index"' not in line
    )
    for name, expected in (
        ("default", rebuild(PUBLISHED + LATE)),
        ("short", rebuild(PUBLISHED + LATE, k=1)),
        ("recent", rebuild(LATE)),
    ):
        records = new.command("export", "--index", name, *flags[:2]).splitlines()
        assert_same_lists(lists_of(records), expected)


def assert_rejected_once(topics, sent, rejects):
    arrived = read_topic(topics.address, topics.rejected)
    assert sorted(record.value for record in arrived) == sorted(value for _, value in rejects)
    for record in arrived:
        (source,) = (each for each in sent if each.value == record.value)
        headers = dict(record.headers)
        assert record.key == source.key
        assert headers["swingd.reason"]
        assert headers["swingd.topic"] == topics.input.encode()
        assert int(headers["swingd.partition"]) == source.partition
        assert int(headers["swingd.offset"]) == source.offset


def test_a_wide_reordered_graph_keeps_its_edges_and_their_times(old, new, tmp_path):
    """It has a row of 5,000 items, an item of 400 users, and stale marks in several pages."""
    rng = random.Random(3)
    edges = [("wide", f"i{number}") for number in range(5000)]
    for user in (f"u{number}" for number in range(400)):
        edges += [(user, "hub"), *((user, f"i{rng.randrange(200) * 25}") for _ in range(6))]
    events = [event(Op.ADD, user, item, rng.randrange(1000)) for user, item in edges]
    state = tmp_path / "state"
    flags = ["--state", state, "--set", "graph.window=1000s", "--set", "swing.alpha=3"]
    old.command("import", "-", *flags, stdin=as_lines(events))
    old.command("reorder", "--state", state)

    assert_same_status(old.status(state), new.status(state))
    assert_same_lists(exported(new, state), rebuild(events, alpha=3), tolerance=1e-5)
    output = new.command("run", "--input", "-", *flags).splitlines()
    assert_same_lists(lists_of(output), rebuild(events, alpha=3), tolerance=1e-5)

    later = [event(Op.ADD, "clock", "tick", 1300)]  # which expires the edges before second 300
    output += new.command("run", "--input", "-", *flags, stdin=as_lines(later)).splitlines()
    assert_same_lists(lists_of(output), rebuild(events + later, window_s=1000, alpha=3))
    baskets, _ = final_graph(events + later, window_s=1000)
    assert new.status(state)["edges"] == sum(map(len, baskets.values()))


def test_nearness_goes_by_the_times_that_the_release_stored(old, new, tmp_path):
    events = random_events(random.Random(3), 600, users=20, items=30)
    flags = ["run", "--input", "-", "--state", tmp_path / "state"]
    output = old.command(*flags, stdin=as_lines(events)).splitlines()
    output += new.command(*flags, "--set", "nearness.weight=1").splitlines()
    assert_same_lists(lists_of(output), rebuild(events, nearness_weight=1))


@only(LATEST)
def test_items_with_no_edges_stay_hidden_and_keep_their_attributes(old, new, tmp_path):
    flags = ["run", "--input", "-", "--state", tmp_path / "state", "--set", "swing.same=kind"]
    early = [set_item(item, kind=kind) for item, kind in zip("ABCD", "xxyx", strict=True)]
    early += [event(Op.HIDE_ITEM, "", "D", 1), *adds({"long": map(str, range(5000))})]
    old.command(*flags, stdin=as_lines(early))
    assert old.status(tmp_path / "state")["format"] == 2
    new.command(*flags)
    assert new.status(tmp_path / "state")["items"] == 5000
    late = adds({"u1": "ABCD", "u2": "ABCD"}, 2)
    output = new.command(*flags, stdin=as_lines(late)).splitlines()
    assert_same_lists(lists_of(output), rebuild(early + late, same=["kind"]))


@only(LATEST)
def test_the_last_record_that_the_release_read_is_still_known(old, topics, daemons):
    topics.create_input()
    topics.send(pair("only", 10))
    old.drain(daemon := daemons(*topics.flags()))
    with Folder(daemon.state).reading() as store:
        assert store.graph().meta().input.topics[topics.input].bookmark(0).last.offset == 3


def test_a_release_refuses_an_upgraded_state_and_opens_the_backup_from_before(old, new, tmp_path):
    state, backup, restored = (tmp_path / name for name in ("state", "backup", "restored"))
    run = ["run", "--input", "-", "--state", state]
    old.command(*run, stdin=as_lines(pair("before", 10)))
    new.command("backup", backup, "--state", state)
    new.command(*run, stdin=as_lines(pair("after", 20)))
    assert "newer swingd" in swingd(*run, code=3, **old.options).stderr
    old.command("restore", backup, "--state", restored)
    assert_same_lists(exported(old, restored), rebuild(pair("before", 10)))
