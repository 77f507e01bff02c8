"""Crashes the engine between any two steps, on real RocksDB.

Replay one failure with: SIMULATION_SEED=123 pytest tests/daemon/test_simulation.py
"""

import os
import random
from contextlib import ExitStack, closing

import pytest

from swingd.daemon.engine import Duty, Engine
from swingd.daemon.ownership import Ownership
from swingd.errors import SwingdError
from swingd.store import Meta, Positions, Store, TopicPosition
from swingd.store.table import Table
from tests.support.reference import assert_same_lists, lists_of, random_events, rebuild
from tests.support.rig import recipe

SEEDS = 1000
PARTITIONS = 3
RECIPE = recipe("swing.k=2", "graph.max_user_items=3")


class FaultyTable(Table):
    """Its writes can fail, before or after they land, and a power cut undoes unsynced ones."""

    def reset(self, rng):
        self.rng, self.failing, self._undo = rng, False, []
        super().write({key: None for key, _ in self.scan(b"")}, False)
        Store(self, Meta()).commit(sync=True)

    def write(self, rows, sync):
        fails = self.failing and self.rng.random() < 0.03
        if not fails or self.rng.random() < 0.5:
            self._undo.append(dict(zip(rows, self.get(list(rows)), strict=True)))
            super().write(rows, False)
        if fails:
            raise SwingdError("a write failed")
        if sync:
            self._undo.clear()

    def cut_power(self):
        for _ in range(self.rng.randint(0, len(self._undo))):
            super().write(self._undo.pop(), False)
        self._undo.clear()


class Worker:
    """Each method is one step. `share` is its partitions of a topic, or None for a file."""

    def __init__(self, world, table, share):
        self.world, self.rng, self.table, self.share = world, world.rng, table, share
        table.reset(self.rng)
        self.restart()

    def restart(self):
        self.table.cut_power()
        self.engine = Engine(Store(self.table), RECIPE)
        self.ownership = Ownership(self.engine)
        self.outgoing, self.receipt, self.cursors = [], None, None
        if self.share is None:
            self.ownership.own_file()
            self.engine.meta.resend = True

    def position(self):
        known = self.engine.meta.input.topics.get("in")
        return list(known.offsets) if known else [0] * len(self.world.input)

    def read(self):
        offsets, partition = self.position(), self.rng.randrange(len(self.world.input))
        events = self.world.input[partition][offsets[partition] :][: self.rng.randint(1, 6)]
        offsets[partition] += len(events)
        self.engine.apply(events)
        self.engine.meta.input = Positions("c", {"in": TopicPosition("id", tuple(offsets))})

    def commit(self):
        self.engine.commit()

    def score(self):
        self.engine.index.step(self.rng.randint(1, 5))

    def collect(self):
        self.outgoing += self.engine.updates(self.rng.randint(1, 5))

    def publish(self):
        if self.receipt is None:
            updates, self.outgoing = self.outgoing, []
            self.receipt = updates, self.world.append(updates)

    def acknowledge(self):
        if self.receipt:
            updates, ends = self.receipt
            self.ownership.acknowledge(updates, {} if self.share is None else ends)
            self.receipt = None

    def fail_to_publish(self):
        """Some, all or none of a shipment arrives, and no acknowledgement does."""
        self.world.append(self.outgoing[: self.rng.randint(0, len(self.outgoing))])
        if self.share is None:
            self.restart()
        else:
            self.end_term()

    def end_term(self):
        self.ownership.suspend()
        self.outgoing, self.receipt, self.cursors = [], None, None

    def reconcile(self):
        if self.share is None:
            return
        if self.cursors is None:
            self.ownership.follow("out", self.world.topic_id, PARTITIONS)
            self.ownership.assign(self.share)
            mirror = self.engine.meta.output.mirror
            cursors = {n: mirror[n] for n in self.share}
            self.ownership.start_over([n for n, offset in cursors.items() if offset is None])
            self.cursors = {n: offset or 0 for n, offset in cursors.items()}
        elif self.cursors:
            partition = self.rng.choice(sorted(self.cursors))
            records = self.world.output[partition][self.cursors[partition] :][:4]
            self.cursors[partition] += len(records)
            self.ownership.adopt(partition, dict(records))
            if not records:
                self.ownership.own({partition: self.cursors.pop(partition)})

    def work(self):
        return [
            self.read,
            self.reconcile,
            self.score,
            self.collect,
            self.publish,
            self.acknowledge,
            self.commit,
        ]

    def is_done(self):
        read_all = self.position() == [len(log) for log in self.world.input]
        reconciled = self.share is None or self.cursors == {}
        pending = self.ownership.having(Duty.PENDING)
        return read_all and reconciled and not pending and self.engine.is_settled()


class World:
    def __init__(self, seed, tables):
        self.rng = rng = random.Random(seed)
        events = random_events(rng, 50, users=3, items=4)
        self.unsent = events + rng.sample(events, 10)
        self.unsent.sort(key=lambda event: -event[3] + rng.randrange(10**10))  # a little disordered
        self.input = [[], []]
        self.recreate_output()
        shares = [[None], [{0, 1, 2}], [{0, 1}, {2}]][seed % 3]
        self.workers = [Worker(self, *pair) for pair in zip(tables, shares, strict=False)]

    def recreate_output(self):
        self.topic_id, self.output = str(self.rng.random()), [[] for _ in range(PARTITIONS)]

    def append(self, updates):
        for update in updates:
            self.output[update.partition].append((update.item, update.record))
        return {update.partition: len(self.output[update.partition]) for update in updates}

    def rebalance(self):
        if self.rng.random() < 0.1:
            self.recreate_output()
        owners = [self.rng.choice(self.workers) for _ in range(PARTITIONS)]
        for worker in self.workers:
            worker.share = {n for n, owner in enumerate(owners) if owner is worker}
            worker.end_term()

    def step(self):
        worker = self.rng.choice(self.workers)
        faults = [worker.restart, worker.fail_to_publish]
        faults += [self.rebalance] if worker.share is not None else []
        worker.table.failing = True
        try:
            work = worker.work()
            start = self.rng.randrange(len(work))
            for step in work[start : start + self.rng.randint(1, 4)]:
                step()
            if self.rng.random() < 0.15:
                self.rng.choice(faults)()
        except SwingdError:
            worker.restart()
        worker.table.failing = False

    def run(self):
        while self.unsent:
            self.rng.choice(self.input).append(self.unsent.pop())
            for _ in range(self.rng.randrange(6)):
                self.step()
            if not self.unsent or self.rng.random() < 0.2:  # later events would hide a wrong list
                self.settle_and_check()

    def settle_and_check(self):
        for worker in self.workers:
            for _ in range(1000):
                if worker.is_done():
                    break
                for step in worker.work():
                    step()
            assert worker.is_done()
        latest = dict(record for partition in self.output for record in partition)
        expected = rebuild(self.input[0] + self.input[1], k=2, max_user_items=3)
        assert_same_lists(lists_of(filter(None, latest.values())), expected)


def seed_ranges():
    if replay := os.environ.get("SIMULATION_SEED"):
        return [range(int(replay), int(replay) + 1)]
    return [range(start, start + 25) for start in range(0, SEEDS, 25)]


@pytest.mark.parametrize("seeds", seed_ranges(), ids=lambda seeds: f"from-{seeds.start}")
def test_any_run_of_crashes_and_lost_messages_ends_at_a_rebuild(tmp_path, seeds):
    with ExitStack() as stack:
        tables = [stack.enter_context(closing(FaultyTable(tmp_path / n, "create"))) for n in "ab"]
        for seed in seeds:
            try:
                World(seed, tables).run()
            except Exception as error:
                error.add_note(f"replay with SIMULATION_SEED={seed}")
                raise
