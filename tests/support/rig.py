"""The engine on real RocksDB, driven step by step with no threads."""

from contextlib import ExitStack

import pytest

from swingd.config import load_settings
from swingd.daemon.chores import Chores
from swingd.daemon.engine import Engine, Pace
from swingd.daemon.ownership import Ownership
from swingd.daemon.recipe import recipe_of
from swingd.store import Folder
from tests.support.reference import EPOCH, SECOND, lists_of


def recipe(*overrides):
    return recipe_of(load_settings(None, overrides, {}))


class Rig:
    def __init__(self, path):
        self.folder = Folder(path)
        self.now_ns = EPOCH + 10**6 * SECOND
        self.topic = {}
        self._stack = ExitStack()

    def start(self, *overrides, first_in_first_out=False):
        """Whatever was not committed is lost, as in a crash."""
        self.close()
        self.store = self._stack.enter_context(self.folder.writing(create=True))
        pace = Pace(first_in_first_out=first_in_first_out)
        self.engine = Engine(self.store, recipe(*overrides), pace, lambda: self.now_ns)
        Ownership(self.engine).own_file()
        self.chores = Chores(self.folder, self.engine)
        return self

    def close(self):
        self._stack.close()

    def refresh(self, count=10**6):
        """Score and publish some stale items, and return what was sent."""
        self.engine.index.step(count)
        updates = self.engine.updates(count)
        self.topic.update((update.item, update.record) for update in updates)
        self.engine.acknowledge(updates)
        self.engine.commit()
        return {update.item.decode(): update.record for update in updates}

    def settle(self, events=()):
        self.engine.apply(list(events))
        sent = self.refresh()
        while not self.engine.is_settled():
            sent |= self.refresh()
        return sent

    @property
    def lists(self):
        return lists_of(filter(None, self.topic.values()))


@pytest.fixture
def rig(tmp_path):
    made = Rig(tmp_path / "state")
    yield made
    made.close()
