"""Crashes the engine between any two steps, on real RocksDB.

Most seeds have a tiny graph, where every kind of fault meets every other. The rest have enough
items for kept lists to overflow and bounds to fail, and settings drawn at random. The last have a
crowd of users beside, and limits so low that its items are sampled hubs.
Each kind comes again with nearness, and then has repeats, equal times and very late events.
Yet others have several indexes on two graphs, one of which is of orders that have owners. Each
worker adds one index and drops another, at a restart of its own.

Kept scores come back from their log at most restarts. At the others it is damaged in some way.

Events land wherever a query lets them in. Some seeds run scoring threads for that, and they replay
their steps but not their timing.

Replay one failure with: SIMULATION_SEED=123 pytest tests/engine/test_simulation.py
"""

import os
import random
from collections import Counter
from contextlib import ExitStack, closing
from dataclasses import replace

import orjson
import pytest

from swingd.config import load_settings
from swingd.engine.arrangement import arrange
from swingd.engine.engine import Engine
from swingd.engine.index import PartitionState
from swingd.engine.ownership import Ownership
from swingd.errors import SwingdError
from swingd.events import Op
from swingd.kernels.live_types import Limits, RefreshOptions
from swingd.store import Positions, Store, TopicPosition
from tests.support.faults import FaultyLogs, FaultyTable
from tests.support.reference import (
    EPOCH,
    SECOND,
    adds,
    assert_close_lists,
    assert_same_lists,
    lists_of,
    random_events,
    random_nearness,
    random_settings,
    random_shop_settings,
    rebuild,
    skewed_events,
    with_attributes,
    with_repeats,
)

SEEDS = 1000
PARTITIONS = 3
WIDE_SEEDS = 150  # these follow the others
SHOP_SEEDS = 50  # and these, which are wide too, have attributes and a discount or rules
CROWD_SEEDS = 25
FIRST_CROWD_SEED = SEEDS + WIDE_SEEDS + SHOP_SEEDS
TIMED = 10_000  # from here on the same kinds come round again and again, with nearness
SEVERAL = 20_000  # and from here on again, with several indexes
CROWD_USERS = 2000  # for each hub: about the fewest for which sampling a query pays
SMALL_HUBS = {"sampled_users": 64, "query_budget_share": 0.01, "reads_a_poll": 1024}
TINY = {"k": 2, "max_user_items": 3}, ["swing.k=2", "graph.max_user_items=3"]


def crowd_events(rng, timed):
    """Two departments with no user in common, later than any event that could remove them."""
    baskets = {
        f"{hub} {user}": [hub, *(f"{hub} {own}" for own in "ab" if rng.random() < 0.9)]
        for hub in ("é0", "é1")
        for user in range(CROWD_USERS)
    }
    events = adds(baskets, second=1000)
    if timed:
        return [(*edge, EPOCH + rng.randrange(1000, 1030) * SECOND) for *edge, _ in events]
    return events


def as_orders(events):
    """Each user's edges go to a new order now and then. Gives the events, and the links."""
    ordered, links = [], []
    for op, user, item, time_ns in events:
        order = f"{user}/{(time_ns - EPOCH) // (90 * SECOND)}"
        ordered.append((op, order if op <= Op.REMOVE else user, item, time_ns))
        links += [(Op.ADD, order, user, time_ns)] * (op <= Op.REMOVE)
    return ordered, links


def with_orders_deleted(events):
    ordered, links = as_orders(events)
    return ordered + [
        (Op.DELETE_USER, order, "", time_ns)
        for op, user, _, time_ns in events
        for order in {order for _, order, owner, _ in links if owner == user}
        if op == Op.DELETE_USER
    ]


class Topic:
    """An index's settings and output."""

    def __init__(self, rng, keywords, overrides, of_orders=False):
        self.rng, self.keywords, self.of_orders = rng, keywords, of_orders
        self.overrides = overrides + ["input.user=order", "input.owner=user"] * of_orders
        self.recreate()

    def recreate(self):
        self.id, self.output = str(self.rng.random()), [[] for _ in range(PARTITIONS)]

    def append(self, updates):
        for update in updates:
            self.output[update.partition].append((update.item, update.record))
        return {update.partition: len(self.output[update.partition]) for update in updates}

    def check(self, events, totals):
        latest = dict(record for partition in self.output for record in partition)
        records = list(filter(None, latest.values()))
        sampled = {each["item"] for each in map(orjson.loads, records) if not each["exact"]}
        totals["sampled_lists"] += len(sampled)
        totals["lists_of_orders"] += len(records) * self.of_orders
        k = self.keywords["k"]
        found = lists_of(records)
        events = with_orders_deleted(events) if self.of_orders else events
        scores = rebuild(events, **self.keywords | {"k": None})
        for item in sampled:
            assert_close_lists(found.pop(item), scores.pop(item), k)
        assert_same_lists(found, {item: ranked[:k] for item, ranked in scores.items()})


class Worker:
    """`shares` has its partitions of each index's topic, or None for a file."""

    def __init__(self, world, table, shares):
        self.world, self.rng, self.table, self.shares = world, world.rng, table, shares
        self.engine, self.dropped = None, []
        table.reset(self.rng)
        self.logs = FaultyLogs(table, world.totals)
        self.restart()

    def stop(self):
        if self.engine:
            self.engine.threads.stop()
            for lane in self.lanes:
                self.world.totals.update(lane.index.work()._asdict())
                self.world.totals["crashes_before_publishing"] += lane.has_unpublished_update

    def restart(self):
        self.stop()
        self.table.cut_power()
        world, store = self.world, Store(self.table)
        overrides = [
            f"index.{name}.{each}" for name in self.shares for each in world.topics[name].overrides
        ]
        plans = arrange(store, load_settings(None, overrides, {}), self.dropped)
        logs = self.logs.open([plan.place.number for plan in plans])
        self.engine = Engine(store, plans, world.refresh, limits=world.limits, score_logs=logs)
        world.totals["lists_restored"] += sum(ix.sizes().kept_lists for ix in self.engine.indexes)
        if world.has_threads:
            self.engine.threads.start()
        self.lanes = [Lane(self, index) for index in self.engine.indexes]


class Lane:
    """One worker's part in one index. Each method is one step."""

    def __init__(self, worker, index):
        self.worker, self.world, self.rng = worker, worker.world, worker.rng
        self.engine, self.index, self.topic = worker.engine, index, self.world.topics[index.name]
        self.has_unpublished_update, self.begun_audit = False, None
        self.world.totals["crashes_with_held_levels"] += bool(index.rows.fact("held levels"))
        self.ownership = Ownership(self.engine, index)
        self.outgoing, self.receipt, self.cursors = [], None, None
        if self.share is None:
            self.ownership.own_file()
            index.resend_after_crash()

    @property
    def share(self):
        return self.worker.shares[self.index.name]

    def position(self):
        known = self.index.graph.positions.topics.get("in")
        return list(known.offsets) if known else [0] * len(self.world.input)

    def read(self):
        offsets, partition = self.position(), self.rng.randrange(len(self.world.input))
        start, crowd = offsets[partition], self.world.crowd_size * (partition == 0)
        events = self.world.input[partition][start : max(start + self.rng.randint(1, 6), crowd)]
        offsets[partition] += len(events)
        updated = self.index.work().lists_updated
        events, links = as_orders(events) if self.topic.of_orders else (events, [])
        for _ in self.index.graph.steps(events, links=links):
            self.engine.commit()
        self.index.graph.apply([])
        if self.index.work().lists_updated > updated and not self.index.is_settled():
            self.has_unpublished_update = True
        self.index.graph.note_positions(Positions("c", {"in": TopicPosition("id", tuple(offsets))}))
        return len(events)

    def commit(self):
        self.engine.commit()

    def score(self):
        count = self.rng.randint(1, self.world.most_at_once)
        if not self.world.has_threads:
            self.index.score(count, self.go_on_beside_a_query)
        else:
            self.index.collect(hurry=True)

    def go_on_beside_a_query(self):
        if self.rng.random() < self.world.pause_chance:
            self.world.send()
            lane = self.rng.choice(self.worker.lanes)
            self.world.totals["events_within_queries"] += lane.read()
            work = [lane.read, lane.collect, lane.publish, lane.acknowledge, lane.commit]
            for step in self.rng.sample(work, self.rng.randrange(len(work))):
                step()

    def audit(self):
        """One call begins an audit and the next runs it, so that events land between the two."""
        if self.begun_audit is None:
            hubs = self.world.crowd_size > 0 and self.rng.random() < 0.3
            self.begun_audit = self.index.begin_audit(self.rng.randrange(8), hubs, 2)
        else:
            findings, self.begun_audit = self.begun_audit.run(), None
            assert findings.faults == {}
            self.world.totals["lists_audited"] += findings.checked

    def collect(self):
        self.engine.commit_events()
        self.outgoing += self.index.gather(self.rng.randint(1, self.world.most_at_once))

    def publish(self):
        if self.receipt is None:
            updates, self.outgoing = self.outgoing, []
            self.receipt = updates, self.topic.append(updates)

    def acknowledge(self):
        if self.receipt:
            updates, ends = self.receipt
            self.ownership.acknowledge(updates, {} if self.share is None else ends)
            self.receipt = None
            self.has_unpublished_update &= not self.index.is_settled()

    def fail_to_publish(self):
        """Some, all or none of a shipment arrives, and no acknowledgement does."""
        self.topic.append(self.outgoing[: self.rng.randint(0, len(self.outgoing))])
        if self.share is None:
            self.worker.restart()
        else:
            self.end_session()

    def end_session(self):
        self.ownership.suspend()
        self.outgoing, self.receipt, self.cursors = [], None, None

    def reconcile(self):
        if self.share is None:
            return
        if self.cursors is None:
            self.ownership.follow("out", self.topic.id, PARTITIONS)
            self.ownership.assign(self.share)
            synced_to = self.ownership.known_output().synced_to
            cursors = {n: synced_to[n] for n in self.share}
            self.ownership.start_over([n for n, offset in cursors.items() if offset is None])
            self.cursors = {n: offset or 0 for n, offset in cursors.items()}
        elif self.cursors:
            partition = self.rng.choice(sorted(self.cursors))
            records = self.topic.output[partition][self.cursors[partition] :][:4]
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
        pending = self.ownership.having(PartitionState.PENDING)
        return read_all and reconciled and not pending and self.index.is_settled()


class World:
    def __init__(self, seed, tables):
        self.rng = rng = random.Random(seed)
        self.totals = Counter()
        several, seed = seed >= SEVERAL, seed % SEVERAL
        timed, seed = seed >= TIMED, seed % TIMED
        wide = seed >= SEEDS
        if wide:
            events = skewed_events(rng, 300, users=rng.choice([8, 14]), items=rng.choice([10, 16]))
        else:
            events = random_events(rng, 50, users=3, items=4)
        self.keywords, overrides = random_settings(rng) if wide else TINY
        has_crowd = seed >= FIRST_CROWD_SEED
        if seed >= SEEDS + WIDE_SEEDS and (not has_crowd or rng.random() < 0.4):
            events = with_attributes(rng, events, items=10)
            self.keywords, overrides = random_shop_settings(rng)
        self.limits = Limits(reads_a_poll=1, level_rest_a_user_s=1000)
        self.pause_chance = rng.choice([0, 0.003, 0.03] if wide else [0, 0.03, 0.2])
        if has_crowd:
            events = events[:150]
            self.keywords |= {"k": rng.choice([2, 3, 3, 4, 9]), "window_s": None}
            overrides = [each for each in overrides if "window" not in each]
            overrides.append(f"swing.k={self.keywords['k']}")
            self.limits = replace(self.limits, **SMALL_HUBS)
        if timed:
            events = with_repeats(rng, events, untimed=not self.keywords.get("window_s"))
            keywords, more = random_nearness(rng)
            self.keywords, overrides = self.keywords | keywords, overrides + more
            self.limits = replace(self.limits, longest_whole_row=rng.choice([2, 4096]))
        self.topics = {"default": Topic(rng, self.keywords, overrides)}
        if several:
            self.limits = replace(self.limits, step_edges=rng.choice([3, 100_000]))
            self.draw_more_indexes(wide)
        small = {"score_file_bytes": rng.choice([1, 300, 10_000]), "renewed_bytes": 1}
        self.limits = replace(self.limits, updated_edges=rng.choice([3, 50_000]), **small)
        self.has_threads = wide and seed % 4 == 0
        # At times there is room for only some kept lists, or none.
        self.refresh = RefreshOptions(
            threads=2, least_kept_bytes=rng.choice([0, 1000] + [1 << 20] * 6)
        )
        # A crash may empty the kept lists, so a wide world has fewer.
        self.fault_chance, self.check_chance = (0.03, 0.04) if wide else (0.15, 0.2)
        self.most_at_once = 12 if wide else 5
        self.unsent = events + rng.sample(events, 10)
        self.unsent.sort(key=lambda event: -event[3] + rng.randrange(10**10))  # a little disordered
        for _ in range(len(self.unsent) // 10 * timed):  # and some of it a lot
            late = rng.randrange(1, len(self.unsent))
            self.unsent.insert(rng.randrange(late), self.unsent.pop(late))
        self.input = [crowd_events(rng, timed) if has_crowd else [], []]
        self.crowd_size = len(self.input[0])
        self.is_settling = False
        shares = [[None], [{0, 1, 2}], [{0, 1}, {2}]][seed % 3]
        first = [name for name in self.topics if name != "added"]
        self.workers = [
            Worker(self, table, dict.fromkeys(first, share))
            for table, share in zip(tables, shares, strict=False)
        ]
        self.unchanged = self.workers.copy() if several else []

    def draw_more_indexes(self, wide):
        for name in ("second", "orders", "added"):
            keywords, overrides = random_shop_settings(self.rng) if wide else TINY
            window_s = self.keywords.get("window_s")
            window = f"graph.window={f'{window_s}s' if window_s else 'off'}"
            of_orders = name == "orders" or (name == "added" and self.rng.random() < 0.5)
            keywords = keywords | {"window_s": window_s}
            self.topics[name] = Topic(self.rng, keywords, [*overrides, window], of_orders)
        self.name_to_drop = self.rng.choice(["default", "second", "orders"])

    def change_indexes(self, worker):
        self.unchanged.remove(worker)
        is_file = worker.shares.pop(self.name_to_drop) is None
        worker.shares["added"], worker.dropped = None if is_file else set(), [self.name_to_drop]
        worker.restart()
        for name in () if is_file else ("added", self.name_to_drop):
            self.rebalance(name)
        self.totals["indexes_added"] += 1

    def lanes(self, name=None):
        lanes = [lane for worker in self.workers for lane in worker.lanes]
        return [lane for lane in lanes if name in (None, lane.index.name)]

    def rebalance(self, name):
        if self.rng.random() < 0.1:
            self.topics[name].recreate()
        if lanes := self.lanes(name):
            owners = [self.rng.choice(lanes) for _ in range(PARTITIONS)]
            for lane in lanes:
                lane.worker.shares[name] = {n for n, owner in enumerate(owners) if owner is lane}
                lane.end_session()

    def step(self):
        lane = self.rng.choice(self.lanes())
        worker = lane.worker
        faults = [worker.restart, lane.fail_to_publish]
        faults += [lambda: self.rebalance(lane.index.name)] if lane.share is not None else []
        worker.table.failing = True
        try:
            work = lane.work()
            start = self.rng.randrange(len(work))
            for step in work[start : start + self.rng.randint(1, 4)]:
                step()
            if self.rng.random() < 0.15:
                lane.audit()
            if self.rng.random() < self.fault_chance:
                self.rng.choice(faults)()
        except SwingdError:
            worker.restart()
        worker.table.failing = False
        if worker in self.unchanged and self.rng.random() < 1 / (1 + len(self.unsent)):
            self.change_indexes(worker)

    def send(self):
        if self.unsent and not self.is_settling:
            self.rng.choice(self.input).append(self.unsent.pop())

    def run(self):
        while self.unsent:
            self.send()
            for _ in range(self.rng.randrange(6)):
                self.step()
            # Later events would hide a wrong list.
            if not self.unsent or self.rng.random() < self.check_chance:
                self.settle_and_check()

    def settle_and_check(self):
        self.is_settling = True
        for turn in range(1000):
            if not (busy := [lane for lane in self.lanes() if not lane.is_done()]):
                break
            for lane in busy:
                for step in lane.work():
                    step()
            if self.has_threads:
                busy[0].engine.wait(min(turn, 100) * 1e-4)
        assert not busy
        self.is_settling = False
        for name in {lane.index.name for lane in self.lanes()}:
            self.topics[name].check(self.input[0] + self.input[1], self.totals)


def seed_ranges():
    if replay := os.environ.get("SIMULATION_SEED"):
        return [range(int(replay), int(replay) + 1)]
    starts = list(range(0, FIRST_CROWD_SEED, 25))
    starts += [TIMED + start for start in (0, 25, SEEDS, SEEDS + 25, SEEDS + WIDE_SEEDS)]
    starts += [SEVERAL + start for start in (0, SEEDS + WIDE_SEEDS)]
    crowds = [range(at, at + CROWD_SEEDS) for at in (FIRST_CROWD_SEED, TIMED + FIRST_CROWD_SEED)]
    quick = [range(start, start + 25) for start in starts]
    return quick + [pytest.param(seeds, marks=pytest.mark.slow) for seeds in crowds]


@pytest.mark.parametrize("seeds", seed_ranges(), ids=lambda seeds: f"from-{seeds.start}")
def test_any_run_of_crashes_and_lost_messages_ends_at_a_rebuild(tmp_path, seeds):
    totals = Counter()
    with ExitStack() as stack:
        tables = [stack.enter_context(closing(FaultyTable(tmp_path / n, "create"))) for n in "ab"]
        for seed in seeds:
            world = World(seed, tables)
            try:
                world.run()
            except Exception as error:
                error.add_note(f"replay with SIMULATION_SEED={seed}")
                raise
            finally:
                for worker in world.workers:
                    worker.stop()
            totals += world.totals
    wanted = ["events_within_queries", "lists_audited", "lists_restored", "logs_damaged"]
    kind = seeds.start % TIMED
    if seeds.start >= SEVERAL:
        wanted += ["indexes_added", "lists_of_orders"]
    if kind >= SEEDS:
        wanted += ["lists_updated", "crashes_before_publishing"]
        wanted += ["sampled_lists" if kind >= FIRST_CROWD_SEED else "bounds_failed"]
    for reached in wanted if len(seeds) > 1 else ():
        assert totals[reached] > 10, f"the simulation no longer reaches {reached}"
