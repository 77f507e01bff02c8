import random
import sys
import threading
import tracemalloc

import pytest

from swingd.neighbor import Neighbor
from swingd.subscriber.table import ListTable


def put(table, item, pairs, time_ms=0, partition=0):
    return table.put(item, [n for n, _ in pairs], [s for _, s in pairs], time_ms, partition)


def test_a_list_comes_back_as_named_tuples_with_its_exact_scores():
    table = ListTable()
    put(table, "é", [("茶", 1.7833), ("b\0", 1e-300)])
    assert table.get("é") == [("茶", 1.7833), ("b\0", 1e-300)]
    assert type(table.get("é")[0]) is Neighbor
    assert table.get("茶") == table.get("unknown") == []


@pytest.mark.parametrize("seed", range(3))
def test_any_puts_and_sweeps_end_at_a_plain_dict(seed):
    rng = random.Random(seed)
    table, plain = ListTable(), {}
    for step in range(6000):
        item = f"i{rng.randrange(200)}"
        ids = [f"i{rng.randrange(step + 200)}" for _ in range(rng.choice([0, 1, 5]))]
        pairs = [(other, rng.random()) for other in ids]
        assert put(table, item, pairs) == (pairs != plain.get(item, []))
        plain[item] = pairs
        table.sweep()
    assert {item: table.get(item) for item in plain} == plain
    assert sorted(table.items()) == sorted(item for item in plain if plain[item])
    assert len(table) == len(table.items())


@pytest.mark.parametrize("newer", [[("new", 1.0)], []])
@pytest.mark.parametrize("order", [1, -1])
def test_between_partitions_the_later_time_wins_in_any_order(newer, order):
    table = ListTable()
    for pairs, time_ms, partition in [([("old", 1.0)], 10, 0), (newer, 20, 5)][::order]:
        put(table, "a", pairs, time_ms, partition)
    assert table.get("a") == newer


def test_within_a_partition_the_log_wins_over_a_slow_clock():
    table = ListTable()
    put(table, "a", [("first", 1.0)], time_ms=20, partition=3)
    put(table, "a", [("second", 1.0)], time_ms=10, partition=3)
    assert table.get("a") == [("second", 1.0)]


def traced_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()


def test_a_list_of_20_takes_under_450_bytes():
    table, count = ListTable(), 5000

    def fill():
        for n in range(count):
            put(table, f"item-{n}", [(f"item-{(n + j) % count}", 1 / j) for j in range(1, 21)])

    assert traced_bytes(fill) / count < 450


def test_memory_stays_level_as_the_catalogue_turns_over():
    table = ListTable()

    def churn():
        for n in range(20_000):
            put(table, f"item-{n}", [(f"other-{n}", 1.0)])
            put(table, f"item-{n - 10}", [])
            table.sweep()

    assert traced_bytes(churn) < 500_000  # keeping all 40,000 ids would take 5 MB


def test_readers_never_see_a_torn_list_while_numbers_are_reused():
    table, done, wrong, reads = ListTable(), threading.Event(), [], set()

    def read():
        while not done.is_set():
            found = table.get("a")
            reads.add(found[0].score)
            if found != [(f"{found[0].score:.0f}-{j}", found[0].score) for j in range(600)]:
                wrong.append(found)

    def write(version):
        put(table, "a", [(f"{version}-{j}", version) for j in range(600)])
        table.sweep()

    write(0)
    readers = [threading.Thread(target=read) for _ in range(3)]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        for reader in readers:
            reader.start()
        for version in range(1, 100):
            write(version)
    finally:
        done.set()
        sys.setswitchinterval(interval)
        for reader in readers:
            reader.join()
    assert not wrong
    assert len(reads) > 1
