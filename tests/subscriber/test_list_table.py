import random
import subprocess
import sys
import threading

import pytest

from swingd.kernels._lists import ListTable
from swingd.neighbor import Neighbor


def put(table, item, pairs, time_ms=0, partition=0):
    return table.put(item, [{"item": n, "score": s} for n, s in pairs], time_ms, partition)


def test_a_list_comes_back_as_named_tuples_with_its_exact_scores():
    table = ListTable()
    put(table, "é", [("茶", 1.7833), ("b\0", 1e-300)])
    assert table.get("é") == [("茶", 1.7833), ("b\0", 1e-300)]
    assert type(table.get("é")[0]) is Neighbor
    assert table.get("茶") == table.get("unknown") == table.get("") == table.get("\ud800") == []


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
    in_use = {other for pairs in plain.values() for other, _ in pairs} | set(table.items())
    assert table.id_count == len(in_use)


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


@pytest.mark.parametrize("bad", [("", 1), ("x" * 1025, 1), (None, 1), (7, 1), ("c", None)])
def test_a_malformed_list_changes_nothing(bad):
    table = ListTable()
    put(table, "a", [("b", 1)])
    with pytest.raises((ValueError, TypeError, AttributeError)):
        put(table, "a", [("fine", 2), bad])
    assert (table.get("a"), table.id_count) == ([("b", 1)], 2)


FILL = """
import os
from swingd.kernels._lists import ListTable

def resident():
    return int(open("/proc/self/statm").read().split()[1]) * os.sysconf("SC_PAGE_SIZE")

table, count, before = ListTable(), 50_000, resident()
for n in range(count):
    table.put(f"{n:036}", [{"item": f"{(n + j) % count:036}", "score": j} for j in range(20)], 0, 0)
print((resident() - before) / count)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_list_of_20_with_ids_as_long_as_uuids_takes_under_420_bytes():
    assert 240 < float(subprocess.check_output([sys.executable, "-c", FILL])) < 420


def test_readers_never_see_a_torn_list_while_numbers_are_reused():
    table, done, wrong, reads = ListTable(), threading.Event(), [], set()

    def read():
        while not done.is_set():
            found = table.get("a")
            reads.add(found[0].score)
            if found != [(f"{found[0].score:.0f}-{j}", found[0].score) for j in range(20)]:
                wrong.append(found)

    def write(version):
        put(table, "a", [(f"{version}-{j}", version) for j in range(20)])
        table.sweep()

    write(0)
    readers = [threading.Thread(target=read) for _ in range(3)]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        for reader in readers:
            reader.start()
        for version in range(1, 5000):
            write(version)
    finally:
        done.set()
        sys.setswitchinterval(interval)
        for reader in readers:
            reader.join()
    assert not wrong
    assert len(reads) > 1
