"""The engine on real RocksDB, driven step by step with no threads."""

import shutil
from collections import defaultdict
from contextlib import ExitStack

import pytest

from swingd.config import load_settings
from swingd.daemon.maintenance import Maintenance
from swingd.engine.arrangement import arrange
from swingd.engine.engine import Engine
from swingd.engine.list_settings import list_settings_of
from swingd.engine.ownership import Ownership
from swingd.kernels.live_types import RefreshOptions
from swingd.store import Folder
from swingd.store.checkpoints import Checkpoints
from swingd.store.score_log import score_logs
from tests.support.reference import EPOCH, SECOND, lists_of


def list_settings(*overrides):
    return list_settings_of(load_settings(None, overrides, {}))


class Rig:
    def __init__(self, path):
        self.folder = Folder(path)
        self.now_ns = EPOCH + 10**6 * SECOND
        self.topics = defaultdict(dict)  # by index
        self.topic = self.topics["default"]
        self.limits = None
        self._stack = ExitStack()

    def start(self, *overrides, dropped=(), **refresh):
        """Whatever was not committed is lost, as in a crash."""
        self.close()
        self.store = self._stack.enter_context(self.folder.writing(create=True))
        settings = load_settings(None, overrides, {})
        keep = settings.store.keep_checkpoints
        checkpoints = Checkpoints(self.folder, self.store, keep, self._clock)
        plans = arrange(self.store, settings, dropped)
        self.engine = Engine(
            self.store,
            plans,
            RefreshOptions(**refresh),
            self._clock,
            checkpoint=checkpoints.take,
            limits=self.limits,
            score_logs=score_logs(self.folder.scores, [plan.place.number for plan in plans]),
        )
        for index in self.engine.indexes:
            Ownership(self.engine, index).own_file()
        self.maintenance = Maintenance(self.folder, self.engine, checkpoints)
        return self

    def start_cold(self, *overrides, **refresh):
        shutil.rmtree(self.folder.scores)
        return self.start(*overrides, **refresh)

    def _clock(self):
        return self.now_ns

    def close(self):
        self._stack.close()

    def gather(self, count):
        self.engine.commit_events()
        return self.engine.index.gather(count)

    def refresh(self, count=10**6):
        """Score and publish some stale items, and return what was sent."""
        return {each.item.decode(): each.record for each in self.refresh_index("default", count)}

    def settle(self, events=()):
        self.engine.graph.apply(list(events))
        sent = self.refresh()
        while not self.engine.index.is_settled():
            sent |= self.refresh()
        return sent

    def index(self, name):
        return next(index for index in self.engine.indexes if index.name == name)

    def refresh_index(self, name, count=10**6):
        index = self.index(name)
        index.score(count)
        self.engine.commit_events()
        lists = index.gather(count)
        self.topics[name].update((each.item, each.record) for each in lists)
        index.acknowledge(lists)
        self.engine.commit()
        return lists

    def settled_lists(self, name):
        while not self.index(name).is_settled():
            self.refresh_index(name)
        return lists_of(filter(None, self.topics[name].values()))

    def audit(self):
        """Each wrong list's fault, by item."""
        audits = (self.engine.index.begin_audit(0, hubs, 10**6).run() for hubs in (True, False))
        return {item: fault for found in audits for item, fault in found.faults.items()}

    @property
    def lists(self):
        return lists_of(filter(None, self.topic.values()))


@pytest.fixture
def rig(tmp_path):
    made = Rig(tmp_path / "state")
    yield made
    made.close()
